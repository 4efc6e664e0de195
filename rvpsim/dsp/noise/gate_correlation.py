"""How alike the noise of neighbouring gates is. A receiver's filter is often longer than the gate spacing."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import LANES, load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D
from rvpsim.model.arrays import Floats, Samples

_RUN, _FIRST_LOOK, _CLOSE_LOOK = 8, 4096, 16_384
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
    first, count = _correlate(samples, powers, cap, 1, _FIRST_LOOK)
    if not first * first * count > _SIGNIFICANT:
        return INDEPENDENT
    first = min(max(_correlate(samples, powers, cap, 1, _CLOSE_LOOK)[0], _LOWEST), _HIGHEST)
    # Further lags follow first^(lag^shape): the shape is 1 behind a one-pole filter and 2 behind a Gaussian.
    second = min(max(_correlate(samples, powers, cap, 2, _CLOSE_LOOK)[0], first**4), first**2)
    shape, span = math.log2(math.log(second) / math.log(first)), 1.0
    for lag in range(1, 100):
        span += 2 * (term := first ** (2 * lag**shape))
        if term < 1e-4:
            break
    return GateCorrelation(first, span)


@bounded_cache
def noise_cap(pulses: int) -> float:
    """Noise alone stays under this many times its stated power, even if that is half a decibel low."""
    return 1.12 * float(gammainccinv(pulses, 1e-4)) / pulses


@kernel
def _correlate(
    samples: Reads2D[Samples], powers: Reads[Floats], cap: float, lag: int, enough: int
) -> tuple[float, int]:
    """The coefficient over runs of quiet gates, from the far end inwards, and how many pairs it rests on."""
    (pulses, gates), count = samples.shape, 0
    re = im = near = far = zeros()
    for start in range(gates - lag - _RUN, -1, -_RUN):
        quiet = True
        for g in range(start, start + _RUN + lag):
            quiet &= (powers[np.uint64(g)] > 0) & (powers[np.uint64(g)] < cap)
        if quiet:
            for pulse in range(pulses):
                for g in range(0, _RUN, LANES // 2):
                    at = pulse * gates + start + g
                    here, there = load(samples, at), load(samples, at + lag)
                    re, im = multiply_add(here, there, re), multiply_add(here, swap_pairs(there), im)
                    near, far = multiply_add(here, here, near), multiply_add(there, there, far)
            count += _RUN * pulses
            if count >= enough:
                break
    lanes, one = np.empty((4, LANES // 2), np.float32), f32(1)
    store_pairs(lanes, 0, re, one, one)
    store_pairs(lanes, LANES // 2, im, one, -one)
    store_pairs(lanes, LANES, near, one, one)
    store_pairs(lanes, 3 * LANES // 2, far, one, one)
    a = b = c = d = 0.0
    for lane in range(LANES // 2):
        a, b, c, d = a + lanes[0, lane], b + lanes[1, lane], c + lanes[2, lane], d + lanes[3, lane]
    return (math.sqrt((a * a + b * b) / (c * d)) if c * d > 0 else 0.0), count
