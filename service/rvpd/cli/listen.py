"""`rvpsim listen`"""

import logging
import math
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import FromOption, JsonFlag, KeyOption, ServerKeyOption, command, print_json
from rvpd.cli.stopping import stop_flag
from rvpd.transport.endpoints import PUBLISH

app = command()
log = logging.getLogger(__name__)

_POLL_S, _DRAIN_S = 0.1, 2.0


@app.command()
def listen(
    endpoint: FromOption = PUBLISH,
    out: Annotated[Path | None, typer.Option(help="A folder for one CfRadial file for each sweep.")] = None,
    radar: Annotated[str | None, typer.Option(help="Only this radar.")] = None,
    radials: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    every_s: Annotated[float, typer.Option(min=0.1, help="The time between summary lines.")] = 2.0,
    key: KeyOption = None,
    server_key: ServerKeyOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Subscribe to a daemon, and summarise what it publishes.

    On Ctrl-C or SIGTERM it writes the sweeps that it holds; a second signal ends it at once.
    It exits 1 if a sweep could not be written.
    """
    stop = stop_flag()
    from rvpd.client.subscriber import Subscriber
    from rvpd.client.tally import Tally

    lines = sys.stderr if as_json else sys.stdout
    total, recent, folder = Tally(), Tally(), None

    def announce(path: Path, rays: int) -> None:
        print(f"Wrote {path} ({rays} rays)", file=lines, flush=True)

    with ExitStack() as stack:
        if out is not None:
            from rvpsim.formats.sweep_folder import SweepFolder

            folder = stack.enter_context(closing(SweepFolder(out, f"rvpsim daemon at {endpoint}", announce)))
        subscriber = stack.enter_context(Subscriber(endpoint, radar, key, server_key))
        log.info("listening to %s", endpoint)
        due, deadline = time.monotonic() + every_s, math.inf
        while total.radials != radials and time.monotonic() < deadline:
            message = subscriber.receive(_POLL_S)
            if message is not None:
                total.add(message)
                recent.add(message)
                if message.missed:
                    log.warning("missed %d radials of %s", message.missed, message.header["radar"])
                if folder:
                    folder.add(message.result(), message.header.get("options", {}))
            if stop.is_set():  # Take what has arrived already, but do not follow a busy daemon for ever.
                deadline = 0 if message is None else min(deadline, time.monotonic() + _DRAIN_S)
            if folder:
                folder.poll()
            if time.monotonic() >= due:
                if recent.radials:
                    print(recent.line(), file=lines, flush=True)
                recent, due = Tally(), time.monotonic() + every_s
    files, failures = (folder.files, folder.failures) if folder else (0, 0)
    if as_json:
        print_json(total.report() | {"files": files, "files_failed": failures})
    else:
        written = f"; wrote {files} files" if folder else ""
        print(f"Received {total.radials} radials, missed {total.missed}, {total.late} late{written}.")
    if failures:
        raise typer.Exit(1)
