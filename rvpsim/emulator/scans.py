"""WSR-88D scan strategies, as KOUN would run them."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import count
from typing import Any, NamedTuple

from rvpsim.errors import InputError
from rvpsim.model.options import KOUN_DBZ0
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo, Waveform

VCPS = (11, 12, 21, 31, 32)
GATE_SPACING_M = 250.0

KOUN: dict[str, Any] = {
    "radar": "KOUN",
    "wavelength_m": 0.1108,
    "noise_h": 3.4174e-6,
    "noise_v": 2.8259e-6,
    "dbz0": KOUN_DBZ0,
    "latitude_deg": 35.236,
    "longitude_deg": -97.463,
    "altitude_m": 381.0,
}
"""The research WSR-88D at Norman, Oklahoma. Its wavelength and noise are those of Ivić (2008)."""


class Dwell(NamedTuple):
    """The pulses of one radial."""

    waveform: Waveform
    pulses: int
    prt_s: float

    @property
    def gates(self) -> int:
        """As many as fit between two pulses."""
        return int(LIGHT_SPEED_M_S * self.prt_s / 2 / GATE_SPACING_M)


@dataclass(frozen=True)
class Cut:
    """One turn of the antenna. A batch cut has two dwells at each azimuth, surveillance first."""

    elevation_deg: float
    dwells: tuple[Dwell, ...]
    snr_threshold_db: float


@cache
def cuts(vcp: int) -> tuple[Cut, ...]:
    """The cuts of a volume coverage pattern, in the order in which they are scanned."""
    if vcp not in VCPS:
        raise InputError(f"vcp must be one of {', '.join(map(str, VCPS))}, not {vcp}")
    text = files("rvpsim.emulator").joinpath("data/vcp.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    waveforms: tuple[Waveform, ...] = ("surveillance", "doppler")
    return tuple(
        Cut(
            float(row["elevation_deg"]),
            tuple(
                Dwell(name, int(row[f"{name}_pulses"]), float(row[f"{name}_prt_us"]) / 1e6)
                for name in waveforms
                if row[f"{name}_pulses"]
            ),
            float(row["snr_threshold_db"]),
        )
        for row in rows
        if int(row["vcp"]) == vcp
    )


def volume(vcp: int) -> list[RadialInfo]:
    """The radials of one volume, a degree apart."""
    numbers = count()
    return [
        RadialInfo.from_checked(
            KOUN
            | dwell._asdict()
            | {
                "seq": next(numbers),
                "gates": dwell.gates,
                "azimuth_deg": degree + 0.5,
                "elevation_deg": cut.elevation_deg,
                "fixed_angle_deg": cut.elevation_deg,
                "snr_threshold_db": cut.snr_threshold_db,
                "sweep": sweep,
                "end_of_sweep": degree == 359 and dwell is cut.dwells[-1],
            }
        )
        for sweep, cut in enumerate(cuts(vcp))
        for degree in range(360)
        for dwell in cut.dwells
    ]
