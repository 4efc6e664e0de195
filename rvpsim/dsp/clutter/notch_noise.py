"""Puts noise back in the clutter filter's notch, so that thresholds for white noise hold."""

import numpy as np

from rvpsim.dsp.gate_subsets import BLOCK, Gates, Terms, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import LANES, load, scale_add, store, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes3D
from rvpsim.model.arrays import Floats, Samples

DRAWS = 2**15
"""A stretch of the table of noise starts at one of so many places."""


@kernel
def replace_terms(
    part: Writes3D[Samples],
    gates: Reads[Gates],
    terms: Reads[Terms],
    spare: int,
    basis: Reads2D[Floats],
    noise: Reads[Samples],
    amplitude_h: float,
    amplitude_v: float,
) -> None:
    """In the `gather` of some gates, swap each one's first `terms` polynomials and `spare` more for noise.

    `gates` names each column, those of the padding too. The noise is read by gate, so it keeps its
    correlation along range. Each term of each channel reads its own stretch of the table, well clear of the
    others. One sample's bits choose where, so the same radial always gets the same noise.
    """
    _, pulses, size = part.shape
    sample, to_v = part[0, pulses // 2, 0], pulses * size
    seed = np.int64(f32(sample.real).view(np.uint32)) % DRAWS
    stride = 64 + np.int64(f32(sample.imag).view(np.uint32)) % 64
    change = np.empty((len(basis), 2, LANES), np.float32)
    for first in range(0, size, BLOCK):
        most = 0
        for i in range(first, first + BLOCK):
            most = min(max(most, terms[u64(gates[u64(i)])] + spare), len(basis))
        for term in range(most):
            held_h = held_v = zeros()
            for pulse in range(pulses):
                weight, index = -basis[term, pulse], pulse * size + first
                held_h = scale_add(weight, load(part, index), held_h)
                held_v = scale_add(weight, load(part, index + to_v), held_v)
            store(change, 2 * term * LANES, held_h)
            store(change, (2 * term + 1) * LANES, held_v)
        for i in range(BLOCK):
            g = gates[u64(first + i)]
            for term in range(most):
                swapped = f32(term < terms[u64(g)] + spare)
                for channel, amplitude in enumerate((f32(amplitude_h), f32(amplitude_v))):
                    drawn = noise[u64(((seed + stride * (2 * term + channel)) & (DRAWS - 1)) + g)]
                    for lane, value in ((2 * i, drawn.real), (2 * i + 1, drawn.imag)):
                        at = term, channel, u64(lane)
                        change[at] = swapped * (change[at] + amplitude * value)
        for pulse in range(pulses):
            index = pulse * size + first
            new_h, new_v = load(part, index), load(part, index + to_v)
            for term in range(most):
                new_h = scale_add(basis[term, pulse], load(change, 2 * term * LANES), new_h)
                new_v = scale_add(basis[term, pulse], load(change, (2 * term + 1) * LANES), new_v)
            store(part, index, new_h)
            store(part, index + to_v, new_v)
