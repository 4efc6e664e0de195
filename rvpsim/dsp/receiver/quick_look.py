"""A quick look at every radial for signs of a receiver fault. Most are only suspicions.

It reads the gate powers, the other core functions of some gates, and the samples of a few.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_RE
from rvpsim.dsp.receiver.dc_offset import dc_offset
from rvpsim.dsp.receiver.random_phase import has_random_phase, may_have_random_phase
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Float32, Reads2D
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.radial import MAX_GATES

LOW, EMPTY, ZEROS, CLIPPED, DC, COMMON, RANDOM_PHASE = 1, 2, 4, 8, 16, 32, 64
"""A channel with little power or a stuck one, gates with none, samples that are zero, and so on."""

FAR_UNDER = 0.1
"""A gate with less than this share of the stated noise is too quiet for a live receiver."""

_INFINITE, _UNSIGNED, _GATE_BITS = 0x7F800000, 0x7FFFFFFF, 2 ** (MAX_GATES - 1).bit_length() - 1
_COLUMNS, _STRETCH, _STRETCHES = 4, 64, 8
_NEARLY = 0.9
"""Stretches whose powers are within this ratio hold the same thing."""
_WHITE_SIGMAS = 5.0
"""A stretch of noise fails to look white once in 10 000 times, or more often if gates are correlated."""
_SUM_SIGMAS = 4.0
"""The sum over several stretches is closer to Gaussian, so fewer standard errors give that rate."""


@helper
def _levels(powers: Any, noise: Any) -> Any:
    """The suspicions of `LOW` and `EMPTY`, the lowest power above 0, and about the strongest gate."""
    # Positive floats sort as integers do, which is vectorised. The gate's number rides in the lowest bits.
    lowest, highest, zero, under = np.int32(_INFINITE), np.int32(0), np.int32(0), np.int32(0)
    limit = f32(FAR_UNDER * noise)
    for g in range(len(powers)):
        bits = np.int32(f32(powers[g]).view(np.int32) & _UNSIGNED)
        lowest = min(lowest, bits if bits > 0 else np.int32(_INFINITE))
        highest = max(highest, np.int32(bits & ~_GATE_BITS | g) if bits < _INFINITE else np.int32(0))
        zero = np.int32(zero | (bits == 0))
        under = np.int32(under + (powers[g] < limit))
    stuck = (lowest ^ highest) <= _GATE_BITS and len(powers) > 1
    low = stuck or 2 * under >= len(powers) or lowest == _INFINITE
    return (
        (LOW if low else 0) | (EMPTY if zero else 0),
        np.int32(lowest).view(np.float32),
        highest & _GATE_BITS,
    )


@helper
def _rails(samples: Any, gate: Any) -> Any:
    """`CLIPPED` if a gate's I or Q comes back to its highest value, or both or the modulus stay at it."""
    top_i = top_q = envelope = f32(0)
    for pulse in range(len(samples)):
        x = samples[pulse, gate]
        i, q, power = abs(x.real), abs(x.imag), x.real * x.real + x.imag * x.imag
        top_i, top_q = (i if i > top_i else top_i), (q if q > top_q else top_q)
        envelope = power if power > envelope else envelope
    top, envelope = max(top_i, top_q) * f32(1 - 1e-4), envelope * f32(1 - 2e-6)
    visits = stays = flat = 0
    was_i = was_q = False
    for pulse in range(len(samples)):
        x = samples[pulse, gate]
        at_i, at_q = abs(x.real) >= top, abs(x.imag) >= top
        visits, stays = visits + (at_i & ~was_i) + (at_q & ~was_q), stays + (at_i | at_q)
        flat += x.real * x.real + x.imag * x.imag >= envelope
        was_i, was_q = at_i, at_q
    tied = visits > 1 or flat > 2 or (stays > 1 and min(top_i, top_q) > 0.98 * top)
    return CLIPPED if tied and top > 0 else 0


@helper
def _zeros(samples: Any, channel: Any, channels: Any) -> Any:
    """`ZEROS` if a pulse is zero in four gates together, at one of the channel's few ranges."""
    pulses, gates = samples.shape
    for column in range(channel, _COLUMNS, channels):
        gate, runs = gates - 1 - column * gates // _COLUMNS, 0
        for pulse in range(pulses):
            if samples[pulse, np.uint64(gate)].real == 0:
                zero = True
                for g in range(max(gate - 3, 0), gate + 1):
                    zero &= samples[pulse, g] == 0
                runs += zero
        if 0 < runs < pulses:
            return ZEROS
    return 0


