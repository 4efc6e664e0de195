"""The thresholds of each `Sampling`, as a `Store` holds them. `make mode-thresholds` remakes the shipped."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.polynomial import chebyshev

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.cases import SumCurve, ratio_place, ratios_at
from rvpsim.thresholds.problem import (
    MAX_RATIO,
    MAX_SOLVED_PULSES,
    MIN_RATIO,
    UNIFORM,
    Weights,
    default_pfa,
    weights_in_use,
)
from rvpsim.thresholds.sampling import Kind, Sampling, power_level
from rvpsim.thresholds.store import Solution, Store, dump_solutions

_FITTED_PULSES = (8, 9, 11, 14, 17, 24, 33, 50, 81, 160, 401)
_KEPT, _SHARES = (8, 9, 11, 14, 19, 28, 48, 90), (0.02, 0.08, 0.18, 0.3, 0.43, 0.56, 0.68, 0.75)
_LONG_DWELL = 64
"""From here on a solve takes seconds. The unweighted sum is smooth in the imbalance of the channels, so a fit
like that of `SampledSurface` gives its curve from under half of the draws."""
_RARITIES = np.sqrt(-np.log([MAX_PFA, MIN_PFA]))
LOG_RATIOS = np.linspace(math.log(MIN_RATIO), math.log(MAX_RATIO), 513)


@dataclass(frozen=True)
class SampledSurface:
    """The unweighted sum's threshold without a filter, from 8 pulses up, at every rate and noise ratio.

    The solution is a Chebyshev series in the variables of `UniformSurface`.
    """

    kind: Kind
    dual: bool

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.sampled import SampledSum

        rng, rows, values = np.random.default_rng(0), [], []
        for pulses in _FITTED_PULSES:
            for ratio in _ratio_nodes(7) if self.dual else [None] * 2:
                noise = SampledSum(Sampling(self.kind, pulses), ratio)
                for pfa in _rate_nodes(5):
                    level = noise.level(pfa, rng, 24_000 if pulses < 60 else 8000) / (1 + (ratio or 0))
                    rows.append(self._terms(pulses, pfa, np.array([ratio or 1.0]))[0])
                    values.append(math.sqrt(pulses) * math.log(level))
        return tuple(np.linalg.lstsq(np.array(rows), np.array(values))[0].round(6).tolist())

    def levels(self, solution: Solution, sampling: Sampling, pfa: float, ratios: Doubles) -> Doubles:
        """THR / Nh at each Nv / Nh."""
        scaled = self._terms(sampling.pulses, pfa, ratios) @ solution
        return np.asarray(np.exp(scaled / math.sqrt(sampling.pulses)) * (1 + ratios * self.dual))

    def _terms(self, pulses: int, pfa: float, ratios: Doubles) -> Doubles:
        longest, shortest = MAX_SOLVED_PULSES**-0.5, _FITTED_PULSES[0] ** -0.5
        x, y, z = np.broadcast_arrays(
            2 * (pulses**-0.5 - longest) / (shortest - longest) - 1,
            _rate_place(pfa),
            ratio_place(ratios),
        )
        return np.asarray(chebyshev.chebvander3d(x, y, z, [4, 3, 4 * self.dual]))


@dataclass(frozen=True)
class FilteredWindowSurface:
    """The same under a window that follows a clutter filter, for the dwells and filters that it `covers`.

    The solution is the Chebyshev series of ln(THR / (Nh + Nv)) less the logarithm of the power test's level,
    which takes up most of the change, in the share of terms removed and the variables of `SampledSurface`.
    """

    dual: bool

    @staticmethod
    def covers(sampling: Sampling) -> bool:
        kept = sampling.pulses - sampling.removed
        return _KEPT[0] <= kept <= _KEPT[-1] and 0 < sampling.removed <= _SHARES[-1] * sampling.pulses

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.sampled import SampledSum

        rng, rows, values = np.random.default_rng(0), [], []
        for kept, share in product(_KEPT, _SHARES):
            removed = max(round(kept * share / (1 - share)), 1)
            sampling = Sampling("hann", kept + removed, removed)
            for ratio in _ratio_nodes(5) if self.dual else [None]:
                noise = SampledSum(sampling, ratio)
                for pfa in _rate_nodes(4):
                    level = noise.level(pfa, rng, 12_000 if self.dual else 30_000) / (1 + (ratio or 0))
                    rows.append(math.sqrt(kept) * self._terms(sampling, pfa, np.array([ratio or 1.0]))[0])
                    values.append(math.sqrt(kept) * math.log(level / power_level(sampling, pfa)))
        return tuple(np.linalg.lstsq(np.array(rows), np.array(values))[0].round(6).tolist())

    def levels(self, solution: Solution, sampling: Sampling, pfa: float, ratios: Doubles) -> Doubles:
        """THR / Nh at each Nv / Nh."""
        by_ratio = np.exp(self._terms(sampling, pfa, ratios) @ solution)
        return np.asarray(by_ratio * power_level(sampling, pfa) * (1 + ratios * self.dual))

    def _terms(self, sampling: Sampling, pfa: float, ratios: Doubles) -> Doubles:
        kept, share = sampling.pulses - sampling.removed, sampling.removed / sampling.pulses
        size = np.interp(kept**-0.5, [_KEPT[-1] ** -0.5, _KEPT[0] ** -0.5], [-1, 1])
        rest = chebyshev.chebvander3d(size, 2 * share / _SHARES[-1] - 1, _rate_place(pfa), [4, 5, 3])
        return np.asarray(np.kron(chebyshev.chebvander(ratio_place(ratios), 3 * self.dual), rest))


@dataclass(frozen=True)
class SampledCurve(SumCurve):
    """Any other sum's threshold against the noise ratio: with weights, a filter or very few pulses."""

    kind: Kind = "hann"

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.sampled import SampledSum

        rng, sampling = np.random.default_rng(0), Sampling(self.kind, self.pulses, self.removed)

        def log_level(ratio: float | None, count: int = 20_000) -> float:
            return math.log(SampledSum(sampling, ratio, self.weights).level(self.pfa, rng, count))

        if not self.dual:
            return (round(log_level(None, 60_000), 6),)
        if self.weights != UNIFORM or self.pulses < _LONG_DWELL:
            return tuple(self._interpolate(log_level).round(6).tolist())
        nodes = _ratio_nodes(7)
        per_noise = [log_level(ratio, 12_000) - math.log1p(ratio) for ratio in nodes]
        fit = chebyshev.Chebyshev(chebyshev.chebfit(ratio_place(nodes), per_noise, 4))
        series = self._interpolate(lambda ratio: float(fit(ratio_place(np.array(ratio)))) + math.log1p(ratio))
        return tuple(series.round(6).tolist())


