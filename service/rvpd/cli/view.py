"""`rvpsim view`"""

from contextlib import nullcontext
from typing import Annotated

import typer

from rvpd.cli.common import FromOption, KeyOption, ServerKeyOption, command
from rvpd.cli.stopping import stop_flag
from rvpd.transport.endpoints import PUBLISH

app = command()


@app.command()
def view(
    source: FromOption = PUBLISH,
    http: Annotated[
        str, typer.Option(help="HOST:PORT of the page. Port 0 takes a free one.")
    ] = "127.0.0.1:9556",
    radar: Annotated[str | None, typer.Option(help="Subscribe to this radar alone.")] = None,
    spectra: Annotated[bool, typer.Option(help="Take any spectra too. They can be tens of MB/s.")] = True,
    key: KeyOption = None,
    server_key: ServerKeyOption = None,
) -> None:
    """Serve a live display of a daemon's output, until Ctrl-C. It prints the address to open."""
    from rvpd.client.spectra_subscriber import SpectraSubscriber
    from rvpd.client.subscriber import Subscriber
    from rvpd.tools.view.follow import StatusFeed, follow
    from rvpd.tools.view.recent import Recent
    from rvpd.tools.view.server import Display

    recent, stop = Recent(), stop_flag()
    with (
        Subscriber(source, radar, key, server_key) as subscriber,
        StatusFeed(source, key, server_key) as statuses,
        SpectraSubscriber(source, radar, key, server_key, patience_s=0) if spectra else nullcontext() as feed,
    ):
        print(f"http://{Display(http, recent, source).address}/", flush=True)
        follow(subscriber, statuses, recent, stop.is_set, feed)
