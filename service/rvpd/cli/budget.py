"""`rvpsim budget`"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from rvpd.cli.common import ConfigOption, JsonFlag, command, print_json, print_table, progress
from rvpd.cli.groups import PROCESSING, Given, with_groups
from rvpsim.errors import InputError

if TYPE_CHECKING:
    from rvpsim.study.budget import Budget

app = command()


@app.command()
@with_groups(flags=PROCESSING)
def budget(
    flags: Given,
    vcp: Annotated[
        int | None, typer.Option(help="The scan strategy: 11 (default), 12, 21, 31 or 32.")
    ] = None,
    pulses: Annotated[int | None, typer.Option(help="With --prt-s, a dwell of your own instead.")] = None,
    prt_s: Annotated[float | None, typer.Option(help="The pulse repetition time of that dwell.")] = None,
    gflops: Annotated[float, typer.Option(help="The rate of a reference processor. 8 is the RVP8's.")] = 8.0,
    single: Annotated[bool, typer.Option("--single", help="Single polarisation.")] = False,
    measure: Annotated[bool, typer.Option(help="Time each detector on this machine.")] = True,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Count and time each detector's work. Exits 1 if the chosen one does not fit here or in --gflops."""
    from rvpd.settings import load_settings
    from rvpsim.emulator.scans import Dwell
    from rvpsim.study.budget import scan_dwells, work_out_budget

    if pulses is None and prt_s is None:
        dwells = scan_dwells(11 if vcp is None else vcp)
    elif pulses is None or prt_s is None or vcp is not None:
        raise InputError("give either --vcp, or both --pulses and --prt-s")
    else:
        dwells = [Dwell("surveillance", pulses, prt_s)]
    options = load_settings(config, **flags).processing()
    with progress() as bars:
        task = bars.add_task("Dwells", total=len(dwells))
        report = work_out_budget(dwells, gflops, measure, not single, lambda: bars.advance(task), **options)
    if as_json:
        print_json(asdict(report))
    else:
        _print_counted(report)
        _print_measured(report)
        _print_verdict(report)
    if not report.fits_reference or report.fits_here is False:
        raise typer.Exit(1)


def _print_counted(report: "Budget") -> None:
    counts = [dwell.counted for dwell in report.dwells]
    names, columns = list(counts[0].detectors), _columns(report)
    rows = [[name, *(f"{count.detectors[name].operations_per_gate:,}" for count in counts)] for name in names]
    print_table("Counted: operations a gate", columns, rows)
    rows = [[name, *(f"{count.detectors[name].demanded_gflops:.4f}" for count in counts)] for name in names]
    rows.append(["one trial", *(f"{count.gflops_per_trial:.5f}" for count in counts)])
    rows.append(
        [f"trials in {report.reference_gflops:g} GFLOPS", *(f"{c.trials_that_fit:.2f}" for c in counts)]
    )
    print_table("Counted: GFLOPS that 250 m gates demand", columns, rows)


def _print_measured(report: "Budget") -> None:
    found = [dwell.measured for dwell in report.dwells if dwell.measured]
    if not found:
        return
    names, columns = list(found[0].detectors), _columns(report)
    rows = [[name, *(f"{each.detectors[name].sustained_gflops:.1f}" for each in found)] for name in names]
    print_table("Measured: GFLOPS sustained on one core", columns, rows)
    rows = [[name, *(f"{each.detectors[name].dwell_share:.2%}" for each in found)] for name in names]
    rows.append(["trials that fit", *(str(each.trials_that_fit) for each in found)])
    print_table("Measured: share of the dwell used", columns, rows)


def _print_verdict(report: "Budget") -> None:
    name, verbs = report.detector, {True: "fits", False: "does NOT fit"}
    demand = max(dwell.counted.detectors[name].demanded_gflops for dwell in report.dwells)
    reference = f"{report.reference_gflops:g} GFLOPS"
    print(f"{name} {verbs[report.fits_reference]} in {reference}: it demands up to {demand:.3g}.")
    if report.fits_here is not None:
        share = max(dwell.measured.detectors[name].dwell_share for dwell in report.dwells if dwell.measured)
        print(f"{name} {verbs[report.fits_here]} on one core here: it uses up to {share:.2%} of a dwell.")


def _columns(report: "Budget") -> list[str]:
    return ["pulses\nPRT µs", *(f"{dwell.pulses}\n{dwell.prt_s * 1e6:.0f}" for dwell in report.dwells)]
