"""How alike the noise of neighbouring gates is. A receiver's filter is often longer than the gate spacing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import kernel, reads
from rvpsim.model.arrays import Floats, Samples

_RUN, _FIRST_LOOK, _CLOSE_LOOK = 16, 4096, 16_384
_SIGNIFICANT = 16  # Independent gates pass with a chance of e to the minus this.
_LOWEST, _HIGHEST = 0.01, 0.99


class GateCorrelation(NamedTuple):
    coefficient: float = 0.0
    """The modulus of the correlation between the samples of neighbouring gates."""
    span: float = 1.0
    """How many gates are worth one independent gate, in a mean of powers."""


INDEPENDENT = GateCorrelation()


def gate_correlation(samples: Samples, powers: Floats, noise: float) -> GateCorrelation:
    """That of the gates whose `powers` fit the `noise`, or `INDEPENDENT` unless it is beyond chance."""
    cap = noise * noise_cap(len(samples))
    parts = samples.view(np.float32)
    first, count = _correlate(parts, powers, cap, 1, _FIRST_LOOK)
    if not first * first * count > _SIGNIFICANT:
        return INDEPENDENT
    first, second = (_correlate(parts, powers, cap, lag, _CLOSE_LOOK)[0] for lag in (1, 2))
    first = min(max(first, _LOWEST), _HIGHEST)
    # Further lags follow first^(lag^shape): the shape is 1 behind a one-pole filter and 2 behind a Gaussian.
    second = min(max(second, first**4), first**2)
    shape = math.log2(math.log(second) / math.log(first))
    return GateCorrelation(first, 1 + 2 * float(np.sum(first ** (2 * np.arange(1, 100) ** shape))))


@lru_cache(maxsize=1024)
def noise_cap(pulses: int) -> float:
    """Noise alone stays under this many times its stated power, even if that is half a decibel low."""
    return 1.12 * float(gammainccinv(pulses, 1e-4)) / pulses


@kernel(reads("float32", 2), reads("float32"), "float64", "int64", "int64", reorder_sums=True)
def _correlate(parts: Floats, powers: Floats, cap: float, lag: int, enough: int) -> tuple[float, int]:
    """The coefficient over runs of quiet gates, from the far end inwards, and how many pairs it rests on."""
    pulses, run = len(parts), min(_RUN, len(powers) - lag)
    scale, count = f32(1 / math.sqrt(cap)), 0
    re = im = near = far = f32(0)
    start = len(powers) - lag - run
    while run > 0 and start >= 0 and count < enough:
        quiet = True
        for g in range(start, start + run + lag):
            quiet &= (powers[g] > 0) & (powers[g] < cap)
        if quiet:
            count += run * pulses
            for pulse in range(pulses):
                here, there = parts[pulse, 2 * start :], parts[pulse, 2 * (start + lag) :]
                for g in range(run):
                    a, b = here[2 * g] * scale, here[2 * g + 1] * scale
                    c, d = there[2 * g] * scale, there[2 * g + 1] * scale
                    re, im = re + (a * c + b * d), im + (a * d - b * c)
                    near, far = near + (a * a + b * b), far + (c * c + d * d)
        start -= run
    return (math.sqrt((re * re + im * im) / (near * far)) if near * far > 0 else 0.0), count
