"""Puts noise back in the clutter filter's notch, so that thresholds for white noise hold."""

import numpy as np

from rvpsim.dsp.columns import TILE, Gates, accumulate, u64
from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Classes, Floats

DRAWS = 2**15
"""A stretch of the table of noise starts at one of so many places."""


@kernel(
    writes("float32", 2),
    reads("int64"),
    reads("int8"),
    reads("float32", 2),
    reads("float32"),
    "int64",
    "float64",
)
def replace_terms(
    part: Floats, gates: Gates, terms: Classes, basis: Floats, noise: Floats, seed: int, amplitude: float
) -> None:
    """Swap the first `terms` polynomials of each column of `part` for noise.

    `part` and `noise` have I and Q side by side. The noise is read by gate, so it keeps its correlation along
    range, and each term reads its own stretch, well clear of the others.
    """
    change, stride = np.empty((len(basis), TILE), np.float32), 64 + (seed >> 16) % 64
    for first in range(0, len(gates), TILE // 2):
        count = min(TILE // 2, len(gates) - first)
        most = min(terms[first : first + count].max(), len(basis))
        for term in range(most):
            change[term] = 0
            accumulate(basis, term, part, 2 * first, change, term, 0, 2 * count)
            start = (seed + stride * term) % DRAWS
            for j in range(count):
                at, swapped = u64(2 * (start + gates[u64(first + j)])), f32(term < terms[u64(first + j)])
                for k in range(u64(2)):
                    column = u64(2 * j) + k
                    change[term, column] = swapped * (f32(amplitude) * noise[at + k] - change[term, column])
        weights = basis[:most].T
        for pulse in range(len(part)):
            accumulate(weights, pulse, change, 0, part, pulse, 2 * first, 2 * count)
