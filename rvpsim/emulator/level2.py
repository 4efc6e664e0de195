"""A NEXRAD Level II recording as a scene. Its moments are real; the I/Q made from them is synthetic."""

import logging
import math
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.emulator.archive import is_level2 as is_level2
from rvpsim.emulator.archive import read_archive
from rvpsim.emulator.pulsing import sz_phases_deg
from rvpsim.emulator.scans import Dwell
from rvpsim.emulator.synthesis import Echo
from rvpsim.errors import InputError, MissingExtraError
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo

SATURATION_DBM = 6.0
"""An RVP8 sample of magnitude 1."""

_END_OF_SWEEP = 0x2
_NEAR_DEG = 1.5
_UNRECORDED = {b"VEL": 0.0, b"SW": 2.0, b"ZDR": 0.0, b"RHO": 0.98, b"PHI": 0.0}
"""In the order of `Echo`: what stands in for a moment that a radial lacks altogether."""

log = logging.getLogger(__name__)


@dataclass
class _Sweep:
    rays: list[Any]
    cut: Any
    partner: "_Sweep | None" = None
    """The other half of a split cut, which records the moments that this one lacks."""

    def __post_init__(self) -> None:
        self._azimuths_deg = np.array([ray.header.az_angle for ray in self.rays])

    def nearest(self, azimuth_deg: float) -> Any:
        return self.rays[abs((self._azimuths_deg - azimuth_deg + 180) % 360 - 180).argmin()]


class Level2Scene:
    """Echo lies where the recording has reflectivity. Gaps in the other moments are filled along range."""

    def __init__(self, path: Path, phase_code: bool = True) -> None:
        if not is_level2(path):
            raise InputError(f"{path} is not a NEXRAD Level II file")
        try:
            file, cut_off = read_archive(path)
            rays = [sweep for sweep in file.sweeps if sweep]
            if not hasattr(rays[0][0], "radial_consts") or not hasattr(file, "vcp_info"):
                raise InputError("it has no calibrated radials (message 31) with a scan strategy (message 5)")
            if not all(ray.radial_consts and ray.radial_consts.nyq_vel for sweep in rays for ray in sweep):
                raise InputError(
                    "it has no Nyquist velocity, like the files of a TDWR, so its wavelength cannot be told"
                )
            self._sweeps = [_Sweep(sweep, file.vcp_info.els[sweep[0].header.el_num - 1]) for sweep in rays]
            self.scan = self._describe(file, phase_code)
        except MissingExtraError:
            raise
        except Exception as error:  # MetPy lets through whatever a damaged record causes.
            raise InputError(f"cannot use the Level II file {path}: {error}") from error
        for first, second in zip(self._sweeps, self._sweeps[1:], strict=False):
            if first.cut.el_angle == second.cut.el_angle and "Surveillance" in first.cut.waveform:
                first.partner, second.partner = second, first
        if cut_off:
            log.warning("%s is cut off: its %d whole rays are used", path, sum(map(len, rays)))
        elif not rays[-1][-1].header.rad_status & _END_OF_SWEEP:
            log.warning("%s ends in the middle of a sweep", path)

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        sweep = self._sweeps[info.sweep]
        rays = [each.nearest(info.azimuth_deg) for each in (sweep, sweep.partner) if each]
        if abs(math.remainder(rays[-1].header.az_angle - rays[0].header.az_angle, 360)) > _NEAR_DEG:
            del rays[-1]  # The other half was cut off before it came this far.
        km = ranges_m / 1000
        snr = np.zeros_like(km)
        for ray in reversed([ray for ray in rays if b"REF" in ray.moments]):  # The sweep's own comes last.
            block, dbz = ray.moments[b"REF"]
            gate = np.rint((km - block.first_gate) / block.gate_width).astype(int)
            inside = (gate >= 0) & (gate < len(dbz)) & (km > 0)
            snr_db = dbz[gate[inside]] - _dbz0(rays[0]) - 20 * np.log10(km[inside])
            snr[inside] = 10 ** ((snr_db + rays[0].elev_consts.atmos_atten * km[inside]) / 10)
        velocity, width, zdr, rhohv, phidp = (_filled(rays, name, km) for name in _UNRECORDED)
        return Echo.of(np.nan_to_num(snr), velocity, width, zdr, rhohv.clip(0, 1), phidp)

    def _describe(self, file: Any, phase_code: bool) -> list[RadialInfo]:
        site = self._sweeps[0].rays[0].vol_consts
        common = {
            "radar": self._sweeps[0].rays[0].header.stid.decode("ascii").strip("\0 "),
            "time_ns": round(file.dt.replace(tzinfo=UTC).timestamp() * 1e3) * 10**6,
            "latitude_deg": site.lat,
            "longitude_deg": site.lon,
            "altitude_m": float(site.site_amsl + site.feedhorn_agl),
        }
        if not any(b"ZDR" in sweep.rays[0].moments for sweep in self._sweeps):
            common |= {"polarization": "horizontal", "noise_v": None}
        scan: list[RadialInfo] = []
        for number, sweep in enumerate(self._sweeps):
            coded, sent = phase_code and "SZ" in sweep.cut.channel_config, 0
            for ray in sweep.rays:
                headers = _headers(ray, sweep.cut)
                if (
                    coded and headers[0]["waveform"] == "doppler"
                ):  # The surveillance half is marked, but plain.
                    headers[0]["tx_phases_deg"] = sz_phases_deg(sent, headers[0]["pulses"])
                    sent += headers[0]["pulses"]
                headers[-1]["end_of_sweep"] = ray is sweep.rays[-1]
                for header in headers:
                    scan.append(RadialInfo(**header | common, sweep=number, seq=len(scan)))
        return scan


