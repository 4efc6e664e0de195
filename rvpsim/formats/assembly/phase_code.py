"""The phase code of a dwell, from the phases that its pulses record."""

import math
from collections.abc import Iterator

import numpy as np

from rvpsim.formats.pulses import Pulse
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import EARLIER_PHASES

SHORTEST_CODE = 8

_UNIT_DEG = 22.5
"""In SZ(8/64), the step from pulse m − 1 to pulse m is m² of these."""
_NOISE_DEG = 15.0
_LOOKED_AT = 5


def is_coded(pulses: list[Pulse]) -> bool:
    """Whether the source says that the phase changes, or told the transmitter to change it."""
    first = pulses[0]
    return first.setup.phase_code or any(
        abs(one.phase_deg - first.phase_deg) > 0 for one in pulses[1:_LOOKED_AT]
    )


def sz_phases(pulses: list[Pulse], before: list[Pulse]) -> tuple[float, ...] | None:
    """The `tx_phases_deg` of a dwell coded with SZ(8/64), in either sense and from any place in the code.

    The earlier phases are those of `before` if it has the pulses just before, and otherwise the code's own.
    """
    if len(pulses) < SHORTEST_CODE or not (is_coded(pulses) or _moves(pulses[:_LOOKED_AT])):
        return None
    earlier = leading_pulses(before, pulses[0])
    for steps in _steps(earlier + pulses):
        own = steps[len(earlier) :]
        if bend_deg := _bend(own):
            if not (earlier and _bend(steps)):
                steps = np.r_[_extended(own, bend_deg), own]
            phases = np.r_[0, -np.cumsum(steps)]
            start_deg = pulses[0].phase_deg if abs(pulses[0].phase_deg) <= 720 else 0
            return tuple(np.round((phases - phases[EARLIER_PHASES] + start_deg) % 360, 4).tolist())
    return None


def _moves(pulses: list[Pulse]) -> bool:
    first = pulses[0]
    return any(
        abs(one.phase_step_deg - first.phase_step_deg) > _NOISE_DEG
        or abs(one.burst_deg[0] - first.burst_deg[0]) > _NOISE_DEG
        for one in pulses
    )


def leading_pulses(before: list[Pulse], first: Pulse) -> list[Pulse]:
    """The pulses whose echoes overlay those of `first`, if they are all there."""
    if first.number is None:  # Without a counter, the time stamps must show that no pulse is missing.
        gap_s = (first.time_ns - before[-1].time_ns) * 1e-9 if before else math.inf
        return before[-EARLIER_PHASES:] if 0 < gap_s < 1.5 * first.previous_prt_s else []
    found = [
        one for one in before if one.number is not None and 0 < first.number - one.number <= EARLIER_PHASES
    ]
    return found if len(found) == EARLIER_PHASES else []


def _steps(pulses: list[Pulse]) -> Iterator[Doubles]:
    """The phase of each pulse less that of the next, by each field in which a producer may record it."""
    step, burst, commanded = np.array([(p.phase_step_deg, p.burst_deg[0], p.phase_deg) for p in pulses]).T
    yield step[1:]
    yield -np.diff(np.nan_to_num(burst, posinf=0, neginf=0))
    yield burst[1:]  # Where LROSE's converter puts the RVP8's steps.
    yield -np.diff(np.nan_to_num(commanded, posinf=0, neginf=0))


def _bend(steps: Doubles) -> float:
    """The steps' second difference, ±45°, if they follow the code. Otherwise 0."""
    if np.isfinite(steps).all():
        bends = (np.diff(steps, 2) + 180) % 360 - 180
        for bend_deg in (2 * _UNIT_DEG, -2 * _UNIT_DEG):
            if abs(bends - bend_deg).max() < 2 * _NOISE_DEG and abs(bends.mean() - bend_deg) < _NOISE_DEG / 3:
                return bend_deg
    return 0.0


def _extended(steps: Doubles, bend_deg: float) -> list[float]:
    """The steps that the code takes before these."""
    known = [step - math.remainder(step, _UNIT_DEG) for step in steps[:2].tolist()]
    for _ in range(EARLIER_PHASES):
        known.insert(0, (2 * known[0] - known[1] + bend_deg) % 360)
    return known[:EARLIER_PHASES]
