"""The ground clutter filter: polynomial regression along each gate's pulses."""

from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv

from rvpsim import released
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.radial import MIN_PULSES

_NOISE_RATE = 1e-3
_STEEPNESS = 10
_TILE = 256


def default_order(pulses: int) -> int:
    """The order of the polynomial removed, unless `clutter_order` says otherwise.

    Clutter changes about as much in any dwell of one beamwidth, however many pulses that holds, so the order
    hardly grows with them. A short dwell keeps about two thirds of its degrees of freedom.
    """
    usual = min((pulses - 1) // 3, 4 if pulses <= 64 else 5 if pulses <= 128 else 6)
    return max(min(usual, _highest_order(pulses)), 0)


def _highest_order(pulses: int) -> int:
    return pulses - MIN_PULSES - 1


@lru_cache(maxsize=256)
def polynomials(pulses: int, terms: int) -> Floats:
    """Orthonormal polynomials of rising order, shaped (terms, pulses)."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), terms - 1)
    return np.ascontiguousarray(np.linalg.qr(powers)[0].T, np.float32)


def fit(samples: Samples, terms: int) -> Floats:
    """Each gate's weights of the first `polynomials`, shaped (terms, 2·gates) with I and Q side by side."""
    weights = np.zeros((terms, 2 * samples.shape[1]), np.float32)
    _add_product(polynomials(len(samples), terms), samples.view(np.float32), weights)
    return weights


def remove_polynomial(samples: Samples, order: int) -> Samples:
    """What is left of C-ordered samples without each gate's best-fitting polynomial."""
    left = samples.copy()
    negated = np.negative(polynomials(len(samples), order + 1).T, order="C")
    _add_product(negated, fit(samples, order + 1), left.view(np.float32))
    return left


@kernel(reads("float32", 2), reads("float32", 2), writes("float32", 2))
def _add_product(a: Floats, b: Floats, out: Floats) -> None:
    # out += a @ b. BLAS would start threads of its own in every worker.
    for start in range(0, b.shape[1], _TILE):
        width = np.uint64(min(_TILE, b.shape[1] - start))  # Unsigned indices need no test for wrapping.
        for i in range(a.shape[0]):
            for k in range(a.shape[1]):
                weight = a[i, k]
                for j in range(np.uint64(start), np.uint64(start) + width):
                    out[i, j] += weight * b[k, j]


def find_clutter(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, order: int) -> Mask:
    """The gates whose lowest polynomial terms stand far above both the noise and the next terms.

    Clutter's terms fall steeply with order, and those of weather do not, even at zero velocity. Noise is
    picked once in 1000 gates, for terms that the filter then removes, so picking adds no false alarms.
    """
    pulses = len(h)
    low_terms, first_next = 2 if pulses >= 8 else 1, max(order - 1, 2)
    terms = min(first_next + 2, pulses)
    channels = [(h, noise_h)] if v is None or noise_v is None else [(h, noise_h), (v, noise_v)]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.sum([np.square(fit(x, terms) * noise**-0.5) for x, noise in channels], axis=0)
        powers = (squares[:, ::2] + squares[:, 1::2]) / len(channels)
        low = powers[:low_terms].mean(axis=0)
        margin = low - _STEEPNESS * (powers[first_next:].mean(axis=0) - 1)
        # Clutter fades at random, so a gate may also borrow the evidence of its neighbours.
        pooled = np.convolve(margin, np.ones(3, np.float32))[1:-1]
    freedom = low_terms * len(channels)
    found: Mask = (low > gammainccinv(freedom, _NOISE_RATE) / freedom) & ((margin > 0) | (pooled > 0))
    return found


__getattr__ = released.names(__name__, filter_clutter="rvpsim.pipeline.stages.clutter")
