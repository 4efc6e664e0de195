"""Pulsed interference: the samples that stand out of their gate, or out of a run of gates (after Cho 2017).

Powers are held as 8-bit logarithms, which are the upper bits of their floats. A median is then found by
counting, with no sort, and four times as many gates fit in a vector. A step is 0.4 dB, which is far less than
the median's own spread.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rvpsim.dsp.core_functions import (
    PH,
    PV,
    RH_IM,
    RH_RE,
    RHV_IM,
    RHV_RE,
    RV_IM,
    RV_RE,
    add_pulses,
    core_functions,
)
from rvpsim.dsp.gate_subsets import BLOCK, Gates, channel_scales, u64
from rvpsim.dsp.interference.bursts import mark_bursts, range_span
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import load, multiply_add, scale_add, store, store_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D, Writes3D
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import Detection

FLOPS_PER_SAMPLE = 50
HIT_LEVELS = (7.5, 5.0)
"""The power over the noise that 1 sample of noise in 2000 reaches, as the mean of one channel and of two."""
NOISE_MEDIANS = (0.69, 0.84)
HIT_SLOPE = 25.0
"""In an echo, a hit must also have so many times the echo's power."""

WINDOW, _SPREAD = 15, 3
_PAD = WINDOW // 2
_SHIFT, _OCTAVE, _BITS = 20, 8, 8
_LOWEST, _HIGHEST = 0.25, 1e9
_ZERO = int(np.float32(_LOWEST).view(np.int32)) >> _SHIFT
_TOP = (int(np.float32(_HIGHEST).view(np.int32)) >> _SHIFT) - _ZERO
_HALF_STEP = 2 ** (0.5 / _OCTAVE)
_BURST = round(WINDOW * _OCTAVE / math.log(2))
"""The sum over a window whose mean natural logarithm is 1."""
_WEAK_ECHO = 2.5
"""Neighbours count for at most so many times the noise, so that a strong echo shelters little beside it."""

_ROW_STEP = 128
"""Rows are padded to this, or the end of each would be left to a scalar loop."""
_MOST_COUNTED = 255

_NO_COPY, _NO_CLASSES = np.empty((0, 0, 0), np.complex64), np.empty(0, np.int8)
_POOLED = Detection.POOLED.value

u8: Any = np.uint8
i16: Any = np.int16


class Interference(NamedTuple):
    hits: Mask
    has_bursts: bool
    """Whether some of the hits are long runs of gates, as WLAN packets make."""
    has_faint_bursts: bool
    """Whether some bursts showed only over many gates. Shorter ones like them will have been missed."""


def find_hits(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, usable: Mask) -> Mask:
    """The samples that interference hit, in the `usable` gates."""
    return find_interference(h, v, noise_h, noise_v, usable).hits


def find_interference(
    h: Samples,
    v: Samples | None,
    noise_h: float,
    noise_v: float | None,
    usable: Mask,
    copy: Samples = _NO_COPY,
) -> Interference:
    """Find the hits by two tests of single samples, and then by `mark_bursts`.

    With p a sample's power over the noise, as the mean of the channels, and q its gate's median, a hit has
    p > 5 + 25·(q − 1), or lies within 3 gates of where ln(p / q) averages over 1 along 15 gates of its pulse.
    The first limit is raised amid weak echo, and the second where gates are correlated. A `copy` shaped
    (2, pulses, gates) is filled with the samples on the way, which costs little.
    """
    hits, span, second = np.zeros(h.shape, np.bool_), range_span(h, noise_h), h if v is None else v
    scale_h, scale_v, hit_level, noise_median = hit_limits(v is not None, noise_h, noise_v)
    powers = _find(h, second, scale_h, scale_v, hit_level, noise_median, span, usable, hits, copy)
    return Interference(hits, *mark_bursts(powers, span, usable, hits))


def hit_limits(dual: bool, noise_h: float, noise_v: float | None) -> tuple[float, float, float, float]:
    """The scales of H and V, the level of a hit in noise, and the median of noise."""
    return *channel_scales(noise_h, noise_v if dual else None), HIT_LEVELS[dual], NOISE_MEDIANS[dual]


def blank(samples: Samples, hits: Mask) -> Samples:
    """A copy of the samples, with 0 for each hit."""
    left = samples.copy()
    blank_in_place(left, None, hits)
    return left


def blank_in_place(h: Samples, v: Samples | None, hits: Mask) -> tuple[Gates, int]:
    """Put 0 for each hit. Returns the gates that have any, and how many hits there are."""
    return _blank(h, h if v is None else v, hits)


def correlate_again(core: Floats, h: Samples, v: Samples | None, gates: Gates) -> Floats:
    """A copy of the core functions, in which some gates, given in order, have those of these samples."""
    if h.shape[1] >= BLOCK:
        return _correlate_again(core, h, h if v is None else v, gates, PV if v is None else len(core))
    mended = core.copy()
    mended[:, gates] = core_functions(h, v)[:, gates]
    return mended


