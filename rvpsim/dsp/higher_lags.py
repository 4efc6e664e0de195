"""Correlations at several lags, for the gates that need them."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.gate_subsets import BLOCK, u64
from rvpsim.dsp.moments import is_echo
from rvpsim.jit.elementary import f32, i32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, multiply_add, prefetch, scale_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes3D
from rvpsim.model.arrays import Classes, Doubles, Floats, Samples
from rvpsim.model.fields import Detection

H_RE, H_IM, V_RE, V_IM, AHEAD_RE, AHEAD_IM, BEHIND_RE, BEHIND_IM, PAIR_POWER = range(9)
"""The rows of one lag k: the means of h*(m)·h(m+k), v*(m)·v(m+k), h*(m)·v(m+k) and h*(m+k)·v(m), and the
mean power of H plus V over the same pairs. Against that power, a fade at an end of the dwell is no width."""
LAG_ROWS = PAIR_POWER + 1
WIDTH_LAGS = 4
"""The longest lag that a width is read from, and that has a `PAIR_POWER`."""

_POOLED = Detection.POOLED.value

Places = NDArray[np.uint32]


@kernel
def wanted_gates(detection: Reads[Classes], side: int) -> Places:
    """The significant gates, and `side` on each side of a POOLED one, in runs of `BLOCK`."""
    gates = len(detection)
    places, wanted = np.empty(gates, np.uint32), np.empty(gates, np.bool_)
    first, last = i32(gates), i32(0)
    for g in range(gates):
        wanted[g] = is_echo(detection[g])
        first, last = min(first, i32(g if wanted[g] else gates)), max(last, i32(g * wanted[g]))
    end = 0
    for g in range(first, last + 1):
        if detection[u64(g)] == _POOLED:
            for near in range(u64(max(g - side, end)), u64(min(g + side + 1, gates))):
                wanted[near] = True
            end = g + side + 1
    g, count = max(first - side, 0), 0
    while g < min(last + side + 1, gates):
        if not wanted[u64(g)]:
            g += 1
            continue
        start = min(g, gates - BLOCK)
        while count and places[count - 1] >= start:  # The last block overlaps the one before.
            count -= 1
        for i in range(BLOCK):
            places[u64(count + i)] = start + i
        g, count = start + BLOCK, count + BLOCK
    return places[:count]


def pair_weights(window: Doubles) -> Floats:
    """What each windowed sample's power adds to each lag's `PAIR_POWER`, shaped (WIDTH_LAGS + 1, pulses)."""
    pulses = len(window)
    weights = np.zeros((WIDTH_LAGS + 1, pulses))
    for lag in range(min(WIDTH_LAGS + 1, pulses)):
        pairs = window[: pulses - lag] * window[lag:] / (2 * (pulses - lag))
        weights[lag, : pulses - lag] += pairs
        weights[lag, lag:] += pairs
    return np.asarray(weights / window**2, np.float32)


@kernel
def correlate_lags(
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    places: Reads[Places],
    noise_h: float,
    cross: int,
    weights: Reads2D[Floats],
    lags: Writes3D[Floats],
) -> None:
    """Fill `lags`, shaped (lags, LAG_ROWS, places), in units of the H noise. `weights` are `pair_weights`.

    The rows between H and V are 0 beyond lag `cross`. The samples must have `BLOCK` gates or more.
    """
    pulses, gates = h.shape
    count, slot = len(places), 0
    while slot < count:
        slot = min(slot, count - BLOCK)  # The last run may end in part of a block.
        gate = np.int64(places[slot])
        for pulse in range(pulses):  # There are too many rows for the hardware to follow them all.
            prefetch(h, pulse * gates + gate + 2 * BLOCK)
            prefetch(v, pulse * gates + gate + 2 * BLOCK)
        for lag in range(len(lags)):
            h_re = h_im = v_re = v_im = ahead_re = ahead_im = behind_re = behind_im = zeros()
            for pulse in range(pulses - lag):
                index = pulse * gates + gate
                this_h, this_v = load(h, index), load(v, index)
                next_h, next_v = load(h, index + lag * gates), load(v, index + lag * gates)
                swapped_h, swapped_v = swap_pairs(next_h), swap_pairs(next_v)
                h_re, h_im = multiply_add(this_h, next_h, h_re), multiply_add(this_h, swapped_h, h_im)
                v_re, v_im = multiply_add(this_v, next_v, v_re), multiply_add(this_v, swapped_v, v_im)
                if lag <= cross:
                    ahead_re = multiply_add(this_h, next_v, ahead_re)
                    ahead_im = multiply_add(this_h, swapped_v, ahead_im)
                    behind_re = multiply_add(this_v, next_h, behind_re)
                    behind_im = multiply_add(this_v, swapped_h, behind_im)
            mean, at = f32(1 / ((pulses - lag) * noise_h)), LAG_ROWS * lag * count + slot
            store_pairs(lags, at + H_RE * count, h_re, mean, mean)
            store_pairs(lags, at + H_IM * count, h_im, mean, -mean)
            store_pairs(lags, at + V_RE * count, v_re, mean, mean)
            store_pairs(lags, at + V_IM * count, v_im, mean, -mean)
            store_pairs(lags, at + AHEAD_RE * count, ahead_re, mean, mean)
            store_pairs(lags, at + AHEAD_IM * count, ahead_im, mean, -mean)
            store_pairs(lags, at + BEHIND_RE * count, behind_re, mean, mean)
            store_pairs(lags, at + BEHIND_IM * count, behind_im, -mean, mean)
        one = two = three = four = zeros()
        for pulse in range(pulses):
            this_h, this_v = load(h, pulse * gates + gate), load(v, pulse * gates + gate)
            power = multiply_add(this_h, this_h, multiply_add(this_v, this_v, zeros()))
            one, two = scale_add(weights[1, pulse], power, one), scale_add(weights[2, pulse], power, two)
            three, four = (
                scale_add(weights[3, pulse], power, three),
                scale_add(weights[4, pulse], power, four),
            )
        for lag in range(len(lags)):
            power = one if lag == 1 else two if lag == 2 else three if lag == 3 else four
            scale = f32(1 / noise_h if 0 < lag <= WIDTH_LAGS else 0)
            store_pairs(lags, (LAG_ROWS * lag + PAIR_POWER) * count + slot, power, scale, scale)
        slot += BLOCK


def lag_flops(pulses: int, lags: int, cross: int) -> int:
    """Operations a gate: 8 for each term of two correlations, and of two more up to lag `cross`."""
    return 8 * (lags * (2 * pulses - lags + 1) + (cross + 1) * (2 * pulses - cross) + 3 * pulses)
