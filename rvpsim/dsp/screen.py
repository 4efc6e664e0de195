"""A quick look at every radial for signs of a receiver fault. It only raises suspicions.

It reads the gate powers, the other core functions of some gates, and the samples of a few.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE
from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import helper, kernel, reads
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.radial import MAX_GATES

LOW, ZEROS, CLIPPED, DC, COMMON = 1, 2, 4, 8, 16
"""Gates with little power or none, samples that are zero, and so on."""

FAR_UNDER = 0.1
"""A gate with less than this share of the stated noise is too quiet for a live receiver."""

_INFINITE, _UNSIGNED, _GATE_BITS = 0x7F800000, 0x7FFFFFFF, 2 ** (MAX_GATES - 1).bit_length() - 1
_PROBE, _STRETCH, _STRETCHES = 8, 64, 8


@helper
def _levels(powers: Any, noise: Any) -> Any:
    """The suspicion of `LOW`, the lowest power above 0, and about the strongest gate."""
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
    low = zero or stuck or 2 * under >= len(powers)
    return LOW if low else 0, np.int32(lowest).view(np.float32), highest & _GATE_BITS


@helper
def _rails(samples: Any, gate: Any) -> Any:
    """`CLIPPED` if a gate's I or Q comes back to its highest value, or both or the modulus stay at it."""
    top_i = top_q = envelope = f32(0)
    for x in samples[:, gate]:
        top_i, top_q = max(top_i, abs(x.real)), max(top_q, abs(x.imag))
        envelope = max(envelope, x.real * x.real + x.imag * x.imag)
    top, envelope = max(top_i, top_q) * f32(1 - 1e-4), envelope * f32(1 - 2e-6)
    visits = stays = flat = 0
    was_i = was_q = False
    for x in samples[:, gate]:
        at_i, at_q = abs(x.real) >= top, abs(x.imag) >= top
        visits, stays = visits + (at_i & ~was_i) + (at_q & ~was_q), stays + (at_i | at_q)
        flat += x.real * x.real + x.imag * x.imag >= envelope
        was_i, was_q = at_i, at_q
    return CLIPPED if visits > 1 or flat > 2 or (stays > 1 and min(top_i, top_q) > 0.98 * top) else 0


@helper
def _four(flat: Any, at: Any) -> Any:
    """An unsigned index saves the test for a negative one."""
    return flat[np.uint64(at)], flat[np.uint64(at + 1)], flat[np.uint64(at + 2)], flat[np.uint64(at + 3)]


@helper
def _probe(samples: Any, powers: Any, lowest: Any) -> Any:
    """`ZEROS` and `DC`, from a few short runs of gates. DC has one phase in all, and clutter has not."""
    pulses, gates = samples.shape
    if gates < 2 * _PROBE:
        return ZEROS if (samples == 0).any() else 0
    runs, found = min(gates // _PROBE, max(6, 136 // pulses)), 0
    unit, flat = f32(math.sqrt(lowest)), samples.reshape(-1)
    total, by_gate, by_run = np.complex64(0), f32(0), f32(0)
    for run in range(runs):
        start = run * (gates - _PROBE) // (runs - 1)
        # Eight sums by name, so that they stay in registers.
        a = b = c = d = e = f = g = h = np.complex64(0)
        for pulse in range(pulses):
            x = _four(flat, pulse * gates + start) + _four(flat, pulse * gates + start + 4)
            a, b, c, d = a + x[0], b + x[1], c + x[2], d + x[3]
            e, f, g, h = e + x[4], f + x[5], g + x[6], h + x[7]
            if x[7].real == 0 and x[7].imag == 0 and x[6] == 0 and x[4] == 0 and powers[start + 7] > 0:
                found = ZEROS
        here = np.complex64(0)
        for gate, summed in enumerate((a, b, c, d, e, f, g, h)):
            power = powers[start + gate]
            if 0 < power < math.inf:
                weight = unit / power
                re, im = summed.real * weight, summed.imag * weight
                here, by_gate = here + np.complex64(complex(re, im)), by_gate + re * re + im * im
        total, by_run = total + here, by_run + here.real * here.real + here.imag * here.imag
    offset = total.real * total.real + total.imag * total.imag
    return found | (DC if offset > 6 * max(by_gate, by_run - offset / runs) else 0)


@kernel(reads("float32", 2), "int64", "int64", "float32", reorder_sums=True)
def _stretch(core: Floats, start: int, stop: int, lowest: float) -> tuple[float, ...]:
    """Sums in which quiet gates count most: of the weights, Ph, Pv, Rhv and Rh."""
    ph, pv, unit = core[PH, start:stop], core[PV, start:stop], f32(1) / lowest
    cross_re, cross_im = core[RHV_RE, start:stop], core[RHV_IM, start:stop]
    lag_re, lag_im = core[RH_RE, start:stop], core[RH_IM, start:stop]
    quiet = h = v = c_re = c_im = r_re = r_im = f32(0)
    for g in range(stop - start):
        usable = (ph[g] + pv[g] < f32(math.inf)) & (ph[g] > 0)
        share = lowest / (ph[g] + pv[g])
        weight = share * share * unit
        quiet += share if usable else f32(0)
        a, b, c = ph[g] * weight, pv[g] * weight, cross_re[g] * weight
        d, e, f = cross_im[g] * weight, lag_re[g] * weight, lag_im[g] * weight
        h, v = h + (a if usable else f32(0)), v + (b if usable else f32(0))
        c_re, c_im = c_re + (c if usable else f32(0)), c_im + (d if usable else f32(0))
        r_re, r_im = r_re + (e if usable else f32(0)), r_im + (f if usable else f32(0))
    return quiet, h, v, c_re, c_im, r_re, r_im


@helper
def _agreement(core: Any, pulses: Any, lowest: Any) -> Any:
    """`COMMON` if H and V agree in the quietest stretches, leaving out those that are coherent in time."""
    gates = core.shape[1]
    length = min(gates, _STRETCH)
    stretches = min(gates // length, _STRETCHES)
    best, kept, re, im = f32(0), 0, f32(0), f32(0)
    for stretch in range(stretches):
        start = gates - length - stretch * (gates // stretches)
        quiet, h, v, c_re, c_im, r_re, r_im = _stretch(core, start, start + length, lowest)
        if f32(0.75) * quiet > best:
            best, kept, re, im = quiet, 0, f32(0), f32(0)
        if quiet > f32(0.75) * best and h * v > 0:
            scale = f32(1) / math.sqrt(h * v)
            c_re, c_im, lag = c_re * scale, c_im * scale, (r_re * r_re + r_im * r_im) / (h * h)
            if lag * (length * pulses) < 10 or lag < 0.09 * (c_re * c_re + c_im * c_im):
                kept, re, im = kept + 1, re + c_re, im + c_im
    agreement = re * re + im * im
    return COMMON if agreement > (0.04 * kept) ** 2 and agreement * length * pulses > 12 * kept else 0


@kernel(reads("float32", 2), reads("complex64", 2), reads("complex64", 2), "int64", "float64", "float64")
def screen(core: Floats, h: Samples, v: Samples, channels: int, noise_h: float, noise_v: float) -> int:
    """The suspicions of a radial, added together. A noise that is not stated is given as 0."""
    found, floor = 0, f32(0)
    for channel in range(channels):
        samples, powers = (v, core[PV]) if channel else (h, core[PH])
        low, lowest, strongest = _levels(powers, noise_v if channel else noise_h)
        found |= low | _rails(samples, strongest) | _probe(samples, powers, lowest)
        floor += lowest
    return found | (_agreement(core, len(h), floor) if channels == 2 else 0)
