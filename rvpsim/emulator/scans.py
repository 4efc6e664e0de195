"""Scan strategies: the WSR-88D's patterns, and a plain volume for any other radar."""

import csv
import math
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple

from rvpsim.emulator import motion
from rvpsim.emulator.models import GATE_SPACING_M as GATE_SPACING_M
from rvpsim.emulator.models import KOUN as KOUN
from rvpsim.emulator.models import PRT_RATIOS, Mode, RadarSetup
from rvpsim.emulator.pulsing import SZ_PERIOD, sz_phases_deg
from rvpsim.errors import InputError
from rvpsim.model.radial import LIGHT_SPEED_M_S, MAX_GATES, RadialInfo, Waveform

VCPS = (11, 12, 21, 31, 32)
"""The patterns without a phase code."""
CODED_VCPS = (212,)
"""Those whose split cuts have SZ-2 on their Doppler half."""

_LONG_PRT_S = 1.5e-3
_SZ_PULSES, _SZ_TRIPS, _SZ_SURVEILLANCE_PULSES = 64, 4, 16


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
    """One sweep. A batch cut has two dwells at each azimuth, surveillance first."""

    elevation_deg: float
    """The fixed angle, which in an RHI is the azimuth."""
    dwells: tuple[Dwell, ...]
    snr_threshold_db: float | None
    mode: Mode = "uniform"


@cache
def cuts(vcp: int) -> tuple[Cut, ...]:
    """The cuts of a volume coverage pattern, in the order in which they are scanned."""
    if vcp not in VCPS + CODED_VCPS:
        raise InputError(f"vcp must be one of {', '.join(map(str, VCPS + CODED_VCPS))}, not {vcp}")
    text = files("rvpsim.emulator").joinpath("data/vcp.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    waveforms: tuple[Waveform, ...] = ("surveillance", "doppler")
    found = [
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
    ]
    for number, (before, cut) in enumerate(pairwise(found), 1):
        if vcp in CODED_VCPS and before.elevation_deg == cut.elevation_deg:
            found[number] = replace(cut, mode="sz2")
    return tuple(found)


def volume(vcp: int | None, setup: RadarSetup | None = None, seed: int = 0) -> list[RadialInfo]:
    """The radials of one volume. Without `vcp`, KOUN runs pattern 11 unless `setup` asks for another scan."""
    setup = setup or RadarSetup()
    own, radar = setup.own_scan(), setup.description()
    if vcp is not None and own:
        raise InputError(f"vcp brings its own dwells and angles, so {' and '.join(own)} cannot go with it")
    plain = vcp is None and (own or setup.radar_model != "koun")
    sweeps = _plain_cuts(setup, radar) if plain else cuts(11 if vcp is None else vcp)
    cycles = [_cycle(cut, setup, radar) for cut in sweeps]
    timed = [
        (cut.elevation_deg, sum(info.dwell_s for step in cycle for info in step) / len(cycle))
        for cut, cycle in zip(sweeps, cycles, strict=True)
    ]
    scan: list[RadialInfo] = []
    for sweep, steps in enumerate(motion.path(setup, timed, seed)):
        cycle = cycles[sweep]
        for number, (azimuth_deg, elevation_deg, transition) in enumerate(steps):
            place: dict[str, Any] = {
                "azimuth_deg": azimuth_deg,
                "elevation_deg": elevation_deg,
                "sweep": sweep,
            }
            place |= {"antenna_transition": True} if transition else {}
            for info in cycle[number % len(cycle)]:
                scan.append(RadialInfo.from_checked(vars(info) | place | {"seq": len(scan)}))
        scan[-1] = RadialInfo.from_checked(vars(scan[-1]) | {"end_of_sweep": True})
    return scan


def _plain_cuts(setup: RadarSetup, radar: dict[str, Any]) -> tuple[Cut, ...]:
    """One dwell at each angle. SZ-2 needs a surveillance sweep before each."""
    mode, prt_s = setup.mode or "uniform", radar["prt_s"]
    if mode == "sz2":
        dwells: dict[Mode, Dwell] = {
            "uniform": Dwell("surveillance", _SZ_SURVEILLANCE_PULSES, _SZ_TRIPS * prt_s),
            "sz2": Dwell("doppler", setup.pulses or _SZ_PULSES, prt_s),
        }
    else:
        long = prt_s >= _LONG_PRT_S and mode in ("uniform", "alternating")
        dwells = {
            mode: Dwell(setup.waveform or ("surveillance" if long else "doppler"), radar["pulses"], prt_s)
        }
    angles = setup.fixed_angles_deg or motion.FIXED_ANGLES_DEG.get(setup.sweep_mode, motion.TILTS_DEG)
    return tuple(Cut(angle, (dwell,), None, mode) for angle in angles for mode, dwell in dwells.items())


def _cycle(cut: Cut, setup: RadarSetup, radar: dict[str, Any]) -> list[list[RadialInfo]]:
    """The radials of each step of a sweep, until they repeat. A code or a stagger runs on through them."""
    common: dict[str, Any] = {"fixed_angle_deg": cut.elevation_deg, "snr_threshold_db": cut.snr_threshold_db}
    common |= radar
    _, pulses, prt_s = cut.dwells[0]
    long_s = prt_s * PRT_RATIOS[setup.prt_ratio]
    by_turns = [{"prt_s": prt_s, "other_prt_s": long_s}, {"prt_s": long_s, "other_prt_s": prt_s}]
    steps: list[dict[str, Any]] = [{}]
    if cut.mode == "sz2" and setup.phase_code and not setup.random_phase:
        starts = range(0, math.lcm(pulses, SZ_PERIOD), pulses)
        steps = [{"tx_phases_deg": sz_phases_deg(start, pulses)} for start in starts]
    elif cut.mode == "dual-prf":
        steps = [{"prt_mode": "dual", **prts} for prts in by_turns]
    elif cut.mode == "staggered":
        gates = {"gates": _gates(radar, long_s), "short_gates": _gates(radar, prt_s)}
        steps = [{"prt_mode": "staggered", **gates, **prts} for prts in by_turns[: 1 + pulses % 2]]
    elif cut.mode == "alternating":
        steps = [{"polarization": "hv_alt", "v_first": setup.v_first}]
    dwells: list[dict[str, Any]] = [
        common | dwell._asdict() | {"gates": _gates(radar, dwell.prt_s)} for dwell in cut.dwells
    ]
    return [[RadialInfo(**dwell | keys) for dwell in dwells] for keys in steps]


def _gates(radar: dict[str, Any], prt_s: float) -> int:
    """As many as end before the next pulse."""
    reach_m, spacing_m = LIGHT_SPEED_M_S * prt_s / 2, radar["gate_spacing_m"]
    fitting = int((reach_m - (radar["first_gate_m"] - spacing_m / 2)) / spacing_m)
    if fitting < 1:
        raise InputError(
            f"prt_s {prt_s:g} reaches {reach_m:.0f} m, which leaves no room for a gate of {spacing_m:g} m "
            f"at {radar['first_gate_m']:g} m"
        )
    return min(fitting, int(radar.get("gates", MAX_GATES)))
