"""Plain Monte Carlo: make noise, work out the sum, and count. It checks the solvers at high rates.

The estimators are in NumPy, not the processor's kernels, so that this check shares no code with them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.emulator.synthesis import noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.model.options import MAX_PFA
from rvpsim.thresholds.problem import (
    PRECISION,
    Estimate,
    NoiseSum,
    Seed,
    check_precision,
    generator,
    kept_space,
)

MIN_PLAIN_PFA = 1e-4


def solve(noise: NoiseSum, pfa: float, seed: Seed = 0, precision: float = PRECISION) -> Estimate:
    """The threshold as a quantile of simulated sums, which takes 1 / (pfa·precision²) gates."""
    check_precision(precision)
    if pfa < MIN_PLAIN_PFA:
        raise InputError(f"plain Monte Carlo needs a pfa from {MIN_PLAIN_PFA:g} to {MAX_PFA:g}, not {pfa:g}")
    rng, alarms = generator(seed), math.ceil(precision**-2)
    spread = math.ceil(2 * math.sqrt(alarms))
    highest = np.empty(0)
    for gates in batches(math.ceil(alarms / pfa), noise.pulses):
        sums = noise.factors @ noise_terms(noise, white_channels(rng, noise, gates))
        highest = np.sort(np.hstack([highest, sums]))[-alarms - spread :]
    # The ranks two standard errors to either side bracket the quantile.
    return Estimate(float(highest[-alarms]), float(highest[spread - alarms] - highest[0]) / 4)


def batches(gates: int, pulses: int) -> Iterator[int]:
    """So many gates in runs that fit the processor's cache."""
    step = 2**17 // pulses
    return (min(step, gates - start) for start in range(0, gates, step))


def white_channels(rng: np.random.Generator, noise: NoiseSum, gates: int) -> Samples:
    """Noise of unit power, shaped (channels, pulses, gates)."""
    channels = 1 if noise.ratio is None else 2
    return noise_samples(rng, channels * noise.pulses, gates).reshape(channels, noise.pulses, gates)


def noise_terms(noise: NoiseSum, channels: Samples) -> Doubles:
    """The terms of the sum, once white channels are filtered and V is given its power."""
    if noise.removed:
        space = kept_space(noise.pulses, noise.removed).astype(np.float32)
        channels = (space @ (space.T @ channels.view(np.float32))).view(np.complex64)
    return sum_terms(channels[0], channels[-1] * np.float32(math.sqrt(noise.ratio or 0)))


def sum_terms(h: Samples, v: Samples) -> Doubles:
    """Ph, Pv, |Rh + Rv| and |Rhv|, shaped (4, gates)."""
    ph, pv, rh, rv, rhv = correlations(h, v)
    return np.array([ph, pv, abs(rh + rv), abs(rhv)], float)


def correlations(h: Samples, v: Samples) -> tuple[NDArray[Any], ...]:
    """Ph, Pv, Rh, Rv and Rhv (equation 4.1)."""
    h_star, v_star = h.conj(), v.conj()
    pairs = (h_star, h), (v_star, v), (h_star[:-1], h[1:]), (v_star[:-1], v[1:]), (h_star, v)
    ph, pv, *rest = ((first * second).mean(axis=0) for first, second in pairs)
    return ph.real, pv.real, *rest
