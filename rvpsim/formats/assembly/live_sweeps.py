"""Finding the sweeps of a live stream. A radial is never held, so it is judged by those before it."""

import math

from rvpsim.formats.assembly import antenna_path, scan_legs
from rvpsim.formats.assembly.antenna_path import ELEVATION, Leg, Ray, View
from rvpsim.formats.assembly.scan_legs import Scan
from rvpsim.formats.assembly.sweeps import SweepFinder
from rvpsim.model.radial import SweepMode

OVERLAP_DEG = 20.0
"""A first turn may run on by this much, and still be one sweep."""


class LiveSweeps(SweepFinder):
    """A sweep's number begins as the antenna leaves the one before, so its mode may come late."""

    _left = False
    """The antenna has left the last sweep, and the next has not been made out yet."""

    def _leads(self, ray: Ray) -> bool:
        return ray.numbered

    def _kept_mode(self, old: SweepMode, new: SweepMode) -> SweepMode:
        return new

    def _place(self, ray: Ray) -> tuple[bool, SweepMode, bool]:
        scan, past = self._scan, self._past
        if scan is None:
            scan = self._scan = Scan(ray, "pointing", loose=True)
            self._left = True
            past.clear()
        if not self._left and scan.takes(View(lambda index: None), ray):
            past.clear()
            again = not ray.numbered and scan.travel_deg >= 360 + (0 if scan.turns else OVERLAP_DEG)
            if again:
                scan.next_turn(ray, from_here=True)
            return again, scan.mode, False
        scan.away += 1
        past.append(ray)
        begins = not self._left and self._has_left(scan, ray)
        self._left |= begins
        if found := self._found(scan, ray):
            begins |= not self._left and found is not scan
            self._scan, self._left, found.away = found, False, 0
            past.clear()
            return begins, found.mode, False
        if scan.loose:
            return False, antenna_path.apparent_mode([past[0], ray]), False
        return begins, scan.mode, not self._looks_settled(scan)

    def _has_left(self, scan: Scan, ray: Ray) -> bool:
        if scan.leg is None:
            return True
        off_deg = abs(ray.angles[1 - scan.leg.axis] - scan.level_deg)
        went_round = (
            scan.travel_deg >= scan_legs.NEARLY_A_TURN_DEG and scan.advance_deg(ray) > antenna_path.BACK_DEG
        )
        turned_back = scan.advance_deg(ray) < -antenna_path.BACK_DEG
        if ray.numbered:
            return off_deg > antenna_path.SAME_DEG and scan.away > 1
        return (
            turned_back or went_round or (off_deg > antenna_path.SAME_DEG and (scan.away > 1 or ray.jumped))
        )

    def _looks_settled(self, scan: Scan) -> bool:
        """Whether the last few rays move as the sweep before them did."""
        rays = list(self._past)[-3:]
        if scan.leg is None or (len(rays) < 3 and not self._past[0].jumped):
            return False
        axis = scan.leg.axis
        moved = [abs(rays[-1].angles[n] - rays[0].angles[n]) for n in (axis, 1 - axis)]
        back_deg = (rays[0].angles[axis] - rays[-1].angles[axis]) * scan.leg.direction
        if back_deg > scan_legs.FLYBACK * scan.leg.speed * (rays[-1].time_s - rays[0].time_s):
            return False
        return (
            moved[0] + abs(rays[-1].swing[axis]) > 2 * antenna_path.STILL_DEG
            and moved[1] < antenna_path.STILL_DEG
        )

    def _found(self, scan: Scan, ray: Ray) -> Scan | None:
        """The scan that the rays since the last one have turned out to be."""
        past = list(self._past)
        view = View(lambda index: past[index] if 0 <= index < len(past) else None, cut=True)
        start = 0
        for axis in scan_legs.axes(ray):
            start = len(past) - 1
            while (
                start
                and abs(past[start - 1].angles[1 - axis] - ray.angles[1 - axis]) <= antenna_path.BAND_DEG
            ):
                start -= 1
            # The end of a fly-back is at this level too, so begin where it turned.
            distances = [abs(one.angles[axis] - ray.angles[axis]) for one in past[start:]]
            leg = antenna_path.trace(view, start + distances.index(max(distances)), axis, 360)
            while leg and not leg.open and leg.stop < len(past):
                leg = antenna_path.trace(view, leg.stop - 1, axis, 360)
            if leg and leg.open and not self._left and scan.resumes(leg):
                return scan
            if leg and leg.open and self._is_sweep(leg, scan, past):
                found = Scan(past[leg.first], ray.mode or self._mode(leg, scan), leg)
                found.takes(View(lambda index: None), ray)
                return found
        still = [one for one in past if math.dist(one.angles, ray.angles) <= antenna_path.SAME_DEG]
        stares = ray.mode is None and ray.time_s - still[0].time_s >= scan_legs.STARE_S
        if stares or len(still) == self._past.maxlen:
            return Scan(ray, antenna_path.apparent_mode([ray]))
        return None

    def _is_sweep(self, leg: Leg, scan: Scan, past: list[Ray]) -> bool:
        if scan.leg is None:
            return leg.travel_deg >= scan_legs.SHORT_DEG / 2
        if leg.axis == scan.leg.axis:
            if scan_legs.is_slew(View(lambda index: past[index], cut=True), leg, scan):
                return False
            return leg.travel_deg >= min(scan.travel_deg / 2, antenna_path.SURE_DEG / 2)
        if leg.axis == ELEVATION:
            return leg.travel_deg >= scan_legs.SHORT_DEG * (1 if leg.direction > 0 else 2.5)
        return leg.travel_deg > 180 or (
            leg.travel_deg >= scan_legs.SHORT_DEG and leg.duration_s > scan.duration_s
        )

    def _mode(self, leg: Leg, scan: Scan) -> SweepMode:
        return scan_legs.mode_of(View(lambda index: None), leg, scan)
