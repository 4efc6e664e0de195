"""`rvpsim listen`"""

import logging
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from rvpd.cli.common import FromOption, JsonFlag, KeyOption, ServerKeyOption, command, print_json
from rvpd.cli.stopping import stop_flag
from rvpd.cli.writing import FormatOption, OdimSourceOption, chosen_output
from rvpd.transport.endpoints import PUBLISH
from rvpsim.errors import InputError

app = command()
log = logging.getLogger(__name__)

_POLL_S = 0.1


@app.command()
def listen(
    endpoint: FromOption = PUBLISH,
    out: Annotated[Path | None, typer.Option(help="A folder for a file for each sweep.")] = None,
    radar: Annotated[str | None, typer.Option(help="Only this radar.")] = None,
    radials: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    every_s: Annotated[float, typer.Option(min=0.1, help="The time between summary lines.")] = 2.0,
    key: KeyOption = None,
    server_key: ServerKeyOption = None,
    as_json: JsonFlag = False,
    volumes: Annotated[bool, typer.Option("--volumes", help="Write a file for each volume.")] = False,
    output_format: FormatOption = None,
    odim_source: OdimSourceOption = None,
) -> None:
    """Subscribe to a daemon, and summarise what it publishes.

    On Ctrl-C or SIGTERM it writes the sweeps that it holds; a second signal ends it at once.
    It exits 1 if a radial was lost, for whatever cause, or could not be written.
    """
    stop = stop_flag()
    from rvpd.client.subscriber import Subscriber
    from rvpd.client.tally import Tally

    if out is None and (volumes or output_format or odim_source):
        raise InputError("--volumes, --format and --odim-source apply only with --out")
    lines = sys.stderr if as_json else sys.stdout
    total, recent, folder = Tally(), Tally(), None
    reported: Counter[str] = Counter()

    def say(line: str) -> None:
        with suppress(OSError):  # It may go to the disk that is full.
            print(line, file=lines, flush=True)

    def report_losses() -> None:
        for name, lost in subscriber.lost_by_radar.items():
            if more := lost - reported[name]:
                reported[name] = lost
                if more > 0:
                    log.warning("lost %d radials of %s", more, name)
                if folder:
                    folder.lose(name, more)
        recent.lost += subscriber.lost - total.lost
        total.lost = subscriber.lost

    def messages() -> Iterator[Any]:
        while not stop.is_set():
            yield subscriber.receive(_POLL_S)
        yield from subscriber.drain()
        yield None

    with ExitStack() as stack:
        if out is not None:
            from rvpsim.formats.export.sweep_folder import SweepFolder

            source = f"rvpsim daemon at {endpoint}"
            folder = SweepFolder(
                out,
                source,
                lambda path, rays: say(f"Wrote {path} ({rays} rays)"),
                output=chosen_output(output_format, odim_source),
                volumes=volumes,
            )
            stack.callback(folder.close)
        subscriber = stack.enter_context(Subscriber(endpoint, radar, key, server_key))
        log.info("listening to %s", endpoint)
        due = time.monotonic() + every_s
        for message in messages():
            if subscriber.lost != total.lost:
                report_losses()
            if message is not None:
                total.add(message)
                recent.add(message)
                if folder:
                    folder.add(message.result(), message.header.get("options", {}))
            if total.radials == radials:
                break
            if folder:
                folder.poll()
            if time.monotonic() >= due:
                if recent.radials or recent.lost:
                    say(recent.line())
                recent, due = Tally(), time.monotonic() + every_s
    files, failures, unwritten = (folder.files, folder.failures, folder.unwritten) if folder else (0, 0, 0)
    if as_json:
        print_json(
            total.report() | {"files": files, "files_failed": failures, "radials_unwritten": unwritten}
        )
    else:
        written = f"; wrote {files} files" if folder else ""
        written += f", but not {unwritten} of the radials" if unwritten else ""
        counts = f"{total.radials} radials, missed {total.missed}, {total.late} late"
        print(f"Received {counts}{written}; lost {total.lost}.")
    if failures or unwritten or total.lost or (folder and folder.source_was_ambiguous):
        raise typer.Exit(1)
