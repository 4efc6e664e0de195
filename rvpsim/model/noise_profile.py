"""How a receiver's noise changes along range: a few pieces, each a straight line in decibels."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.arrays import Doubles, Floats

MOST_PIECES = 8
LEAST_CHANGE_DB = 0.5
"""A smaller change may be echo that is too faint to show its coherence."""

_LEAST_GATES = 8
"""A piece rests on at least so many gates."""
_LEAST_RAISED_GATES = 24
"""A piece that is above the quietest rests on so many. A shorter echo may look white by chance."""
_WORTH_A_BREAK = 30.0
"""A break must lower χ² by this much. Even noise does that on under 1 radial in 1000."""
_WORTH_A_SLOPE = 12.0
_MOST_ROUGHNESS = 1.6
"""A piece is not noise if its gates scatter with so many times the variance that noise has."""
_OVERSHOOT = 0.3
"""A line through a curve may overshoot it by this share of its own rise."""
_LEAST_VARIANCE = 0.02**2
"""However many samples a gate has, it is not expected to lie closer to a line than this."""
_DB = 10 / math.log(10)


class Piece(NamedTuple):
    """The noise at the first and last gates that showed it, over the noise at the far end of the radial."""

    first_gate: int
    last_gate: int
    first_db: float
    last_db: float


Profile = tuple[Piece, ...]
"""In order of range. Even noise has no pieces."""


def noise_db(profile: Profile, gates: int) -> Floats:
    """The profile at every gate. Between two pieces it is the higher of them, which is the safe side."""
    places: list[int] = []
    values: list[float] = []
    for piece in profile:
        places += piece.first_gate, piece.last_gate
        values += piece.first_db, piece.last_db
    levels = np.interp(np.arange(gates), places, values).astype(np.float32)
    for near, far in pairwise(profile):
        levels[near.last_gate + 1 : far.first_gate] = max(near.last_db, far.first_db)
    return levels


def fit_profile(log_powers: Floats, weights: Floats) -> Profile:
    """The fewest pieces that fit each gate's ln(power). A weight is one over its variance, or 0 for echo.

    A stretch is echo, and is left out, if it is rough, or short and raised, or above both of its sides.
    """
    gates = np.flatnonzero(weights > 0)
    while len(gates) >= 2 * _LEAST_GATES:
        variances = 1 / weights[gates].astype(np.float64) + _LEAST_VARIANCE
        lines = _Lines(gates, log_powers[gates].astype(np.float64), 1 / variances)
        runs = list(pairwise(lines.breaks()))
        pieces = [lines.piece(*run) for run in runs]
        rough = [
            lines.is_rough(start, end) or (end - start < _LEAST_RAISED_GATES and rise_db > LEAST_CHANGE_DB)
            for (start, end), rise_db in zip(runs, _rises_db(pieces), strict=True)
        ]
        echoes = rough if any(rough) else _stand_out(pieces)
        if not any(echoes):
            return _over_far_end(pieces)
        gates = gates[np.repeat(np.logical_not(echoes), [end - start for start, end in runs])]
    return ()


def _rises_db(pieces: list[Piece]) -> list[float]:
    """How far the middle of each piece is above that of the quietest."""
    middles = [(piece.first_db + piece.last_db) / 2 for piece in pieces]
    return [middle - min(middles) for middle in middles]


def _stand_out(pieces: list[Piece]) -> list[bool]:
    """Whether either end of each piece is above the noise on both sides of that end."""
    ends = [level for piece in pieces for level in (piece.first_db, piece.last_db)]
    over_both = [
        level - max(min(ends[:place], default=math.inf), min(ends[place + 1 :], default=math.inf))
        for place, level in enumerate(ends)
    ]
    return [
        max(over_both[2 * place : 2 * place + 2])
        > LEAST_CHANGE_DB + _OVERSHOOT * abs(piece.last_db - piece.first_db)
        for place, piece in enumerate(pieces)
    ]


def _over_far_end(pieces: list[Piece]) -> Profile:
    levels = [level for piece in pieces for level in (piece.first_db, piece.last_db)]
    if max(levels) - min(levels) < LEAST_CHANGE_DB:
        return ()
    far_db = levels[-1]
    return tuple(
        piece._replace(first_db=piece.first_db - far_db, last_db=piece.last_db - far_db) for piece in pieces
    )


class _Lines:
    """Weighted least-squares lines through runs of the gates. A run is a range of indices into `gates`."""

    def __init__(self, gates: NDArray[np.intp], values: Doubles, weights: Doubles) -> None:
        self._gates = gates
        x, y = gates.astype(np.float64), values - values[-1]
        self._sums = np.zeros((6, len(gates) + 1))
        np.cumsum(weights * np.array([np.ones_like(x), x, y, x * x, x * y, y * y]), 1, out=self._sums[:, 1:])

    def breaks(self) -> list[int]:
        """Where the runs start, and where the last one ends."""
        breaks = [0, len(self._gates)]
        while len(breaks) <= MOST_PIECES:
            gain, place = max(self._best_break(*run) for run in pairwise(breaks))
            if gain < _WORTH_A_BREAK:
                break
            breaks = self._settled(sorted([*breaks, place]))
        return breaks

    def piece(self, start: int, end: int) -> Piece:
        _, mean_gate, mean, slope = self._fit(self._sums[:, end] - self._sums[:, start])
        first, last = int(self._gates[start]), int(self._gates[end - 1])
        return Piece(first, last, *(float(_DB * (mean + slope * (g - mean_gate))) for g in (first, last)))

    def is_rough(self, start: int, end: int) -> bool:
        cost = self._fit(self._sums[:, end] - self._sums[:, start])[0]
        return bool(cost > _MOST_ROUGHNESS * (end - start) + _WORTH_A_BREAK)

    def _settled(self, breaks: list[int]) -> list[int]:
        """A new break may show that an earlier one is in the wrong place."""
        moved = [0]
        for end in breaks[2:]:
            moved.append(self._best_break(moved[-1], end)[1])
        return [*moved, breaks[-1]]

    def _best_break(self, start: int, end: int) -> tuple[float, int]:
        """How much the best break within a run lowers χ², and where that break is."""
        first, last = start + _LEAST_GATES, end - _LEAST_GATES
        if last < first:
            return 0.0, start
        sums, within = self._sums, self._sums[:, first : last + 1]
        costs = self._fit(within - sums[:, start, None])[0] + self._fit(sums[:, end, None] - within)[0]
        best = int(costs.argmin())
        return float(self._fit(sums[:, end] - sums[:, start])[0] - costs[best]), first + best

    @staticmethod
    def _fit(sums: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """χ², the mean gate, the mean value and the slope. A slope that explains too little is 0."""
        weight, x, y, xx, xy, yy = sums
        mean_x, mean_y = x / weight, y / weight
        covariance = xy - x * mean_y
        slope = covariance / (xx - x * mean_x)
        gain = np.maximum(slope * covariance - _WORTH_A_SLOPE, 0)
        return yy - y * mean_y - gain, mean_x, mean_y, slope * (gain > 0)
