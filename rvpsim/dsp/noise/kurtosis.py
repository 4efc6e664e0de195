"""The kurtosis of the noise, taken within each gate so that changes along range do not count."""

import math

import numpy as np

from rvpsim.dsp.noise.gate_correlation import noise_cap
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads2D
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.kurtosis import Kurtosis

_RUN, _ENOUGH, _LEAST_GATES = 128, 24_000, 8
_MOST_COHERENCE = 0.02


def noise_kurtosis(samples: Samples, core: Floats, noise: float, span: float = 1.0) -> Kurtosis:
    """That of the gates whose power fits the `noise`. `core` starts with the channel's P and R.

    Echo that is Gaussian can only lower it. Gates that are coherent give no evidence, since clutter need not
    be Gaussian, and nor do those with a zero, which is the mark of coarse rounding.
    """
    m = len(samples)
    gates, peaked, coherent = _sums(samples, core, noise * noise_cap(m))
    if gates < _LEAST_GATES or coherent / gates - m / (m * m - 1) > _MOST_COHERENCE + 4 / (m * gates**0.5):
        return Kurtosis()
    # In white Gaussian noise, Σ|x|⁴ / (Σ|x|²)² has a mean of 2 / (M + 1), whatever the power.
    gain = 2 * (m + 2) * (m + 3) / (m * (m - 1))
    return Kurtosis(2 + gain * (peaked / gates * (m + 1) / (2 * m * m) - 1), gates / span * m / (2 * gain))


@kernel(reorder_sums=True)
def _sums(samples: Reads2D[Samples], core: Reads2D[Floats], cap: float) -> tuple[int, float, float]:
    """How many gates were used, from the far end inwards, and their sums of Σ|x|⁴ / P² and |R|² / P²."""
    gates, peaked, coherent = np.int32(0), f32(0), f32(0)
    fourth, unit, pulses = np.empty(_RUN, np.float32), f32(1 / cap), len(samples)
    run = min(_RUN, 32 * (1 + _ENOUGH // 32 // pulses))
    for stop in range(core.shape[1], 0, -run):
        start = max(stop - run, 0)
        fourth[:] = 0
        for pulse in range(pulses):
            for g in range(stop - start):
                x = samples[pulse, np.uint64(start + g)]  # An unsigned index lets the loop be vectorised.
                power = (x.real * x.real + x.imag * x.imag) * unit
                fourth[g] += power * power if power > 0 else f32(math.inf)
        for g in range(stop - start):
            at = np.uint64(start + g)
            power, inverse = core[0, at] * unit, f32(1) / core[0, at]
            used = (f32(1e-6) < power) & (power < 1) & (fourth[g] < f32(math.inf))
            re, im, peak = core[1, at] * inverse, core[2, at] * inverse, fourth[g] / (power * power)
            gates, peaked = np.int32(gates + used), peaked + (peak if used else f32(0))
            coherent += re * re + im * im if used else f32(0)
        if gates * pulses >= _ENOUGH:
            break
    return int(gates), peaked, coherent
