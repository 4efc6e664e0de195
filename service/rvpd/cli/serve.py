"""`rvpsim serve`"""

import signal
from functools import partial
from typing import Annotated

import typer

from rvpd import logs
from rvpd.cli.common import ConfigOption, command
from rvpd.cli.groups import PROCESSING, Given, flag_for, with_groups
from rvpd.settings import Settings, load_settings

app = command()


_DAEMON = {
    name: flag_for(name, field.annotation, field.default, field.description)
    for name, field in Settings.model_fields.items()
    if field.description
}


@app.command()
@with_groups(flags={**_DAEMON, **PROCESSING})
def serve(
    flags: Given,
    config: ConfigOption = None,
    check: Annotated[
        bool, typer.Option("--check", help="Print the settings in force as JSON, and stop.")
    ] = False,
    plans: Annotated[
        bool, typer.Option("--plans", help="With --check: print the steps of each mode instead.")
    ] = False,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C. Once it is ready, it prints its addresses.

    Every setting can also come from the file or from a variable such as RVPSIM_WORKERS. SIGHUP reads the
    file again.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the daemon runs, it would end the process.
    from rvpd.daemon import loop

    settings = load_settings(config, **flags)
    if check or plans:
        from rvpsim.pipeline.processor import Processor
        from rvpsim.pipeline.sampling import MODES, UNIFORM

        tables = Processor(**settings.processing_with_tables()).tables
        if not plans:
            print(settings.model_dump_json(indent=2))
        for table in tables if plans else ():
            processor = Processor(**vars(table.options))
            heading = f"\n[{table.name}]\n" if table.name else ""
            print(heading + "\n\n".join(str(processor.plan(mode)) for mode in (UNIFORM, *MODES)))
        return

    def announce(addresses: dict[str, str]) -> None:
        print("ready", *(f"{name}={address}" for name, address in addresses.items()), flush=True)

    logs.configure(settings.log_level, settings.log_json)
    if not loop.serve(settings, announce, partial(load_settings, config, **flags)):
        raise typer.Exit(1)
