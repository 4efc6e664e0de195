"""Real storms: the moments of a NEXRAD Level II recording, taken as the truth for synthetic I/Q."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from qualification.echoes import Echo
from qualification.generators.ingredient import one_of
from qualification.generators.weather import SYSTEM_PHIDP_DEG, Weather

RECORDINGS = {"KTLX": "KTLX20190525_222419.bin", "KMKX": "KMKX20200115_150035.bin"}
GATES = 1832
RAYS = 720
LEAST_RHOHV = 0.9
"""Echo under this is left out, since it may be what the WSR-88D's own filter left of the ground."""
WIDTHS_M_S = 0.5 * 2 ** (np.arange(9) / 2)
"""Widths are rounded to these, so that few correlation matrices are needed."""
CACHE_VERSION = 2
"""Raise this when `_decode` changes."""


def _path(site):
    return Path(os.environ.get("RVPSIM_TEST_DATA", ""), "level2", RECORDINGS[site])


def _moment(sweep, name):
    """One moment of a sweep as (ray, gate), in order of azimuth."""
    values = np.full((RAYS, GATES), np.nan, np.float32)
    for ray in sweep:
        gates = ray[4][name][1][:GATES]
        values[int(ray[0].az_angle * RAYS / 360) % RAYS, : len(gates)] = gates
    return values


def _filled(values, wanted, otherwise):
    """Each ray's values in the wanted gates, joined across gaps, and without the recording's own scatter."""
    gates, result = np.arange(GATES), np.full_like(values, otherwise)
    for ray, known in enumerate(np.isfinite(values) & wanted):
        if known.any():
            result[ray] = np.interp(gates, gates[known], values[ray, known])
    return median_filter(result, (1, 7))


def _decode(site):
    from metpy.io import Level2File  # It takes two seconds to import.

    surveillance, doppler = Level2File(str(_path(site))).sweeps[:2]
    first_ray = surveillance[0]
    layout = first_ray[4][b"REF"][0]
    range_km = layout.first_gate + layout.gate_width * np.arange(GATES)
    loss_db = 20 * np.log10(range_km) - first_ray[2].atmos_atten * range_km
    snr_db = _moment(surveillance, b"REF") - first_ray[2].calib_dbz0 - loss_db
    rhohv = _moment(surveillance, b"RHO")
    wanted = np.isfinite(snr_db) & ~(rhohv < LEAST_RHOHV)
    phidp = _moment(surveillance, b"PHI")
    system_phidp = np.nanmedian(phidp[(rhohv > 0.98) & (range_km < 60)])
    return {
        "snr_db": np.where(wanted, snr_db, np.nan).astype(np.float32),
        "velocity_m_s": _filled(_moment(doppler, b"VEL"), wanted, 0),
        "width_m_s": _filled(_moment(doppler, b"SW"), wanted, 2),
        "zdr_db": _filled(_moment(surveillance, b"ZDR"), wanted, 0),
        "phidp_deg": _filled(phidp - system_phidp, rhohv > 0.95, 0) + np.float32(SYSTEM_PHIDP_DEG),
        "rhohv": _filled(rhohv, wanted, 0.98).clip(max=0.995),
    }


@cache
def lowest_sweep(site):
    """The numbers of an `Echo`, each as (ray, gate). They are decoded once, and then kept on disk."""
    folder = os.environ.get("RVPSIM_CACHE_DIR") or Path(__file__).parents[3] / ".pytest_cache"
    stored = Path(folder, "qualification") / f"{RECORDINGS[site]}.{CACHE_VERSION}.npz"
    if not stored.exists():
        stored.parent.mkdir(parents=True, exist_ok=True)
        partial = stored.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, **_decode(site))
        partial.replace(stored)
    with np.load(stored) as arrays:
        return dict(arrays)


@dataclass(frozen=True)
class RealScene(Weather):
    """Neighbouring rays of a real storm (KTLX, May 2019) or of real snow (KMKX, January 2020)."""

    site: str = "KTLX"
    azimuth_deg: float = 300.0

    name = "real_scene"
    weight = 2
    most_gates = GATES
    most_halved = 0.004

    @classmethod
    def suits(cls, radar):
        return radar.band in ("S", "C") and radar.pulses <= 64 and radar.nyquist_m_s > 8

    @classmethod
    def draw(cls, rng, radar):
        return cls(site=one_of(rng, *RECORDINGS), azimuth_deg=int(rng.integers(RAYS)) / 2)

    def missing(self):
        if not _path(self.site).exists():
            return f"RVPSIM_TEST_DATA does not name a folder that holds level2/{RECORDINGS[self.site]}"
        return None

    def echoes(self, radar, rng, number):
        sweep, ray = lowest_sweep(self.site), (round(self.azimuth_deg * RAYS / 360) + number) % RAYS
        gates = np.flatnonzero(np.isfinite(sweep["snr_db"][ray, : radar.gates]))
        values = {name: moment[ray, gates] for name, moment in sweep.items()}
        nearest = abs(values["width_m_s"][:, None] - WIDTHS_M_S).argmin(axis=1)
        return [Echo(gates, **values | {"width_m_s": WIDTHS_M_S[nearest]})] if len(gates) else []

    def __str__(self):
        return f"{self.name}(site={self.site}, azimuth_deg={self.azimuth_deg})"
