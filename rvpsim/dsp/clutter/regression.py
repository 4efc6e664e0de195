"""The ground clutter filter: polynomial regression along each gate's pulses."""

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.clutter.fit_around_hits import Depths, fill
from rvpsim.dsp.clutter.polynomial_weights import by_pulse, weigh
from rvpsim.dsp.gate_subsets import BLOCK, Gates, Terms, gather, u64
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, scale_add, store
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D, Writes3D
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import MIN_PULSES


def default_order(pulses: int) -> int:
    """An order that holds 40 dB of clutter on a dwell of 50 ms at S band. `design` serves any dwell."""
    usual = min((pulses - 1) // 3, 4 if pulses <= 64 else 5 if pulses <= 128 else 6)
    return max(min(usual, pulses - MIN_PULSES - 1), 0)


@bounded_cache
def polynomials(pulses: int, terms: int) -> Floats:
    """Orthonormal polynomials of rising order over evenly spaced pulses, shaped (terms, pulses)."""
    return polynomials_at(np.arange(float(pulses)), terms).astype(np.float32)


def fit(samples: Samples, terms: int) -> Floats:
    """Each gate's weights of the first `polynomials`, shaped (terms, 2·gates) with I and Q side by side."""
    return polynomials(len(samples), terms) @ samples.view(np.float32)


def remove_polynomial(samples: Samples, order: int) -> Samples:
    """What is left of evenly spaced, C-ordered samples without each gate's best-fitting polynomial."""
    return samples - (polynomials(len(samples), order + 1).T @ fit(samples, order + 1)).view(np.complex64)


def remove_terms(
    basis: Doubles, terms: Depths, h: Samples, v: Samples | None, gates: Gates, hits: Mask | None
) -> Samples:
    """Take out of those `gates` their fit to each one's `terms` of `basis`, and return them, gathered.

    The fit leaves out the samples marked in `hits`, and they come out as 0.
    """
    part = gather(h, v, gates)
    if hits is not None:
        fill(basis, terms, part, hits, gates)
    _subtract_fit(basis, terms, part, gates, h, h if v is None else v)
    return part


def refill_with_noise(
    basis: Doubles, counts: Depths, part: Samples, noise: tuple[float, float | None], seed: int
) -> None:
    """Give each gathered gate of `part` made-up noise in so many of the first terms of `basis`.

    Those terms must have been removed. Noise in the gate is then as if they had never been, so the
    thresholds of a lighter filter hold.
    """
    rng, rows = np.random.default_rng(seed), basis[: counts.max()].astype(np.float32)
    wanted = np.arange(len(rows))[:, None] < counts.repeat(2)
    for samples, power in zip(part, noise, strict=True):
        if power is not None:
            weights = rng.standard_normal(wanted.shape, np.float32) * (
                wanted * np.float32((power / 2) ** 0.5)
            )
            samples[:, : len(counts)] += (rows.T @ weights).view(np.complex64)


def filter_gates(
    basis: Doubles, samples: Samples, terms: Terms | Depths, hits: Mask | None = None
) -> Samples:
    """A copy of the samples in which each gate has lost its own number of `terms`."""
    left = samples.copy()
    depths = np.minimum(terms.astype(np.int16), len(basis))
    remove_terms(basis, depths, left, None, np.flatnonzero(terms), hits)
    return left


@kernel
def _subtract_fit(
    basis: Reads2D[Doubles],
    terms: Reads[Depths],
    part: Writes3D[Samples],
    gates: Reads[Gates],
    h: Writes2D[Samples],
    v: Writes2D[Samples],
) -> None:
    table, part_h, part_v = by_pulse(basis), part[0], part[1]
    weights, size = np.empty((table.shape[1], 2, BLOCK), np.complex64), part.shape[2]
    for first in range(0, size, BLOCK):
        block, most = gates[first : first + BLOCK], 0
        for g in block:
            most = max(most, terms[g])
        weigh(table, most, part_h, part_v, first, weights)
        for i, g in enumerate(block):
            for k in range(terms[g], most):
                weights[k, 0, i] = weights[k, 1, i] = 0
        for m in range(len(table)):
            x, y = load(part_h, m * size + first), load(part_v, m * size + first)
            for k in range(u64(most)):
                x = scale_add(-table[m, k], load(weights, 2 * np.int64(k) * BLOCK), x)
                y = scale_add(-table[m, k], load(weights, (2 * np.int64(k) + 1) * BLOCK), y)
            store(part_h, m * size + first, x)
            store(part_v, m * size + first, y)
    for m in range(len(table)):
        for i in range(len(gates)):
            h[m, u64(gates[i])], v[m, u64(gates[i])] = part_h[m, i], part_v[m, i]