def sampled_case(
    sampling: Sampling, pfa: float, dual: bool, weights: Weights
) -> SampledSurface | FilteredWindowSurface | SampledCurve:
    """What holds such a sum's threshold."""
    weights = weights_in_use(weights, dual)
    if weights == UNIFORM and not sampling.removed and sampling.pulses >= _FITTED_PULSES[0]:
        return SampledSurface(sampling.kind, dual)
    if weights == UNIFORM and FilteredWindowSurface.covers(sampling):
        return FilteredWindowSurface(dual)
    return SampledCurve(sampling.pulses, pfa, dual, weights, sampling.removed, sampling.kind)


@bounded_cache
def sampled_levels(store: Store, sampling: Sampling, pfa: float, dual: bool, weights: Weights) -> Doubles:
    """THR / Nh at each of `LOG_RATIOS`."""
    case, ratios = sampled_case(sampling, pfa, dual, weights), np.exp(LOG_RATIOS)
    if isinstance(case, SampledCurve):
        return case.levels(store.get(case), ratios)
    return case.levels(store.get(case), sampling, pfa, ratios)


def _rate_place(pfa: float) -> float:
    return float(2 * (math.sqrt(-math.log(pfa)) - _RARITIES[0]) / np.ptp(_RARITIES) - 1)


def _rate_nodes(count: int) -> Doubles:
    return np.asarray(np.exp(-(np.interp(chebyshev.chebpts2(count), [-1, 1], _RARITIES) ** 2)))


def _ratio_nodes(count: int) -> Doubles:
    return ratios_at(chebyshev.chebpts2(count))


def _ship() -> None:
    cases = {
        sampled_case(Sampling(kind, pulses), default_pfa(pulses), dual, UNIFORM): None
        for kind in get_args(Kind)
        for dual in (True, False)
        for pulses in range(MIN_PULSES, _FITTED_PULSES[0] + 1)
    }
    cases |= dict.fromkeys(map(FilteredWindowSurface, (True, False)))
    path = Path(__file__).with_name("data") / "modes.solved.json"
    path.write_text(dump_solutions({case: case.solve() for case in cases}), encoding="utf-8")
    print(f"{path}: {len(cases)} cases")


if __name__ == "__main__":
    _ship()
