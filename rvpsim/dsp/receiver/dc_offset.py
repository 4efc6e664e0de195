"""A constant that a receiver adds to every sample."""

import math
from typing import Any

import numpy as np

from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import LANES, load, multiply_add, store_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D
from rvpsim.model.arrays import Floats, Samples

LEAST_DC = 0.02
"""A DC offset with less than this share of the noise power is let pass."""

_LOG_CHANCE = math.log(1e-10)
_LEAST_GATES, _SEGMENTS, _SEGMENT_SAMPLES, _BLOCK = 16, 8, 512, 8


@helper
def _power(x: Any) -> Any:
    return np.float64(x.real) ** 2 + np.float64(x.imag) ** 2


@kernel(reorder_sums=True)
def dc_offset(samples: Reads2D[Samples], powers: Reads[Floats]) -> float:
    """The power of a constant that is in every gate and pulse, over the noise's. 0 unless beyond chance.

    It reads a few segments, spread along the radial. DC has one phase in all, and clutter has not.
    """
    pulses, gates = samples.shape
    if gates < _LEAST_GATES:
        return 0.0
    segments = min(gates // _BLOCK, _SEGMENTS)
    length = _BLOCK * min(gates // segments // _BLOCK, -(-_SEGMENT_SAMPLES // (pulses * _BLOCK)))
    count = segments * length
    table = np.empty((5, count), np.float32)
    re, im, weights, rest = table[0], table[1], table[2], table[3]
    for lane in range(LANES):
        table[4, lane] = 1 / pulses
    share, usable, total = load(table, 4 * count), 0, 0.0
    for segment in range(segments):
        start, place = segment * (gates - length) // (segments - 1), segment * length
        for g in range(0, length, LANES // 2):
            mean = zeros()
            for pulse in range(pulses):
                mean = multiply_add(load(samples, pulse * gates + start + g), share, mean)
            store_pairs(table, place + g, mean, f32(1), f32(0))
            store_pairs(table, count + place + g, mean, f32(0), f32(1))
        for g in range(length):
            if 1e-30 < powers[start + g] < math.inf:
                weights[place + g] = f32(1) / powers[start + g]
                usable, total = usable + 1, total + weights[place + g]
            else:
                re[place + g] = im[place + g] = weights[place + g] = 0
    if usable < _LEAST_GATES:
        return 0.0

    offset, squares = 0j, 0.0
    for g in range(count):
        weights[g] *= 1 / total
        offset, squares = offset + weights[g] * complex(re[g], im[g]), squares + weights[g] ** 2
    scatter, alike, last = 0.0, 0j, 0j
    for g in range(count):
        error = weights[g] * (complex(re[g], im[g]) - offset)
        scatter, alike, last = scatter + _power(error), alike + error * last.conjugate(), error
    power, tie = _power(offset), min(abs(alike) / scatter, 0.99)
    span = (1 + tie) / (1 - tie)
    freedom = max(1 / squares / span - 1, 1)
    if not scatter or -freedom * math.log1p(power / (scatter * span * freedom)) > _LOG_CHANCE:
        return 0.0

    for segment in range(segments):  # A steady target is not at every range.
        error, weight, spread = 0j, 0.0, 0.0
        for g in range(segment * length, (segment + 1) * length):
            here = weights[g] * (complex(re[g], im[g]) - offset)
            error, weight, spread = error + here, weight + weights[g], spread + _power(here)
        spread = max(spread - _power(error) / length, 0)
        if abs(error) > 0.5 * abs(offset) * weight + 5 * math.sqrt(spread * min(span, 4)):
            return 0.0

    turning, offset_re, offset_im = 0.0, f32(offset.real), f32(offset.imag)
    rest[:] = 0
    for pulse in range(pulses):
        off_re = off_im = f32(0)
        for segment in range(segments):
            start, place = segment * (gates - length) // (segments - 1), segment * length
            for g in range(length):
                x, at = samples[pulse, np.uint64(start + g)], np.uint64(place + g)
                i = x.real - offset_re if weights[at] > 0 else f32(0)
                q = x.imag - offset_im if weights[at] > 0 else f32(0)
                off_re, off_im = off_re + weights[at] * i, off_im + weights[at] * q
                rest[at] += i * i + q * q
        turning += _power(complex(off_re, off_im)) / pulses
    ratio, chance = 0.0, 0.0
    for g in range(count):
        if weights[g] > 0:
            noise = rest[g] / pulses
            if noise <= 1e-11 * power:  # With no noise under it, it is a test tone.
                return 0.0
            ratio, chance = ratio + power / noise, chance + weights[g] ** 2 * (noise - turning)
    ratio *= (pulses - 1) / pulses / usable
    # A tone turns from pulse to pulse.
    return ratio if ratio >= LEAST_DC and turning <= 1e-3 * power + 6 * span * chance else 0.0
