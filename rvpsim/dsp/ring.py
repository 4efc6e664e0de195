"""The kernels of `pooled`: a test on the ring of a gate's neighbours, one on the gate, and pooled means."""

import math

import numpy as np

from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import helper, kernel, reads, writes
from rvpsim.dsp.simd import LANES, load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.model.arrays import Classes, Floats, Samples
from rvpsim.model.fields import Detection

SIDE = 8
"""The gates on each side of a ring. `_add_runs` is written for this many."""
LAG_WEIGHT, CROSS_WEIGHT = 1.25, 1.0
"""The ring's coherence is LAG_WEIGHT·|ΣR| + CROSS_WEIGHT·|ΣRhv|, whitened, with R the mean of H and V."""
BLOCK = LANES // 2
"""`find_pooled` needs at least so many gates."""

_NOISE, _UNUSABLE = Detection.NOISE.value, Detection.NON_FINITE.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_R_RE, _R_IM, _C_RE, _C_IM, _COUNT = range(5)
_STRONGEST = 1e17  # Over the noise. The squares of a ring's sums then fit a float32.


@helper
def _add_runs(padded: Floats, fours: Floats, far: int, out: Floats) -> None:
    # out[g] is the sum of the 8 values from g, and of the 8 from g + far. A running sum would be quicker,
    # but a strong echo's rounding error would stay in it.
    a, b, c = padded[1:], padded[2:], padded[3:]
    for g in range(len(c)):
        fours[g] = (padded[g] + a[g]) + (b[g] + c[g])
    a, b, c = fours[4:], fours[far:], fours[far + 4 :]
    for g in range(len(out)):
        out[g] = (fours[g] + a[g]) + (b[g] + c[g])


@helper
def _ring_sums(core: Floats, detection: Classes, noise_h: float, noise_v: float, guard: int) -> Floats:
    gates, reach = len(detection), SIDE + guard
    sums = np.empty((5, gates), np.float32)
    padded, fours = np.zeros(gates + 2 * reach, np.float32), np.empty(gates + 2 * reach, np.float32)
    usable, own = np.empty(gates, np.float32), padded[reach:]
    share = 0.5 if noise_v > 0 else 1.0
    h, v = f32(share / noise_h), f32(share / noise_v if noise_v > 0 else 0)
    cross = f32(1 / math.sqrt(noise_h * noise_v) if noise_v > 0 else 0)
    for g in range(gates):
        power = h * core[PH, g] + v * core[PV, g]
        usable[g] = f32(1) if (power > 0) & (power < f32(_STRONGEST)) & (detection[g] != _UNUSABLE) else f32(0)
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
        _add_runs(padded, fours, reach + guard + 1, sums[row])
    for g in range(gates):
        own[g] = usable[g]
    _add_runs(padded, fours, reach + guard + 1, sums[_COUNT])
    return sums


