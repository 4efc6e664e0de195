"""The thresholds of each `Sampling`, as a `Store` holds them. `make mode-thresholds` remakes the shipped."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.polynomial import chebyshev

from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MAX_PULSES, MIN_PULSES
from rvpsim.thresholds.cases import SumCurve
from rvpsim.thresholds.problem import MAX_RATIO, MIN_RATIO, UNIFORM, Weights, default_pfa
from rvpsim.thresholds.sampling import Kind, Sampling
from rvpsim.thresholds.store import Solution, Store, dump_solutions

_FITTED_PULSES = (8, 9, 11, 14, 17, 24, 33, 50, 81, 160, 401)
_RARITIES = np.sqrt(-np.log([MAX_PFA, MIN_PFA]))
_MOST_IMBALANCE = (1 - MIN_RATIO) / (1 + MIN_RATIO)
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
        rates = np.exp(-(np.interp(chebyshev.chebpts2(5), [-1, 1], _RARITIES) ** 2))
        imbalances = _MOST_IMBALANCE * (chebyshev.chebpts2(7) + 1) / 2
        for pulses in _FITTED_PULSES:
            for ratio in (1 - imbalances) / (1 + imbalances) if self.dual else [None] * 2:
                noise = SampledSum(Sampling(self.kind, pulses), ratio)
                for pfa in rates:
                    level = noise.level(pfa, rng, 24_000 if pulses < 60 else 8000) / (1 + (ratio or 0))
                    rows.append(self._terms(pulses, pfa, np.array([ratio or 1.0]))[0])
                    values.append(math.sqrt(pulses) * math.log(level))
        return tuple(np.linalg.lstsq(np.array(rows), np.array(values))[0].round(6).tolist())

    def levels(self, solution: Solution, pulses: int, pfa: float, ratios: Doubles) -> Doubles:
        """THR / Nh at each Nv / Nh."""
        scaled = self._terms(pulses, pfa, ratios) @ solution
        return np.asarray(np.exp(scaled / math.sqrt(pulses)) * (1 + ratios * self.dual))

    def _terms(self, pulses: int, pfa: float, ratios: Doubles) -> Doubles:
        places = np.broadcast_arrays(
            np.interp(pulses**-0.5, [MAX_PULSES**-0.5, _FITTED_PULSES[0] ** -0.5], [-1, 1]),
            np.interp(math.sqrt(-math.log(pfa)), _RARITIES, [-1, 1]),
            2 * abs(1 - ratios) / (1 + ratios) / _MOST_IMBALANCE - 1,
        )
        return np.asarray(chebyshev.chebvander3d(*places, [4, 3, 4 * self.dual]))


@dataclass(frozen=True)
class SampledCurve(SumCurve):
    """Any other sum's threshold against the noise ratio: with weights, a filter or very few pulses."""

    kind: Kind = "hann"

    def solve(self) -> Solution:
        from rvpsim.thresholds.solve.sampled import SampledSum

        rng, sampling = np.random.default_rng(0), Sampling(self.kind, self.pulses, self.removed)

        def log_level(ratio: float | None) -> float:
            count = 20_000 if self.dual else 60_000
            return math.log(SampledSum(sampling, ratio, self.weights).level(self.pfa, rng, count))

        series = self._interpolate(log_level) if self.dual else np.array([log_level(None)])
        return tuple(series.round(6).tolist())


def sampled_case(
    sampling: Sampling, pfa: float, dual: bool, weights: Weights
) -> SampledSurface | SampledCurve:
    """What holds such a sum's threshold."""
    alpha, beta, gamma = map(float, weights)
    weights = (alpha, beta, gamma) if dual else (1.0, beta, 1.0)
    if weights == UNIFORM and not sampling.removed and sampling.pulses >= _FITTED_PULSES[0]:
        return SampledSurface(sampling.kind, dual)
    return SampledCurve(sampling.pulses, pfa, dual, weights, sampling.removed, sampling.kind)


@lru_cache(maxsize=256)
def sampled_levels(store: Store, sampling: Sampling, pfa: float, dual: bool, weights: Weights) -> Doubles:
    """THR / Nh at each of `LOG_RATIOS`."""
    case, ratios = sampled_case(sampling, pfa, dual, weights), np.exp(LOG_RATIOS)
    if isinstance(case, SampledCurve):
        return case.levels(store.get(case), ratios)
    return case.levels(store.get(case), sampling.pulses, pfa, ratios)


def _ship() -> None:
    cases = {
        sampled_case(Sampling(kind, pulses), default_pfa(pulses), dual, UNIFORM): None
        for kind in get_args(Kind)
        for dual in (True, False)
        for pulses in range(MIN_PULSES, _FITTED_PULSES[0] + 1)
    }
    path = Path(__file__).with_name("data") / "modes.solved.json"
    path.write_text(dump_solutions({case: case.solve() for case in cases}), encoding="utf-8")
    print(f"{path}: {len(cases)} cases")


if __name__ == "__main__":
    _ship()
