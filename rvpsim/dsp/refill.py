"""Puts noise back in the clutter filter's notch, so that thresholds for white noise hold."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Floats

_TILE = 256


@kernel(writes("float32", 2), reads("int8"), reads("float32", 2), reads("float32"), reads("int64"), "float64")
def replace_terms(
    samples: Floats,
    terms: NDArray[np.int8],
    basis: Floats,
    noise: Floats,
    starts: NDArray[np.int64],
    amplitude: float,
) -> None:
    """Swap each gate's first `terms` polynomials for noise. Term k's is read from `starts[k]` on.

    `samples` and `noise` have I and Q side by side.
    """
    change, first = np.empty(2 * _TILE, np.float32), 0
    while first < len(terms):
        end, most = first, 0
        while end < min(first + _TILE, len(terms)) and terms[end]:
            most, end = max(most, terms[end]), end + 1
        width = 2 * (end - first)
        for term in range(most):
            drawn = noise[2 * (starts[term] + first) :]
            for j in range(width):
                change[j] = f32(amplitude) * drawn[j]
            for pulse in range(len(samples)):
                weight, at = basis[term, pulse], np.uint64(2 * first)
                for j in range(width):
                    change[j] -= weight * samples[pulse, at + np.uint64(j)]
            for j in range(end - first):
                if term >= terms[first + j]:
                    change[2 * j] = change[2 * j + 1] = 0
            for pulse in range(len(samples)):
                weight, at = basis[term, pulse], np.uint64(2 * first)
                for j in range(width):
                    samples[pulse, at + np.uint64(j)] += weight * change[j]
        first = max(end, first + 1)