def rescale(core: Floats, hits: Mask, detection: Classes = _NO_CLASSES) -> Gates:
    """Make the core functions of blanked samples means over the samples and pairs that are left.

    Returns the gates that have no pair left, and so no velocity. Those that a `detection` calls pooled stay.
    """
    return _rescale(core, hits, detection)


@helper
def _level(power: Any) -> Any:
    bounded = max(power, f32(_LOWEST)) if power < f32(_HIGHEST) else f32(_HIGHEST)
    return u8((f32(bounded).view(np.int32) >> _SHIFT) - _ZERO)


@helper
def _power(level: Any) -> Any:
    """The power in the middle of a level."""
    return np.int32(((level + _ZERO) << _SHIFT) + (1 << (_SHIFT - 1))).view(np.float32)


@helper
def _hit_limit(hit_level: Any, echo: Any) -> Any:
    return _level((f32(hit_level) + f32(HIT_SLOPE) * max(echo, f32(0))) * f32(_HALF_STEP))


@helper
def _mean_around(medians: Any, gate: Any, most: Any) -> Any:
    first, end, total = max(gate - _PAD, 0), min(gate + _PAD + 1, len(medians)), 0.0
    for g in range(first, end):
        total += min(_power(medians[g]), most)
    return total / (end - first)


