"""The five core functions of each gate: Ph, Pv, Rh, Rv and Rhv (Ivić 2008, equation 4.1)."""

from typing import Any

import numpy as np

from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import LANES, load, multiply_add, prefetch, store, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads2D, Writes2D
from rvpsim.model.arrays import Floats, Samples

PH, RH_RE, RH_IM, PV, RV_RE, RV_IM, RHV_RE, RHV_IM = range(8)
"""The rows of a core array."""

_BLOCK = LANES // 2
_AHEAD = 4 * _BLOCK
_TILE, _SUMS = 256, 8


def core_functions(h: Samples, v: Samples | None) -> Floats:
    """The core array, shaped (8, gates), of C-ordered samples. Without `v`, the rows from PV on are 0.

    P = mean |x|², R = Σ x*(m)·x(m+1) / (M−1) and Rhv = mean h*·v. A sample that is NaN or infinite makes
    its own gate's power so.
    """
    gates = h.shape[1]
    if gates < _BLOCK:
        return core_functions(widened(h, _BLOCK), v if v is None else widened(v, _BLOCK))[:, :gates].copy()
    core = np.empty((8, gates), np.float32)
    correlate_into(h, h if v is None else v, core)
    if v is None:
        core[PV:] = 0
    return core


def widened(values: Any, gates: int) -> Any:
    """A copy with zeros up to so many gates. `np.pad` takes ten times as long."""
    wide = np.zeros((*values.shape[:-1], gates), values.dtype)
    wide[..., : values.shape[-1]] = values
    return wide


@helper
def add_pulses(h: Any, v: Any, core: Any, held: Any, start: Any, stop: int, first: int, last: int) -> None:
    """Add some pulses to the sums of some gates, which wait in `held` until the last pulse."""
    # A vector of gates at a time, with I and Q left interleaved. Lane by lane, a·b holds the two terms of
    # Re(a*·b), and a·swap(b) those of Im(a*·b), so each pair is joined only once, after the last pulse.
    pulses, gates = h.shape
    mean, lag_mean = f32(1 / pulses), f32(1 / (pulses - 1))
    for block in range(start, stop, _BLOCK):
        gate = min(max(block, 0), gates - _BLOCK)  # The blocks at the ends overlap their neighbours.
        at = (block - start) * 2 * _SUMS
        ph = pv = rh_re = rh_im = rv_re = rv_im = rhv_re = rhv_im = last_h = last_v = zeros()
        if first:
            ph, pv = load(held, at), load(held, at + LANES)
            rh_re, rh_im = load(held, at + 2 * LANES), load(held, at + 3 * LANES)
            rv_re, rv_im = load(held, at + 4 * LANES), load(held, at + 5 * LANES)
            rhv_re, rhv_im = load(held, at + 6 * LANES), load(held, at + 7 * LANES)
            last_h, last_v = load(h, (first - 1) * gates + gate), load(v, (first - 1) * gates + gate)
        for pulse in range(first, last):
            index = pulse * gates + gate
            # There are too many rows for the hardware to follow them all.
            prefetch(h, index + _AHEAD)
            prefetch(v, index + _AHEAD)
            this_h, this_v = load(h, index), load(v, index)
            swapped_h, swapped_v = swap_pairs(this_h), swap_pairs(this_v)
            ph = multiply_add(this_h, this_h, ph)
            pv = multiply_add(this_v, this_v, pv)
            rh_re = multiply_add(last_h, this_h, rh_re)
            rh_im = multiply_add(last_h, swapped_h, rh_im)
            rv_re = multiply_add(last_v, this_v, rv_re)
            rv_im = multiply_add(last_v, swapped_v, rv_im)
            rhv_re = multiply_add(this_h, this_v, rhv_re)
            rhv_im = multiply_add(this_h, swapped_v, rhv_im)
            last_h, last_v = this_h, this_v
        if last < pulses:
            for number, total in enumerate((ph, pv, rh_re, rh_im, rv_re, rv_im, rhv_re, rhv_im)):
                store(held, at + number * LANES, total)
            continue
        store_pairs(core, PH * gates + gate, ph, mean, mean)
        store_pairs(core, PV * gates + gate, pv, mean, mean)
        store_pairs(core, RH_RE * gates + gate, rh_re, lag_mean, lag_mean)
        store_pairs(core, RH_IM * gates + gate, rh_im, lag_mean, -lag_mean)
        store_pairs(core, RV_RE * gates + gate, rv_re, lag_mean, lag_mean)
        store_pairs(core, RV_IM * gates + gate, rv_im, lag_mean, -lag_mean)
        store_pairs(core, RHV_RE * gates + gate, rhv_re, mean, mean)
        store_pairs(core, RHV_IM * gates + gate, rhv_im, mean, -mean)


@kernel
def correlate_into(h: Reads2D[Samples], v: Reads2D[Samples], core: Writes2D[Floats]) -> None:
    pulses, gates = h.shape
    skew = np.int64(h.ctypes.data) // h.itemsize % _BLOCK  # Blocks start on cache lines where they can.
    # Rows that are a multiple of 2 kB apart fall in the same cache sets, and very many rows outrun the cache
    # of page addresses. Either way, a few pulses at a time are twice as fast, and add up in the same order.
    group = 4 if gates % 256 == 0 else 24 if pulses > 96 else pulses
    if pulses <= group:
        add_pulses(h, v, core, core, -skew, gates, 0, pulses)
        return
    held = np.empty(_TILE * 2 * _SUMS, np.float32)
    for start in range(-skew, gates, _TILE):
        for first in range(0, pulses, group):
            add_pulses(h, v, core, held, start, min(start + _TILE, gates), first, min(first + group, pulses))


def core_flops(pulses: int, dual: bool) -> int:
    """Operations a gate: 4 for each term of a power, and 8 for each term of a correlation."""
    channel = 4 * pulses + 8 * (pulses - 1)
    return 2 * channel + 8 * pulses if dual else channel
