"""What each detector keeps of a storm whose truth is known, and where its false alarms lie.

`python -m qualification.figures.weakened_storm SOURCE LOSS_DB PICTURE` does so for the first sweep of a
scene or a Level II file.
"""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from rvpsim.dsp.pooling import SIDE
from rvpsim.model.arrays import Classes
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result
from rvpsim.pipeline.processor import Processor
from rvpsim.plots.ppi import Panel, draw
from rvpsim.study.doubling import Truth, first_sweeps, holds_echo, open_with_truth

CLEAR, BESIDE, ECHO = 1, 2, 3
"""What a gate truly holds. BESIDE is noise within a ring's reach of echo."""

_DRAWN = ("power", "hybrid", "pooled")


class Sweep(NamedTuple):
    kinds: list[Classes]
    """For each radial, CLEAR, BESIDE or ECHO."""
    results: dict[str, list[Result]]

    def kept(self, detector: str) -> list[Classes]:
        """`kinds`, but 0 where the detector censored the gate."""
        pairs = zip(self.kinds, self.results[detector], strict=True)
        return [kinds * result.significant for kinds, result in pairs]


def censor(radials: Iterable[Radial], truth: Truth, detectors: Sequence[str]) -> Sweep:
    processors, sweep = {name: Processor(name) for name in detectors}, Sweep([], {})
    for radial in radials:
        for name, processor in processors.items():
            sweep.results.setdefault(name, []).append(processor.process(radial))
        echo = holds_echo(truth, sweep.results[detectors[0]][-1]).astype(np.int8)
        sweep.kinds.append(CLEAR + echo + maximum_filter1d(echo, 2 * SIDE + 1))
    return sweep


def tally(kinds: Sequence[Classes]) -> list[int]:
    """How many gates are ECHO, BESIDE and CLEAR."""
    return [sum(int(np.count_nonzero(row == kind)) for row in kinds) for kind in (ECHO, BESIDE, CLEAR)]


def _report(source: str, loss_db: str, picture: str) -> None:
    radials, truth = open_with_truth(source, loss_db=float(loss_db))
    if truth is None:
        sys.exit(f"{source} is a time series, whose truth is not known")
    sweep = censor(first_sweeps(radials, 1), truth, ["power", "hybrid", "uniform-sum", "matched", "pooled"])
    print("gates of echo, beside it and clear:", *tally(sweep.kinds))
    for name in sweep.results:
        print(f"{name} keeps", *tally(sweep.kept(name)))
    panels = [
        Panel(f"{name}: {tally(sweep.kept(name))[0]:,} echo gates", sweep.results[name]) for name in _DRAWN
    ]
    draw(picture, panels, f"{panels[0].results[0].info.radar}, weakened by {loss_db} dB (synthetic I/Q)")


if __name__ == "__main__":
    _report(*sys.argv[1:])