@kernel(
    *[reads("complex64", 2)] * 2,
    reads("float32", 2),
    writes("int8"),
    reads("float32"),
    "int64",
    *["float64"] * 4,
)
def find_pooled(
    h: Samples,
    v: Samples,
    core: Floats,
    detection: Classes,
    ring_levels: Floats,
    guard: int,
    noise_h: float,
    noise_v: float,
    pole: float,
    own_level: float,
) -> tuple[int, int]:
    """Mark as POOLED the censored gates that pass both tests. Returns how many were tried, and passed.

    The ring gives a velocity and a φdp. The gate's own channels are added in that phase, and go through a
    one-pole filter tuned to that velocity. For one channel, pass `h` twice and a `noise_v` of 0.
    """
    pulses, gates = h.shape
    sums = _ring_sums(core, detection, noise_h, noise_v, guard)
    margin = np.empty(gates, np.float32)
    for g in range(gates):
        margin[g] = ring_levels[np.uint32(sums[_COUNT, g])]
    for g in range(gates):
        a, b, c, d = sums[_R_RE, g], sums[_R_IM, g], sums[_C_RE, g], sums[_C_IM, g]
        coherence = f32(LAG_WEIGHT) * math.sqrt(a * a + b * b) + f32(CROSS_WEIGHT) * math.sqrt(c * c + d * d)
        margin[g] = (
            coherence - margin[g] if (detection[g] == _NOISE) | (detection[g] == _REMOVED) else f32(-1)
        )

    share = 0.5 if noise_v > 0 else 1.0
    gain_h, gain_v = f32(math.sqrt(share / noise_h)), f32(math.sqrt(share / noise_v) if noise_v > 0 else 0)
    factors, energy = np.empty((6, LANES), np.float32), np.empty(BLOCK, np.float32)
    factors[0], factors[5] = gain_h, pole * pole / (1 - pole * pole)
    tried = passed = gate = 0
    while gate < gates:
        if not margin[gate] >= 0:
            gate += 1
            continue
        start = min(gate, gates - BLOCK)
        for i in range(BLOCK):
            g = np.uint64(start + i)
            a, b, c, d = sums[_R_RE, g], sums[_R_IM, g], sums[_C_RE, g], sums[_C_IM, g]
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
            index = pulse * gates + start
            this_v = load(v, index)
            joined = multiply_add(this_v, of_v, multiply_add(load(h, index), of_h, zeros()))
            joined = multiply_add(swap_pairs(this_v), of_swapped_v, joined)
            last = multiply_add(swap_pairs(last), of_swapped_last, multiply_add(last, of_last, joined))
            total = multiply_add(last, last, total)
        # The filter rings on after the last pulse.
        total = multiply_add(multiply_add(last, last, zeros()), load(factors, 5 * LANES), total)
        store_pairs(energy, 0, total, f32(1), f32(1))
        for g in range(gate, start + BLOCK):
            found = (margin[g] >= 0) & (own_level <= energy[g - start] < math.inf)
            detection[g] = _POOLED if found else detection[g]
            passed += found
        tried += BLOCK
        gate = start + BLOCK
    return tried, passed


@kernel(writes("float32", 2), reads("int8"), "int64")
def pool_rows(rows: Floats, detection: Classes, row_v: int) -> None:
    """Give each POOLED gate the mean of every row over itself and `SIDE` gates on each side.

    Gates that are significant on their own are left out, so that a strong echo does not spread. So are
    those whose power, which is in row 0 and `row_v`, is not finite.
    """
    first, end = 0, len(detection)
    while first < end and detection[first] != _POOLED:
        first += 1
    while end > first and detection[end - 1] != _POOLED:
        end -= 1
    if first == end:
        return
    first, end = max(first - SIDE, 0), min(end + SIDE, len(detection))
    gates, classes = end - first, detection[first:end]
    padded, fours = np.zeros(gates + 2 * SIDE, np.float32), np.empty(gates + 2 * SIDE, np.float32)
    member, count, total = (
        np.empty(gates, np.float32),
        np.empty(gates, np.float32),
        np.empty(gates, np.float32),
    )
    own, power_h, power_v = padded[SIDE:], rows[0, first:end], rows[row_v, first:end]
    for g in range(gates):
        weak = (classes[g] == _NOISE) | (classes[g] == _REMOVED) | (classes[g] == _POOLED)
        power = power_h[g] + power_v[g]
        member[g] = f32(1) if weak & (power > 0) & (power < f32(math.inf)) else f32(0)
    for g in range(gates):
        own[g] = member[g]
    _add_runs(padded, fours, SIDE + 1, count)
    for g in range(gates):
        count[g] = f32(1) / (count[g] + member[g]) if classes[g] == _POOLED else f32(0)
    for index in range(len(rows)):
        row = rows[index, first:end]
        for g in range(gates):
            own[g] = row[g] if member[g] > 0 else f32(0)
        _add_runs(padded, fours, SIDE + 1, total)
        for g in range(gates):
            row[g] = (total[g] + own[g]) * count[g] if count[g] > 0 else row[g]


def ring_flops(dual: bool) -> int:
    """Operations a gate: whitening, the sums over the ring, and its coherence."""
    return 52 if dual else 26


def own_flops(pulses: int, dual: bool) -> int:
    """Operations for each gate whose ring passes: joining the channels, the filter, and its energy."""
    return 22 * pulses + 26 if dual else 14 * pulses + 14


POOL_FLOPS = 8 * 8
"""Operations a gate for the pooled means of the core functions."""
