"""Remakes the sums' thresholds that ship in `data/sums.solved.json`: `make thresholds`."""

from pathlib import Path

from rich.progress import track

from rvpsim.dsp.clutter import default_order
from rvpsim.emulator.scans import VCPS, cuts
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.cases import SumCurve, UniformSurface
from rvpsim.thresholds.problem import default_pfa
from rvpsim.thresholds.store import Case, dump_solutions

_ALL_UP_TO = 128


def shipped_cases() -> list[Case]:
    """Every unfiltered uniform sum, and the default clutter filter's up to 128 pulses and on each VCP."""
    cases: list[Case] = [UniformSurface(True), UniformSurface(False)]
    scanned = {dwell.pulses for vcp in VCPS for cut in cuts(vcp) for dwell in cut.dwells}
    for pulses in sorted(scanned.union(range(MIN_PULSES + 1, _ALL_UP_TO + 1)) - {MIN_PULSES}):
        removed = default_order(pulses) + 1
        cases += [
            SumCurve(pulses, default_pfa(pulses - removed), dual, removed=removed) for dual in (True, False)
        ]
    return cases


if __name__ == "__main__":
    path = Path(__file__).with_name("data") / "sums.solved.json"
    solved = {case: case.solve() for case in track(shipped_cases(), "Cases", transient=True)}
    path.write_text(dump_solutions(solved), encoding="utf-8")
    print(f"{path}: {len(solved)} cases")
