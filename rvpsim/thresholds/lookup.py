"""The threshold of a sum detector for a given radial."""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import exp, log
from typing import NamedTuple

import numpy as np

from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles
from rvpsim.model.options import Options
from rvpsim.thresholds.cases import SumCurve, UniformSurface
from rvpsim.thresholds.filtered import FilteredSurface
from rvpsim.thresholds.problem import (
    MAX_RATIO,
    MIN_RATIO,
    UNIFORM,
    Weights,
    check_pulses,
    check_weights,
    default_pfa,
    noise_ratio,
    weights_in_use,
)
from rvpsim.thresholds.store import Store
from rvpsim.thresholds.table import Coefficients, load_table, published

NOT_HELD = {(88, 5e-7)}
"""Published sets, by pulses and rate, that miss their rate by over 10 %. Ours take their place."""

# A straight line between so many ratios is off by under 0.3 % in rate, even at 1024 pulses.
_STEPS = 512
_RATIOS = np.geomspace(MIN_RATIO, MAX_RATIO, _STEPS + 1)
_STEPS_PER_LOG = _STEPS / math.log(MAX_RATIO / MIN_RATIO)
_CURVES_KEPT = 256

_Index = dict[int, list[Coefficients]]


class _Curve(NamedTuple):
    sets: tuple[tuple[float, float, float, float, float], ...]
    """The range of ratios, A, B and C of each set that applies, in order of precedence."""
    levels: Sequence[float]
    """THR / Nh at each of `_RATIOS`, for where none does."""


class SumThresholds:
    """Thresholds of Ph + α·Pv + β·|Rh + Rv| + γ·|Rhv| for one false-alarm rate and one set of weights.

    They come from the user's table, the published one or the shipped fits, in that order. Other weights, and
    a filter that leaves under a quarter of the terms, are cases for the store.
    """

    def __init__(self, options: Options, store: Store, weights: Weights = UNIFORM) -> None:
        check_weights(weights)
        self._pfa = None if options.pfa is None else float(options.pfa)
        self._weights = weights
        self._store = store
        self._surfaces = {dual: store.get(UniformSurface(dual)) for dual in (False, True)}
        self._published = _published()
        self._own = _index(load_table(options.table, store) if options.table else ())
        self._curves: dict[tuple[int, bool, int], _Curve] = {}
        if options.table:
            rates = sorted({row.pfa for rows in self._own.values() for row in rows})
            if weights != UNIFORM:
                raise InputError(f"the table {options.table} is for the uniform sum, not weights {weights}")
            if self._pfa is not None and not any(_same(self._pfa, rate) for rate in rates):
                held = ", ".join(f"{rate:g}" for rate in rates)
                raise InputError(f"the table {options.table} has no set for pfa {self._pfa:g}, only {held}")

    def get(self, pulses: int, noise_h: float, noise_v: float | None, removed: int = 0) -> float:
        """The threshold, in the units of the noise powers, which are the receiver's before any filter."""
        key = pulses, noise_v is not None, removed
        sets, levels = self._curves.get(key) or self._add_curve(*key)
        ratio = noise_v / noise_h if noise_v is not None and noise_h > 0 else 0.0
        if not MIN_RATIO <= ratio <= MAX_RATIO:
            if (checked := noise_ratio(noise_h, noise_v)) is None:
                return noise_h * levels[0]
            ratio = checked
        x, larger = (ratio, noise_h) if ratio <= 1 else (1 / ratio, noise_h * ratio)
        for low, high, a, b, c in sets:
            if low <= x <= high:
                return larger * exp(a + b * log(x) + c * x)
        place = log(ratio) * _STEPS_PER_LOG + _STEPS / 2
        step = int(place)
        return noise_h * (levels[step] + (place - step) * (levels[step + 1] - levels[step]))

    def pfa(self, pulses: int, removed: int = 0) -> float:
        """The rate that the threshold is set for: the one asked for, the user's table's or table M.1's."""
        if self._pfa is not None:
            return self._pfa
        usual = default_pfa(pulses)
        own = [] if removed else [row.pfa for row in self._own.get(pulses, ())]
        return own[0] if own and usual not in own else usual

    def case(self, pulses: int, dual: bool, removed: int = 0) -> SumCurve | None:
        """What the store must have for such a radial, beyond what always ships."""
        check_pulses(pulses, removed)
        weights = weights_in_use(self._weights, dual)
        if weights == UNIFORM and (not removed or FilteredSurface.covers(pulses, removed)):
            return None
        return SumCurve(int(pulses), self.pfa(pulses, removed), dual, weights, int(removed))

    def _add_curve(self, pulses: int, dual: bool, removed: int) -> _Curve:
        case, pfa = self.case(pulses, dual, removed), self.pfa(pulses, removed)
        rows = []
        if case is not None:
            levels = case.levels(self._store.get(case), _RATIOS)
        elif removed:
            levels = _filtered_levels(self._store, pulses, dual, removed, pfa, _RATIOS)
        else:
            levels = UniformSurface(dual).levels(self._surfaces[dual], pulses, pfa, _RATIOS)
            rows = self._own.get(pulses, []) + self._published.get(pulses, [])
        # The slack keeps a ratio on a set's edge inside it, whichever channel is the noisier.
        sets = tuple(
            (r.min_ratio * (1 - 1e-9), r.max_ratio * (1 + 1e-9), r.a, r.b, r.c)
            for r in rows
            if _same(r.pfa, pfa)
        )
        if len(self._curves) >= _CURVES_KEPT:
            self._curves.clear()
        curve = _Curve(sets, array("d", levels.tobytes() + levels[-1:].tobytes()))
        self._curves[pulses, dual, removed] = curve
        return curve


def threshold(
    pulses: int,
    noise_h: float = 1.0,
    noise_v: float | None = 1.0,
    pfa: float | None = None,
    weights: Weights = UNIFORM,
) -> float:
    """The threshold of the sum, by default the uniform one, in the units of the noise powers.

    `noise_v=None` is single polarisation, and `pfa=None` the rate of table M.1. Other weights are solved on
    first use, in a few seconds, and cached on disk.
    """
    check_pulses(pulses)
    noise_ratio(noise_h, noise_v)
    return float(_thresholds(pfa, tuple(weights)).get(pulses, noise_h, noise_v))


def generated_threshold(pulses: int, ratio: float | None, pfa: float, removed: int = 0) -> float:
    """THR / Nh by the shipped fits alone, even where published coefficients apply."""
    if removed:
        return float(
            _filtered_levels(Store(), pulses, ratio is not None, removed, pfa, np.array(ratio or 1.0))
        )
    surface = UniformSurface(ratio is not None)
    return float(surface.levels(Store().get(surface), pulses, pfa, np.array(ratio or 1.0)))


def _filtered_levels(
    store: Store, pulses: int, dual: bool, removed: int, pfa: float, ratios: Doubles
) -> Doubles:
    plain, filtered = UniformSurface(dual), FilteredSurface(dual)
    levels = plain.levels(store.get(plain), pulses - removed, pfa, ratios)
    return levels * filtered.factors(store.get(filtered), pulses, removed, pfa, ratios)


@lru_cache(maxsize=16)
def _thresholds(pfa: float | None, weights: Weights) -> SumThresholds:
    return SumThresholds(Options(pfa=pfa), Store(), weights)


@cache
def _published() -> _Index:
    return _index(row for row in published() if (row.pulses, row.pfa) not in NOT_HELD)


def _index(rows: Iterable[Coefficients]) -> _Index:
    index: _Index = {}
    for row in rows:
        index.setdefault(row.pulses, []).append(row)
    return index


def _same(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=1e-6)
