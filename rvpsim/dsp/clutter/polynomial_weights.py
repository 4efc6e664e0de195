"""The weights of the polynomials in a block of gates, which both the clutter test and the filter need."""

from typing import Any

import numpy as np

from rvpsim.dsp.gate_subsets import BLOCK
from rvpsim.jit.kernels import helper
from rvpsim.jit.lane_vectors import load, prefetch, scale_add, store, zeros
from rvpsim.model.arrays import Doubles, Floats, Samples

_AHEAD = 4 * BLOCK


@helper
def by_pulse(basis: Doubles) -> Floats:
    """The basis shaped (pulses, terms), with terms of 0 up to a multiple of 4."""
    table = np.zeros((basis.shape[1], (len(basis) + 3) // 4 * 4), np.float32)
    for k in range(len(basis)):
        for m in range(basis.shape[1]):
            table[m, k] = basis[k, m]
    return table


@helper
def weigh(table: Floats, terms: int, h: Samples, v: Samples, first: int, weights: Samples) -> None:
    """Fill `weights`, shaped (terms, 2, BLOCK), with those of H and V in the gates from `first` on."""
    for k in range(0, terms, 4):
        h0 = h1 = h2 = h3 = v0 = v1 = v2 = v3 = zeros()
        for m in range(len(table)):
            index = m * h.shape[1] + first
            prefetch(h, index + _AHEAD)
            prefetch(v, index + _AHEAD)
            x, y = load(h, index), load(v, index)
            b0, b1, b2, b3 = table[m, k], table[m, k + 1], table[m, k + 2], table[m, k + 3]
            h0, v0 = scale_add(b0, x, h0), scale_add(b0, y, v0)
            h1, v1 = scale_add(b1, x, h1), scale_add(b1, y, v1)
            h2, v2 = scale_add(b2, x, h2), scale_add(b2, y, v2)
            h3, v3 = scale_add(b3, x, h3), scale_add(b3, y, v3)
        _keep(weights, k, h0, v0)
        _keep(weights, k + 1, h1, v1)
        _keep(weights, k + 2, h2, v2)
        _keep(weights, k + 3, h3, v3)


@helper
def _keep(weights: Samples, k: int, of_h: Any, of_v: Any) -> None:
    store(weights, 2 * k * BLOCK, of_h)
    store(weights, (2 * k + 1) * BLOCK, of_v)
