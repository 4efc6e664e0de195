"""Fit a table of coefficients, and measure the false-alarm rates that thresholds really give."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rvpsim.errors import InputError
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.lookup import generated_threshold
from rvpsim.thresholds.problem import (
    KOUN_RATIO,
    MAX_RATIO,
    MAX_SOLVED_PULSES,
    MIN_RATIO,
    PRECISION,
    Estimate,
    NoiseSum,
    Seed,
    generator,
)
from rvpsim.thresholds.solve.conditional import false_alarm_rate, solve
from rvpsim.thresholds.table import Coefficients

# Three coefficients follow the curve to a few percent in rate over no more than each of these spans.
_EDGES, _LONG_DWELL_EDGES = (0.22, 0.5), (0.22, 0.33, 0.5, 0.7)
_LONG_DWELL = 128
_RATIOS_FITTED = 9


class Measurement(NamedTuple):
    """The rate that a threshold is meant to give, and the one that it gives."""

    label: str
    pulses: int
    ratio: float | None
    pfa: float
    rate: Estimate

    @property
    def miss(self) -> float:
        """How far the true rate is above the stated one, as a share of it."""
        return self.rate.value / self.pfa - 1

    def holds(self, tolerance: float) -> bool:
        """Whether the miss is within `tolerance`, give or take three standard errors."""
        return abs(self.miss) <= tolerance + 3 * self.rate.error / self.pfa


def fit(
    pulses: int, pfa: float, min_ratio: float = 0.5, seed: Seed = 0, precision: float = PRECISION
) -> list[Coefficients]:
    """Coefficients by least squares on solved thresholds (Ivić 2008, appendix L).

    Up to 128 pulses, one set covers the ratios from 0.5 to 1. More pulses or lower ratios take more sets.
    """
    if not MIN_RATIO <= min_ratio <= 0.9:
        raise InputError(f"min_ratio must be from {MIN_RATIO} to 0.9, not {min_ratio!r}")
    rng, rows = generator(seed), []
    edges = _LONG_DWELL_EDGES if pulses > _LONG_DWELL else _EDGES
    for low, high in pairwise([min_ratio, *(edge for edge in edges if edge > 1.02 * min_ratio), 1.0]):
        ratios = np.linspace(low, high, _RATIOS_FITTED)
        levels = [solve(NoiseSum(pulses, x), pfa, rng, precision).value for x in ratios]
        design = np.column_stack([np.ones_like(ratios), np.log(ratios), ratios])
        a, b, c = np.linalg.lstsq(design, np.log(levels))[0].tolist()
        rows.append(Coefficients(pulses, pfa, a, b, c, low, high))
    return rows


def verify(row: Coefficients, seed: Seed = 0, precision: float = PRECISION) -> list[Measurement]:
    """A set's true rate at both ends of its range of ratios, and between: at KOUN's ratio if it covers it."""
    rng, low, high = generator(seed), row.min_ratio, row.max_ratio
    middle = KOUN_RATIO if low < KOUN_RATIO < high else round((low + high) / 2, 4)
    return [
        Measurement(
            row.label,
            row.pulses,
            x,
            row.pfa,
            false_alarm_rate(NoiseSum(row.pulses, x), row.level(x), rng, precision),
        )
        for x in (high, middle, low)
    ]


def verify_generated(count: int, seed: Seed = 0, precision: float = PRECISION) -> Iterator[Measurement]:
    """The shipped fit's true rate at random places in its whole range. One in five has a single channel."""
    rng = generator(seed)

    def log_uniform(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    for index in range(count):
        pulses, pfa = round(log_uniform(MIN_PULSES, MAX_SOLVED_PULSES)), log_uniform(MIN_PFA, MAX_PFA)
        noise = NoiseSum(pulses, None if index % 5 == 4 else log_uniform(MIN_RATIO, MAX_RATIO))
        rate = false_alarm_rate(noise, generated_threshold(pulses, noise.ratio, pfa), rng, precision)
        yield Measurement("generated", pulses, noise.ratio, pfa, rate)


def summarise(found: Sequence[Measurement]) -> dict[str, float]:
    """The size of the misses in percent, measurement error included: the 95th percentile and the largest."""
    misses = 100 * np.abs([one.miss for one in found])
    return {
        "miss_95_percent": round(float(np.quantile(misses, 0.95)), 1),
        "worst_miss_percent": round(float(misses.max()), 1),
    }
