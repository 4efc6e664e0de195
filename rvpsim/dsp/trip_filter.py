"""Taking one trip out of samples with random phases, so that a weaker one can be measured beneath it.

Cohered to the strong trip, that echo has a Gaussian spectrum and everything else is white. The filter is the
inverse of the likeliest such covariance. Unlike a notch in a windowed spectrum, it costs no samples.
"""

from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Floats, Samples

_WIDTHS = 0.3 * 2.0 ** (-np.arange(8) / 2)
"""The widths tried, over the Nyquist velocity: 4 down to 0.35 m/s at C band and 1 ms."""
_RATIOS = 10.0 ** (np.arange(0, 61, 5) / 10)
"""The powers tried for the strong trip, over all that is white."""
_LONGEST_BLOCK = 128
"""The work for each sample grows with the length of the filter, so a longer dwell is cut into blocks."""


class _Filters(NamedTuple):
    """The first axis of each array is the width."""

    vectors: Floats
    """The eigenvectors of the correlation matrix, as columns."""
    gains: Floats
    """What each eigenvector is multiplied by, shaped (widths, ratios, pulses)."""
    log_determinants: Floats
    """Of each covariance, over the number of pulses."""


def without_trip(samples: Samples, turn: Floats) -> Samples:
    """What is left of samples, shaped (channels, pulses, gates), without the echo that they are cohered to.

    `turn` is that echo's phase step from pulse to pulse, in radians. White samples keep their power. A long
    dwell may lose its last few pulses, so that it divides into equal blocks.
    """
    channels, pulses, gates = samples.shape
    blocks = -(-pulses // _LONGEST_BLOCK)
    length = pulses // blocks
    angles = np.arange(blocks * length, dtype=np.float32)[:, None] * turn
    carrier = np.empty(angles.shape, np.complex64)
    carrier.real, carrier.imag = np.cos(angles), np.sin(angles)
    still = np.multiply(samples[:, : len(carrier)], carrier.conj(), order="C").reshape(-1, length, gates)
    filters = _filters(length)
    widths, ratios = _likeliest(still, filters)
    for width in np.unique(widths):
        chosen = np.flatnonzero(widths == width)
        vectors, gains = filters.vectors[width], filters.gains[width, ratios[chosen]].T
        weights = (vectors.T @ still.take(chosen, axis=2).view(np.float32)).view(np.complex64)
        weights *= gains / np.sqrt(np.mean(gains**2, axis=0))
        still[:, :, chosen] = (vectors @ weights.view(np.float32)).view(np.complex64)
    return np.asarray(still.reshape(channels, -1, gates) * carrier)


def filter_flops(pulses: int, channels: int) -> int:
    """Operations a gate: a product with the eigenvectors for each width, and two more to apply the filter."""
    return 4 * (len(_WIDTHS) + 2) * channels * pulses * min(pulses, _LONGEST_BLOCK)


def _likeliest(still: Samples, filters: _Filters) -> tuple[np.ndarray, ...]:
    """Each gate's width and ratio, as indices. The white power is whatever fits best."""
    costs = np.empty((len(_WIDTHS), len(_RATIOS), still.shape[2]), np.float32)
    for width, vectors in enumerate(filters.vectors):
        weights = vectors.T @ still.view(np.float32)
        squares = np.einsum("cpg,cpg->pg", weights, weights)
        left = filters.gains[width] @ (squares[:, ::2] + squares[:, 1::2])
        costs[width] = np.log(left) + filters.log_determinants[width, :, None]
    return np.unravel_index(costs.reshape(-1, still.shape[2]).argmin(axis=0), costs.shape[:2])


@bounded_cache
def _filters(pulses: int) -> _Filters:
    lags = np.arange(pulses)[:, None] - np.arange(pulses)
    values, vectors = np.linalg.eigh(np.exp(-0.5 * (np.pi * _WIDTHS[:, None, None] * lags) ** 2))
    gains = 1 / (1 + _RATIOS[:, None] * values.clip(0)[:, None, :])
    parts = vectors, gains, -np.log(gains).mean(axis=2)
    return _Filters(*(np.ascontiguousarray(part, np.float32) for part in parts))
