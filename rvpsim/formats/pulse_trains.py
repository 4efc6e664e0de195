"""A radial as the pulses that made it, for the writers: when each was sent, how, and in which direction."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from rvpsim.model.arrays import Doubles, Samples
from rvpsim.model.radial import EARLIER_PHASES, Radial

_WIDEST_DEG = 3.0
_RATIOS = {1: 3 / 2, 2: 4 / 3, 3: 5 / 4}


class Train(NamedTuple):
    """A radial, with a time and a direction for each pulse. The directions average to the radial's own."""

    radial: Radial
    first_number: int
    times_ns: list[int]
    azimuths_deg: Doubles
    elevations_deg: Doubles
    previous_prt_s: float
    """Before the first pulse."""


class Firing(NamedTuple):
    """How one pulse was sent and sampled."""

    previous_prt_s: float
    prt_s: float
    gates: int
    vertical: bool
    """V alone was sent."""
    phase_deg: float
    phase_step_deg: float
    """The previous pulse's phase less this one's."""


def trains(radials: Iterable[Radial], onward: bool = False) -> Iterator[Train]:
    """Spread each radial's pulses over the antenna's step there.

    The two radials of a batch cut share an angle, so each covers the whole step. With `onward` they cover it
    one after the other, as an antenna does, and only together do they average to that angle.
    """
    number, previous_prt_s = 0, None
    before: list[Radial] | None = None
    for group, after in pairwise(chain(_groups(radials), [[]])):
        steps_deg = _steps_deg(before[0] if before else None, group[0], after[0] if after else None)
        done_s, whole_s = 0.0, sum(radial.dwell_s for radial in group)
        for radial in group:
            intervals_s = _intervals_s(radial)
            times_s = intervals_s.cumsum() - intervals_s
            swing = (times_s - times_s.mean()) / radial.dwell_s
            if onward:
                swing = (done_s + (swing + 0.5) * radial.dwell_s) / whole_s - 0.5
            yield Train(
                radial,
                number,
                [radial.time_ns + round(time_s * 1e9) for time_s in times_s.tolist()],
                (radial.azimuth_deg + swing * steps_deg[0]) % 360,
                radial.elevation_deg + swing * steps_deg[1],
                previous_prt_s or radial.other_prt_s or radial.prt_s,
            )
            number, previous_prt_s = number + len(times_s), float(intervals_s[-1])
            done_s += radial.dwell_s
        before = group


def firings(train: Train) -> list[Firing]:
    """One for each pulse. An alternating radial has twice its `pulses`."""
    radial = train.radial
    intervals_s = [train.previous_prt_s, *_intervals_s(radial).tolist()]
    phases = (radial.tx_phases_deg or (0.0,) * (2 * radial.pulses + EARLIER_PHASES))[EARLIER_PHASES - 1 :]
    alternating, vertical = radial.polarization == "hv_alt", radial.sends_v_alone
    long_s = max(intervals_s[1:])
    return [
        Firing(
            previous_s,
            prt_s,
            radial.short_gates if radial.short_gates and prt_s < long_s else radial.gates,
            index % 2 != radial.v_first if alternating else vertical,
            phases[index + 1] % 360,
            math.remainder(phases[index] - phases[index + 1], 360),
        )
        for index, (previous_s, prt_s) in enumerate(pairwise(intervals_s))
    ]


def channels(radial: Radial, fixed_receivers: bool = False) -> Samples:
    """The samples, shaped (pulses sent, channels, gates).

    Alternating pulses are in one co-polar channel. With `fixed_receivers` H and V each have their own, and
    the cross-polar samples, which a radial does not hold, are zero.
    """
    if radial.v is None:
        return radial.h[:, None]
    if radial.polarization != "hv_alt":
        return np.stack([radial.v, radial.h] if radial.sends_v_alone else [radial.h, radial.v], axis=1)
    samples = np.zeros((2 * radial.pulses, 1 + fixed_receivers, radial.gates), np.complex64)
    samples[int(radial.v_first) :: 2, 0], samples[int(not radial.v_first) :: 2, -1] = radial.h, radial.v
    return samples


def pulses_sent(radial: Radial) -> int:
    return radial.pulses * (2 if radial.polarization == "hv_alt" else 1)


def ratio_code(radial: Radial) -> int:
    """1, 2 or 3 for two PRTs at 2:3, 3:4 or 4:5, as both formats count them, and otherwise 0."""
    short_s, long_s = sorted((radial.prt_s, radial.other_prt_s or radial.prt_s))
    return next((code for code, ratio in _RATIOS.items() if abs(long_s / short_s - ratio) < 0.01), 0)


def is_sz(radial: Radial) -> bool:
    """Whether a radial has the SZ(8/64) code, whose third difference is 45° throughout, in either sign."""
    third = np.diff(radial.tx_phases_deg or (0,) * 4, 3)
    return any(abs((third + sign + 180) % 360 - 180).max() < 10 for sign in (45, -45))


def _intervals_s(radial: Radial) -> Doubles:
    """From each pulse to the next."""
    intervals_s = np.full(pulses_sent(radial), radial.prt_s)
    if radial.prt_mode == "staggered":
        intervals_s[1::2] = radial.other_prt_s
    return intervals_s


def _groups(radials: Iterable[Radial]) -> Iterator[list[Radial]]:
    """Each radial alone, but for the two of a batch cut."""
    group: list[Radial] = []
    for radial in radials:
        if len(group) == 1 and group[0].waveform != radial.waveform and _step_deg(group[0], radial) == (0, 0):
            group.append(radial)
            continue
        if group:
            yield group
        group = [radial]
    if group:
        yield group


def _steps_deg(before: Radial | None, radial: Radial, after: Radial | None) -> list[float]:
    """In azimuth and elevation, the lesser of the steps to each side, so that pulses never run backwards."""
    sides = [step for step in (_step_deg(before, radial), _step_deg(radial, after)) if step]
    if len(sides) == 2:
        return [
            min(one, other, key=abs) if one * other > 0 else 0.0 for one, other in zip(*sides, strict=True)
        ]
    scanned = int(radial.sweep_mode == "rhi")
    return [sides[0][axis] if sides and axis == scanned else 0.0 for axis in (0, 1)]


def _step_deg(radial: Radial | None, later: Radial | None) -> tuple[float, float] | None:
    """None where the antenna jumps."""
    if radial is None or later is None:
        return None
    step = (
        math.remainder(later.azimuth_deg - radial.azimuth_deg, 360),
        later.elevation_deg - radial.elevation_deg,
    )
    scanning = (radial.volume, radial.sweep) == (later.volume, later.sweep) and max(
        map(abs, step)
    ) <= _WIDEST_DEG
    return step if scanning or radial.antenna_transition or later.antenna_transition else None
