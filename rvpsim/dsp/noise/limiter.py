"""A soft limiter that gives heavy-tailed noise the kurtosis of Gaussian noise, and keeps its power.

With p a sample's power over the noise, the sample gets the power g / mean(g), where g = ln(1 + b·p).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import roots_laguerre

from rvpsim.bounded_cache import bounded_cache
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads2D
from rvpsim.model.arrays import Samples

FLOPS_PER_SAMPLE = 30

_MOST_KURTOSIS = 4.0
"""Beyond this the noise is spikes, which are for the interference filter."""
_KURTOSIS_STEP = 0.004
"""Limiters are solved in steps that move the false-alarm rate by about 1 %."""


class Limiter(NamedTuple):
    b: float
    mean: float
    """The mean of ln(1 + b·p) / b in the noise."""


def limiter_for(kurtosis: float) -> Limiter:
    """The limiter for noise with this E|x|⁴ / P², which must be over 2."""
    return _solved(max(round((min(kurtosis, _MOST_KURTOSIS) - 2) / _KURTOSIS_STEP), 1))


@bounded_cache
def _solved(steps: int) -> Limiter:
    # The noise is taken to be K-distributed: Gaussian, with a power that has a gamma distribution.
    shape = 2 / (steps * _KURTOSIS_STEP)
    logs = np.linspace(-9, 6, 96) / np.sqrt(shape)
    texture_weights = np.exp(shape * (logs - np.expm1(logs)))
    speckle, speckle_weights = roots_laguerre(32)
    powers = np.outer(np.exp(logs), speckle).ravel()
    weights = np.outer(texture_weights / texture_weights.sum(), speckle_weights).ravel()

    def excess(b: float) -> float:
        limited = np.log1p(b * powers)
        return float(weights @ limited**2 / (weights @ limited) ** 2 - 2)

    b = brentq(excess, 1e-6, 10, rtol=1e-4)
    return Limiter(b, float(weights @ np.log1p(b * powers)) / b)


def limited(samples: Samples, noise: float, limiter: Limiter) -> Samples:
    return _limited(samples, np.sqrt(limiter.b / noise), 1 / limiter.mean)


@kernel
def _limited(samples: Reads2D[Samples], scale: float, gain: float) -> Samples:
    out = np.empty(samples.shape, np.complex64)
    for pulse in range(len(samples)):
        for g in range(samples.shape[1]):
            x = samples[pulse, g]
            i, q = x.real * f32(scale), x.imag * f32(scale)
            # Dividing by what was really added to 1 cancels the rounding of that sum.
            total = min(f32(1) + max(i * i + q * q, f32(1e-6)), f32(1e30))
            factor = np.sqrt(f32(gain) * log(total) / (total - f32(1)))
            out[pulse, g] = complex(x.real * factor, x.imag * factor)
    return out