def _headers(ray: Any, cut: Any) -> list[dict[str, Any]]:
    """The one radial that made a ray, or the two of a batch cut."""
    constants, reflectivity = ray.radial_consts, ray.moments[b"REF"][0]
    # Older upper cuts record reflectivity in gates of 1 km, which are averages of those that were sampled.
    block = min([reflectivity, *(each for each, _ in ray.moments.values())], key=lambda each: each.gate_width)
    gates = round(reflectivity.num_gates * reflectivity.gate_width / block.gate_width)
    prt_s = 2000 * constants.unamb_range / LIGHT_SPEED_M_S
    if "Surveillance" in cut.waveform:
        dwells = [Dwell("surveillance", cut.surv_pulse_count, prt_s)]
    else:
        dwells = [Dwell("doppler", cut.sector1_pulse_count, prt_s)]
        if cut.waveform == "Batch":
            # The long PRT is not recorded, so take one that just covers the recorded reflectivity.
            reach_km = block.first_gate + block.gate_width * (gates + 1)
            long_prt_s = max(2000 * reach_km / LIGHT_SPEED_M_S, prt_s)
            dwells.insert(0, Dwell("surveillance", cut.surv_pulse_count, long_prt_s))
    common = {
        "azimuth_deg": ray.header.az_angle,
        "elevation_deg": ray.header.el_angle,
        "fixed_angle_deg": cut.el_angle,
        "wavelength_m": 4 * prt_s * constants.nyq_vel,
        "noise_h": 10 ** ((constants.noise_h - SATURATION_DBM) / 10),
        "noise_v": 10 ** ((constants.noise_v - SATURATION_DBM) / 10),
        "dbz0": _dbz0(ray),
        "gas_db_per_km": -ray.elev_consts.atmos_atten,
        "first_gate_m": 1000 * block.first_gate,
        "gate_spacing_m": 1000 * block.gate_width,
    }
    return [
        common
        | dwell._asdict()
        | {
            "gates": min(
                gates,
                int((LIGHT_SPEED_M_S * dwell.prt_s / 2000 - block.first_gate) / block.gate_width),
            ),
            "snr_threshold_db": cut.vel_thresh if dwell.waveform == "doppler" else cut.ref_thresh,
        }
        for dwell in dwells
    ]


def _dbz0(ray: Any) -> float:
    # Older archives give it only for the whole sweep.
    return float(getattr(ray.radial_consts, "calib_dbz0_h", ray.elev_consts.calib_dbz0))


def _filled(rays: list[Any], name: bytes, km: Doubles) -> Doubles:
    """A moment at the nearest gate that has it, from the first ray that has it anywhere."""
    for ray in rays:
        if name in ray.moments:
            block, values = ray.moments[name]
            gates = np.flatnonzero(np.isfinite(values))
            if gates.size:
                midpoints_km = block.first_gate + block.gate_width * (gates[1:] + gates[:-1]) / 2
                nearest: Doubles = values[gates[np.searchsorted(midpoints_km, km)]]
                return nearest
    return np.full_like(km, _UNRECORDED[name])
