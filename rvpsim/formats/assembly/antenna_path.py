"""The geometry of an antenna's path: its legs, along which one angle advances and the other stays put."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from rvpsim.model.radial import SweepMode

AZIMUTH, ELEVATION = 0, 1
STILL_DEG = 0.05
"""Less than this is no advance."""
BACK_DEG = 0.3
"""More than this is a reversal, and not an encoder's jitter."""
BAND_DEG = 0.15
"""How far a leg strays from its fixed angle."""
SAME_DEG = 0.28
"""Fixed angles closer than this are one, on a pedestal that wobbles."""
SURE_DEG = 60.0
"""A leg this long is no passing moment of a slew."""

_SETTLED_DEG = 0.1
"""A leg begins once the antenna has come this close to its fixed angle."""
_FLAT_DEG = 0.03
"""An angle that is held stays this close to its level, which the top of an overshoot does not."""
_GLITCH_DEG = 0.6
"""A stray reading of up to this size is forgiven if the next ones are back in place."""
_SHORTEST_DEG = 1.0
"""Less travel than a beam's width is no leg."""
_STALL_S = 3.0
"""A leg ends when the antenna has not advanced for this long."""
_WANDER_DEG = 0.35
"""How far wind and jitter move an antenna that is at rest."""


@dataclass(slots=True, kw_only=True)
class Ray:
    """What finding sweeps needs to know of a radial."""

    item: Any
    size: int
    """The bytes that `item` holds."""
    time_s: float
    angles: list[float]
    """Azimuth and elevation. They are unwrapped on the way in."""
    prt_s: float
    swing: tuple[float, float] = (0.0, 0.0)
    """How far each angle moved during the dwell."""
    key: Any = None
    """What the source says of the sweep. A new value is a new sweep."""
    volume: int = 0
    sweep: int = 0
    mode: SweepMode | None = None
    numbered: bool = False
    """The source numbers or announces its sweeps."""
    final: bool = False
    """The source's word is all there is to know, whatever the antenna did."""
    flagged: bool = False
    """The source says that the antenna is between sweeps."""
    jumped: bool = False
    """The angles or the time leapt just before."""


class View:
    """Rays by their place, as far as they can be seen. `cut` says that some were out of sight."""

    def __init__(self, get: Callable[[int], Ray | None], cut: bool = False) -> None:
        self.get, self.cut = get, cut


class Leg(NamedTuple):
    axis: int
    first: int
    stop: int
    """The place after its last ray."""
    level_deg: float
    start_deg: float
    end_deg: float
    duration_s: float
    pace_s: float
    """The usual time from one advance to the next, which a coarse encoder makes longer than a dwell."""
    speed: float
    """The median speed in degrees a second, which pauses do not lower."""
    open: bool
    """It may go on beyond `stop`."""
    drift_deg: float
    """How far the other angle is, in its second half, from where it was in its first."""

    @property
    def travel_deg(self) -> float:
        return abs(self.end_deg - self.start_deg)

    @property
    def direction(self) -> int:
        return 1 if self.end_deg > self.start_deg else -1


def strays(view: View, index: int, ray: Ray, axis: int, level_deg: float) -> bool:
    """Whether a ray has left the fixed angle of a scan along `axis`. One that is soon back has not."""
    off_deg = abs(ray.angles[1 - axis] - level_deg)
    if off_deg <= BAND_DEG or off_deg > _GLITCH_DEG:
        return off_deg > BAND_DEG
    later = (view.get(index + step) for step in (1, 2))
    return not any(one and abs(one.angles[1 - axis] - level_deg) <= BAND_DEG for one in later)


