"""The slope of PHIDP along range, fitted to the gates whose phase belongs with their neighbours'.

One gate of noise at an echo's edge, or one aircraft, has any phase at all, and would tilt every fit that
held it. So each fit starts from the nearest steady gate, walks outwards, and passes over any phase that is
far from the last ones for the scatter there. At an edge a short window slides inwards, to keep its length.
"""

import math
from typing import Any

import numpy as np

from rvpsim.jit.elementary import f32
from rvpsim.jit.gate_vectors import WIDTH, any_gate, get, put, where
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads
from rvpsim.model.arrays import Floats

_NEIGHBOURS = 4
"""A gate's spread is the median distance of its phase from those of so many gates on each side."""
_SPREADS = 6.0
"""A phase is passed over beyond so many of the mean spread nearby, which is about a standard deviation."""
_SPREAD_RANGE = 3.0
"""A spread over this many times the least nearby may be an outlier's, and counts for no more than that."""
_LEAST_TOLERANCE_DEG = 10.0
"""A spread from so few gates can be far too small, and passing over good phases would flatten the slope."""
_STEEPEST_DEG = 40.0
"""No rain takes the phase so far from the expected one in a gate."""
_MOST_MISSES = 3
"""After so many phases in a row are passed over, the echo is another one, and the walk ends."""
_FOLLOW = 0.6
"""How far the expected phase moves towards each phase that is taken."""
_LONGEST_SLID = 6
"""Half of a window with a longer reach is steady enough, and sliding it would only smear the slope."""
_UNKNOWN_DEG = 360.0
FLOPS_PER_TERM = 24


@helper
def _padded(values: Floats, first: int, size: int) -> Floats:
    padded = np.full(size, f32(math.nan), np.float32)
    for g in range(len(values)):
        padded[np.uint64(first + g)] = values[g]
    return padded


@helper
def _wrapped(degrees: Any) -> Any:
    return degrees - where(degrees > 180, f32(360), f32(0)) + where(degrees < -180, f32(360), f32(0))


@helper
def _ordered(a: Any, b: Any) -> Any:
    """The smaller, then the larger. A NaN in `b` counts as the larger."""
    return where(b < a, b, a), where(b < a, a, b)


@helper
def _shortfall(phases: Floats, g: int, direction: int, reach: Any) -> Any:
    """How many gates on one side have no phase, if that is at least half of them, and otherwise 0."""
    missing, distance = reach, 1
    while any_gate(reach > distance - 1):
        phase = get(phases, g + direction * distance)
        missing = missing - where((phase == phase) & (reach > distance - 1), f32(1), f32(0))
        distance += 1
    return where(missing + missing < reach, f32(0), missing)


@helper
def _roughness(phases: Floats, first: int, end: int, stride: int) -> tuple[Floats, Floats]:
    """Each gate's spread, and its bend: how much the step to the next phase differs from the step before."""
    spreads = np.full(len(phases), f32(_UNKNOWN_DEG), np.float32)
    bends = np.full(len(phases), f32(_UNKNOWN_DEG), np.float32)
    for g in range(first, end, WIDTH):
        own = get(phases, g)
        if not any_gate(own == own):
            continue
        a = b = c = d = get(spreads, g)  # The four least distances, in rising order.
        for index in range(2 * _NEIGHBOURS):
            offset = index - _NEIGHBOURS + (index >= _NEIGHBOURS)
            a, rest = _ordered(a, abs(_wrapped(get(phases, g + offset * stride) - own)))
            b, rest = _ordered(b, rest)
            c, rest = _ordered(c, rest)
            d, rest = _ordered(d, rest)
        put(spreads, g, d)
        before, after = _wrapped(own - get(phases, g - 1)), _wrapped(get(phases, g + 1) - own)
        put(bends, g, abs(after - before))
    return spreads, bends


