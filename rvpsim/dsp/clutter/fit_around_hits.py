"""Fitting polynomials around the samples that interference hit."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.interference.hits import spoilt_flags
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes3D
from rvpsim.model.arrays import Doubles, Mask, Samples

Depths = NDArray[np.int16]
"""How many polynomial terms are fitted to each gate of a radial."""

_RIDGE = 1e-10
_ALL = np.empty(0, np.int16)


def fill(basis: Doubles, terms: Depths, part: Samples, hits: Mask, gates: Gates) -> None:
    """Replace the hit samples of `part`, the gathered `gates`, by the fit of their `terms` to the others.

    A zero among clutter would be an impulse as strong as the clutter, which no filter removes.
    """
    _fill(basis, terms, part, hits, gates, basis[0], 0.0, 0.0)


def fill_for_test(
    basis: Doubles, spectrum: Doubles, part: Samples, hits: Mask, gates: Gates, noise_h: float, noise_v: float
) -> None:
    """The same with every term, but each only as far as clutter of that `spectrum` could explain it.

    Plain least squares leaves no residual at a hit, but amplifies the noise near a dwell's ends.
    """
    _fill(basis, _ALL, part, hits, gates, spectrum, noise_h, noise_v)


@kernel
def _fill(
    basis: Reads2D[Doubles],
    chosen: Reads[Depths],
    both: Writes3D[Samples],
    hits: Reads2D[Mask],
    gates: Reads[Gates],
    spectrum: Reads[Doubles],
    noise_h: float,
    noise_v: float,
) -> None:
    terms, pulses = basis.shape
    spoilt = spoilt_flags(hits)
    normal, re, im = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for place in range(2 * len(gates)):
        i, channel = place // 2, place % 2
        if not spoilt[gates[i]]:
            continue
        part, noise = both[channel], noise_v if channel else noise_h
        terms = chosen[gates[i]] if len(chosen) else len(basis)
        for k in range(terms):
            re[k] = im[k] = 0
            for j in range(k + 1):
                normal[k, j] = 0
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
                x = y = np.float64(0)
                for k in range(terms):
                    x, y = x + basis[k, m] * re[k], y + basis[k, m] * im[k]
                part[m, i] = complex(x, y)
