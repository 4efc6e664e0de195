"""The antenna's path through a volume, as one direction for each of its steps."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rvpsim.emulator.models import RadarSetup
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles

STEPS_A_TURN = 360
LIMITS_DEG = {"sector": (20.0, 140.0), "rhi": (0.0, 30.0)}
FIXED_ANGLES_DEG = {"rhi": (40.0, 120.0, 300.0), "vertical_pointing": (90.0,), "pointing": (0.5,)}
TILTS_DEG = (0.5, 1.5, 2.5)
POINTING_AZIMUTH_DEG = 40.0

_RHI_STEP_DEG = 0.5
_MOST_STEPS = 100_000

Direction = tuple[float, float]


class Step(NamedTuple):
    """The direction in the middle of a radial, or of the pair that share an angle in a batch."""

    azimuth_deg: float
    elevation_deg: float
    transition: bool = False


def path(setup: RadarSetup, sweeps: Sequence[tuple[float, float]], seed: int) -> Iterator[list[Step]]:
    """The steps of each sweep, given its fixed angle and how long a step takes.

    A slewing antenna's way to a sweep starts that sweep. Its way back to the first ends the last.
    """
    rng, turning = np.random.default_rng([seed, 0, 2]), setup.sweep_mode == "azimuth_surveillance"
    home = here = None
    for number, (fixed_deg, step_s) in enumerate(sweeps):
        start, scanned, end = _sweep(setup, number, fixed_deg, step_s)
        lead: list[Step] = []
        turned_deg = 0
        if setup.slew_deg_s and here and turning:  # It climbs while it turns, and starts wherever it then is.
            climb = _slew(setup, (0, here[1]), (0, fixed_deg), step_s)
            lead = [step._replace(azimuth_deg=here[0] + n + 0.5) for n, step in enumerate(climb)]
            turned_deg = round(here[0]) + len(lead)
        elif setup.slew_deg_s and here:
            lead = _slew(setup, here, start, step_s)
        steps = lead + [Step(azimuth + turned_deg, elevation) for azimuth, elevation in scanned]
        home, here = home or start, (end[0] + turned_deg, end[1])
        if setup.slew_deg_s and number == len(sweeps) - 1:
            steps += _slew(setup, here, home, step_s)
        errors = (setup.jitter_deg * rng.standard_normal((len(steps), 2))).tolist()
        yield [
            Step((step.azimuth_deg + across) % 360, step.elevation_deg + up, step.transition)
            for step, (across, up) in zip(steps, errors, strict=True)
        ]


def _sweep(
    setup: RadarSetup, number: int, fixed_deg: float, step_s: float
) -> tuple[Direction, list[Direction], Direction]:
    """Where a sweep starts, the middle of each step, and where it ends."""
    kind = setup.sweep_mode
    if kind != "rhi" and not -90 <= fixed_deg <= 90:
        raise InputError(f"fixed_angles_deg must be elevations from -90 to 90, not {fixed_deg:g}")
    if kind == "pointing":
        still = POINTING_AZIMUTH_DEG, fixed_deg
        return still, [still] * STEPS_A_TURN, still
    if kind not in LIMITS_DEG:
        return (0, fixed_deg), [(degree + 0.5, fixed_deg) for degree in range(STEPS_A_TURN)], (360, fixed_deg)
    first, last = setup.sweep_limits_deg or LIMITS_DEG[kind]
    last = first + (last - first) % 360 if kind == "sector" else last
    if abs(last - first) < 1 or (kind == "rhi" and not -90 <= min(first, last) < max(first, last) <= 180):
        raise InputError("sweep_limits_deg must be a degree or more apart, and an RHI's from -90 to 180")
    if number % 2:
        first, last = last, first
    speed = (_RHI_STEP_DEG if kind == "rhi" else 1) / step_s
    acceleration = setup.acceleration_deg_s2 if setup.slew_deg_s else math.inf
    angles = [first, *_move(first, last, speed, acceleration, step_s).tolist(), last]
    places = [(fixed_deg, angle) if kind == "rhi" else (angle, fixed_deg) for angle in angles]
    return places[0], places[1:-1], places[-1]


def _slew(setup: RadarSetup, start: Direction, end: Direction, step_s: float) -> list[Step]:
    """Each axis runs past its goal by the overshoot, comes back, and waits for the other."""
    goals = start[0] + math.remainder(end[0] - start[0], 360), end[1]
    drive = setup.slew_deg_s or 0, setup.acceleration_deg_s2, step_s
    axes = []
    for first, goal in zip(start, goals, strict=True):
        past = goal + setup.overshoot_deg * float(np.sign(goal - first))
        axes.append([*_move(first, past, *drive).tolist(), *_move(past, goal, *drive).tolist()])
    steps = max(map(len, axes))
    azimuths, elevations = (
        axis + [goal] * (steps - len(axis)) for axis, goal in zip(axes, goals, strict=True)
    )
    return [Step(*direction, True) for direction in zip(azimuths, elevations, strict=True)]


def _move(first: float, last: float, speed: float, acceleration: float, step_s: float) -> Doubles:
    """The angle in the middle of each step from rest to rest: speeding up, at top speed, and slowing down."""
    distance = abs(last - first)
    if not distance:
        return np.empty(0)
    speed = min(speed, math.sqrt(distance * acceleration))
    ramp_s = speed / acceleration
    total_s = distance / speed + ramp_s
    if total_s > _MOST_STEPS * step_s:
        raise InputError(f"the antenna would take over {_MOST_STEPS} radials to move {distance:g}°")
    times = (np.arange(max(round(total_s / step_s), 1)) + 0.5) * step_s
    gone = speed * (times - ramp_s / 2)
    if ramp_s:
        gone = np.where(times < ramp_s, acceleration * times**2 / 2, gone)
        left_s = (total_s - times).clip(0)
        gone = np.where(left_s < ramp_s, distance - acceleration * left_s**2 / 2, gone)
    return first + math.copysign(1, last - first) * gone