@kernel(reorder_sums=True)
def _stretch(core: Reads2D[Floats], start: int, length: int, lowest: Float32) -> tuple[float, ...]:
    """Sums in which quiet gates count most: of the weights, Ph, Pv, Rhv, Rh and the real part of Rv.

    The last is the mean of |Rh|² over that of Ph², in which velocities that differ by gate do not cancel.
    """
    quiet = h = v = c_re = c_im = r_re = r_im = v_re = lag_squares = power_squares = f32(0)
    unit = f32(1) / lowest
    for step in range(length):
        g = np.uint64(start + step)  # An unsigned index saves the test for a negative one.
        ph, pv = core[PH, g], core[PV, g]
        usable = (ph + pv < f32(math.inf)) & (ph > 0)
        share = lowest / (ph + pv)
        weight = share * share * unit
        quiet += share if usable else f32(0)
        a, b, c, d = ph * weight, pv * weight, core[RHV_RE, g] * weight, core[RHV_IM, g] * weight
        e, f, i = core[RH_RE, g] * weight, core[RH_IM, g] * weight, core[RV_RE, g] * weight
        h, v = h + (a if usable else f32(0)), v + (b if usable else f32(0))
        c_re, c_im = c_re + (c if usable else f32(0)), c_im + (d if usable else f32(0))
        r_re, r_im = r_re + (e if usable else f32(0)), r_im + (f if usable else f32(0))
        v_re += i if usable else f32(0)
        lag_squares += e * e + f * f if usable else f32(0)
        power_squares += a * a if usable else f32(0)
    return quiet, h, v, c_re, c_im, r_re, r_im, v_re, lag_squares / power_squares


@helper
def _floor(core: Any, pulses: Any, lowest: Any) -> Any:
    """Whether the quietest stretches are white and alike in H and V, and whether each is still there."""
    gates = core.shape[1]
    length = min(gates, _STRETCH if pulses < 16 else _STRETCH // 2)
    stretches = min(gates // length, _STRETCHES)
    best = re = im = still_h = still_v = moving = f32(0)
    quietest = white = 0
    in_noise = pulses / (pulses * pulses - 1)
    white_by_gate = in_noise * (1 + _WHITE_SIGMAS / math.sqrt(length))
    # Weak echo shows only in the sum over the stretches that are very nearly the quietest.
    nearly_best, nearly_quietest, beyond_noise = f32(0), 0, 0.0
    for stretch in range(stretches):
        start = gates - length - stretch * (gates // stretches)
        quiet, h, v, c_re, c_im, r_re, r_im, v_re, by_gate = _stretch(core, start, length, lowest)
        if f32(0.75) * quiet > best:
            best, quietest, white = quiet, 0, 0
            re = im = still_h = still_v = moving = f32(0)
        if quiet > f32(0.75) * best:
            quietest, still_h, moving = quietest + 1, still_h + r_re / h, moving + r_im / h
            if v > 0:
                scale, still_v = f32(1) / math.sqrt(h * v), still_v + v_re / v
                c_re, c_im, lag = c_re * scale, c_im * scale, (r_re * r_re + r_im * r_im) / (h * h)
                allowed = 0.09 * (c_re * c_re + c_im * c_im)
                if (lag * (length * pulses) < 10 or lag < allowed) and by_gate < white_by_gate + allowed:
                    white, re, im = white + 1, re + c_re, im + c_im
                if _NEARLY * quiet > nearly_best:
                    nearly_best, nearly_quietest, beyond_noise = quiet, 0, 0.0
                if quiet > _NEARLY * nearly_best:
                    nearly_quietest += 1
                    beyond_noise += by_gate - in_noise - 2 * allowed
    agreement, still = re * re + im * im, min(0.04 * quietest, math.sqrt(3 * quietest / (length * pulses)))
    common = agreement > (0.04 * white) ** 2 and agreement * length * pulses > 9 * white
    common &= beyond_noise < _SUM_SIGMAS * in_noise * math.sqrt(nearly_quietest / length)
    return common, still_h > max(still, abs(moving)), still_v > max(still, abs(moving))


@kernel
def screen(
    core: Reads2D[Floats],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    channels: int,
    noise_h: float,
    noise_v: float,
) -> int:
    """The suspicions of a radial, added together. A noise that is not stated is given as 0."""
    found, floor = 0, f32(0)
    for channel in range(channels):
        samples, powers = (v, core[PV]) if channel else (h, core[PH])
        low, lowest, strongest = _levels(powers, noise_v if channel else noise_h)
        found |= low | _rails(samples, np.uint64(strongest)) | _zeros(samples, channel, channels)
        # The quietest gate of noise has about half of its power.
        noise = noise_h or 2 * lowest
        if not channel and may_have_random_phase(h, core, noise, int(strongest)):
            found |= RANDOM_PHASE if has_random_phase(h, core, noise) else 0
        floor += lowest if lowest < math.inf else f32(0)
    common, still_h, still_v = _floor(core, len(h), floor)
    offset = (still_h and dc_offset(h, core[PH]) > 0) or (still_v and dc_offset(v, core[PV]) > 0)
    return int(found) | (COMMON if common else 0) | (DC if offset else 0)
