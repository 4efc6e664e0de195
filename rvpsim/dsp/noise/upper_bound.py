"""Upper bounds on the noise, for a radial with too few echo-free gates to estimate it.

Echo only adds power, to any stretch of gates and to any band of the Doppler spectrum. So the noise is at most
the quietest of those, raised by as much as chance could have lowered it.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import LIMITS

LOWEST, HIGHEST = LIMITS["noise_h"]

_RATE = 1e-3
_STRETCH_SAMPLES, _SPECTRUM_SAMPLES = 500, 2000
_SEGMENT, _CENTRES, _SHARES = 32, 16, (0.12, 0.3, 0.55, 0.8)
_DEEPEST = 1e-6  # Under this share of the power, a band may hold only rounding.


def noise_bound(powers: Floats, pulses: int, span: float = 1.0, rate: float = _RATE) -> float:
    """A power that the noise exceeds in fewer than 1 radial in 1000, and never 0, from gate powers alone.

    `span` gates are worth one independent gate.
    """
    _, gates, stretches, mean = _quietest(powers, _STRETCH_SAMPLES * span / pulses)
    if not stretches:
        return LOWEST
    return min(max(mean * _margin(pulses * max(gates / span, 1), rate / stretches), LOWEST), HIGHEST)


@bounded_cache
def _margin(samples: float, chance: float) -> float:
    return float(samples / gammaincinv(samples, chance))


def spectral_bound(samples: Samples, powers: Floats, span: float = 1.0) -> float:
    """The same, but far lower under an echo that leaves part of the Doppler spectrum empty."""
    pulses = len(samples)
    plain = noise_bound(powers, pulses, span, _RATE / 2)
    gates, stretches = quietest_gates(powers, pulses, span)
    if not stretches:
        return plain
    segments = -(-pulses // _SEGMENT)
    length = pulses // segments
    series = samples[: segments * length, gates].T.reshape(-1, length).astype(np.complex128)
    covariance = series.T @ series.conj() / len(series)
    projections, sizes = _bands(length)
    levels = np.maximum((projections @ covariance.ravel()).real / sizes, _DEEPEST * plain)
    counts = sizes * segments * max(len(gates) / span, 1)
    chance = _RATE / 2 / (stretches * levels.size)
    bound = float((levels.min(axis=0) * counts / gammaincinv(counts, chance)).min())
    return max(bound, LOWEST) if bound < plain else plain


def quietest_gates(powers: Floats, pulses: int, span: float) -> tuple[NDArray[np.intp], int]:
    """The quietest stretch that is long enough to show a spectrum, and how many there were."""
    best, count, stretches, _ = _quietest(powers, _SPECTRUM_SAMPLES * span / pulses)
    return np.flatnonzero((powers > 0) & (powers < math.inf))[best * count : (best + 1) * count], stretches


@kernel
def _quietest(powers: Reads[Floats], length: float) -> tuple[int, int, int, float]:
    """Cut the usable gates into stretches: which is quietest, the gates in each, how many, and its mean."""
    usable = 0
    for power in powers:
        usable += (power > 0) & (power < math.inf)
    gates = min(usable, math.ceil(length))
    best, stretches, held, total, least = 0, 0, 0, 0.0, math.inf
    for power in powers:
        if 0 < power < math.inf:
            held, total = held + 1, total + power
            if held == gates:
                if total < least:
                    best, least = stretches, total
                stretches, held, total = stretches + 1, 0, 0.0
    return best, gates, stretches, least / gates


@bounded_cache
def _bands(length: int) -> tuple[NDArray[np.complex128], Doubles]:
    """The projection onto each band, shaped (centres, widths, length²), and the rank of each width.

    Slepian's tapers leak least, and are orthonormal, so white noise gives each an independent sample.
    The last two of a band leak most, and are left out.
    """
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    sizes = sorted({max(int(share * length), 1) for share in _SHARES})
    tapers = (
        np.linalg.eigh(np.sinc(lags * min(size + 2, length - 0.5) / length))[1][:, -size:] for size in sizes
    )
    at_rest = np.array([(each @ each.T).ravel() for each in tapers])
    turns = np.exp(2j * np.pi * np.outer(np.arange(_CENTRES) / _CENTRES, lags.ravel()))
    return turns[:, None] * at_rest, np.array(sizes, np.float64)
