"""`rvpsim replay`"""

import time
from itertools import islice
from typing import Annotated, Any

import typer

from rvpd.cli.common import JsonFlag, KeyOption, ServerKeyOption, command, print_json
from rvpd.cli.groups import READING, SCENE, Given, with_groups
from rvpd.cli.stopping import interrupt_on_sigterm
from rvpd.transport.endpoints import INGEST
from rvpsim.errors import InputError

app = command()


@app.command()
@with_groups(options={**SCENE, **READING})
def replay(
    options: Given,
    source: Annotated[
        str,
        typer.Argument(
            help="storm, clear-air, cloud, noise, a Level II, time-series or array file, or iwrf://HOST:PORT."
        ),
    ] = "storm",
    to: Annotated[str, typer.Option(help="The daemon's ingest endpoint.")] = INGEST,
    speed: Annotated[
        float | None, typer.Option(help="1 (default) is the radar's pace; 0 is unpaced.")
    ] = None,
    radials: Annotated[int | None, typer.Option(min=1, help="Send this many. Default: one volume.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    encoding: Annotated[str, typer.Option(help="complex64; rvp16 or int16 is half the size.")] = "complex64",
    give_up_s: Annotated[
        float | None, typer.Option(min=0.01, help="iwrf://: exit after this long without a pulse.")
    ] = None,
    key: KeyOption = None,
    server_key: ServerKeyOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Feed a daemon. It exits 1 if its last radials could not leave.

    A daemon does not answer its sources: rvpsim listen reports what was lost after that.

    A scene goes on into later volumes if --radials asks for more than one holds.
    """
    from rvpd.client.pacing import paced
    from rvpd.client.sender import Sender
    from rvpsim.workflows.sources import check_options, open_source, source_kind

    if "://" in source:
        from rvpd.client.bridge import SCHEME, live_radials

        if not source.startswith(SCHEME):
            raise InputError(f"{source} is not a source: a live one is {SCHEME}HOST:PORT")
        check_options(source, "timeseries", options)
        if loop or speed:
            raise InputError(f"--{'loop' if loop else 'speed'} does not apply to a live radar")
        feed = live_radials(source, give_up_s, **options)
    else:
        if give_up_s is not None:
            raise InputError("--give-up-s applies only to an iwrf:// source")
        endless = loop or (radials is not None and source_kind(source) == "scene")
        feed = paced(open_source(source, loop=endless, **options), 1.0 if speed is None else speed)

    interrupt_on_sigterm()
    wire_encoding: Any = encoding
    sender, start, delivered = Sender(to, wire_encoding, key, server_key), time.monotonic(), True
    try:
        with sender:
            for radial in islice(feed, radials):
                sender.send(radial)
    except TimeoutError:
        delivered = False
        raise
    except KeyboardInterrupt:
        # Ctrl-C is how an endless replay is meant to end.
        if radials is not None or not (loop or "://" in source):
            raise
    finally:
        seconds = time.monotonic() - start
        if as_json:
            print_json({"source": source, "to": to, "sent": sender.sent, "seconds": round(seconds, 3)})
        elif sender.sent or not delivered:
            print(f"Sent {sender.sent} radials to {to} in {seconds:.1f} s.")
