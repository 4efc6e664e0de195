"""The uniform sum's threshold after a clutter filter, from one shipped fit, so that no radar waits for it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.cases import UniformSurface, ratio_place, ratios_at
from rvpsim.thresholds.problem import MIN_RATIO, NoiseSum
from rvpsim.thresholds.store import Solution, Store

MOST_REMOVED = 64

_KEPT = (3, 4, 5, 7, 10, 15, 24, 44, 90, 200)
_REMOVED = (1, 2, 4, 8, 16, 32, MOST_REMOVED)
_LONG_DWELLS = ((636, 4), (620, 20), (576, MOST_REMOVED))
_LEAST_RARE, _RAREST = (math.sqrt(-math.log(rate)) for rate in (MAX_PFA, MIN_PFA / 2))
_PRECISION = 0.02
_DEGREE = 5
_NODES = chebyshev.chebpts2(11)
_ANGLES = (np.arange(24) + 0.5) * np.pi / 24


@dataclass(frozen=True)
class FilteredSurface:
    """The factor by which a filter changes the threshold from that of as many plain pulses as it keeps.

    Chernoff's bound gives most of that factor. The solution is a Chebyshev series for √n times the logarithm
    of the rest, with n terms kept and K removed, in 1/√n, K / (K + √n / 2), √(−ln PFA) and
    |Nh − Nv| / (Nh + Nv).
    """

    dual: bool

    @staticmethod
    def covers(pulses: int, removed: int) -> bool:
        return 0 < removed <= min(MOST_REMOVED, 3 * (pulses - removed))

    def solve(self) -> Solution:
        from scipy.stats.qmc import Halton

        from rvpsim.thresholds.solve.conditional import solve

        rng, spread, plain = np.random.default_rng(0), Halton(2, scramble=False), UniformSurface(self.dual)
        unfiltered, rows, values = Store().get(plain), [], []
        for kept, removed in (*product(_KEPT, _REMOVED), *_LONG_DWELLS):
            if removed > 3 * kept + 4:
                continue
            count = (7 if self.dual else 3) * (2 if kept < 6 else 1)
            for rarity, place in -np.cos(np.pi * spread.random(count)):
                pfa = math.exp(-((_LEAST_RARE + (rarity + 1) / 2 * (_RAREST - _LEAST_RARE)) ** 2))
                places = np.array([place])
                ratios = self._ratios(places)
                noise = NoiseSum(kept + removed, float(ratios[0]) or None, removed=removed)
                level = solve(noise, pfa, rng, _PRECISION).value
                guess = plain.levels(unfiltered, kept, pfa, ratios.clip(MIN_RATIO))
                guess *= _chernoff(kept, removed, pfa, ratios) / _chernoff(kept, 0, pfa, ratios)
                rows.append(self._series(kept, removed, pfa, places)[0])
                values.append(math.sqrt(kept) * math.log(level / guess[0]))
        return tuple(np.linalg.lstsq(np.array(rows), np.array(values))[0].round(7).tolist())

    def factors(self, solution: Solution, pulses: int, removed: int, pfa: float, ratios: Doubles) -> Doubles:
        """The factor at each Nv / Nh. With one channel the ratios make no difference."""
        kept, nodes = pulses - removed, self._ratios(_NODES)
        logs = np.log(_chernoff(kept, removed, pfa, nodes) / _chernoff(kept, 0, pfa, nodes))
        logs += self._series(kept, removed, pfa, _NODES) @ solution / math.sqrt(kept)
        places = ratio_place(ratios)
        return np.asarray(np.exp(chebyshev.chebval(places, chebyshev.chebfit(_NODES, logs, len(_NODES) - 1))))

    def _ratios(self, places: Doubles) -> Doubles:
        return ratios_at(places) * self.dual

    def _series(self, kept: int, removed: int, pfa: float, places: Doubles) -> Doubles:
        """The series' terms, with a row for each imbalance."""
        depth = removed / (removed + math.sqrt(kept) / 2)
        rarity = (math.sqrt(-math.log(pfa)) - _LEAST_RARE) / (_RAREST - _LEAST_RARE)
        a, b, c = chebyshev.chebvander(
            2 * np.array([math.sqrt(MIN_PULSES / kept), depth, rarity]) - 1, _DEGREE
        )
        shape = _DEGREE + 1, _DEGREE + 1, 3, 4 if self.dual else 1
        i, j, k, m = np.nonzero(np.indices(shape).sum(axis=0) <= _DEGREE)
        return np.asarray(depth * a[i] * b[j] * c[k] * chebyshev.chebvander(places, _DEGREE)[:, m])


def _chernoff(kept: int, removed: int, pfa: float, ratios: Doubles) -> Doubles:
    """Where Chernoff's bound reaches `pfa`, for the sum with real parts at the Nyquist velocity as moduli.

    Filtered noise looks most like an echo there. With a share f of a long dwell's terms removed, the modes
    that are kept have the density √(1 − f² / sin²(ω/2)) in frequency.
    """
    pulses = kept + removed
    edge = 2 * math.asin(removed / pulses)
    frequencies = edge + (np.pi - edge) * (1 - np.cos(_ANGLES)) / 2
    counts = np.sin(_ANGLES) * np.sqrt(1 - (removed / pulses / np.sin(frequencies / 2)) ** 2)
    counts = np.tile(counts * kept / counts.sum(), 2)
    h = 1 - np.cos(frequencies) * math.cos(math.pi / (kept + 1)) * pulses / (pulses - 1)
    v = ratios[:, None] * h
    gap = np.hypot(h - v, np.sqrt(ratios[:, None]))
    eigenvalues = np.hstack([h + v + gap, h + v - gap]) / (2 * pulses)
    tilt = step = 0.5 / eigenvalues.max(axis=1)
    for _ in range(24):
        rest = 1 - tilt[:, None] * eigenvalues
        level, step = eigenvalues / rest @ counts, step / 2
        tilt = tilt - step * np.sign(tilt * level + np.log(rest) @ counts + math.log(pfa))
    return np.asarray(level)
