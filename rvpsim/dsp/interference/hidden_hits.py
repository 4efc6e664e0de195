"""Interference that clutter hid, found in what the clutter filter left.

The filter smears a hit over the dwell, and all but absorbs one at either end. So a sample's power is taken to
be the energy that goes if the fit leaves that sample out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.interference.hits import HIT_SLOPE, WINDOW, hit_limits
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import MIN_PULSES

_TINY = 1e-6
_MOST_VALUES = 2**20
"""The samples left out of a gate's fit, times its pulses. It bounds the work on dwells of over 1024."""
_STANDS_OUT = 5.0
_SMOOTH, _NOTCH_LAG = 0.5, 1.3
"""Filtered noise has a lag-1 correlation of about the second times minus the share of terms removed."""
_REACH = WINDOW // 2
_SPIKE = 0.3
"""Two hits side by side may be smooth too, but one of them has this share of the energy."""
# These are a sample's power over its gate's mean.
_BURST, _KNOWN_HIT, _MOST = 2.0, 3.0, 6.0
_CODED_BURST = 3.5
"""Under a phase code, the notch makes a later trip ripple alike in every gate. Its peaks are 2.1 times its
mean power if one of SZ-2's eight copies is cut out, and 3 times if two are."""


def find_hidden_hits(
    basis: Doubles,
    terms: NDArray[np.int8],
    suspects: Gates,
    h: Samples,
    v: Samples | None,
    noise_h: float,
    noise_v: float | None,
    hits: Mask,
    is_coded: bool = False,
) -> Gates:
    """Add to `hits` in and around the `suspects`, and return the filtered gates that gained any.

    Each gate of `h` and `v` has lost so many `terms` of `basis`, fitted around the hits known so far. Once
    the gates returned are filtered again, another search may find more. `is_coded` says that the
    transmitted phase changes from pulse to pulse.
    """
    limits, found = hit_limits(v is not None, noise_h, noise_v), np.zeros(len(terms), np.bool_)
    burst = _CODED_BURST if is_coded else _BURST
    _search(basis, terms, suspects, h, h if v is None else v, *limits, burst, hits, found)
    return found.nonzero()[0]


@helper
def _leave_out(
    basis: Doubles, terms: int, m: int, gone: Doubles, count: int, free: Doubles, left: Doubles
) -> None:
    # The filter loses one more direction, which is what it still passes of an impulse at sample m.
    pulses, scale = len(free), 1 / math.sqrt(max(free[m], _TINY))
    for j in range(pulses):
        gone[count, j] = scale if j == m else 0.0
    for k in range(terms):
        weight = scale * basis[k, m]
        for j in range(pulses):
            gone[count, j] -= weight * basis[k, j]
    for k in range(count):
        weight = scale * gone[k, m]
        for j in range(pulses):
            gone[count, j] -= weight * gone[k, j]
    for row in range(4):
        weight = scale * left[row, m]
        for j in range(pulses):
            left[row, j] -= weight * gone[count, j]
    for j in range(pulses):
        free[j] -= gone[count, j] ** 2


@helper
def _power(left: Doubles, m: int) -> float:
    return left[0, m] ** 2 + left[1, m] ** 2 + left[2, m] ** 2 + left[3, m] ** 2  # type: ignore[no-any-return]


