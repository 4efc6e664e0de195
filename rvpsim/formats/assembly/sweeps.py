"""Radials to sweeps: by what the source says, and otherwise by the path of the antenna.

In a file, doubt is settled by reading on. A live radial is never held, and is judged by those before it.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rvpsim.formats.assembly import antenna_path, scan_legs
from rvpsim.formats.assembly.antenna_path import AZIMUTH, ELEVATION, Leg, Ray, View
from rvpsim.formats.assembly.lookahead import Ahead
from rvpsim.formats.assembly.scan_legs import Scan
from rvpsim.formats.byte_stream import Complaints
from rvpsim.model.radial import SweepMode

AHEAD_BYTES, AHEAD_RAYS = 64 << 20, 2048
OVERLAP_DEG, LIVE_OVERLAP_DEG = 45.0, 20.0
"""A turn may run on by this much, and still be one sweep."""

_GAP_S = 60.0
_STARES: tuple[SweepMode, ...] = ("pointing", "vertical_pointing")


class Label(NamedTuple):
    volume: int
    sweep: int
    sweep_mode: SweepMode
    antenna_transition: bool


def find_sweeps(rays: Iterable[Ray], complaints: Complaints) -> Iterator[tuple[Any, Label]]:
    """The item of each ray, with its sweep."""
    finder = (_Live if complaints.live else _Recorded)(rays)
    yield from finder.labelled()
    if finder.judged[True] > finder.judged[False]:
        complaints.warn(
            "%d of %d radials fit no sweep in the antenna's path, and are marked antenna_transition "
            "(--sweep-mode)",
            finder.judged[True],
            finder.judged.total(),
        )


def _unwrapped(rays: Iterable[Ray]) -> Iterator[Ray]:
    """Angles that run on through north, sizes that add up, and keys that also change after a long gap."""
    last, gaps = None, 0
    for ray in rays:
        if last:
            pairs = zip(last.angles, ray.angles, strict=True)
            ray.angles = [old + math.remainder(new - old, 360) for old, new in pairs]
            ray.size += last.size
            gaps += not ray.numbered and not -1 < ray.time_s - last.time_s < _GAP_S
        ray.key, last = (ray.key, gaps), ray
        yield ray


class _Finder:
    """Numbers the sweeps. A subclass follows the antenna through the rays that share a key."""

    def __init__(self, rays: Iterable[Ray]) -> None:
        self._rays = Ahead(_unwrapped(rays))
        self.judged: Counter[bool] = Counter()
        """The rays, by whether we took them to be between sweeps."""
        self._key: Any = None
        self._label: Label | None = None
        self._scan: Scan | None = None
        self._extra = 0
        self._flags = False
        """The source flags the rays between its sweeps, so we need not."""
        self._counts = False
        """The source's sweep number has been seen to change, so it is not just left at some value."""
        self._past: deque[Ray] = deque(maxlen=AHEAD_RAYS // 4)
        """The rays since the last sweep."""

    def labelled(self) -> Iterator[tuple[Any, Label]]:
        for ray in self._rays:
            item, ray.item, last = ray.item, None, self._label
            if ray.key != self._key and last and ray.flagged and not (ray.final or self._leads(ray)):
                yield item, last._replace(antenna_transition=True)
                continue
            opens = ray.key != self._key
            if opens:
                self._counts |= last is not None and ray.numbered
                self._key, self._scan = ray.key, None
            if ray.final or ray.mode in _STARES:
                begins, mode, between = False, ray.mode or "pointing", False
            else:
                begins, mode, between = self._place(ray)
            self._flags |= ray.flagged
            between = between and not self._flags
            self.judged[between] += 1
            if last and ray.numbered and self._counts and not opens:
                begins, mode = False, self._kept_mode(last.sweep_mode, mode)
            if last and last.volume != ray.volume:
                self._extra = 0
            elif last and (opens or begins) and ray.sweep + self._extra == last.sweep:
                self._extra += 1
            number = ray.sweep if ray.final and ray.numbered else ray.sweep + self._extra
            self._label = Label(ray.volume, number, ray.mode or mode, between or ray.flagged)
            yield item, self._label

    def _leads(self, ray: Ray) -> bool:
        """Whether a ray that is flagged as between sweeps has the key of the coming sweep."""
        raise NotImplementedError

    def _kept_mode(self, old: SweepMode, new: SweepMode) -> SweepMode:
        return old

    def _place(self, ray: Ray) -> tuple[bool, SweepMode, bool]:
        """Whether the ray begins a sweep, that sweep's mode, and whether the ray is between sweeps."""
        raise NotImplementedError


class _Recorded(_Finder):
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
                stare = Scan(ray, _STARES[vertical])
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


class _Live(_Finder):
    """A sweep's number begins as the antenna leaves the one before, so its mode may come late."""

    _left = False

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
            again = not ray.numbered and scan.travel_deg >= 360 + (0 if scan.turns else LIVE_OVERLAP_DEG)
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
