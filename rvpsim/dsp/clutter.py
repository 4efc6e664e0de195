"""The ground clutter filter: polynomial regression along each gate's pulses."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rvpsim import released
from rvpsim.dsp.clutter_design import polynomials_at
from rvpsim.dsp.columns import TILE, Gates, accumulate, take
from rvpsim.dsp.gaps import fill
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import MIN_PULSES


def default_order(pulses: int) -> int:
    """An order that holds 40 dB of clutter on a dwell of 50 ms at S band. `design` serves any dwell."""
    usual = min((pulses - 1) // 3, 4 if pulses <= 64 else 5 if pulses <= 128 else 6)
    return max(min(usual, pulses - MIN_PULSES - 1), 0)


@lru_cache(maxsize=256)
def polynomials(pulses: int, terms: int) -> Floats:
    """Orthonormal polynomials of rising order over evenly spaced pulses, shaped (terms, pulses)."""
    return _even(pulses, terms).astype(np.float32)


@lru_cache(maxsize=256)
def _even(pulses: int, terms: int) -> Doubles:
    return polynomials_at(np.arange(float(pulses)), terms)


def fit(samples: Samples, terms: int) -> Floats:
    """Each gate's weights of the first `polynomials`, shaped (terms, 2·gates) with I and Q side by side."""
    weights = np.zeros((terms, 2 * samples.shape[1]), np.float32)
    _add_product(_even(len(samples), terms), samples.view(np.float32), weights)
    return weights


def remove_polynomial(samples: Samples, order: int) -> Samples:
    """What is left of evenly spaced, C-ordered samples without each gate's best-fitting polynomial."""
    return remove_terms(_even(len(samples), order + 1), samples, np.arange(samples.shape[1]))


def remove_terms(basis: Doubles, samples: Samples, gates: Gates, hits: Mask | None = None) -> Samples:
    """Those `gates` of the samples, side by side, without their fit to the orthonormal rows of `basis`.

    The fit leaves out the samples marked in `hits`, and they come out as 0.
    """
    left = take(samples, gates)
    if hits is not None:
        fill(basis, left, hits, gates)
    _subtract_fit(basis, left.view(np.float32))
    return left


def filter_gates(
    basis: Doubles, samples: Samples, terms: NDArray[np.int8], hits: Mask | None = None
) -> Samples:
    """A copy of the samples in which each gate has lost its own number of `terms`."""
    left = samples.copy()
    for count in np.unique(terms[terms > 0]):
        gates = np.flatnonzero(terms == count)
        left[:, gates] = remove_terms(basis[:count], samples, gates, hits)
    return left


@kernel(reads("float64", 2), reads("float32", 2), writes("float32", 2))
def _add_product(a: Doubles, b: Floats, out: Floats) -> None:
    # out += a @ b. BLAS would start threads of its own in every worker.
    for start in range(0, b.shape[1], TILE):
        for i in range(len(a)):
            accumulate(a, i, b, start, out, i, start, min(TILE, b.shape[1] - start))


@kernel(reads("float64", 2), writes("float32", 2))
def _subtract_fit(basis: Doubles, samples: Floats) -> None:
    terms, pulses = basis.shape
    negated, weights = np.empty((pulses, terms)), np.empty((terms, TILE), np.float32)
    for k in range(terms):
        for m in range(pulses):
            negated[m, k] = -basis[k, m]
    for start in range(0, samples.shape[1], TILE):
        width = min(TILE, samples.shape[1] - start)
        weights[:] = 0
        for k in range(terms):
            accumulate(basis, k, samples, start, weights, k, 0, width)
        for m in range(pulses):
            accumulate(negated, m, weights, 0, samples, m, start, width)


__getattr__ = released.names(
    __name__, filter_clutter="rvpsim.pipeline.stages.clutter", find_clutter="rvpsim.dsp.clutter_choice"
)