@helper
def _start(phases: Floats, spreads: Floats, g: int, stride: int) -> tuple[Any, Any, Any]:
    """The phase that a walk starts from, how far from the expected one a phase may be, and the most bend."""
    least = get(spreads, g)
    for offset in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
        least = _ordered(least, get(spreads, g + offset * stride))[0]
    anchor, tolerance, most = get(phases, g), least * f32(0), least * f32(_SPREAD_RANGE)
    for index in range(2 * _NEIGHBOURS, -1, -1):  # From the farthest gate to this one.
        near = g + (index + 1) // 2 * (1 - 2 * (index % 2)) * stride
        spread, phase = get(spreads, near), get(phases, near)
        anchor = where((spread < most) & (phase == phase), phase, anchor)
        tolerance = tolerance + _ordered(most, spread)[0] * f32(_SPREADS / (2 * _NEIGHBOURS + 1))
    tolerance = where(tolerance > f32(_LEAST_TOLERANCE_DEG), tolerance, f32(_LEAST_TOLERANCE_DEG))
    most_bend = least * f32(_SPREADS) + f32(_LEAST_TOLERANCE_DEG / 3)
    return anchor, tolerance, most_bend


@kernel
def phase_slopes(phidp_deg: Reads[Floats], gate_reaches: Reads[Floats], stride: int) -> Floats:
    """The least-squares slope in degrees a gate, over each gate's reach to both sides.

    A gate has one if it has a phase, over half of its window has one, and over a quarter is taken.
    Phases that are `stride` gates apart must have independent errors.
    """
    gates, longest = len(phidp_deg), np.int32(0)
    for g in range(gates):
        longest = max(longest, np.int32(gate_reaches[g]))
    first = max(2 * int(longest) + 1, _NEIGHBOURS * stride)
    end, size = first + gates, gates + 2 * first + WIDTH
    phases, reaches = _padded(phidp_deg, first, size), _padded(gate_reaches, first, size)
    slopes = np.full(size, f32(math.nan), np.float32)
    spreads, bends = _roughness(phases, first, end, stride)
    for g in range(first, end, WIDTH):
        own, reach = get(phases, g), get(reaches, g)
        if not any_gate(own == own):
            continue
        anchor, tolerance, most_bend = _start(phases, spreads, g, stride)
        present = n = x = xx = y = xy = zero = where(own == own, f32(0), f32(0))
        slid = where(reach > _LONGEST_SLID * stride, f32(0), reach)
        for side in range(2):
            expected, risen, distance = anchor, zero, side  # `risen` is `expected` less `anchor`, unwrapped.
            misses, extent = zero, reach + _shortfall(phases, g, 2 * side - 1, slid)
            while any_gate(extent > distance - 1):
                offset = distance * (1 - 2 * side)
                change = _wrapped(get(phases, g + offset) - expected)
                inside = (change == change) & (extent > distance - 1)
                # A steep rise leaves the expected phase behind, but each gate is in line with its neighbours.
                bend, next_bend = get(bends, g + offset), get(bends, g + offset + 1 - 2 * side)
                in_line = (bend < most_bend) & (next_bend < most_bend) & (misses == 0)
                in_line = in_line & (abs(change) < f32(_STEEPEST_DEG))
                taken = inside & (in_line | (abs(change) < tolerance)) & (misses < _MOST_MISSES)
                present = present + where(inside, f32(1), f32(0))
                misses = where(taken, f32(0), misses + where(inside, f32(1), f32(0)))
                change, weight = where(taken, change, f32(0)), where(taken, f32(1), f32(0))
                phase = (risen + change) * weight
                n, x, xx = n + weight, x + weight * offset, xx + weight * (offset * offset)
                y, xy = y + phase, xy + phase * offset
                expected, risen = _wrapped(expected + change * f32(_FOLLOW)), risen + change * f32(_FOLLOW)
                distance += 1
        slope = (n * xy - x * y) / (n * xx - x * x)
        enough = (present > reach) & (n + n > reach) & (n > 2)
        put(slopes, g, where(enough & (own == own), slope, f32(math.nan)))
    return slopes[first:end]
