"""A detector and a step for rvpsim. docs/plugins.md explains them."""

import numpy as np

from rvpsim import InputError
from rvpsim.plugin import Detector, Estimates, Field, Observation, Phase, TimeSeries, step


class Coherence(Detector):
    """Keeps a gate whose H and V agree. It needs no noise power, so a wrong one cannot flood it."""

    def classify(self, seen: Observation) -> np.ndarray:
        if seen.v is None:
            raise InputError("the coherence detector needs two channels")
        cross = abs(np.sum(seen.h.conj() * seen.v, axis=0)) ** 2
        powers = np.sum(abs(seen.h) ** 2, axis=0) * np.sum(abs(seen.v) ** 2, axis=0)
        # In n samples of independent noise, cross / powers exceeds t with a chance of (1 − t)^(n − 1).
        samples = len(seen.h) - seen.removed
        threshold = 1 - (self.options.pfa or 1e-5) ** (1 / (samples - 1))
        return cross > threshold * powers


@step(Phase.ESTIMATE, fields={"CPA": Field("1", "Phase alignment", display_range=(0, 1))})
def alignment(series: TimeSeries) -> Estimates:
    """How nearly a gate's samples share one phase: 1 for a target that stands still."""
    with np.errstate(invalid="ignore"):
        return Estimates(CPA=abs(series.h.sum(axis=0)) / abs(series.h).sum(axis=0))
