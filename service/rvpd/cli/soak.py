"""`rvpsim soak`"""

from typing import Annotated

import typer

from rvpd.cli.common import (
    ConfigOption,
    JsonFlag,
    KeyOption,
    ServerKeyOption,
    command,
    print_json,
    print_table,
    progress,
)
from rvpd.cli.groups import PROCESSING, Given, as_flags, with_groups
from rvpd.transport.endpoints import HTTP, INGEST, PUBLISH
from rvpsim.errors import InputError

app = command()

_CLEAR = "{counted} in {gates} gates; expected {expected:g}, limit {limit}"
_EDGE = "{edge_counted} in {edge_gates} gates; limit {edge_limit}"


@app.command()
@with_groups(flags=PROCESSING)
def soak(
    flags: Given,
    duration: Annotated[float, typer.Option(help="Seconds, up to a week.")] = 60,
    radars: Annotated[int, typer.Option(min=1, max=1024, help="Radars, each at its own pace.")] = 2,
    faults: Annotated[
        bool,
        typer.Option(
            "--faults",
            help="Record, reload, flood, send bad messages, stall a reader, kill and restart.",
        ),
    ] = False,
    max_late: Annotated[
        float, typer.Option(min=0, max=1, help="The share of radials that may be late.")
    ] = 0.01,
    config: ConfigOption = None,
    ingest: Annotated[str | None, typer.Option(help="A running daemon's ingest endpoint.")] = None,
    publish: Annotated[str | None, typer.Option(help="Its publish endpoint.")] = None,
    metrics: Annotated[str | None, typer.Option(help="Its HOST:PORT.")] = None,
    key: KeyOption = None,
    server_key: ServerKeyOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Drive a daemon with emulated radars, and exit 1 if anything is lost, wrong, late or leaking.

    It starts a daemon of its own, unless it is given the addresses of a running one.
    """
    from rvpd.tools.soak import run

    if not 0 < duration <= 7 * 86_400:
        raise InputError(f"--duration must be above 0 and up to a week, in seconds, not {duration:g}")
    running = (
        (ingest or INGEST, publish or PUBLISH, metrics or HTTP) if ingest or publish or metrics else None
    )
    with progress() as bars:
        task = bars.add_task("Soaking", total=duration)
        report = run.soak(
            run.Plan(
                duration, radars, faults, max_late, config, running, key, server_key, flags, as_flags(flags)
            ),
            lambda elapsed_s: bars.update(task, completed=elapsed_s),
        )
    if as_json:
        print_json(report)
    else:
        for radar, alarms in report.pop("false_alarms_by_radar").items():
            report[f"false alarms of {radar}"] = _CLEAR.format_map(alarms)
            if "edge_gates" in alarms:
                report[f"beside the echoes of {radar}"] = _EDGE.format_map(alarms)
        rows = [(k, f"{v:.4g}" if isinstance(v, float) else v) for k, v in report.items() if k != "breaches"]
        print_table("Soak", ("figure", "value"), [row for row in rows if row[1] is not None])
        print("\n".join(f"BREACH: {breach}" for breach in report["breaches"]) or "No breach.")
    if report["breaches"]:
        raise typer.Exit(1)
