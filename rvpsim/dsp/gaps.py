"""Fitting polynomials around the samples that interference hit."""

import math

import numpy as np

from rvpsim.dsp.columns import Gates
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Doubles, Mask, Samples

_RIDGE = 1e-10


def fill(
    basis: Doubles,
    part: Samples,
    hits: Mask,
    gates: Gates,
    spectrum: Doubles | None = None,
    noise: float = 0.0,
) -> None:
    """Replace the hit samples of `part`, which holds those `gates`, by the fit of `basis` to the others.

    A zero among clutter would be an impulse as strong as the clutter, which no filter removes. Plain least
    squares leaves no residual at a hit, but amplifies the noise near a dwell's ends. Given the clutter's
    `spectrum` over the terms, and the `noise`, it fits each term only as far as clutter could explain it.
    """
    _fill(basis, part, hits, gates, basis[0] if spectrum is None else spectrum, noise)


@kernel(
    reads("float64", 2),
    writes("complex64", 2),
    reads("boolean", 2),
    reads("int64"),
    reads("float64"),
    "float64",
)
def _fill(basis: Doubles, part: Samples, hits: Mask, gates: Gates, spectrum: Doubles, noise: float) -> None:
    terms, pulses = basis.shape
    spoilt = np.zeros(len(gates), np.bool_)
    for m in range(pulses):
        for i in range(len(gates)):
            spoilt[i] |= hits[m, np.uint64(gates[i])]
    normal, re, im = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for i in range(len(gates)):
        if not spoilt[i]:
            continue
        normal[:], re[:], im[:] = 0, 0, 0
        energy = noise + 1e-300
        for m in range(pulses):
            if hits[m, gates[i]]:
                for k in range(terms):
                    for j in range(k + 1):
                        normal[k, j] -= basis[k, m] * basis[j, m]
            else:
                x, y = np.float64(part[m, i].real), np.float64(part[m, i].imag)
                energy += x * x + y * y
                for k in range(terms):
                    re[k] += basis[k, m] * x
                    im[k] += basis[k, m] * y
        # The normal equations, by Cholesky's method. Clutter is allowed 4 times the gate's power: it fades.
        for k in range(terms):
            normal[k, k] += 1 + _RIDGE + noise * pulses / (4 * energy) / spectrum[k]
            for j in range(k + 1):
                rest = normal[k, j]
                for n in range(j):
                    rest -= normal[k, n] * normal[j, n]
                normal[k, j] = rest * normal[j, j] if j < k else 1 / math.sqrt(max(rest, _RIDGE))
            for j in range(k):
                re[k] -= normal[k, j] * re[j]
                im[k] -= normal[k, j] * im[j]
            re[k], im[k] = re[k] * normal[k, k], im[k] * normal[k, k]
        for k in range(terms - 1, -1, -1):
            for j in range(k + 1, terms):
                re[k] -= normal[j, k] * re[j]
                im[k] -= normal[j, k] * im[j]
            re[k], im[k] = re[k] * normal[k, k], im[k] * normal[k, k]
        for m in range(pulses):
            if hits[m, gates[i]]:
                x = y = 0.0
                for k in range(terms):
                    x, y = x + basis[k, m] * re[k], y + basis[k, m] * im[k]
                part[m, i] = complex(x, y)
