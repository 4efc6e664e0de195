"""The search for blocks of neighbouring bins that hold more than noise.

It works on products: for each gate and each bin of a DFT with no window, |H|², |V|² and the two parts of
H*·V, in units in which noise has a power of 1. With one channel the last three are 0.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rvpsim.dsp.gate_subsets import Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes2D, Writes3D
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples

H, V, CROSS_RE, CROSS_IM = range(4)
"""The last axis of the products."""

RING_SIDE = 8
"""A ring has so many gates on each side of the gate that it surrounds."""
SEARCH_FLOPS = 20
"""Operations a bin: four running sums, and two blocks with eight each."""

LENIENT, STRICT = -1.0, 1.0
"""The `sigmas` of a search that spares weather, and of one that must hold its rate on white echo."""

_MOST_PEAKS = 4
"""Cloud, drizzle and ice seldom make more than three."""
_LOUDEST = 1e9
"""Products are limited to this, so that a strong gate leaves no rounding error in a running sum."""

Sizes = NDArray[np.int64]


def bin_products(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None) -> Floats:
    """The products, shaped (gates, bins, 4), of samples shaped (pulses, gates). Bin 0 is at rest."""
    pulses, gates = h.shape
    products, bins_h = np.empty((gates, pulses, 4), np.float32), np.ascontiguousarray(fft.fft(h.T))
    bins_v = bins_h if v is None else np.ascontiguousarray(fft.fft(v.T))
    scale_v = 0.0 if v is None or noise_v is None else (pulses * noise_v) ** -0.5
    _multiply(bins_h, bins_v, (pulses * noise_h) ** -0.5, scale_v, products)
    return products


@kernel
def _multiply(
    h: Reads2D[Samples], v: Reads2D[Samples], scale_h: float, scale_v: float, products: Writes3D[Floats]
) -> None:
    for g in range(h.shape[0]):
        for k in range(h.shape[1]):
            h_re, h_im = h[g, k].real * f32(scale_h), h[g, k].imag * f32(scale_h)
            v_re, v_im = v[g, k].real * f32(scale_v), v[g, k].imag * f32(scale_v)
            power_h, power_v = h_re * h_re + h_im * h_im, v_re * v_re + v_im * v_im
            limit = min(f32(_LOUDEST) / (power_h + power_v), f32(1))
            products[g, k, H], products[g, k, V] = power_h * limit, power_v * limit
            products[g, k, CROSS_RE] = (h_re * v_re + h_im * v_im) * limit
            products[g, k, CROSS_IM] = (h_re * v_im - h_im * v_re) * limit


@helper
def _accumulate(bins: Any, sums: Doubles) -> None:
    """Running sums, from 0. They go on round the circle of bins for as long as `sums` has room."""
    size = u64(len(bins))
    h = v = re = im = 0.0
    for k in range(size):
        sums[k, H], sums[k, V], sums[k, CROSS_RE], sums[k, CROSS_IM] = h, v, re, im
        h, v, re, im = h + bins[k, H], v + bins[k, V], re + bins[k, CROSS_RE], im + bins[k, CROSS_IM]
    for k in range(u64(len(sums)) - size):
        sums[size + k, H], sums[size + k, V] = h + sums[k, H], v + sums[k, V]
        sums[size + k, CROSS_RE], sums[size + k, CROSS_IM] = re + sums[k, CROSS_RE], im + sums[k, CROSS_IM]


@helper
def _block(sums: Doubles, start: int, width: int, part: int) -> float:
    return float(sums[u64(start + width), u64(part)] - sums[u64(start), u64(part)])


@helper
def _level_outside(sums: Doubles, bins: int, start: int, width: int, values: float, sigmas: float) -> float:
    """The mean of the `values` outside a block in the stronger channel, raised by so many standard errors."""
    if values < 1:
        return math.inf
    h, v = sums[bins, H] - _block(sums, start, width, H), sums[bins, V] - _block(sums, start, width, V)
    return max(float(max(h, v)) / values * (1 + sigmas / math.sqrt(values)), 1.0)


@helper
def _best_block(
    sums: Doubles, sizes: Sizes, levels: Doubles, gates: int, free: int, sigmas: float
) -> tuple[int, int, float]:
    """The block that passes by the most: its first bin, its place in `sizes` or else −1, and its noise.

    If `free` is not 0, a block must also pass against the bins outside it. `free` is then the number of
    values of one channel in the whole spectrum, without those that a filter took.
    """
    bins = len(sums) - sizes[-1]
    best, best_start, best_size, best_noise = 1.0, 0, -1, 1.0
    for size in range(len(sizes)):
        width, level = sizes[size], levels[size]
        expected = width * gates
        for start in range(0, bins, width // 2):
            h, v = _block(sums, start, width, H), _block(sums, start, width, V)
            if h + v <= level:  # Most blocks end here, since the statistic is at most this sum.
                continue
            re, im = _block(sums, start, width, CROSS_RE), _block(sums, start, width, CROSS_IM)
            statistic = (h + v) / 2 + math.sqrt((h - v) ** 2 / 4 + re * re + im * im)
            margin = (statistic - expected) / (level - expected)
            if margin > best:
                noise = _level_outside(sums, bins, start, width, free - expected, sigmas) if free else 1.0
                if statistic > level * noise:
                    best, best_start, best_size, best_noise = margin, start, size, noise
    return best_start, best_size, best_noise


@helper
def _mark_band(bands: Mask, gate: int, start: int, width: int) -> None:
    """Mark the block, and half as many bins again on each side, which hold the skirts of its peak."""
    bins = bands.shape[1]
    for k in range(start - width // 2, start + width + width // 2):
        bands[gate, k if k < bins else k - bins] = True


@kernel
def find_peaks(
    products: Reads3D[Floats],
    gates: Reads[Gates],
    free: Reads[Sizes],
    sigmas: float,
    sizes: Reads[Sizes],
    levels: Reads[Doubles],
    bands: Writes2D[Mask],
) -> None:
    """Mark in `bands` the bins round each peak of some `gates`.

    `free` is 0 for a gate that need only stand out from the noise. For one that must stand out from the rest
    of its own spectrum too, it is the number of bins that no filter took. That rest's level is first raised
    by `sigmas` standard errors. Once a peak is found, its bins are levelled and the search is run again.
    """
    bins = products.shape[1]
    left, sums = np.empty((bins, 4), np.float32), np.empty((bins + sizes[-1], 4))
    for g in gates:
        _accumulate(products[g], sums)
        for _ in range(_MOST_PEAKS):
            start, size, noise = _best_block(sums, sizes, levels, 1, free[g], sigmas)
            if size < 0:
                break
            _mark_band(bands, g, start, sizes[size])
            for k in range(bins):
                for part in range(4):
                    left[k, part] = f32(noise * (part < CROSS_RE)) if bands[g, k] else products[g, k, part]
            _accumulate(left, sums)


@helper
def _add_to_ring(ring: Doubles, own: Floats, sign: int) -> None:
    for place in range(len(ring)):
        ring[place] += sign * np.float64(own[place])


@kernel
def find_peaks_by_rings(
    products: Reads3D[Floats],
    tried: Reads[Mask],
    kept: Reads[Sizes],
    needs_a_peak: Reads[Mask],
    sigmas: float,
    dual: bool,
    guard: int,
    sizes: Reads[Sizes],
    ring_levels: Reads2D[Doubles],
    own_levels: Reads[Doubles],
    bands: Writes2D[Mask],
) -> None:
    """Mark in `bands` the best block of each `tried` gate's ring, if the gate has power there too.

    The ring lies beyond `guard` gates on each side. `kept` is the number of each gate's bins that no filter
    took, and 0 if it is unusable. `ring_levels` has a row for each number of gates in a ring. The ring of a
    gate that `needs_a_peak` must stand out from the rest of its spectrum, as in `find_peaks`.
    """
    gates, bins, _ = products.shape
    ring, sums, rows = np.zeros((bins, 4)), np.empty((bins + sizes[-1], 4)), products.reshape(gates, -1)
    near, far, count, free = guard + 1, guard + RING_SIDE, 0, 0
    for g in range(-far, gates):
        for other, sign in ((g + far, 1), (g + near - 1, -1), (g - near, 1), (g - far - 1, -1)):
            if 0 <= other < gates and kept[other]:
                _add_to_ring(ring.reshape(-1), rows[other], sign)
                count, free = count + sign, free + sign * kept[other]
        if g < 0 or not tried[g] or not count:
            continue
        # A sum of many gates would find any receiver's offset, so the bin of zero velocity is levelled.
        ring[0, H], ring[0, V], ring[0, CROSS_RE], ring[0, CROSS_IM] = count, count * dual, 0, 0
        _accumulate(ring, sums)
        start, size, noise = _best_block(
            sums, sizes, ring_levels[count], count, free * needs_a_peak[g], sigmas
        )
        if size < 0:
            continue
        # The gate's energy in that block, in the polarisation that is strongest in the ring.
        width = sizes[size]
        difference = (_block(sums, start, width, H) - _block(sums, start, width, V)) / 2
        re, im = _block(sums, start, width, CROSS_RE), _block(sums, start, width, CROSS_IM)
        length, energy = math.sqrt(difference * difference + re * re + im * im), 0.0
        for place in range(start, start + width):
            h, v, own_re, own_im = products[g, place % bins]
            energy += (h + v) / 2 + (difference * (h - v) / 2 + re * own_re + im * own_im) / length
        if energy > own_levels[size] * noise:
            _mark_band(bands, g, start, width)
