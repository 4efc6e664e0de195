"""Where interference meets clutter: fitting polynomials around the samples that were hit, and finding those
that clutter hid."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.columns import Gates
from rvpsim.dsp.jit import helper, kernel, reads, writes
from rvpsim.model.arrays import Doubles, Mask, Samples

HIT_LEVELS = (7.6, 5.0)
"""The power over the noise that 1 sample of noise in 2000 reaches, as the mean of one channel and of two."""
HIT_SLOPE = 25.0
"""In an echo, a hit must also have so many times the echo's power."""

_RIDGE = 1e-10
_STANDS_OUT = 5.0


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


def find_hidden_hits(
    basis: Doubles,
    terms: NDArray[np.int8],
    gates: Gates,
    h: Samples,
    v: Samples | None,
    noise_h: float,
    noise_v: float | None,
    hits: Mask,
) -> Gates:
    """Mark in `hits` what stands out of the filtered samples of those `gates`. Returns the gates hit.

    The filter smears a hit over the dwell, and all but absorbs one at either end. So a sample's power is
    taken to be the energy that goes if the fit leaves it out, and samples are left out one by one.
    """
    dual, found = v is not None, np.zeros(len(gates), np.bool_)
    scale_h, scale_v = ((1 + dual) * noise_h) ** -0.5, (2 * noise_v) ** -0.5 if dual and noise_v else 0.0
    _search(basis, terms, gates, h, h if v is None else v, scale_h, scale_v, HIT_LEVELS[dual], hits, found)
    return gates[found]


@helper
def _leave_out(
    basis: Doubles, terms: int, m: int, gone: Doubles, count: int, free: Doubles, left: Doubles
) -> None:
    # The filter loses one more direction, which is what it still passes of an impulse at sample m.
    pulses, scale = len(free), 1 / math.sqrt(max(free[m], _RIDGE))
    for j in range(pulses):
        gone[count, j] = scale if j == m else 0.0
    for k in range(terms):
        weight = scale * basis[k, m]
        for j in range(pulses):
            gone[count, j] -= weight * basis[k, j]
    for k in range(count):
        weight = scale * gone[k, m]
        for j in range(pulses):
            gone[count, j] -= weight * gone[k, j]
    for row in range(4):
        weight = scale * left[row, m]
        for j in range(pulses):
            left[row, j] -= weight * gone[count, j]
    for j in range(pulses):
        free[j] -= gone[count, j] ** 2


@kernel(
    reads("float64", 2),
    reads("int8"),
    reads("int64"),
    *[reads("complex64", 2)] * 2,
    *["float64"] * 3,
    writes("boolean", 2),
    writes("boolean"),
)
def _search(
    basis: Doubles,
    terms: NDArray[np.int8],
    gates: Gates,
    h: Samples,
    v: Samples,
    scale_h: float,
    scale_v: float,
    level: float,
    hits: Mask,
    found: Mask,
) -> None:
    pulses = len(h)
    passed = np.ones((len(basis) + 1, pulses))  # The share of an impulse that each filter passes.
    for k in range(len(basis)):
        for m in range(pulses):
            passed[k + 1, m] = passed[k, m] - basis[k, m] ** 2
    left, free, gone = np.empty((4, pulses)), np.empty(pulses), np.empty((pulses, pulses))
    order = np.empty(pulses, np.int64)
    for i in range(len(gates)):
        g, known, energy = gates[i], 0, 0.0
        for m in range(pulses):
            left[0, m], left[1, m] = h[m, g].real * scale_h, h[m, g].imag * scale_h
            left[2, m], left[3, m] = v[m, g].real * scale_v, v[m, g].imag * scale_v
            energy += left[0, m] ** 2 + left[1, m] ** 2 + left[2, m] ** 2 + left[3, m] ** 2
            free[m], order[known] = passed[terms[g], m], m
            known += hits[m, g]
        freedom, sure = pulses - terms[g] - known, known
        for count in range(known + freedom // 3 if freedom >= 3 else 0):
            if count >= known:
                most = 0.0
                for m in range(pulses):
                    power = left[0, m] ** 2 + left[1, m] ** 2 + left[2, m] ** 2 + left[3, m] ** 2
                    if free[m] > 1e-6 and power > most * free[m]:
                        most, order[count] = power / free[m], m
                if most < max(level, energy * min(_STANDS_OUT / freedom, 0.25)):
                    break
                energy, freedom = energy - most, freedom - 1
                # Hits mask each other, so one that passes the test vouches for those before it.
                if most > level + HIT_SLOPE * max(energy / freedom - 1, 0):
                    sure = count + 1
            _leave_out(basis, terms[g], order[count], gone, count, free, left)
        for count in range(known, sure):
            hits[order[count], g] = found[i] = True
