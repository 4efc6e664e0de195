"""The powers and widths of a radar's last surveillance sweep, a byte a gate each, for range unfolding."""

from typing import NamedTuple

from rvpsim.model.radial import MAX_GATES, RadialInfo

MATCH_AZIMUTH_DEG, MATCH_ELEVATION_DEG, MATCH_S = 0.75, 0.25, 120
LEVEL_STEP_DB, LEVEL_ZERO_DB = 0.5, -20.5
WIDTH_STEP_M_S = 0.25
WIDTHS = "widths"
"""The key of `Surveillance.widths` in `Result.traces`."""

_PER_BIN = 8


class Surveillance(NamedTuple):
    """The significant echoes of one surveillance radial."""

    levels: bytes
    """Each gate's SNR in steps above LEVEL_ZERO_DB, and 0 for no echo. It stops at the last echo."""
    gates: int
    first_gate_m: float
    gate_spacing_m: float
    widths: bytes = b""
    """Each echo's spectrum width: 1 more than its steps of WIDTH_STEP_M_S, and 0 where it is unknown."""
    noise_h: float | None = None
    """The noise that the levels are over."""
    supplied_noise_h: float | None = None
    dbz0: float | None = None

    def gain(self, info: RadialInfo) -> float:
        """What turns this radial's powers into another's for the same reflectivity."""
        gain = info.noise_h / self.supplied_noise_h if info.noise_h and self.supplied_noise_h else 1.0
        return gain if info.dbz0 is None or self.dbz0 is None else gain * 10 ** ((self.dbz0 - info.dbz0) / 10)

    def extent(self, info: RadialInfo) -> int:
        """How many of another radial's gates have their centres within this one's reach."""
        reach_m = self.first_gate_m + (self.gates - 0.5) * self.gate_spacing_m
        return min(int((reach_m - info.first_gate_m) // info.gate_spacing_m) + 1, MAX_GATES)


_Entry = tuple[
    int, float, float, int, bytes, int, float, float, bytes, float | None, float | None, float | None
]
"""A serial number, azimuth, elevation and time, then the fields of a `Surveillance`."""


class SurveillanceSweep:
    """Radials in 360 bins, each of which holds only the antenna's last pass, and at most MAX_GATES gates.

    The bin is the whole degrees of azimuth plus elevation, which spreads a turn in either one.
    """

    def __init__(self) -> None:
        self._bins: dict[int, list[_Entry]] = {}
        self._added = 0
        self._replaced: list[_Entry] | None = None
        """What the latest bin held before. A turn that ends in the bin where it began still needs it."""

    def add(self, info: RadialInfo, levels: bytes, widths: bytes = b"", noise_h: float | None = None) -> None:
        serial = self._added = self._added + 1
        azimuth, elevation, gates = info.azimuth_deg, info.elevation_deg, info.gates
        entry = (
            serial,
            azimuth,
            elevation,
            info.time_ns,
            levels,
            gates,
            info.first_gate_m,
            info.gate_spacing_m,
            widths,
            noise_h,
            info.noise_h,
            info.dbz0,
        )
        key = int((azimuth + elevation) // 1) % 360
        held = self._bins.get(key)
        if held is None or serial - held[-1][0] > _PER_BIN or held[-1][5] != gates:
            self._bins[key], self._replaced = [entry], held
        else:
            held.append(entry)
            if len(held) > _PER_BIN or len(held) * gates > MAX_GATES:
                del held[0]

    def match(self, info: RadialInfo) -> Surveillance | None:
        """The recent radial that points nearest to a Doppler radial, and reaches at least as far."""
        azimuth, elevation, get = info.azimuth_deg, info.elevation_deg, self._bins.get
        centre, candidates = int((azimuth + elevation) // 1), []
        for held in (get((centre - 1) % 360), get(centre % 360), get((centre + 1) % 360), self._replaced):
            for entry in held or ():
                across = abs((entry[1] - azimuth + 180.0) % 360.0 - 180.0)
                if across <= MATCH_AZIMUTH_DEG:
                    up = abs(entry[2] - elevation)
                    if up <= MATCH_ELEVATION_DEG and abs(entry[3] - info.time_ns) <= MATCH_S * 10**9:
                        candidates.append((across + up, -entry[0], entry))
        for _, _, entry in sorted(candidates):
            found = Surveillance(*entry[4:])
            if found.extent(info) >= info.gates:
                return found
        return None
