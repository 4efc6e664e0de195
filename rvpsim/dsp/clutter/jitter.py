"""Measures the transmitter's error in phase and amplitude on each pulse, from strong ground clutter.

An error of 0.5° rms spreads clutter over the whole spectrum, 41 dB down, where no filter can take it. But a
pulse's error is the same in all its gates, so it shows in what their polynomial fits leave.
"""

import numpy as np

from rvpsim.dsp.core_functions import PH, RH_IM, RH_RE
from rvpsim.dsp.gate_subsets import Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes, Writes2D, Writes3D
from rvpsim.model.arrays import Floats, Samples

MOST_SOURCES = 48
"""So many gates measure the errors well enough to add about 1 % to the noise of the others."""

_LEAST_SNR = 10.0
"""The jitter of a weaker echo is far under the noise."""
_LEAST_SOURCE_SNR = 300.0
_STILL_SHARE = 0.7
"""A gate that is mostly clutter has at least this share of clutter's correlation at lag 1."""
_MOST_RESIDUE = 0.01
"""A gate whose fit leaves a larger share holds weather. Jitter of 5° rms would leave less."""
_LEADERS = 3
"""No gate counts for more than the one of this rank does, or its own weather would be taken for jitter."""
_LEAST_AGREEMENT = 2.0
"""Without jitter the gates' errors add up at random, and their agreement is about 1."""
_STEPS = (1.0, 1.0, 1.0, 2.0, 3.0, 1.0, 3.0, 1.5, 1.0)
"""The fit hides part of an error that changes slowly, so some rounds correct more than they see."""
_SETTLED = 0.002
"""The rounds end when one changes the strongest gate by less than this share of the noise."""


def still_gates(core: Floats, noise_h: float, turn: float, span: int) -> tuple[Gates, Gates]:
    """The gates that are mostly still echo, and those of them that can measure the jitter.

    `turn` is the phase that the clutter's width makes from pulse to pulse. Sources are `span` gates apart.
    """
    gates, sources = np.empty((2, core.shape[1]), np.int64)
    count, source_count = _list_still(core, noise_h, turn, span, gates, sources)
    return gates[:count], sources[:source_count]


def pulse_corrections(
    basis: Floats, main_terms: int, part: Samples, sources: int, noise: Floats
) -> Samples | None:
    """The factor that undoes each pulse's error, by channel and pulse, or None if there is no jitter.

    `part` is the gathered sources, shaped (channels, pulses, gates), and `basis` holds their clutter. Each
    channel has its own errors, since H and V may come from different pulses or amplifiers.
    """
    corrections = np.ones(part.shape[:2], np.complex64)
    for number, step in enumerate(_STEPS):
        # A slow error hides in the whole fit and widens the clutter, so one round fits only its main terms.
        rows = basis[:main_terms] if number == 1 else basis
        fitted = (rows.T @ (rows @ part.view(np.float32))).view(np.complex64)
        agreement, change = _correct(part, fitted, sources, noise, step, corrections)
        if not number and not agreement > _LEAST_AGREEMENT:
            return None
        if number > 1 and change < _SETTLED:
            break
    return corrections


@kernel
def _list_still(
    core: Reads2D[Floats], noise: float, turn: float, span: int, gates: Writes[Gates], sources: Writes[Gates]
) -> tuple[int, int]:
    count = source_count = 0
    least_real, most_imaginary = f32(_STILL_SHARE * np.exp(-turn * turn / 2)), f32(2 * turn + 0.02)
    for g in range(core.shape[1]):
        gates[u64(count)] = g
        count += (core[PH, g] > f32(_LEAST_SNR * noise)) & (core[RH_RE, g] > least_real * core[PH, g])
    for g in gates[:count]:
        is_apart = source_count == 0 or g - sources[source_count - 1] >= span
        is_strong = _LEAST_SOURCE_SNR * noise < core[PH, g] < 1e30
        if is_apart and is_strong and abs(core[RH_IM, g]) < most_imaginary * core[PH, g]:
            sources[source_count] = g
            source_count += 1
    if source_count > MOST_SOURCES:  # The strongest of each group, since weather may cover any one stretch.
        for group in range(MOST_SOURCES):
            first, end = group * source_count // MOST_SOURCES, (group + 1) * source_count // MOST_SOURCES
            strongest = sources[first]
            for g in sources[first:end]:
                strongest = g if core[PH, g] > core[PH, strongest] else strongest
            sources[group] = strongest
    return count, min(source_count, MOST_SOURCES)


@kernel(reorder_sums=True)
def _correct(
    part: Writes3D[Samples],
    fitted: Reads3D[Samples],
    sources: int,
    noise: Reads[Floats],
    step: float,
    corrections: Writes2D[Samples],
) -> tuple[float, float]:
    # One round. It returns how well the gates agree, and the largest change in units of the noise.
    channels, pulses, _ = part.shape
    power, residue = np.empty(sources, np.float32), np.empty(sources, np.float32)
    weights = np.empty(sources, np.float32)
    together, apart, change = 0.0, 1e-30, 0.0
    for channel in range(channels):
        power[:], residue[:] = 0, 0
        scale = f32(1 / (pulses * noise[channel]))
        for m in range(pulses):
            for i in range(sources):
                fit, left = fitted[channel, m, i], part[channel, m, i] - fitted[channel, m, i]
                power[i] += scale * (fit.real * fit.real + fit.imag * fit.imag)
                residue[i] += scale * (left.real * left.real + left.imag * left.imag)
        usable, strongest = 0, f32(0)
        for i in range(sources):
            is_usable = residue[i] < f32(_MOST_RESIDUE) * power[i] < f32(1e30)
            weights[i] = power[i] / max(residue[i], f32(0.5)) if is_usable else f32(0)
            usable, strongest = usable + is_usable, max(strongest, power[i] * is_usable)
        if usable < 2:
            continue
        most = f32(np.inf)
        for _ in range(min(_LEADERS, usable)):
            below = f32(0)
            for i in range(sources):
                below = max(below, weights[i] if weights[i] < most else f32(0))
            most = below
        for i in range(sources):
            weights[i] = min(weights[i], most) / (power[i] + f32(1e-30)) * scale
        for m in range(pulses):
            real = imaginary = squares = total = f32(0)
            for i in range(sources):
                fit, left = fitted[channel, m, i], part[channel, m, i] - fitted[channel, m, i]
                a = weights[i] * (fit.real * left.real + fit.imag * left.imag)
                b = weights[i] * (fit.real * left.imag - fit.imag * left.real)
                real, imaginary, squares = real + a, imaginary + b, squares + a * a + b * b
                total += weights[i] * (fit.real * fit.real + fit.imag * fit.imag)
            if not 0 < total < np.inf:  # The pulse was blanked.
                continue
            error = complex(real / total, imaginary / total)
            together, apart = together + real * real + imaginary * imaginary, apart + squares
            change += strongest * (error.real**2 + error.imag**2) / (pulses * channels)
            factor = np.complex64(1 - step * error)
            corrections[channel, m] *= factor
            for i in range(sources):
                part[channel, m, i] *= factor
    return together / apart, change
