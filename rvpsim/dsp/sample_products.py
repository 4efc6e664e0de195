"""Products of samples, for the modes whose sums are not the core functions."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.gate_subsets import BLOCK, Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Samples


def summed(first: Samples, second: Samples) -> Samples:
    """Σ first*·second over the pulses that both have, for each gate of C-ordered samples."""
    total = np.zeros((1, first.shape[1]), np.complex64)
    _add_products(first, second, total)
    return np.asarray(total[0])


def lagged(channels: list[Samples], lag: int, rows: int) -> Samples:
    """x*(m)·x(m + lag) of H plus V. Pulse m is added to row m modulo `rows`, so one row is the sum."""
    total = np.zeros((rows, channels[0].shape[1]), np.complex64)
    for samples in channels:
        _add_products(samples, samples[lag:], total)
    return total


def scaled(samples: Samples, gates: Gates, table: Samples, columns: NDArray[np.int64]) -> Samples:
    """`samples[:, gates] * table[:, columns]`, in C order."""
    part = np.empty((len(samples), len(gates)), np.complex64)
    _scale(samples, gates, table, columns, part)
    return part


@kernel
def _add_products(first: Reads2D[Samples], second: Reads2D[Samples], total: Writes2D[Samples]) -> None:
    pairs, (rows, gates) = min(len(first), len(second)), total.shape
    whole, parts = gates - gates % BLOCK, np.empty(2 * BLOCK, np.float32)
    for g in range(0, whole if rows == 1 else 0, BLOCK):  # One row's sums can stay in registers.
        real = imaginary = zeros()
        for m in range(pairs):
            a, b = load(first, m * gates + g), load(second, m * gates + g)
            real, imaginary = multiply_add(a, b, real), multiply_add(a, swap_pairs(b), imaginary)
        store_pairs(parts, 0, real, f32(1), f32(1))
        store_pairs(parts, BLOCK, imaginary, f32(1), f32(-1))
        for i in range(BLOCK):
            total[0, g + i] += np.complex64(complex(parts[i], parts[BLOCK + i]))
    for m in range(pairs):
        row = m % rows
        for g in range(u64(whole if rows == 1 else 0), u64(gates)):
            total[row, g] += first[m, g].conjugate() * second[m, g]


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
