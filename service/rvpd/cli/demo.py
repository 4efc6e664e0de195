"""`rvpsim demo`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import ConfigOption, JsonFlag, command, print_json, progress
from rvpd.cli.groups import PROCESSING, Given, as_flags, with_groups
from rvpsim.errors import InputError, MissingExtraError

app = command()


@app.command()
@with_groups(flags=PROCESSING)
def demo(
    flags: Given,
    source: Annotated[str, typer.Argument(help="What to replay, as for rvpsim replay.")] = "storm",
    out: Annotated[Path, typer.Option(help="Where to write the picture.")] = Path("rvpsim-demo.png"),
    radials: Annotated[int, typer.Option(min=1, max=5000, help="How many radials.")] = 360,
    speed: Annotated[float, typer.Option(min=0, help="1 is the radar's own pace, and 0 is unpaced.")] = 1.0,
    loss_db: Annotated[float | None, typer.Option(help="Weaken the scene by this much.")] = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a daemon, a replay and a subscriber on free loopback ports; then summarise and draw one sweep.

    The picture shows power, hybrid and pooled: the daemon runs --detector, and the library the others.
    """
    from rvpd.settings import load_settings
    from rvpd.tools.demo import compare, draw_comparison, run_chain, summarise
    from rvpsim.workflows.sources import open_source, source_kind

    options = load_settings(config, **flags).processing()
    kind = None if "://" in source else source_kind(source)
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {out.parent}")
    arguments = [source, "--radials", radials, "--speed", speed, *(["--loss-db", loss_db] if loss_db else [])]
    options_given = {name: value for name, value in options.items() if value not in (None, (), [])}
    print(f"Starting a daemon, and replaying {radials} radials of {source} through it.", file=sys.stderr)
    with progress() as bars:
        task = bars.add_task("Radials", total=radials)
        messages, received = run_chain(arguments, lambda: bars.advance(task), as_flags(options_given))
        compared = None
        if kind == "scene" or Path(source).is_file():  # A live radar or a pipe cannot be read again.
            again = open_source(source, loop=kind == "scene", loss_db=loss_db or None)
            compared = compare(messages, bars.track(again, len(messages), description="Comparing"), options)
    report = summarise(messages, received, compared)
    report["picture"] = str(out)
    try:
        draw_comparison(messages, out, kind in ("scene", "level2"), compared)
    except MissingExtraError as error:
        print(f"rvpsim: no picture: {error}", file=sys.stderr)
        report["picture"] = None

    if as_json:
        print_json(report)
    else:
        median_ms, p99_ms, budget_ms = (
            1e3 * report[f"{k}_s"] for k in ("latency_median", "latency_p99", "budget")
        )
        print(f"Radials   {received} received, {len(messages)} published, {report['late']} late")
        print(
            f"Latency   median {median_ms:.2f} ms and p99 {p99_ms:.2f} ms, of a budget of {budget_ms:.1f} ms"
        )
        print(f"GFLOPS    {report['achieved_gflops']:.2f} achieved, {report['required_gflops']:.3f} required")
        kept = {key.removeprefix("gates_by_"): n for key, n in report.items() if key.startswith("gates_by_")}
        power = kept.pop("power")
        gains = (
            f", {n:,} by {name}" + (f" ({n / power - 1:+.0%})" if power else "") for name, n in kept.items()
        )
        print(f"Gates     {power:,} kept by power{''.join(gains)}")
        if report["picture"]:
            print(f"Picture   {out}")
    if received != len(messages):
        raise typer.Exit(1)
