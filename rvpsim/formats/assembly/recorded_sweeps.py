"""Finding the sweeps of a file, where doubt about the antenna's path is settled by reading on."""

from rvpsim.formats.assembly import antenna_path, scan_legs
from rvpsim.formats.assembly.antenna_path import AZIMUTH, ELEVATION, Leg, Ray, View
from rvpsim.formats.assembly.scan_legs import Scan
from rvpsim.formats.assembly.sweeps import SweepFinder
from rvpsim.model.radial import SweepMode

AHEAD_BYTES = 64 << 20
"""The most samples that are held while reading on."""
AHEAD_RAYS = 2048
"""The most rays that are held while reading on: over two turns at half a degree."""
OVERLAP_DEG = 45.0
"""A turn may run on by this much, and still be one sweep."""


class RecordedSweeps(SweepFinder):
    _wait = 0
    """How many more rays are known to be between sweeps."""
    _coming: tuple[Scan, bool] | None = None
    """The scan that follows them, and whether it is a new sweep."""

    def _view(self, first: Ray) -> View:
        seen, ended = [first], False

        def get(index: int) -> Ray | None:
            nonlocal ended
            while index >= len(seen) and not ended:
                view.cut = len(seen) > AHEAD_RAYS or seen[-1].size - first.size > AHEAD_BYTES
                ray = None if view.cut else self._rays.get(len(seen) - 1)
                if ray and ray.key == first.key:
                    seen.append(ray)
                else:
                    ended = True
            return seen[index] if index < len(seen) else None

        view = View(get)
        return view

    def _leads(self, ray: Ray) -> bool:
        view, index = self._view(ray), 1
        while (later := view.get(index)) and later.flagged:
            index += 1
        return later is not None or view.cut

    def _place(self, ray: Ray) -> tuple[bool, SweepMode, bool]:
        begins, mode, between = self._follow(ray)
        if between:
            self._past.append(ray)
        else:
            self._past.clear()
        return begins, mode, between

    def _follow(self, ray: Ray) -> tuple[bool, SweepMode, bool]:
        view, scan = self._view(ray), self._scan
        if scan is None:
            self._open(view)
        elif not self._wait and not self._coming:
            if scan.takes(view, ray):
                if not self._turns_again(view, ray, scan):
                    return False, scan.mode, self._wait > 0
                return True, scan.mode, False
            scan.away += 1
            if ray.jumped and not ray.numbered:
                self._open(view, scan)
                return True, *self._step()[1:]
            self._seek(view, 0, scan)
        return self._step()

    def _step(self) -> tuple[bool, SweepMode, bool]:
        assert self._scan
        if self._wait:
            self._wait -= 1
            return False, self._scan.mode, True
        if self._coming is None:
            return False, self._scan.mode, not self._scan.loose
        (self._scan, begins), self._coming = self._coming, None
        self._scan.away = 0
        return begins, self._scan.mode, False

    def _open(self, view: View, before: Scan | None = None) -> None:
        """Find the first sweep after a break. The rays that lead up to it are its own."""
        self._wait, self._coming, rays = 0, None, []
        for index, ray in enumerate(scan_legs.rays_from(view, 0)):
            rays.append(ray)
            if index >= self._wait:
                self._seek(view, index, None, before)
            if self._coming:
                self._scan, self._coming = self._coming[0], (self._coming[0], False)
                return
        steady = [ray for ray in rays if not ray.flagged] or rays
        self._wait, self._scan = 0, Scan(rays[0], antenna_path.apparent_mode(steady), loose=True)

    def _seek(self, view: View, start: int, scan: Scan | None, hint: Scan | None = None) -> None:
        """See whether a sweep, or a slew, begins at `start`."""
        ray = view.get(start)
        assert ray
        if leg := scan_legs.leg_at(view, start):
            first = view.get(leg.first) or ray
            if scan and scan.resumes(leg):
                self._wait, self._coming = leg.first, (scan, False)
            elif scan_legs.is_slew(view, leg := self._followed(view, leg, scan), scan) or (
                scan_legs.ends_slew(leg, self._past) and view.get(leg.stop)
            ):
                self._wait = leg.stop - 1
            else:
                mode = ray.mode or scan_legs.mode_of(view, leg, scan or hint)
                begins = not (ray.numbered and scan and (scan.loose or scan.is_level_with(leg)))
                self._wait, self._coming = leg.first, (Scan(first, mode, leg), begins)
        elif ray.mode is None and not ray.flagged:
            vertical = antenna_path.is_vertical(ray.angles[ELEVATION])
            enough_s = scan_legs.STARE_S / (5 if vertical else 1)
            stop, lasts_s = antenna_path.rest(view, start, enough_s)
            if lasts_s >= enough_s or (start == 0 and view.get(stop) is None and view.cut):
                stare = Scan(ray, "vertical_pointing" if vertical else "pointing")
                self._wait, self._coming = start, (stare, True)

    def _followed(self, view: View, leg: Leg, scan: Scan | None) -> Leg:
        """An antenna that has gone round, and keeps on the same way at a new tilt, needs no second look."""
        usual = scan and scan.leg and scan.travel_deg >= scan_legs.NEARLY_A_TURN_DEG and leg.axis == AZIMUTH
        if usual and scan and scan.leg and leg.level_deg > scan.level_deg + antenna_path.SAME_DEG:
            return leg
        return scan_legs.whole(view, leg)

    def _turns_again(self, view: View, ray: Ray, scan: Scan) -> bool:
        if (
            scan.leg is None
            or ray.numbered
            or scan.travel_deg < 360 - abs(ray.swing[scan.leg.axis]) / 2 - 1e-3
        ):
            return False
        leg = antenna_path.trace(view, 0, scan.leg.axis, OVERLAP_DEG)
        if (
            leg is None
            or not (leg.open and scan.is_level_with(leg))
            or not all(scan.knows_prt(view.get(n) or ray) for n in range(leg.stop))
        ):
            return False
        if scan_legs.is_slew(view, leg := scan_legs.whole(view, leg), scan):
            self._wait, scan.away = leg.stop - 1, leg.stop
            return False
        scan.next_turn(ray)
        return True