@helper
def _find_bursts(
    shares: Floats,
    gates: Gates,
    terms: NDArray[np.int8],
    passed: Doubles,
    burst: float,
    hits: Mask,
    found: Mask,
) -> None:
    pulses = len(hits)
    total = np.empty(pulses, np.float32)
    for i in range(len(gates)):
        g, count = gates[i], 0
        if not terms[g] or found[g]:
            continue
        total[:] = 0
        for other in range(max(i - _REACH, 0), min(i + _REACH + 1, len(gates))):
            if abs(gates[other] - g) <= _REACH:
                count += 1
                for m in range(pulses):
                    total[m] += shares[other, m]
        most, room = f32(0), min(pulses - terms[g] - MIN_PULSES, 2 * pulses // 3)
        for m in range(pulses):
            room -= hits[m, g]
            most = most if hits[m, g] else max(most, total[m])
        # A hit's smear may pass too, so only the strongest are taken in one search.
        limit = max(count + (burst - 1) * math.sqrt(WINDOW * count), 0.75 * most)
        for m in range(pulses if most > limit else 0):
            # Slow weather stands out near the ends of a filtered dwell too, but at both ends alike.
            inner = passed[terms[g], m] > 0.9 * passed[terms[g], pulses // 2]
            lone = inner or total[m] > 2 * total[pulses - 1 - m] or hits[pulses - 1 - m, g]
            if total[m] > limit and lone and room > 0 and not hits[m, g]:
                hits[m, g] = found[g] = True
                room -= 1


@kernel
def _search(
    basis: Reads2D[Doubles],
    terms: Reads[NDArray[np.int8]],
    suspects: Reads[Gates],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    scale_h: float,
    scale_v: float,
    level: float,
    median: float,
    burst: float,
    hits: Writes2D[Mask],
    found: Writes[Mask],
) -> None:
    pulses, size = h.shape
    deepest = 0
    for g in range(size):
        deepest = max(deepest, terms[g])
    passed = np.empty((deepest + 1, pulses))  # The share of an impulse that each filter passes.
    for m in range(pulses):
        passed[0, m] = 1
        for k in range(deepest):
            passed[k + 1, m] = passed[k, m] - basis[k, m] ** 2
    gates, suspect, listed, end = np.empty(size, np.int64), np.zeros(size, np.bool_), 0, 0
    for g in suspects:
        suspect[g] = True
        for near in range(max(g - _REACH, end), min(g + _REACH + 1, size)):
            gates[listed], listed, end = near, listed + 1, near + 1
    left, free, gone = (
        np.empty((4, pulses)),
        np.empty(pulses),
        np.empty((min(pulses, _MOST_VALUES // pulses), pulses)),
    )
    order, shares = np.empty(pulses + 1, np.int64), np.empty((listed, pulses), np.float32)
    for i in range(listed):
        g, known, energy = gates[i], 0, 0.0
        for m in range(pulses):
            left[0, m], left[1, m] = h[m, g].real * scale_h, h[m, g].imag * scale_h
            left[2, m], left[3, m] = v[m, g].real * scale_v, v[m, g].imag * scale_v
            energy += _power(left, m)
            free[m], order[known] = passed[terms[g], m], m
            known += hits[m, g]
            shares[i, m] = _KNOWN_HIT if hits[m, g] else 1.0
        freedom, sure = pulses - terms[g] - known, known
        if freedom < MIN_PULSES or not 0 < energy < math.inf:
            continue
        # Slow weather peaks at the ends of a filtered dwell, as a hit there does. But it is smooth.
        lag, peak = 0.0, _power(left, pulses - 1)
        for m in range(pulses - 1):
            peak = max(peak, _power(left, m))
            lag += (left[0, m] * left[0, m + 1] + left[1, m] * left[1, m + 1]) + (
                left[2, m] * left[2, m + 1] + left[3, m] * left[3, m + 1]
            )
        if lag > energy * (_SMOOTH - _NOTCH_LAG * terms[g] / pulses) and peak < _SPIKE * energy:
            continue
        for count in range(min(known + freedom // 3, len(gone))):
            if count >= known:
                most = 0.0
                for m in range(pulses):
                    if free[m] > _TINY:
                        power = _power(left, m) / free[m]
                        if power > most:
                            most, order[count] = power, m
                        if count == known:
                            shares[i, m] = min(power * (freedom / max(energy, freedom)), _MOST)
                if not suspect[g] or most < max(level, energy * min(_STANDS_OUT / freedom, 0.25)):
                    break
                energy, freedom = energy - most, freedom - 1
                # Hits mask each other, so one that passes the test vouches for those before it.
                if most > level + HIT_SLOPE * max(median * energy / freedom - 1, 0):
                    sure = count + 1
            _leave_out(basis, terms[g], order[count], gone, count, free, left)
        for count in range(known, sure):
            hits[order[count], g] = found[g] = True
    _find_bursts(shares, gates[:listed], terms, passed, burst, hits, found)
