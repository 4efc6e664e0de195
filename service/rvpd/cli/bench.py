"""`rvpsim bench`"""

import os
import platform
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import JsonFlag, command, print_json, print_table, progress
from rvpd.tools.bench import QUICK, SECTIONS, run_section
from rvpsim.errors import InputError, unknown

app = command()


@app.command()
def bench(
    sections: Annotated[list[str] | None, typer.Argument(help=f"Any of {', '.join(SECTIONS)}.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every section: about 15 minutes.")] = False,
    recording: Annotated[
        Path | None,
        typer.Option(
            help="A Level II file, whose weather the section operational takes.", exists=True, dir_okay=False
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure speed on this machine, which should be otherwise idle. By default, the first four sections."""
    chosen = sections or list(SECTIONS if everything else QUICK)
    for name in chosen:
        if name not in SECTIONS:
            raise unknown("section", name, SECTIONS)
    if recording and "operational" not in chosen:
        raise InputError("--recording is for the section operational: add that to the command")
    from rvpsim.jit.lane_vectors import INSTRUCTIONS

    processor = f"{platform.machine()} with {INSTRUCTIONS}"
    machine = f"{os.cpu_count()} cores, {processor}, Python {platform.python_version()}"
    report: dict[str, object] = {"machine": machine}
    for name in chosen:
        with progress() as bars:
            bars.add_task(name, total=None)
            rows = report[name] = run_section(name, recording)
        if not as_json:
            cells = [[_shown(value) for value in row.values()] for row in rows]
            print_table(SECTIONS[name][1], [key.replace("_", " ") for key in rows[0]], cells)
    if as_json:
        print_json(report)
    else:
        print(f"Measured on {machine}.")


def _shown(value: object) -> object:
    if not isinstance(value, float):
        return value
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
