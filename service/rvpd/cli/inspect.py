"""`rvpsim inspect`"""

import json
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rvpd.cli.common import ConfigOption, JsonFlag, command, print_json, print_table, progress
from rvpd.cli.groups import READING, Given, with_groups
from rvpsim.lazy import require

if TYPE_CHECKING:
    from rvpsim.workflows.inspection.noise import NoiseReport
    from rvpsim.workflows.inspection.report import Inspection

app = command()

_VERDICTS = {
    "good": "good. The noise is what the thresholds assume.",
    "trouble": "trouble.",
    "unknown": "unknown. There are too few echo-free gates to check the noise.",
}
_MOST_SWEEPS = 40


@app.command()
@with_groups(reading=READING)
def inspect(
    reading: Given,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A time-series or array file.")],
    radials: Annotated[int | None, typer.Option(min=1, help="Look at only so many radials.")] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the noise, as NAME.inspect.png here.")] = False,
    out: Annotated[Path | None, typer.Option(help="Where to draw instead. Implies --plot.")] = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Say how a recording will be cut and calibrated, and whether its noise is what the thresholds assume.

    With --config, the recording gets the calibration in its radar's tables.
    It exits 0 whatever the verdict, and 2 if the file cannot be read.
    """
    from rvpd.settings import load_settings
    from rvpsim.formats.output_files import atomic_by_name
    from rvpsim.workflows.inspection.picture import draw_inspection
    from rvpsim.workflows.inspection.report import inspect_file

    tables = load_settings(config).tables(overridden=reading) if config else None
    picture = out or (Path(f"{file.stem}.inspect.png") if plot else None)
    if picture:
        require("matplotlib", "plot")
    with progress() as bars:
        task = bars.add_task("Reading", total=os.path.getsize(file) if file.is_file() else None)
        report, tally = inspect_file(
            file, radials, tables, progress=lambda n: bars.update(task, completed=n), **reading
        )
    if picture and report.noise:
        with atomic_by_name(picture, overwrite=True) as drawn:
            draw_inspection(drawn, report, tally, file.name)
        print(f"Wrote {picture}", file=sys.stderr)
    elif picture:
        print("rvpsim: no picture: there are too few echo-free gates", file=sys.stderr)
    if as_json:
        print_json({"file": str(file), **asdict(report), "faults": dict(report.faults)})
    else:
        _print(report)


def _print(report: "Inspection") -> None:
    rows = [[_text(value) for value in sweep.values()] for sweep in report.sweeps[:_MOST_SWEEPS]]
    print_table(f"Radials: {report.radials}. Sweeps: {len(report.sweeps)}", list(report.sweeps[0]), rows)
    if len(report.sweeps) > _MOST_SWEEPS:
        print(f"Those are the first {_MOST_SWEEPS}: --json has all.\n")
    rows = [[name, _text(one["value"]), _text(one["from"])] for name, one in report.values.items()]
    print_table("The first radial", ("key", "value", "from"), rows)
    for warning in report.warnings:
        print(f"Note: {warning}")
    print(end="\n" * bool(report.warnings))
    if report.noise:
        _print_noise(report.noise, report.faults.get("clipped", 0))
    print("Verdict:", _VERDICTS[report.verdict])
    for finding in report.findings:
        print(f"- {finding['text']}")
    settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in report.settings.items())
    print("Settings:", settings or ("none mends this." if report.verdict == "trouble" else "the defaults."))


def _print_noise(noise: "NoiseReport", clipped: int) -> None:
    rows: list[tuple[str, list[Any], str]] = [
        ("power, dB", noise.power_db, ""),
        ("over the header's, dB", noise.over_header_db, "0"),
        ("wander, dB rms", [noise.spread_db], "0"),
        ("correlation along pulses", noise.pulse_correlation, "0"),
        ("correlation along range", noise.range_correlation, "0"),
        ("correlation between H and V", [noise.hv_correlation], "0"),
        ("DC power over the noise", noise.dc_share, "0"),
        ("kurtosis", noise.kurtosis, "2"),
        ("interference, share of samples", [f"{noise.interference_share:.2g}"], "0"),
        ("clipping, radials", [clipped], "0"),
    ]
    table = [
        [name, *[*(_text(value, ".3f") for value in values), ""][:2], ideal] for name, values, ideal in rows
    ]
    print_table(f"Noise, in {noise.gates:,} echo-free gates", ("", "H", "V", "ideal"), table)
    counts = [
        [one.noise, f"{one.nominal:g}", f"{one.rate:.3g} ± {one.error:.1g}", f"{one.counted:,}"]
        for one in noise.false_alarms
    ]
    print_table("False alarms of the uniform sum", ("noise", "nominal", "counted rate", "alarms"), counts)


def _text(value: object, style: str = ".6g") -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return "-" if value is None else format(value, style) if isinstance(value, float) else str(value)
