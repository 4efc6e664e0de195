"""The kernels of `pooled`: a test on the ring of a gate's neighbours, one on the gate, and pooled means."""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import BLOCK, Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import LANES, load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats, Samples
from rvpsim.model.fields import Detection

SIDE = 8
"""The gates on each side of a ring. `_two_runs` is written for this many."""
LAG_WEIGHT, CROSS_WEIGHT = 1.25, 1.0
"""The ring's coherence is LAG_WEIGHT·|ΣR| + CROSS_WEIGHT·|ΣRhv|, whitened, with R the mean of H and V."""

_NOISE, _UNUSABLE = Detection.NOISE.value, Detection.NON_FINITE.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_R_RE, _R_IM, _C_RE, _C_IM, _MARGIN = range(5)
_APART = 8 * SIDE  # Pooled gates that lie closer than this are worked on in one stretch.
_STRONGEST = 1e17  # Over the noise. The squares of a ring's sums then fit a float32.


@helper
def _add_fours(padded: Floats, fours: Floats, count: int) -> None:
    # A running sum would be quicker, but a strong echo's rounding error would stay in it. Offsets are used
    # throughout, since counting the references of a slice takes as long as a short loop.
    for g in range(u64(count)):
        fours[g] = (padded[g] + padded[g + u64(1)]) + (padded[g + u64(2)] + padded[g + u64(3)])


@helper
def _two_runs(fours: Floats, g: Any, far: int) -> Any:
    """The sum of the 8 values from g, and of the 8 from g + far."""
    return (fours[g] + fours[g + u64(4)]) + (fours[g + u64(far)] + fours[g + u64(far + 4)])


@helper
def _add_runs(padded: Floats, fours: Floats, guard: int, out: Floats, row: int, count: int) -> None:
    """Sum each gate's ring, from values that have `SIDE` zeros on each side."""
    if not guard:
        _add_fours(padded, fours, count + SIDE + 5)
        for g in range(u64(count)):
            out[row, g] = _two_runs(fours, g, SIDE + 1)
        return
    for g in range(u64(count)):
        out[row, g] = 0
    for near in range(u64(SIDE - guard)):
        far = u64(2 * SIDE) - near
        for g in range(u64(count)):
            out[row, g] += padded[g + near] + padded[g + far]


@kernel
def judge_rings(
    core: Reads2D[Floats],
    other_core: Reads2D[Floats],
    others: Reads[Gates],
    detection: Reads[Classes],
    levels: Reads[Floats],
    guard: int,
    noise_h: float,
    noise_v: float,
) -> Floats:
    """Each gate's ring: its sums of R and Rhv, and a margin that is 0 or more if a censored gate's passes.

    The gates in `others` take their core functions from the columns of `other_core`. `levels` are by the
    number of usable gates in a ring, which lacks the nearest `guard` of its `SIDE` gates on each side.
    `noise_v` is 0 for one channel.
    """
    gates = len(detection)
    rings = np.empty((5, gates), np.float32)
    padded, fours = np.zeros(gates + 2 * SIDE, np.float32), np.empty(gates + 2 * SIDE, np.float32)
    usable, own, margin = np.empty(gates, np.float32), padded[SIDE:], rings[_MARGIN]
    share = 0.5 if noise_v > 0 else 1.0
    h, v = f32(share / noise_h), f32(share / noise_v if noise_v > 0 else 0)
    cross = f32(1 / math.sqrt(noise_h * noise_v) if noise_v > 0 else 0)
    for g in range(gates):
        power = h * core[PH, g] + v * core[PV, g]
        usable[g] = f32((power > 0) & (power < f32(_STRONGEST)) & (detection[g] != _UNUSABLE))
    for row, first, second, a, b in (
        (_R_RE, RH_RE, RV_RE, h, v),
        (_R_IM, RH_IM, RV_IM, h, v),
        (_C_RE, RHV_RE, RHV_RE, cross, f32(0)),
        (_C_IM, RHV_IM, RHV_IM, cross, f32(0)),
    ):
        x, y = core[first], core[second]
        for g in range(gates):
            value = a * x[g] + b * y[g]
            own[g] = value if usable[g] > 0 else f32(0)
        for column in range(len(others)):
            value, at = a * other_core[first, column] + b * other_core[second, column], u64(others[column])
            own[at] = value if usable[at] > 0 else f32(0)
        _add_runs(padded, fours, guard, rings, row, gates)
    for g in range(gates):
        own[g] = usable[g]
    _add_runs(padded, fours, guard, rings, _MARGIN, gates)
    for g in range(gates):
        margin[g] = levels[np.uint32(np.int32(margin[g]))]
    for g in range(gates):
        a, b, c, d = rings[_R_RE, g], rings[_R_IM, g], rings[_C_RE, g], rings[_C_IM, g]
        coherence = f32(LAG_WEIGHT) * math.sqrt(a * a + b * b) + f32(CROSS_WEIGHT) * math.sqrt(c * c + d * d)
        censored = ((detection[g] == _NOISE) | (detection[g] == _REMOVED)) & (usable[g] > 0)
        margin[g] = min(coherence - margin[g], f32(math.inf if censored else -1))  # With no masked loads.
    return rings