@kernel
def _find(
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    scale_h: float,
    scale_v: float,
    hit_level: float,
    noise_median: float,
    span: float,
    usable: Reads[Mask],
    found: Writes2D[Mask],
    copy: Writes3D[Samples],
) -> Floats:
    """Set the hits in `found`, and return the power of each sample over the noise, in padded rows."""
    hits, (pulses, gates) = found.view(np.uint8), found.shape
    size = (gates + _ROW_STEP - 1) // _ROW_STEP * _ROW_STEP
    levels, peak = np.empty((pulses, size), np.uint8), np.zeros(size, np.uint8)
    powers, whole, nothing = np.empty((pulses, size), np.float32), gates - gates % BLOCK, zeros()
    for m in range(pulses):
        for g in range(0, whole, BLOCK):
            x, y = load(h, m * gates + g), load(v, m * gates + g)
            if len(copy):
                store(copy, m * gates + g, x)
                store(copy, (pulses + m) * gates + g, y)
            x, y = scale_add(f32(scale_h), x, nothing), scale_add(f32(scale_v), y, nothing)
            store_pairs(powers, m * size + g, multiply_add(x, x, multiply_add(y, y, nothing)), f32(1), f32(1))
        for g in range(whole, gates):
            a, b = h[m, g] * scale_h, v[m, g] * scale_v
            powers[m, g] = a.real**2 + a.imag**2 + b.real**2 + b.imag**2
            if len(copy):
                copy[0, m, g], copy[1, m, g] = h[m, g], v[m, g]
        for g in range(gates, size):
            powers[m, g] = 0
        for g in range(size):
            levels[m, g] = _level(powers[m, g])
        for g in range(size):
            peak[g] = max(peak[g], levels[m, g])

    # The median is the highest level that most of the samples reach, and is found a bit at a time. A byte
    # counts them, so a very long dwell gives only some.
    median, above = np.zeros(size, np.uint8), np.empty(size, np.uint8)
    counted = min(pulses, _MOST_COUNTED)
    rows = np.empty(counted, np.uint64)
    for m in range(counted):
        rows[m] = m * pulses // counted
    for place in range(_BITS - 1, -1, -1):
        bit, last = u8(1 << place), rows[counted - 1]
        for g in range(size):
            median[g] = u8(median[g] + bit)
            above[g] = u8(levels[last, g] >= median[g]) & u8(counted % 2)
        for m in range(0, counted - 1, 2):
            one, two = rows[m], rows[m + 1]
            for g in range(size):
                above[g] = u8(above[g] + (levels[one, g] >= median[g]) + (levels[two, g] >= median[g]))
        for g in range(size):
            median[g] = u8(median[g] - (bit if above[g] <= u8(counted // 2) else u8(0)))

    # A hit is at or above the limit, which is rounded to the nearest level.
    limit = np.empty(gates, np.uint8)
    for g in range(gates):
        limit[g] = _hit_limit(hit_level, _power(median[g]) - f32(1))
    # The median of a few pulses often misses a weak echo, which the gates around it do show.
    by_chance = 1 + 2 / math.sqrt(WINDOW * pulses * (2 if scale_v else 1))
    for g in range(gates):
        if peak[g] >= limit[g] and limit[g] < _TOP and usable[g]:
            around = _mean_around(median[:gates], g, _WEAK_ECHO * noise_median) / noise_median
            raised = max(limit[g], _hit_limit(hit_level, f32(around - by_chance)))
            for m in range(pulses):
                hits[m, g] = levels[m, g] >= raised

    # Beyond the ends, and in unusable gates, a pulse is taken to be no stronger than the rest.
    usual, floor = np.full(size, i16(255)), np.zeros(size, np.int16)
    least = _level(f32(noise_median))
    for g in range(gates):
        usual[g] = i16(max(median[g], least)) | i16(255 * (not usable[g]))
        floor[g] = i16(-_OCTAVE * usable[g])
    excess, threes = np.zeros(size + 2 * _ROW_STEP, np.int16), np.empty(size + _ROW_STEP, np.int16)
    totals, burst = np.empty(size, np.int16), np.zeros(gates + 2 * _SPREAD, np.uint8)
    burst_limit = i16(_BURST * math.sqrt(span))
    for m in range(pulses):
        for g in range(u64(size)):
            excess[g + u64(_PAD)] = max(i16(levels[m, g] - usual[g]), floor[g])
        for g in range(u64(len(threes))):
            threes[g] = i16(excess[g] + excess[g + u64(1)] + excess[g + u64(2)])
        most = i16(0)
        for g in range(u64(size)):
            total = threes[g] + threes[g + u64(3)] + threes[g + u64(6)] + threes[g + u64(9)]
            totals[g] = i16(total + threes[g + u64(12)])
            most = max(most, totals[g])
        if most > burst_limit:
            for g in range(u64(gates)):
                burst[g + u64(_SPREAD)] = totals[g] > burst_limit
            for shift in range(u64(2 * _SPREAD + 1)):
                for g in range(u64(gates)):
                    hits[m, g] |= burst[g + shift] & u8(usable[g])
    return powers


@helper
def spoilt_flags(hits: Any) -> Any:
    """1 for each gate that has any hit, and then 8 zeros, so that they can be read 8 at a time."""
    flags, size = hits.view(np.uint8), hits.shape[1]
    spoilt = np.zeros(size + 8, np.uint8)
    for m in range(len(flags)):
        for g in range(size):
            spoilt[g] |= flags[m, g]
    return spoilt


@helper
def _spoilt_gates(hits: Any) -> Any:
    spoilt, gates, count = spoilt_flags(hits), np.empty(hits.shape[1], np.int64), 0
    eights = spoilt[: len(spoilt) // 8 * 8].view(np.uint64)
    for eight in range(len(eights)):
        for g in range(8 * eight, 8 * eight + 8 if eights[eight] else 0):
            if spoilt[g]:
                gates[count], count = g, count + 1
    return gates[:count]


@kernel
def _blank(h: Writes2D[Samples], v: Writes2D[Samples], hits: Reads2D[Mask]) -> tuple[Gates, int]:
    gates, count = _spoilt_gates(hits), 0
    for m in range(len(hits)):
        for g in gates:
            if hits[m, u64(g)]:
                h[m, u64(g)] = v[m, u64(g)] = 0
                count += 1
    return gates, count


@kernel
def _correlate_again(
    core: Reads2D[Floats], h: Reads2D[Samples], v: Reads2D[Samples], gates: Reads[Gates], rows: int
) -> Floats:
    mended, blocks, done = core.copy(), np.empty(core.shape, np.float32), 0
    for g in gates:
        if g >= done:
            add_pulses(h, v, blocks, blocks, g, g + 1, 0, len(h))
            done = g + BLOCK
        for row in range(rows):
            mended[row, g] = blocks[row, g]
    return mended


@kernel
def usable_gates(core: Reads2D[Floats]) -> Mask:
    """Those whose samples are finite."""
    usable = np.empty(core.shape[1], np.bool_)
    for g in range(len(usable)):
        usable[g] = core[PH, g] + core[PV, g] < f32(math.inf)
    return usable


@kernel
def _rescale(core: Writes2D[Floats], hits: Reads2D[Mask], detection: Reads[Classes]) -> Gates:
    pulses, gates, count = len(hits), _spoilt_gates(hits), 0
    for g in gates:
        if len(detection) and detection[g] == _POOLED:
            continue
        samples, pairs = int(hits[0, g]), 0
        for m in range(1, pulses):
            samples, pairs = samples + hits[m, u64(g)], pairs + (hits[m - 1, u64(g)] | hits[m, u64(g)])
        for row in (PH, PV, RHV_RE, RHV_IM):
            core[row, g] *= f32(pulses) / f32(max(pulses - samples, 1))
        for row in (RH_RE, RH_IM, RV_RE, RV_IM):
            core[row, g] *= f32(pulses - 1) / f32(max(pulses - 1 - pairs, 1))
        if pairs == pulses - 1:
            gates[count], count = g, count + 1
    return gates[:count]  # type: ignore[no-any-return]
