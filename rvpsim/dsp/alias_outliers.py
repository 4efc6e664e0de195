"""Mends the gates that dual PRF has put on the wrong alias, by their neighbours along range.

Such a gate is off by a multiple of twice its own Nyquist velocity, and so agrees with its neighbours once all
are folded. A gate of a vortex seldom does, and its two PRFs agree well with each other.
"""

import math
from typing import Any

import numpy as np

from rvpsim.jit.elementary import arctan2, f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats

REACH = 6
"""The gates on each side that have a vote."""
_FEWEST_NEIGHBOURS = 4
_PASSES = 2
_SMOOTH = 0.75
"""The least length of the mean phasor of the neighbours' folded velocities."""
_NEAR = 0.5
"""A gate is moved only to within this share of the Nyquist velocity of its neighbours."""
_IMPLAUSIBLE = 5.0
"""A gate stays if its PRFs would disagree, once it is moved, by this many times the neighbours' rms."""


def mend_outliers(velocity: Floats, other: Floats, prt_ratio: float, limit: float, joined: bool) -> None:
    """Move the outliers of `velocity`, which is in units of its own Nyquist velocity, and within ±`limit`.

    `other` is the other PRF's folded velocity, over that PRF's Nyquist velocity. `prt_ratio` is the other
    PRT over this one. `joined` says that the two ends of the extended interval are one velocity.
    """
    turns = np.float32(np.pi) * velocity
    _mend(velocity, other, np.cos(turns), np.sin(turns), prt_ratio, limit, joined)


@kernel
def _mend(
    velocity: Writes[Floats],
    other: Reads[Floats],
    cosines: Reads[Floats],
    sines: Reads[Floats],
    prt_ratio: float,
    limit: float,
    joined: bool,
) -> None:
    gates, turns_a_unit = len(velocity), 1 / (2 * limit) if joined else 0.0
    before = np.empty(gates, np.float32)
    for _ in range(_PASSES):
        for g in range(gates):
            before[g] = velocity[g]
        for g in range(gates):
            own = before[g]
            if math.isnan(own) or (0 < g < gates - 1 and _is_flanked(before, g)):
                continue
            first, end = max(g - REACH, 0), min(g + REACH + 1, gates)
            neighbours, along, across, squares = 0, 0.0, 0.0, 0.0
            for near in range(first, end):
                if near != g and not math.isnan(before[near]):
                    neighbours, along, across = neighbours + 1, along + cosines[near], across + sines[near]
                    squares += _mismatch(before[near], other[near], prt_ratio) ** 2
            if neighbours < _FEWEST_NEIGHBOURS or along**2 + across**2 < (_SMOOTH * neighbours) ** 2:
                continue
            centre = arctan2(f32(across), f32(along)) / math.pi
            centre += 2 * np.rint((own - centre) / 2)
            if abs(own - centre) > _NEAR:
                continue
            # A majority, if there is one, is the survivor of Boyer and Moore's vote.
            shift, lead, votes = 0.0, 0, 0
            for counting in range(2):
                for near in range(first, end):
                    if near == g or math.isnan(before[near]):
                        continue
                    apart = 2 * np.rint((before[near] - centre) / 2)
                    shift = apart if lead == 0 and not counting else shift
                    agrees = abs(_joined(apart - shift, limit, turns_a_unit)) < 1
                    lead, votes = lead + (1 if agrees else -1), votes + (agrees and counting == 1)
            moved = _joined(own + shift, limit, turns_a_unit)
            if 2 * votes <= neighbours or abs(moved) > limit:
                continue
            now, then = _mismatch(own, other[g], prt_ratio), _mismatch(moved, other[g], prt_ratio)
            if now < abs(prt_ratio - 1) / 2 and then**2 * neighbours > _IMPLAUSIBLE**2 * squares:
                continue
            velocity[g] = moved


@helper
def _is_flanked(velocity: Floats, g: int) -> Any:
    """Whether the gates on both sides agree with this one. Most do, and they need no vote."""
    return abs(velocity[g - 1] - velocity[g]) < _NEAR and abs(velocity[g + 1] - velocity[g]) < _NEAR


@helper
def _joined(velocity: float, limit: float, turns_a_unit: float) -> Any:
    return velocity - 2 * limit * np.rint(velocity * turns_a_unit)


@helper
def _mismatch(velocity: float, other: float, prt_ratio: float) -> Any:
    """How far the other PRF is from what this velocity would give there, over its Nyquist velocity."""
    difference = velocity * prt_ratio - other
    return abs(difference - 2 * np.rint(difference / 2))
