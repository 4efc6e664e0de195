"""Remakes the sums' thresholds that ship in `data/sums.solved.json`: `make thresholds`."""

from pathlib import Path

from rich.progress import track

from rvpsim.thresholds.cases import UniformSurface
from rvpsim.thresholds.filtered import FilteredSurface
from rvpsim.thresholds.store import Case, dump_solutions


def shipped_cases() -> list[Case]:
    """The uniform sum with one channel and two, without a clutter filter and with one."""
    return [surface(dual) for surface in (UniformSurface, FilteredSurface) for dual in (True, False)]


if __name__ == "__main__":
    path = Path(__file__).with_name("data") / "sums.solved.json"
    solved = {case: case.solve() for case in track(shipped_cases(), "Cases", transient=True)}
    path.write_text(dump_solutions(solved), encoding="utf-8")
    print(f"{path}: {len(solved)} cases")
