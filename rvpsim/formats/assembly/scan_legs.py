"""Which legs of an antenna's path are sweeps, and which only take it from one sweep to the next."""

from collections.abc import Iterator, Sequence
from itertools import count, takewhile

from rvpsim.formats.assembly import antenna_path
from rvpsim.formats.assembly.antenna_path import AZIMUTH, ELEVATION, Leg, Ray, View
from rvpsim.model.radial import SweepMode

NEARLY_A_TURN_DEG = 330.0
SHORT_DEG = 10.0
"""A shorter leg is a sweep only among others as short."""
STARE_S = 10.0
"""A rest this long is a sweep of its own."""
FLYBACK = 1.8
"""A way back that is this many times as fast as the sweep is not one."""

_LONGEST_SLEW_DEG = 200.0
"""A slew takes the shorter way round, so it is little more than half a turn."""
_BETWEEN_S = 4.0
"""The sweep that a slew leads to begins within this time."""
_ARRIVED_DEG = 3.0
"""A slew ends this close to the fixed angle of the sweep that it leads to."""
_DRIFT_DEG = 0.025
"""The fixed angle of a sweep drifts by less than this."""
_PRT_STEP = 0.02
"""PRTs that differ by more than this share belong to different waveforms."""


class Scan:
    """The sweep in progress. With no leg it is a stare, or if `loose` a path that we cannot make out."""

    def __init__(self, ray: Ray, mode: SweepMode, leg: Leg | None = None, loose: bool = False) -> None:
        self.mode, self.leg, self.loose = mode, leg, loose
        self.first, self.away, self.turns = ray, 0, 0
        self.level_deg = self._mean_deg = leg.level_deg if leg else 0.0
        self._origin_deg = self._mark_deg = ray.angles[leg.axis] if leg else 0.0
        self._mark_s, self._rays = ray.time_s, 1
        self._prts_s, self._aim = [ray.prt_s], antenna_path.Aim(ray)

    @property
    def travel_deg(self) -> float:
        return abs(self._mark_deg - self._origin_deg)

    @property
    def duration_s(self) -> float:
        return self._mark_s - self.first.time_s

    def advance_deg(self, ray: Ray) -> float:
        return (ray.angles[self.leg.axis] - self._mark_deg) * self.leg.direction if self.leg else 0.0

    def knows_prt(self, ray: Ray) -> bool:
        return any(abs(ray.prt_s - prt_s) < _PRT_STEP * prt_s for prt_s in self._prts_s)

    def takes(self, view: View, ray: Ray) -> bool:
        """Whether the ray, which is the first in view, carries the sweep on."""
        if self.leg is None:
            return not self.loose and self._aim.takes(ray)
        if ray.flagged or antenna_path.strays(view, 0, ray, self.leg.axis, self.level_deg):
            return False
        if self.travel_deg >= NEARLY_A_TURN_DEG and (self.away > 2 or not self.knows_prt(ray)):
            return False
        step = self.advance_deg(ray)
        if step > antenna_path.STILL_DEG:
            self._mark_deg, self._mark_s = ray.angles[self.leg.axis], ray.time_s
        elif step < -antenna_path.BACK_DEG or ray.time_s - self._mark_s > 3.5 * self.leg.pace_s:
            return False
        if not self.knows_prt(ray):
            self._prts_s = [*self._prts_s[-7:], ray.prt_s]
        self._rays, self.away = self._rays + 1, 0
        self._mean_deg += (ray.angles[1 - self.leg.axis] - self._mean_deg) / self._rays
        return True

    def is_level_with(self, leg: Leg) -> bool:
        own = self.leg
        return (
            own is not None
            and own.axis == leg.axis
            and abs(leg.level_deg - self._mean_deg) < antenna_path.SAME_DEG
        )

    def resumes(self, leg: Leg) -> bool:
        """Take up a leg that is more of this sweep, whose fixed angle has only wobbled."""
        if not (self.leg and self.is_level_with(leg) and leg.direction == self.leg.direction):
            return False
        ahead_deg = (leg.start_deg - self._mark_deg) * leg.direction
        if ahead_deg < -antenna_path.BACK_DEG or self.travel_deg + ahead_deg >= NEARLY_A_TURN_DEG:
            return False
        self.level_deg = leg.level_deg
        return True

    def next_turn(self, ray: Ray, from_here: bool = False) -> None:
        assert self.leg
        self._origin_deg = self._mark_deg if from_here else self._origin_deg + 360 * self.leg.direction
        self.first, self.turns = ray, self.turns + 1


def axes(ray: Ray) -> tuple[int, ...]:
    """The angles that may be scanned, by what the source says."""
    return (AZIMUTH, ELEVATION) if ray.mode is None else (ELEVATION,) if ray.mode == "rhi" else (AZIMUTH,)


def leg_at(view: View, start: int, enough_deg: float = antenna_path.SURE_DEG) -> Leg | None:
    ray = view.get(start)
    found = (antenna_path.trace(view, start, axis, enough_deg) for axis in (axes(ray) if ray else ()))
    return next(filter(None, found), None)


