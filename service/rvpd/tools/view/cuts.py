"""One radar's recent radials, sorted into cuts and sweeps.

A cut is one kind of scan at one angle, such as the PPI at 0.5°. It has a sweep for each waveform, so a split
or batch cut has two.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

MAX_CUTS = 64
"""For each radar. The densest operational volumes have about 25 elevations."""
MAX_RADIALS = 3600
"""For each sweep: a turn of radials 0.1° apart."""
KEPT_S = 1800.0
"""A radial is forgotten after this long, which is three of the WSR-88D's slowest volumes."""
KEPT_TRAVEL_DEG = 365.0
"""It is also forgotten once its sweep has gone on for a little over a whole turn."""
WIDEST_STEP_DEG = 3.0
"""A longer step between radials is a jump, as to the start of a sector."""

_STATED_TOLERANCE_DEG = 0.04
"""Two values of `fixed_angle_deg` this close differ only by rounding."""
_MEASURED_TOLERANCE_DEG = 0.25
"""How far an antenna may wander from its cut. Neighbouring elevations are seldom closer than 0.4°."""
_AVERAGED_RADIALS = 32
"""A measured angle is a running mean of about so many, so that it settles as the antenna does."""
_SETTLED_RADIALS = 3
"""An angle with fewer radials than this is one that the antenna only passed through."""

_PARKED_DEG = 0.01
_PARKED_S = 1.0
_PARKED_RADIALS = 8
"""An antenna is parked when it has stayed within that angle for that long, and for this many radials."""

Kind = Literal["ppi", "rhi", "pointing", "vertical", "transition"]


class Aim(NamedTuple):
    """A kind of scan, and the angles that stay fixed in it. An angle that varies is given as 0."""

    kind: Kind
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    stated: bool = False
    """Whether the source named the angle. If not, it is the one that the antenna measured."""

    @property
    def tolerance_deg(self) -> float:
        return _STATED_TOLERANCE_DEG if self.stated else _MEASURED_TOLERANCE_DEG

    def distance_deg(self, other: "Aim") -> float:
        if other.kind != self.kind:
            return math.inf
        return max(
            abs(_turn_deg(self.azimuth_deg, other.azimuth_deg)),
            abs(_turn_deg(self.elevation_deg, other.elevation_deg)),
        )

    def moved_towards(self, other: "Aim", share: float) -> "Aim":
        azimuth_deg = self.azimuth_deg + share * _turn_deg(self.azimuth_deg, other.azimuth_deg)
        elevation_deg = self.elevation_deg + share * _turn_deg(self.elevation_deg, other.elevation_deg)
        return self._replace(azimuth_deg=azimuth_deg % 360, elevation_deg=elevation_deg)


def _turn_deg(start_deg: float, end_deg: float) -> float:
    """The shorter way from one angle to another, with its sign."""
    return math.remainder(end_deg - start_deg, 360)


def _aim_of(header: dict[str, Any], parked: bool) -> Aim:
    mode = header["sweep_mode"]
    if header.get("antenna_transition"):
        return Aim("transition")
    if mode == "vertical_pointing":
        return Aim("vertical", stated=True)
    if mode == "pointing" or parked:
        return Aim("pointing", header["azimuth_deg"] % 360, header["elevation_deg"])
    stated = header.get("fixed_angle_deg") is not None
    if mode == "rhi":
        azimuth_deg = header["fixed_angle_deg" if stated else "azimuth_deg"]
        return Aim("rhi", azimuth_deg=azimuth_deg % 360, stated=stated)
    return Aim("ppi", elevation_deg=header["fixed_angle_deg" if stated else "elevation_deg"], stated=stated)


class _ParkingCheck:
    """Notices a beam that stands still although its radials say that it scans, which is their default."""

    def __init__(self) -> None:
        self._place: Aim | None = None
        self._radials = 0
        self._dwelt_s = 0.0

    def is_parked(self, header: dict[str, Any]) -> bool:
        place = Aim("pointing", header["azimuth_deg"], header["elevation_deg"])
        if self._place is None or self._place.distance_deg(place) > _PARKED_DEG:
            self._place, self._radials, self._dwelt_s = place, 0, 0.0
        self._radials += 1
        self._dwelt_s += header["timing"]["budget_s"]
        return self._radials >= _PARKED_RADIALS and self._dwelt_s >= _PARKED_S


class Kept(NamedTuple):
    """An encoded radial."""

    number: int
    encoded: bytes
    received_s: float
    travel_deg: float = 0.0
    """How far the antenna had moved in the radial's sweep."""


