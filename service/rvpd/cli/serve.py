"""`rvpsim serve`"""

from typing import Annotated

import typer

from rvpd import logs
from rvpd.cli.common import ConfigOption, DetectorOption, NoiseOption, PfaOption, command
from rvpd.endpoints import HTTP, INGEST, PUBLISH

app = command()


@app.command()
def serve(
    config: ConfigOption = None,
    ingest: Annotated[str | None, typer.Option(help=f"Where radials come in ({INGEST}).")] = None,
    publish: Annotated[str | None, typer.Option(help=f"Where moments go out ({PUBLISH}).")] = None,
    metrics: Annotated[str | None, typer.Option(help=f"HOST:PORT for metrics and health ({HTTP}).")] = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes (2).")] = None,
    detector: DetectorOption = None,
    pfa: PfaOption = None,
    noise: NoiseOption = None,
    overload: Annotated[str | None, typer.Option(help="block (default) or drop-oldest.")] = None,
    log_json: Annotated[bool | None, typer.Option("--log-json", help="Log in JSON.")] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Print the settings in force as JSON, and stop.")
    ] = False,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C. Once it is ready, it prints its addresses.

    Every setting can also come from the file or from a variable such as RVPSIM_WORKERS.
    """
    from rvpd.daemon import loop
    from rvpd.settings import load_settings

    settings = load_settings(
        config,
        ingest=ingest,
        publish=publish,
        metrics=metrics,
        workers=workers,
        detector=detector,
        pfa=pfa,
        noise=noise,
        overload=overload,
        log_json=log_json,
    )
    if check:
        from rvpsim.processor import Processor

        Processor(**settings.processing())
        print(settings.model_dump_json(indent=2))
        return

    def announce(addresses: dict[str, str]) -> None:
        print("ready", *(f"{name}={address}" for name, address in addresses.items()), flush=True)

    logs.configure(settings.log_level, settings.log_json)
    if not loop.serve(settings, announce):
        raise typer.Exit(1)