@kernel
def judge_gates(
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    gates: Reads[Gates],
    rings: Writes2D[Floats],
    detection: Writes[Classes],
    noise_h: float,
    noise_v: float,
    pole: float,
    level: float,
) -> tuple[int, int]:
    """Mark as POOLED the gates whose ring passed, and whose own samples agree with it.

    The ring gives a velocity and a φdp. The gate's channels are added in that phase, and go through a
    one-pole filter tuned to that velocity. `gates` names the gate of each column, of `BLOCK` or more. No
    gate is tried twice. For one channel, pass `h` twice. Returns how many were tried, and how many passed.
    """
    (pulses, columns), margin = h.shape, rings[_MARGIN]
    share = 0.5 if noise_v > 0 else 1.0
    gain_h, gain_v = f32(math.sqrt(share / noise_h)), f32(math.sqrt(share / noise_v) if noise_v > 0 else 0)
    factors, energy = np.empty((6, LANES), np.float32), np.empty(BLOCK, np.float32)
    factors[0], factors[5] = gain_h, pole * pole / (1 - pole * pole)
    tried = passed = column = 0
    while column < columns:
        if not margin[u64(gates[u64(column)])] >= 0:
            column += 1
            continue
        start = min(column, columns - BLOCK)
        for i in range(BLOCK):
            g = u64(gates[u64(start + i)])
            a, b, c, d = rings[_R_RE, g], rings[_R_IM, g], rings[_C_RE, g], rings[_C_IM, g]
            turn = f32(pole) / math.sqrt(a * a + b * b + f32(1e-30))
            mix = gain_v / math.sqrt(c * c + d * d + f32(1e-30))
            # With I and Q interleaved, x·(p + jq) is x·(p, p) + swap(x)·(−q, q).
            factors[1, 2 * i], factors[1, 2 * i + 1] = c * mix, c * mix
            factors[2, 2 * i], factors[2, 2 * i + 1] = d * mix, -d * mix
            factors[3, 2 * i], factors[3, 2 * i + 1] = a * turn, a * turn
            factors[4, 2 * i], factors[4, 2 * i + 1] = -b * turn, b * turn
        of_h, of_v, of_swapped_v = load(factors, 0), load(factors, LANES), load(factors, 2 * LANES)
        of_last, of_swapped_last = load(factors, 3 * LANES), load(factors, 4 * LANES)
        last = total = zeros()
        for pulse in range(pulses):
            index = pulse * columns + start
            this_v = load(v, index)
            joined = multiply_add(this_v, of_v, multiply_add(load(h, index), of_h, zeros()))
            joined = multiply_add(swap_pairs(this_v), of_swapped_v, joined)
            last = multiply_add(swap_pairs(last), of_swapped_last, multiply_add(last, of_last, joined))
            total = multiply_add(last, last, total)
        # The filter rings on after the last pulse.
        total = multiply_add(multiply_add(last, last, zeros()), load(factors, 5 * LANES), total)
        store_pairs(energy, 0, total, f32(1), f32(1))
        for i in range(BLOCK):
            g = u64(gates[u64(start + i)])
            found = (margin[g] >= 0) & (level <= energy[i]) & (energy[i] < math.inf)
            detection[g], margin[g] = _POOLED if found else detection[g], -1
            passed += found
        tried += BLOCK
        column = start + BLOCK
    return tried, passed


@kernel
def pool_rows(rows: Reads2D[Floats], detection: Reads[Classes], row_v: int, out: Writes2D[Floats]) -> None:
    """Give each POOLED gate of `out` the mean of every row over itself and `SIDE` gates on each side.

    Gates that are significant on their own are left out, so that a strong echo does not spread. So are
    those whose power, which is in row 0 and `row_v`, is not finite. `out` may be `rows`.
    """
    size, gate = len(detection), 0
    padded, fours = np.zeros(size + 2 * SIDE, np.float32), np.empty(size + 2 * SIDE, np.float32)
    member, weight = np.empty(size, np.float32), np.empty(size, np.float32)
    while gate < size:
        if detection[u64(gate)] != _POOLED:
            gate += 1
            continue
        first, last = max(gate - SIDE, 0), gate
        while gate < min(last + _APART, size):
            last = gate if detection[u64(gate)] == _POOLED else last
            gate += 1
        end = min(last + SIDE + 1, size)
        gates, at, side = end - first, u64(first), u64(SIDE)
        for g in range(u64(gates)):
            found, power = detection[at + g], rows[0, at + g] + rows[row_v, at + g]
            weak = (found == _NOISE) | (found == _REMOVED) | (found == _POOLED)
            member[g] = padded[side + g] = f32(weak & (power > 0) & (power < f32(math.inf)))
        for g in range(side):
            padded[side + u64(gates) + g] = 0
        _add_fours(padded, fours, gates + SIDE + 5)
        for g in range(u64(gates)):
            count = _two_runs(fours, g, SIDE + 1) + member[g]
            weight[g] = f32((detection[at + g] == _POOLED) & (count > 0)) / max(count, f32(1))
        for row in range(len(rows)):
            for g in range(u64(gates)):
                value = rows[row, at + g]
                padded[side + g] = value if member[g] > 0 else f32(0)
            _add_fours(padded, fours, gates + SIDE + 5)
            for g in range(u64(gates)):  # Apart from the store, or that would be a slow, masked one.
                mean, was = (_two_runs(fours, g, SIDE + 1) + padded[side + g]) * weight[g], out[row, at + g]
                padded[side + g] = mean if weight[g] > 0 else was
            for g in range(u64(gates)):
                out[row, at + g] = padded[side + g]


def ring_flops(dual: bool) -> int:
    """Operations a gate: whitening, the sums over the ring, and its coherence."""
    return 52 if dual else 26


def own_flops(pulses: int, dual: bool) -> int:
    """Operations for each gate whose ring passes: joining the channels, the filter, and its energy."""
    return 22 * pulses + 26 if dual else 14 * pulses + 14


POOL_FLOPS = 8 * 8
"""Operations for each POOLED gate's means of the core functions."""