@dataclass(slots=True)
class _Sweep:
    angle_deg: float
    """Where the newest radial pointed, along the scan."""
    travel_deg: float = 0.0
    radials: deque[Kept] = field(default_factory=deque)
    newest: dict[str, Any] = field(default_factory=dict)
    """What the page needs of the newest radial to choose between sweeps."""


@dataclass(slots=True)
class _Cut:
    id: int
    aim: Aim
    received: int = 0
    received_s: float = 0.0
    sweeps: dict[str, _Sweep] = field(default_factory=dict)

    @property
    def settled(self) -> bool:
        return self.aim.stated or self.received >= _SETTLED_RADIALS


class Cuts:
    """The cuts of one radar. `size` is the bytes of the radials that they hold."""

    def __init__(self) -> None:
        self.size = 0
        self._cuts: list[_Cut] = []
        self._parking = _ParkingCheck()

    def add(self, header: dict[str, Any], radial: Kept) -> None:
        cut = self._cut_for(_aim_of(header, self._parking.is_parked(header)), radial.number)
        cut.received += 1
        cut.received_s = radial.received_s
        angle_deg = {"ppi": header["azimuth_deg"], "rhi": header["elevation_deg"]}.get(cut.aim.kind, 0.0)
        sweep = cut.sweeps.setdefault(header["waveform"], _Sweep(angle_deg))
        sweep.travel_deg += min(abs(_turn_deg(sweep.angle_deg, angle_deg)), WIDEST_STEP_DEG)
        sweep.angle_deg = angle_deg
        sweep.newest = {
            "number": radial.number,
            "received_s": radial.received_s,
            "time_ms": header["time_ns"] // 10**6,
        }
        radials = sweep.radials
        radials.append(radial._replace(travel_deg=sweep.travel_deg))
        self.size += len(radial.encoded)
        while len(radials) > MAX_RADIALS or sweep.travel_deg - radials[0].travel_deg > KEPT_TRAVEL_DEG:
            self._forget_first(sweep)

    def radials(self, after: int, cut_id: int | None = None) -> list[Kept]:
        """The radials that are numbered above `after`, in order, of one cut or of all."""
        sweeps = [sweep for cut in self._cuts if cut_id in (None, cut.id) for sweep in cut.sweeps.values()]
        return sorted(radial for sweep in sweeps for radial in sweep.radials if radial.number > after)

    def describe(self) -> list[dict[str, Any]]:
        """The cuts that are worth choosing."""
        scans = [cut for cut in self._cuts if cut.aim.kind != "transition"]
        return [
            {
                "id": cut.id,
                "kind": cut.aim.kind,
                "azimuth_deg": cut.aim.azimuth_deg,
                "elevation_deg": cut.aim.elevation_deg,
                "tolerance_deg": cut.aim.tolerance_deg,
                "sweeps": {waveform: sweep.newest for waveform, sweep in cut.sweeps.items()},
            }
            for cut in [cut for cut in scans if cut.settled] or scans
        ]

    def forget_oldest(self) -> None:
        """Give up one radial. Its cut is still listed, since an open page may be showing it."""
        sweeps = [sweep for cut in self._cuts for sweep in cut.sweeps.values() if sweep.radials]
        self._forget_first(min(sweeps, key=lambda sweep: sweep.radials[0].number))

    def forget_expired(self, now_s: float) -> None:
        for cut in list(self._cuts):
            for waveform, sweep in list(cut.sweeps.items()):
                while sweep.radials and now_s - sweep.radials[0].received_s > KEPT_S:
                    self._forget_first(sweep)
                if now_s - sweep.newest["received_s"] > KEPT_S:
                    del cut.sweeps[waveform]
            if not cut.sweeps:
                self._cuts.remove(cut)

    def _cut_for(self, aim: Aim, new_id: int) -> _Cut:
        nearest = min(self._cuts, key=lambda cut: cut.aim.distance_deg(aim), default=None)
        if nearest is not None and nearest.aim.distance_deg(aim) <= aim.tolerance_deg:
            if not nearest.aim.stated:
                share = 1 / min(nearest.received + 1, _AVERAGED_RADIALS)
                nearest.aim = nearest.aim.moved_towards(aim, share)
            return nearest
        if len(self._cuts) == MAX_CUTS:
            least_missed = min(self._cuts, key=lambda cut: (cut.settled, cut.received_s))
            self.size -= sum(len(radial.encoded) for radial in self.radials(0, least_missed.id))
            self._cuts.remove(least_missed)
        self._cuts.append(_Cut(new_id, aim))
        return self._cuts[-1]

    def _forget_first(self, sweep: _Sweep) -> None:
        self.size -= len(sweep.radials.popleft().encoded)