def trace(view: View, start: int, axis: int, enough_deg: float = SURE_DEG) -> Leg | None:
    """The leg that begins at `start`, or after a short rest there, followed for at most `enough_deg`."""
    rays: list[Ray] = []
    marks: list[int] = []
    total, direction, left = 0.0, 0, False
    while (ray := view.get(start + len(rays))) and not ray.flagged and not (rays and ray.jumped):
        if rays:
            mark = rays[marks[-1] if marks else 0]
            step = ray.angles[axis] - mark.angles[axis]
            direction = direction or (step > BACK_DEG) - (step < -BACK_DEG)
            if left := strays(view, start + len(rays), ray, axis, total / len(rays)):
                break
            if step * direction > STILL_DEG:
                marks.append(len(rays))
            elif step * direction < -BACK_DEG or ray.time_s - mark.time_s > _STALL_S:
                break
        rays.append(ray)
        total += ray.angles[1 - axis]
        if abs(ray.angles[axis] - rays[0].angles[axis]) >= enough_deg and len(marks) > 3:
            break
    if len(marks) < 2:
        return None
    del rays[marks[-1] + 1 :]
    travel_deg = abs(rays[-1].angles[axis] - rays[0].angles[axis])
    times_s = [rays[index].time_s for index in marks]
    gaps_s = sorted(later - earlier for earlier, later in pairwise(times_s))
    pace_s = gaps_s[3 * len(gaps_s) // 4]
    lead_s = 1.2 * max(pace_s, BACK_DEG * (times_s[-1] - times_s[0]) / max(travel_deg, BACK_DEG))
    first = next(index for index, one in enumerate(rays) if one.time_s >= times_s[0] - lead_s)
    first += 0 < first == marks[0] - 1 and abs(rays[first].angles[axis] - rays[0].angles[axis]) < STILL_DEG
    across = [one.angles[1 - axis] for one in rays[first:]]
    level_deg, half = median(across), len(across) // 2
    passing = left and travel_deg < SURE_DEG and _goes_on(view, start + len(rays), axis, direction)
    if travel_deg < _SHORTEST_DEG or not half or (passing and not _holds_level(across, level_deg)):
        return None
    drift_deg = median(across[half:]) - median(across[:half])
    if abs(drift_deg) > BAND_DEG / 2 and travel_deg < 2 * SURE_DEG:
        return None
    first += next((n for n, one in enumerate(across) if abs(one - level_deg) <= _SETTLED_DEG), 0)
    ends = rays[first].angles[axis], rays[-1].angles[axis]
    duration_s = rays[-1].time_s - rays[first].time_s
    if duration_s <= 0 or ends[0] == ends[1]:
        return None
    is_open = travel_deg >= enough_deg or (ray is None and view.cut)
    speed = median(
        abs(rays[new].angles[axis] - rays[old].angles[axis]) / max(rays[new].time_s - rays[old].time_s, 1e-6)
        for old, new in pairwise(marks)
    )
    places = start + first, start + len(rays)
    return Leg(axis, *places, level_deg, *ends, duration_s, pace_s, speed, is_open, drift_deg)


def _goes_on(view: View, index: int, axis: int, direction: int) -> bool:
    """Whether the antenna keeps turning the same way, which it does not at the edge of a sector."""
    return not reverses(view, index - 1, axis, direction, SURE_DEG / 2, _STALL_S)


def _holds_level(across: list[float], level_deg: float) -> bool:
    """Whether the fixed angle is being held here. The top of an overshoot does not count as holding it."""
    return sum(abs(one - level_deg) <= _FLAT_DEG for one in across) >= max(0.7 * len(across), 6)


def reverses(
    view: View, start: int, axis: int, direction: int, within_deg: float, stall_s: float = math.inf
) -> bool:
    """Whether an angle turns back, or halts for `stall_s`, before it has advanced by `within_deg`."""
    first = furthest = view.get(start)
    while first and furthest and (ray := view.get(start := start + 1)):
        step = (ray.angles[axis] - furthest.angles[axis]) * direction
        if step < -2 * _SHORTEST_DEG or ray.time_s - furthest.time_s > stall_s:
            return True
        if step > STILL_DEG:
            furthest = ray
            if abs(ray.angles[axis] - first.angles[axis]) >= within_deg:
                break
    return False


class Aim:
    """Where an antenna at rest points, on average: wind and jitter move it about."""

    def __init__(self, ray: Ray) -> None:
        self._mean, self._rays = ray.angles, 1

    def takes(self, ray: Ray) -> bool:
        if math.dist(ray.angles, self._mean) > _WANDER_DEG:
            return False
        self._rays += 1
        self._mean = [old + (new - old) / self._rays for old, new in zip(self._mean, ray.angles, strict=True)]
        return True


def rest(view: View, start: int, enough_s: float) -> tuple[int, float]:
    """The place after the rays that point where the one at `start` does, and how long they last."""
    first = view.get(start)
    assert first
    last, aim = first, Aim(first)
    while last.time_s - first.time_s < enough_s:
        ray = view.get(start := start + 1)
        if not ray or ray.flagged or not aim.takes(ray):
            break
        last = ray
    return start, last.time_s - first.time_s


def apparent_mode(rays: list[Ray]) -> SweepMode:
    """The scan that some rays look most like, where they are too few or too wayward to make a leg."""
    turned, raised = (
        abs(rays[-1].angles[axis] - rays[0].angles[axis] + rays[0].swing[axis] / 2 + rays[-1].swing[axis] / 2)
        for axis in (AZIMUTH, ELEVATION)
    )
    return mode_of_motion(turned, raised, rays[-1].angles[ELEVATION])


def mode_of_motion(turned_deg: float, raised_deg: float, elevation_deg: float) -> SweepMode:
    """The sweep mode of an antenna that has moved so far in azimuth and in elevation."""
    if raised_deg > max(2 * turned_deg, 2 * STILL_DEG):
        return "rhi"
    if is_vertical(elevation_deg):
        return "vertical_pointing"
    return "azimuth_surveillance" if turned_deg > 2 * STILL_DEG else "pointing"


def is_vertical(elevation_deg: float) -> bool:
    return abs(elevation_deg % 360 - 90) < 1
