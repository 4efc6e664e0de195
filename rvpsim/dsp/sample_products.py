"""Products of samples, for the modes whose sums are not the core functions."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.gate_subsets import BLOCK, Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, multiply_add, prefetch, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Samples


def summed(first: Samples, second: Samples) -> Samples:
    """Σ first*·second over the pulses that both have, for each gate of C-ordered samples."""
    total = np.zeros(first.shape[1], np.complex64)
    _add_products(first, second, total)
    return total


def lagged(channels: list[Samples], lag: int) -> Samples:
    """Σ x*(m)·x(m + lag) of H plus V."""
    total = np.zeros(channels[0].shape[1], np.complex64)
    for samples in channels:
        _add_products(samples, samples[lag:], total)
    return total


def successive(channels: list[Samples]) -> Samples:
    """x*(m)·x(m + 1) of H plus V, with a row for each m."""
    products = np.empty_like(channels[0][1:])
    _multiply_successive(channels[0], channels[-1], len(channels) - 1, products)
    return products


def scaled(samples: Samples, gates: Gates, table: Samples, columns: NDArray[np.int64]) -> Samples:
    """`samples[:, gates] * table[:, columns]`, in C order."""
    part = np.empty((len(samples), len(gates)), np.complex64)
    _scale(samples, gates, table, columns, part)
    return part


@kernel
def _add_products(first: Reads2D[Samples], second: Reads2D[Samples], total: Writes[Samples]) -> None:
    pairs, gates = min(len(first), len(second)), len(total)
    whole, parts = gates - gates % BLOCK, np.empty(2 * BLOCK, np.float32)
    for g in range(0, whole, BLOCK):
        real = imaginary = zeros()
        for m in range(pairs):
            prefetch(second, m * gates + g + 2 * BLOCK)
            a, b = load(first, m * gates + g), load(second, m * gates + g)
            real, imaginary = multiply_add(a, b, real), multiply_add(a, swap_pairs(b), imaginary)
        store_pairs(parts, 0, real, f32(1), f32(1))
        store_pairs(parts, BLOCK, imaginary, f32(1), f32(-1))
        for i in range(BLOCK):
            total[u64(g + i)] += np.complex64(complex(parts[i], parts[BLOCK + i]))
    for g in range(whole, gates):
        for m in range(pairs):
            total[g] += first[m, g].conjugate() * second[m, g]


@kernel
def _multiply_successive(
    h: Reads2D[Samples], v: Reads2D[Samples], weight_v: float, products: Writes2D[Samples]
) -> None:
    for m in range(len(products)):
        this_h, next_h, this_v, next_v, row = h[m], h[m + 1], v[m], v[m + 1], products[m]
        for g in range(len(row)):
            of_h, of_v = this_h[g].conjugate() * next_h[g], this_v[g].conjugate() * next_v[g]
            row[g] = complex(of_h.real + f32(weight_v) * of_v.real, of_h.imag + f32(weight_v) * of_v.imag)


@kernel
def _scale(
    samples: Reads2D[Samples],
    gates: Reads[Gates],
    table: Reads2D[Samples],
    columns: Reads[Gates],
    part: Writes2D[Samples],
) -> None:
    for m in range(len(samples)):
        for i in range(len(gates)):
            part[m, i] = samples[m, u64(gates[i])] * table[m, u64(columns[i])]
