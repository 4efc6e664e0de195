"""Work on some of a radial's gates: pack them side by side, so that loops over them can be vectorised."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import LANES
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D, Writes3D
from rvpsim.model.arrays import Samples

Gates = NDArray[np.int64]
"""The indices of some gates. Kernels do not check them."""

Terms = NDArray[np.int8]
"""How many polynomial terms each gate of a radial loses to the clutter filter."""

BLOCK = LANES // 2
"""The gates whose samples fill a vector."""

u64: Any = np.uint64
"""An unsigned index needs no test for wrapping, which would stop a loop from being vectorised."""


@kernel
def nonzero(terms: Reads[Terms]) -> Gates:
    """The gates that lose any."""
    gates, count = np.empty(len(terms), np.int64), 0
    for g in range(len(terms)):
        if terms[g]:
            gates[u64(count)], count = g, count + 1
    return gates[:count]


@kernel
def most_terms(terms: Reads[Terms]) -> int:
    """`terms.max()`, which takes several times as long between other work."""
    most = np.int8(0)
    for g in range(len(terms)):
        most = max(most, terms[g])
    return int(most)


def take(samples: Samples, gates: Gates) -> Samples:
    """`samples[:, gates]`, in C order."""
    part = np.empty((len(samples), len(gates)), np.complex64)
    _take(samples.view(np.int64), gates, part.view(np.int64))
    return part


def put(samples: Samples, gates: Gates, part: Samples) -> None:
    """`samples[:, gates] = part`."""
    _put(samples.view(np.int64), gates, part.view(np.int64))


def gather(h: Samples, v: Samples | None, gates: Gates) -> Samples:
    """Those gates of both channels, shaped (2, pulses, gates), and then the last again up to a whole block.

    With one channel, H stands for V.
    """
    part = np.empty((2, len(h), -(-len(gates) // BLOCK) * BLOCK), np.complex64)
    _gather(h, h if v is None else v, gates, part)
    return part


def channel_scales(noise_h: float, noise_v: float | None) -> tuple[float, float]:
    """The factors on H and V samples that make their powers add up to 1 in noise."""
    return (noise_h**-0.5, 0.0) if noise_v is None else ((2 * noise_h) ** -0.5, (2 * noise_v) ** -0.5)


def copies(h: Samples, v: Samples | None) -> tuple[Samples, Samples | None]:
    """Both channels, to write to. As one allocation, they are not handed back to the system when freed."""
    if v is None:
        return h.copy(), None
    both = np.empty((2, *h.shape), np.complex64)
    both[0], both[1] = h, v
    return both[0], both[1]


@kernel
def _take(whole: Reads2D[Gates], gates: Reads[Gates], part: Writes2D[Gates]) -> None:
    for m in range(len(whole)):
        for i in range(len(gates)):
            part[m, i] = whole[m, u64(gates[i])]


@kernel
def _put(whole: Writes2D[Gates], gates: Reads[Gates], part: Reads2D[Gates]) -> None:
    for m in range(len(whole)):
        for i in range(len(gates)):
            whole[m, u64(gates[i])] = part[m, i]


@kernel
def _gather(h: Reads2D[Samples], v: Reads2D[Samples], gates: Reads[Gates], part: Writes3D[Samples]) -> None:
    for m in range(len(h)):
        for i in range(part.shape[2]):
            g = u64(gates[u64(min(i, len(gates) - 1))])
            part[0, m, i], part[1, m, i] = h[m, g], v[m, g]
