"""Pulsed interference: the samples that stand out of their gate, or out of a run of gates (after Cho 2017).

Powers are held as 16-bit logarithms, which are the upper bits of their floats. A median is then found by
counting, with no sort, and twice as many gates fit in a vector.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.columns import Gates, u64
from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import helper, kernel, reads, writes
from rvpsim.model.arrays import Floats, Mask, Samples

FLOPS_PER_SAMPLE = 50
HIT_LEVELS = (7.6, 5.0)
"""The power over the noise that 1 sample of noise in 2000 reaches, as the mean of one channel and of two."""
NOISE_MEDIANS = (0.69, 0.84)
HIT_SLOPE = 25.0
"""In an echo, a hit must also have so many times the echo's power."""

WINDOW, _SPREAD = 15, 3
_PAD = WINDOW // 2
_SHIFT, _OCTAVE, _BITS = 17, 64, 11
_LOWEST, _HIGHEST = 0.25, 1e9
_ZERO = int(np.float32(_LOWEST).view(np.int32)) >> _SHIFT
_BURST = round(WINDOW * _OCTAVE / math.log(2))
"""The sum over a window whose mean natural logarithm is 1."""

i16: Any = np.int16


def find_hits(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, usable: Mask) -> Mask:
    """The samples that interference hit, in the `usable` gates.

    With p a sample's power over the noise, as the mean of the channels, and q its gate's median, a hit has
    p > 5 + 25·(q − 1), or lies within 3 gates of where ln(p / q) averages over 1 along 15 gates of its pulse.
    """
    dual, hits = v is not None, np.zeros(h.shape, np.bool_)
    limits = *channel_scales(noise_h, noise_v if dual else None), HIT_LEVELS[dual], NOISE_MEDIANS[dual]
    _find(h.view(np.float32), (h if v is None else v).view(np.float32), *limits, usable, hits.view(np.uint8))
    return hits


def channel_scales(noise_h: float, noise_v: float | None) -> tuple[float, float]:
    """The factors on H and V samples that make their powers add up to 1 in noise."""
    return (noise_h**-0.5, 0.0) if noise_v is None else ((2 * noise_h) ** -0.5, (2 * noise_v) ** -0.5)


def blank(samples: Samples, hits: Mask) -> Samples:
    """A copy of the samples, with 0 for each hit."""
    left = np.empty_like(samples)
    _blank(samples.view(np.int64), hits.view(np.uint8), left.view(np.int64))
    return left


def rescale(core: Floats, hits: Mask, skipped: Mask | None = None) -> Gates:
    """Make the core functions of blanked samples means over the samples and pairs that are left.

    Returns the gates that have no pair left, and so no velocity. Those `skipped` stay as they are.
    """
    gates = core.shape[1]
    lost = np.empty(gates, np.int64)
    return lost[
        : _rescale(core, hits.view(np.uint8), np.zeros(gates, np.bool_) if skipped is None else skipped, lost)
    ]


@helper
def _level(power: Any) -> Any:
    bounded = max(power, f32(_LOWEST)) if power < f32(_HIGHEST) else f32(_HIGHEST)
    return i16((f32(bounded).view(np.int32) >> _SHIFT) - _ZERO)


