"""Products of samples, for the modes whose sums are not the core functions."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.core_functions import widened
from rvpsim.dsp.gate_subsets import BLOCK, Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D, Writes3D
from rvpsim.model.arrays import Floats, Samples


def summed(first: Samples, second: Samples) -> Samples:
    """Σ first*·second over the pulses that both have, for each gate of C-ordered samples."""
    total = np.zeros(first.shape[1], np.complex64)
    _add_products(first, second, total)
    return total


def first_lags(channels: list[Samples], gates: Gates) -> Floats:
    """The moduli of R(0), R(1) and R(2) of H plus V in some gates, which must be in rising order."""
    h, v = channels[0], channels[-1]
    if h.shape[1] < BLOCK:
        h, v = widened(h, BLOCK), widened(v, BLOCK)
    moduli = np.empty((3, len(gates)), np.float32)
    _first_lags(h, v, gates, len(channels) / (2 * len(h)), moduli)
    return moduli


def successive(channels: list[Samples]) -> Samples:
    """x*(m)·x(m + 1) of H plus V, with a row for each m."""
    products = np.empty_like(channels[0][1:])
    _multiply_successive(channels[0], channels[-1], len(channels) - 1, products)
    return products


def scaled(channels: list[Samples], gates: Gates, table: Samples, columns: NDArray[np.int64]) -> Samples:
    """`samples[:, gates] * table[:, columns]` of each channel. The gates must be in rising order."""
    parts = np.empty((len(channels), len(table), len(gates)), np.complex64)
    _scale(channels[0], channels[-1], gates, table, columns, parts)
    return parts


@kernel
def _add_products(first: Reads2D[Samples], second: Reads2D[Samples], total: Writes[Samples]) -> None:
    for m in range(min(len(first), len(second))):
        for g in range(len(total)):
            total[g] += first[m, g].conjugate() * second[m, g]


@kernel
def _first_lags(
    h: Reads2D[Samples], v: Reads2D[Samples], gates: Reads[Gates], mean: float, moduli: Writes2D[Floats]
) -> None:
    (pulses, size), parts, start = h.shape, np.zeros((6, BLOCK), np.float32), -BLOCK
    for i in range(len(gates)):
        if gates[i] >= start + BLOCK:
            start = min(gates[i], size - BLOCK)
            power = one_re = one_im = two_re = two_im = last_h = last_v = older_h = older_v = zeros()
            for m in range(pulses):
                this_h, this_v = load(h, m * size + start), load(v, m * size + start)
                swapped_h, swapped_v = swap_pairs(this_h), swap_pairs(this_v)
                power = multiply_add(this_h, this_h, multiply_add(this_v, this_v, power))
                one_re = multiply_add(last_h, this_h, multiply_add(last_v, this_v, one_re))
                one_im = multiply_add(last_h, swapped_h, multiply_add(last_v, swapped_v, one_im))
                two_re = multiply_add(older_h, this_h, multiply_add(older_v, this_v, two_re))
                two_im = multiply_add(older_h, swapped_h, multiply_add(older_v, swapped_v, two_im))
                older_h, older_v, last_h, last_v = last_h, last_v, this_h, this_v
            store_pairs(parts, 0, power, f32(1), f32(1))
            store_pairs(parts, 2 * BLOCK, one_re, f32(1), f32(1))
            store_pairs(parts, 3 * BLOCK, one_im, f32(1), f32(-1))
            store_pairs(parts, 4 * BLOCK, two_re, f32(1), f32(1))
            store_pairs(parts, 5 * BLOCK, two_im, f32(1), f32(-1))
        for lag in range(3):
            re, im = (
                np.float64(parts[2 * lag, gates[i] - start]),
                np.float64(parts[2 * lag + 1, gates[i] - start]),
            )
            moduli[lag, i] = math.sqrt(re * re + im * im) * mean * pulses / (pulses - lag)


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
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    gates: Reads[Gates],
    table: Reads2D[Samples],
    columns: Reads[Gates],
    parts: Writes3D[Samples],
) -> None:
    # Gates come in long runs, and a run can be read without a gather.
    count = len(gates)
    factors, ends, runs = np.empty(count, np.complex64), np.empty(count, np.uint64), 0
    for i in range(count):
        if i + 1 == count or gates[i + 1] != gates[i] + 1:
            ends[runs], runs = i + 1, runs + 1
    for m in range(len(table)):
        for i in range(count):
            factors[i] = table[m, u64(columns[i])]
        for channel in range(len(parts)):
            samples, start = v if channel else h, u64(0)
            for run in range(runs):
                skipped = u64(gates[start]) - start
                for i in range(start, ends[run]):
                    parts[channel, m, i] = samples[m, i + skipped] * factors[i]
                start = ends[run]