def rays_from(view: View, start: int) -> Iterator[Ray]:
    """The rays in view, up to the next jump."""
    for index in count(start):
        ray = view.get(index)
        if ray is None or (ray.jumped and index > start):
            return
        yield ray


def whole(view: View, leg: Leg) -> Leg:
    """The leg, followed as far as any slew goes."""
    return (leg.open and antenna_path.trace(view, leg.first, leg.axis, _LONGEST_SLEW_DEG)) or leg


def ends_slew(leg: Leg, between: Sequence[Ray]) -> bool:
    """Whether a leg is the last part of a slew in both angles, in which the other one changes slowly."""
    if leg.open or abs(leg.drift_deg) < _DRIFT_DEG:
        return False
    at_deg = leg.start_deg
    for ray in reversed(between):
        if (at_deg - ray.angles[leg.axis]) * leg.direction < 0:
            break
        at_deg = ray.angles[leg.axis]
    return abs(leg.start_deg - at_deg) > leg.travel_deg / 2


def is_slew(view: View, leg: Leg, before: Scan | None) -> bool:
    """Whether a leg serves only to bring the antenna to its next sweep."""
    earlier = before.leg if before else None
    if before and earlier:
        brief = leg.travel_deg < SHORT_DEG / 2 or leg.stop - leg.first < 40
        if leg.travel_deg < SHORT_DEG and brief and before.travel_deg > 3 * leg.travel_deg and not leg.open:
            return True
        first = view.get(leg.first)
        if _flies_back(leg, earlier) and before.travel_deg < NEARLY_A_TURN_DEG and first:
            return before.knows_prt(first)
        alike = leg.axis == earlier.axis and (leg.axis == ELEVATION or leg.speed < FLYBACK * earlier.speed)
        if alike and before.travel_deg < NEARLY_A_TURN_DEG and leg.travel_deg > before.travel_deg / 2:
            return False
    if leg.open or (after := _leg_after(view, leg)) is None:
        return False
    if not earlier and leg.travel_deg < SHORT_DEG and after.travel_deg > 3 * leg.travel_deg:
        return True
    if after.axis == leg.axis:
        new_task = earlier is not None and earlier.axis != leg.axis
        return _flies_back(leg, after) or (new_task and after.travel_deg > 1.5 * leg.travel_deg)
    if abs(after.level_deg - leg.end_deg) > _ARRIVED_DEG:
        return False
    if leg.axis == AZIMUTH and before and earlier:
        return leg.duration_s < 3 * max(before.duration_s, after.duration_s)
    if leg.axis == ELEVATION and earlier and earlier.axis == AZIMUTH and leg.travel_deg < SHORT_DEG:
        return True
    if leg.axis == ELEVATION and not after.open and leg.travel_deg >= SHORT_DEG:
        third = _leg_after(view, after)
        if third and third.axis == ELEVATION and third.travel_deg > max(leg.travel_deg / 2, SHORT_DEG):
            return False
    return after.open or after.duration_s > 2 * leg.duration_s


def _flies_back(leg: Leg, sweep: Leg) -> bool:
    return leg.axis == sweep.axis and leg.direction != sweep.direction and leg.speed > FLYBACK * sweep.speed


def _leg_after(view: View, leg: Leg) -> Leg | None:
    """The next leg that is not much shorter, if it comes soon."""
    last = view.get(leg.stop - 1)
    end_s, skip_to = (last.time_s if last else 0) + _BETWEEN_S, 0
    soon = takewhile(lambda ray: ray.time_s < end_s, rays_from(view, leg.stop - 1))
    for index, _ in enumerate(soon, leg.stop - 1):
        if index >= skip_to and (after := leg_at(view, index, _LONGEST_SLEW_DEG)):
            if after.travel_deg >= min(leg.travel_deg / 3, SHORT_DEG / 2):
                return after
            skip_to = after.stop
    return None


def mode_of(view: View, leg: Leg, before: Scan | None) -> SweepMode:
    """A scan in azimuth is a sector if it turns back before it has been round."""
    if leg.axis == ELEVATION:
        return "rhi"
    if antenna_path.is_vertical(leg.level_deg):
        return "vertical_pointing"
    if before and before.leg and before.leg.axis == AZIMUTH:
        went_round = before.travel_deg >= NEARLY_A_TURN_DEG or before.turns
        if not went_round and (before.mode == "sector" or before.leg.direction != leg.direction):
            last = antenna_path.trace(view, leg.first, AZIMUTH, NEARLY_A_TURN_DEG) or leg
            return "sector" if last.travel_deg < NEARLY_A_TURN_DEG else "azimuth_surveillance"
    back = antenna_path.reverses(view, leg.first, AZIMUTH, leg.direction, NEARLY_A_TURN_DEG)
    return "sector" if back else "azimuth_surveillance"