@kernel(*[reads("float32", 2)] * 2, *["float64"] * 4, reads("boolean"), writes("uint8", 2))
def _find(
    h: Floats,
    v: Floats,
    scale_h: float,
    scale_v: float,
    hit_level: float,
    noise_median: float,
    usable: Mask,
    hits: NDArray[np.uint8],
) -> None:
    pulses, gates = hits.shape
    levels = np.empty((pulses, gates), np.int16)
    for m in range(pulses):
        for g in range(u64(gates)):
            a, b = h[m, g + g] * f32(scale_h), h[m, g + g + u64(1)] * f32(scale_h)
            c, d = v[m, g + g] * f32(scale_v), v[m, g + g + u64(1)] * f32(scale_v)
            levels[m, g] = _level(a * a + c * c + (b * b + d * d))

    # The median is the highest level that most of the samples reach, and is found a bit at a time.
    median, above = np.zeros(gates, np.int16), np.empty(gates, np.int16)
    for place in range(_BITS - 1, -1, -1):
        bit = i16(1 << place)
        for g in range(gates):
            median[g] = i16(median[g] + bit)
            above[g] = i16(levels[pulses - 1, g] >= median[g]) & i16(pulses % 2)
        for m in range(0, pulses - 1, 2):
            for g in range(gates):
                above[g] = i16(above[g] + (levels[m, g] >= median[g]) + (levels[m + 1, g] >= median[g]))
        for g in range(gates):
            median[g] = i16(median[g] - (bit if above[g] <= i16(pulses // 2) else i16(0)))

    limit, least, top = np.empty(gates, np.int16), _level(f32(noise_median)), _level(f32(_HIGHEST))
    for g in range(gates):
        power = np.int32(((median[g] + _ZERO) << _SHIFT) + (1 << (_SHIFT - 1))).view(np.float32)
        limit[g] = _level(f32(hit_level) + f32(HIT_SLOPE) * max(power - f32(1), f32(0))) if usable[g] else top
        median[g] = max(median[g], least) if usable[g] else top

    # Beyond the ends, and in unusable gates, a pulse is taken to be no stronger than the rest.
    excess, threes = np.zeros(gates + 2 * _PAD, np.int16), np.empty(gates + 2 * _PAD - 2, np.int16)
    burst = np.zeros(gates + 2 * _SPREAD, np.uint8)
    for m in range(pulses):
        for g in range(u64(gates)):
            hits[m, g] = levels[m, g] > limit[g]
            over = max(i16(levels[m, g] - median[g]), i16(-_OCTAVE))
            excess[g + u64(_PAD)] = over if median[g] < top else i16(0)
        for g in range(u64(len(threes))):
            threes[g] = i16(excess[g] + excess[g + u64(1)] + excess[g + u64(2)])
        found = np.uint8(0)
        for g in range(u64(gates)):
            total = threes[g] + threes[g + u64(3)] + threes[g + u64(6)] + threes[g + u64(9)]
            flag = np.uint8(i16(total + threes[g + u64(12)]) > i16(_BURST))
            burst[g + u64(_SPREAD)] = flag
            found = np.uint8(found | flag)
        for shift in range(u64(2 * _SPREAD + 1 if found else 0)):
            for g in range(u64(gates)):
                hits[m, g] |= burst[g + shift] & np.uint8(usable[g])


@kernel(reads("int64", 2), reads("uint8", 2), writes("int64", 2))
def _blank(samples: Gates, hits: NDArray[np.uint8], left: Gates) -> None:
    for m in range(len(samples)):
        for g in range(samples.shape[1]):
            left[m, g] = samples[m, g] & (np.int64(hits[m, g]) - 1)


@kernel(writes("float32", 2), reads("uint8", 2), reads("boolean"), writes("int64"))
def _rescale(core: Floats, hits: NDArray[np.uint8], skipped: Mask, lost: Gates) -> int:
    pulses, gates = hits.shape
    samples, pairs, count = np.empty(gates, np.int16), np.zeros(gates, np.int16), 0
    for g in range(gates):
        samples[g] = hits[0, g]
    for m in range(1, pulses):
        for g in range(gates):
            samples[g] = i16(samples[g] + hits[m, g])
            pairs[g] = i16(pairs[g] + (hits[m - 1, g] | hits[m, g]))
    for g in range(gates):
        if samples[g] and not skipped[g]:
            for row in (PH, PV, RHV_RE, RHV_IM):
                core[row, g] *= f32(pulses) / f32(max(pulses - samples[g], 1))
            for row in (RH_RE, RH_IM, RV_RE, RV_IM):
                core[row, g] *= f32(pulses - 1) / f32(max(pulses - 1 - pairs[g], 1))
            lost[count] = g
            count += pairs[g] == pulses - 1
    return count
