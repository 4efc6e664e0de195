"""`rvpsim calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import ConfigOption, JsonFlag, command, print_json
from rvpd.cli.groups import READING, Given, with_groups

app = command()


@app.command()
@with_groups(reading=READING)
def calibrate(
    reading: Given,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="One radar's recordings, or folders of them.")
    ],
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the ZDR offset at the zenith, the system PHIDP in rain, and the pointing from the sun.

    It prints a table for the settings file, with comments on what each value rests on or why there is none.
    It exits 0 whatever it finds, and 2 if a file cannot be read.
    """
    from rvpsim.settings.tables import RADARS
    from rvpsim.settings.toml_file import processing_settings
    from rvpsim.workflows.calibrate import calibrate_files

    radars = processing_settings(config, {})[RADARS] if config else None
    report = calibrate_files(files, radars=radars, **reading)
    if as_json:
        print_json(report.as_dict())
        return
    print(f"# Radar {report.radar}, {report.radials} radials.")
    for key, offset in report.offsets.items():
        print(f"# {key} {'cannot be found:' if offset.value is None else 'is from'} {offset.basis}.")
    print(report.settings(), end="")
