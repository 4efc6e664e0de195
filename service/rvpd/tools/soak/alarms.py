"""Counts the false alarms of a soak's radars, beside what their detectors promise."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from rvpd.tools.soak.radars import Station
from rvpsim.model.arrays import Mask
from rvpsim.model.options import POOLING
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.problem import default_pfa

EDGE_GATES, CLEAR_GATES = 8, 16
"""`pooled` passes noise at up to `edge_pfa` within the first of an echo, and as usual beyond the second."""
TOLERANCE = 1.5
"""What an estimated noise and the filters may do to the rate."""


class Alarms:
    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._edge_alarms: defaultdict[str, float] = defaultdict(float)
        self._gates: Counter[tuple[Any, ...]] = Counter()
        self._examples: dict[tuple[Any, ...], Result] = {}

    @property
    def noise_gates(self) -> int:
        return self._gates.total()

    def count(self, station: Station, radial: Radial, got: Result, processor: Processor) -> None:
        """Take a radial whose samples have not been counted yet, with its result."""
        options, label = processor.options, station.kind.label
        if got.unfolded or not station.holds_its_rate(options):
            return
        clear, passed = station.emulator.echo_free(radial), got.significant[: radial.gates]
        counts = self._counts[label]
        if options.detector in POOLING:
            edge = clear & _near(~clear, EDGE_GATES)
            clear = ~_near(~clear, CLEAR_GATES)
            counts.update(edge_gates=int(edge.sum()), edge_counted=int(passed[edge].sum()))
            self._edge_alarms[label] += options.edge_pfa * int(edge.sum())
        counts.update(gates=int(clear.sum()), counted=int(passed[clear].sum()))
        shape = label, processor, radial.pulses, radial.prt_s, radial.threshold_db
        self._examples.setdefault(shape, got)
        self._gates[shape] += int(clear.sum())

    def by_radar(self) -> dict[str, dict[str, float]]:
        """The counts, and the most that chance allows. The true rates take seconds to work out."""
        means: defaultdict[str, float] = defaultdict(float)
        for shape, result in self._examples.items():
            means[shape[0]] += _rate(shape[1], result) * self._gates[shape]
        report = {}
        for label, counts in sorted(self._counts.items()):
            entry: dict[str, float] = {**counts, "expected": round(means[label], 2)}
            entry["limit"] = _most(means[label], TOLERANCE)
            if "edge_gates" in counts:
                entry["edge_limit"] = _most(self._edge_alarms[label])
            report[label] = entry
        return report


def _near(echo: Mask, gates: int) -> Mask:
    return np.convolve(echo, np.ones(2 * gates + 1))[gates:-gates] > 0


def _rate(processor: Processor, result: Result) -> float:
    info = result.info
    rate, _ = processor.detector.true_pfa(info, result.noise_h, result.noise_v)
    if info.prt_mode == "staggered":  # Some gates are judged on half the pulses, at the rate that is set.
        return max(rate, processor.options.pfa or default_pfa(info.pulses // 2))
    return rate


def _most(mean: float, tolerance: float = 1.0) -> int:
    """A Poisson count passes this less than once in a million."""
    return math.floor(tolerance * mean + 5 * math.sqrt(mean) + 3)
