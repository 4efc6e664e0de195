"""The sums' thresholds as a `Store` holds them: smooth fits, so that one case serves every noise ratio.

Reading a solution needs only NumPy. The solver is imported when a case is solved.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.problem import (
    MAX_RATIO,
    MAX_SOLVED_PULSES,
    MIN_RATIO,
    UNIFORM,
    NoiseSum,
    Weights,
    check_solvable,
)
from rvpsim.thresholds.store import Solution

_SURFACE_PULSES = (3, 4, 5, 6, 7, 8, 10, 13, 17, 24, 34, 50, 80, 140, 300, 1024)
# A little past the supported rates, so that a table at either limit can be checked from both sides.
_SURFACE_PFA = (2 * MAX_PFA, MIN_PFA / 2)
_SURFACE_PRECISION = 0.007


@dataclass(frozen=True)
class UniformSurface:
    """The uniform sum's threshold for unfiltered noise, at every pulse count, rate and noise ratio.

    The solution is the Chebyshev series of √M·ln(THR / (Nh + Nv)), which has a limit for large M, in 1/√M,
    √(−ln PFA) and |Nh − Nv| / (Nh + Nv). The longest dwells lie just past the end of that first axis.
    """

    dual: bool

    @property
    def _shape(self) -> tuple[int, int, int]:
        return 7, 5, 7 if self.dual else 1

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.conditional import solve

        rng = np.random.default_rng(0)
        least, most = np.sqrt(-np.log(_SURFACE_PFA))
        rates = np.exp(-(_nodes(least, most, 6) ** 2))
        imbalances = _nodes(0, _imbalance(MIN_RATIO), 9)
        ratios = (1 - imbalances) / (1 + imbalances) if self.dual else [None] * 4
        rows, values = [], []
        for pulses, pfa, ratio in product(_SURFACE_PULSES, rates, ratios):
            level = solve(NoiseSum(pulses, ratio), pfa, rng, _SURFACE_PRECISION)
            trust = level.value / level.error
            place = *self._place(pulses, pfa), ratio_place(np.array(ratio or 1.0))
            row = chebyshev.chebvander3d(*place, [size - 1 for size in self._shape]).ravel()
            rows.append(trust * row / math.sqrt(pulses))
            values.append(trust * math.log(level.value / (1 + (ratio or 0))))
        return tuple(np.linalg.lstsq(np.array(rows), np.array(values))[0].round(7).tolist())

    def levels(self, solution: Solution, pulses: int, pfa: float, ratios: Doubles) -> Doubles:
        """THR / Nh at each Nv / Nh. With one channel the ratios make no difference."""
        series = chebyshev.chebval2d(*self._place(pulses, pfa), np.reshape(solution, self._shape))
        scaled = chebyshev.chebval(ratio_place(ratios), series) / math.sqrt(pulses)
        return np.asarray(np.exp(scaled) * (1 + ratios * self.dual))

    def _place(self, pulses: int, pfa: float) -> tuple[float, float]:
        rarity, least, most = (math.sqrt(-math.log(rate)) for rate in (pfa, *_SURFACE_PFA))
        first, last = MAX_SOLVED_PULSES**-0.5, MIN_PULSES**-0.5
        return 2 * (pulses**-0.5 - first) / (last - first) - 1, 2 * (rarity - least) / (most - least) - 1


def ratio_place(ratios: Doubles) -> Doubles:
    """Each Nv / Nh as the variable of a Chebyshev series: its imbalance, scaled to run from −1 to 1."""
    return 2 * abs(1 - ratios) / (1 + ratios) / _imbalance(MIN_RATIO) - 1


def ratios_at(places: Doubles) -> Doubles:
    """The Nv / Nh, at most 1, that has each `ratio_place`."""
    imbalances = (places + 1) / 2 * _imbalance(MIN_RATIO)
    return np.asarray((1 - imbalances) / (1 + imbalances))


@dataclass(frozen=True)
class SumCurve:
    """The threshold of any sum against the noise ratio.

    The solution is the Chebyshev series of ln(THR / Nh) in log10(Nv / Nh), which runs from −1 to 1.
    """

    pulses: int
    pfa: float
    dual: bool = True
    weights: Weights = UNIFORM
    removed: int = 0

    def __post_init__(self) -> None:
        check_solvable(self.pulses, "a sum with weights of its own")

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.conditional import solve

        rng = np.random.default_rng(0)

        def log_level(ratio: float | None) -> float:
            noise = NoiseSum(self.pulses, ratio, self.weights, self.removed)
            return math.log(solve(noise, self.pfa, rng).value)

        series = self._interpolate(log_level) if self.dual else np.array([log_level(None)])
        return tuple(series.round(7).tolist())

    def levels(self, solution: Solution, ratios: Doubles) -> Doubles:
        """THR / Nh at each Nv / Nh."""
        return np.asarray(np.exp(chebyshev.chebval(np.log10(ratios), solution)))

    def _interpolate(self, log_level: Callable[[float], float]) -> Doubles:
        # The curve bends where the noisier channel takes over, and most sharply with no cross term.
        places = _nodes(-1, 1, 17 if self.weights == UNIFORM else 33)
        ratios = (10**places).clip(MIN_RATIO, MAX_RATIO)
        if self.weights[0] == 1:
            # The channels can change places, so the upper half of the curve follows from the lower.
            lower = np.array([log_level(ratio) for ratio in ratios[: len(ratios) // 2 + 1]])
            values = np.hstack([lower, (lower - np.log(ratios[: len(lower)]))[-2::-1]])
        else:
            values = np.array([log_level(ratio) for ratio in ratios])
        return np.asarray(chebyshev.chebfit(places, values, len(places) - 1))


def _imbalance(ratio: float) -> float:
    return abs(1 - ratio) / (1 + ratio)


def _nodes(low: float, high: float, count: int) -> Doubles:
    """Chebyshev points, with both ends."""
    return np.asarray(low + (high - low) * (chebyshev.chebpts2(count) + 1) / 2)
