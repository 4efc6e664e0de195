"""`rvpsim demo`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import JsonFlag, command, print_json, progress
from rvpsim.errors import InputError, MissingExtraError

app = command()


@app.command()
def demo(
    source: Annotated[str, typer.Argument(help="What to replay, as for rvpsim replay.")] = "storm",
    out: Annotated[Path, typer.Option(help="Where to write the picture.")] = Path("rvpsim-demo.png"),
    radials: Annotated[int, typer.Option(min=1, max=5000, help="How many radials.")] = 360,
    speed: Annotated[float, typer.Option(min=0, help="1 is the radar's own pace, and 0 is unpaced.")] = 1.0,
    loss_db: Annotated[float | None, typer.Option(help="Weaken the scene by this much.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a daemon, a replay and a subscriber on free loopback ports; then summarise and draw one sweep."""
    from rvpd.tools.demo import draw_comparison, run_chain, summarise
    from rvpsim.formats.sources import source_kind

    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {out.parent}")
    arguments = [source, "--radials", radials, "--speed", speed, *(["--loss-db", loss_db] if loss_db else [])]
    print(f"Starting a daemon, and replaying {radials} radials of {source} through it.", file=sys.stderr)
    with progress() as bars:
        task = bars.add_task("Radials", total=radials)
        messages, received = run_chain(arguments, lambda: bars.advance(task))
    report = summarise(messages, received)
    report["picture"] = str(out)
    try:
        draw_comparison(messages, out, "://" not in source and source_kind(source) != "timeseries")
    except MissingExtraError as error:
        print(f"rvpsim: no picture: {error}", file=sys.stderr)
        report["picture"] = None

    if as_json:
        print_json(report)
    else:
        power, hybrid = report["gates_by_power"], report["gates_by_hybrid"]
        median_ms, p99_ms, budget_ms = (
            1e3 * report[f"{k}_s"] for k in ("latency_median", "latency_p99", "budget")
        )
        print(f"Radials   {received} received, {len(messages)} published, {report['late']} late")
        print(
            f"Latency   median {median_ms:.2f} ms and p99 {p99_ms:.2f} ms, of a budget of {budget_ms:.1f} ms"
        )
        print(f"GFLOPS    {report['achieved_gflops']:.2f} achieved, {report['required_gflops']:.3f} required")
        gain = f" ({hybrid / power - 1:+.0%})" if power else ""
        print(f"Gates     {power:,} kept by power, {hybrid:,} by the hybrid{gain}")
        if report["picture"]:
            print(f"Picture   {out}")
    if received != len(messages):
        raise typer.Exit(1)
