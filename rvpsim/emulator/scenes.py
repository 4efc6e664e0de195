"""What the emulated radar looks at. The built-in scenes are synthetic, so their truth is known."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rvpsim.emulator.cloud import CloudLayers
from rvpsim.emulator.level2 import Level2Scene
from rvpsim.emulator.models import CLOUD_RADAR, RadarSetup
from rvpsim.emulator.scans import volume
from rvpsim.emulator.synthesis import Echo, combined
from rvpsim.errors import InputError, unknown
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import RadialInfo

WEAKEST_DB = -15.0
"""The storm and the clear air have no echo at all below this SNR, so that a false alarm is well defined."""

RADAR_OPTIONS = frozenset(field.name for field in fields(RadarSetup))
LEVEL2_OPTIONS = frozenset({"phase_code"})

_EARTH_KM = 6371 * 4 / 3
_FULL_SIZE_M = 300_000


class Scene(Protocol):
    """A scene whose spectra have several peaks also has `spectral_modes`, which gives an `Echo` for each."""

    scan: list[RadialInfo]
    """The radials of one volume, with `seq` counting from 0. A `time_ns` on the first is when it began."""

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        """The moments at true ranges along a radial of the scan."""


class Noise:
    """An empty sky."""

    def __init__(self, vcp: int | None, seed: int, setup: RadarSetup | None = None) -> None:
        self.scan = volume(vcp, setup, seed)
        reach_m = max(info.first_gate_m + info.gates * info.gate_spacing_m for info in self.scan)
        self.scale = (setup and setup.scene_scale) or min(max(reach_m, 1) / _FULL_SIZE_M, 1.0)
        """Every distance in the scene is this share of its full size, so that it fits a shorter reach."""

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        return Echo.of(np.zeros_like(ranges_m))


class _Weather(Noise):
    """A steady south-westerly wind, and a seeded texture that roughens the outline of an echo."""

    def __init__(self, vcp: int | None, seed: int, setup: RadarSetup | None = None) -> None:
        super().__init__(vcp, seed, setup)
        rng = np.random.default_rng(seed)
        self._waves = 2 * np.pi / rng.uniform(18, 110, 10) * np.exp(2j * np.pi * rng.random(10))
        self._phases = 2 * np.pi * rng.random(10)

    def _texture(self, info: RadialInfo, km: Doubles) -> Doubles:
        """A smooth field with mean 0 and variance 1."""
        along = (self._waves * np.exp(1j * np.radians(info.azimuth_deg))).real
        waves = np.sin((np.outer(along, km) + self._phases[:, None]).astype(np.float32))
        field: Doubles = waves.sum(axis=0, dtype=np.float64) * np.sqrt(2 / len(along))
        return field

    @staticmethod
    def _height_km(info: RadialInfo, km: Doubles) -> Doubles:
        height: Doubles = km * np.sin(np.radians(info.elevation_deg)) + km**2 / (2 * _EARTH_KM)
        return height

    @staticmethod
    def _wind(info: RadialInfo, speed_m_s: float) -> float:
        azimuth, elevation = np.radians([info.azimuth_deg - 60, info.elevation_deg])
        return float(speed_m_s * np.cos(azimuth) * np.cos(elevation))

    @staticmethod
    def _linear(snr_db: Doubles) -> Doubles:
        return np.where(snr_db >= WEAKEST_DB, 10 ** (snr_db / 10), 0.0)


class Storm(_Weather):
    """Cells with strong cores and wide, weak edges.

    The cell at 120° and 200 km stands alone beyond the Doppler range. The one at 45° and 245 km folds onto
    the one at 40° and 100 km.
    """

    CELLS = ((300, 80, 30, 48), (40, 100, 40, 44), (120, 200, 38, 38), (45, 245, 28, 28), (225, 120, 44, 14))
    """Azimuth in degrees, range and radius in km, and the core's SNR above the edge's in dB."""

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        km = ranges_m / (1000 * self.scale)
        texture = self._texture(info, km)
        snr_db = np.full_like(km, -np.inf)
        for azimuth_deg, range_km, radius_km, core_db in self.CELLS:
            distance = abs(km * np.exp(1j * np.radians(info.azimuth_deg - azimuth_deg)) - range_km)
            squared = (distance / radius_km * np.exp(0.2 * texture)) ** 2
            snr_db = np.maximum(snr_db, 4 - 5 * squared - 3 * squared**3 + core_db * np.exp(-6 * squared))
        snr_db += texture - 5 * (self._height_km(info, km) - 8).clip(0)
        strength = snr_db.clip(0, 50) / 50
        return Echo.of(
            self._linear(snr_db),
            velocity_m_s=self._wind(info, 18) + 1.5 * texture,
            width_m_s=1.5 + 0.25 * np.rint(10 * strength),
            zdr_db=0.5 + 2.5 * strength,
            rhohv=0.98,
            phidp_deg=25 + 0.3 * km,
        )


class ClearAir(_Weather):
    """Insects in a boundary layer 2 km deep: weak, with a high ZDR and a low ρhv."""

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        km = ranges_m / (1000 * self.scale)
        texture = self._texture(info, km)
        above_km = (self._height_km(info, km) - 1).clip(0)
        snr_db = 20 * np.log10(45 / km.clip(5)) + 2 * texture - 10 * above_km
        return Echo.of(self._linear(snr_db), self._wind(info, 7) + 0.5 * texture, 1.5, 4.0, 0.8, 60.0)


class Cloud(_Weather):
    """Thin cloud and drizzle at their true heights. They drift past once in each volume."""

    def __init__(self, vcp: int | None, seed: int, setup: RadarSetup | None = None) -> None:
        super().__init__(vcp, seed, setup)
        self.scale = (setup and setup.scene_scale) or 1.0
        self._layers = CloudLayers(seed)

    def spectral_modes(self, info: RadialInfo, ranges_m: Doubles) -> list[Echo]:
        height_km = self._height_km(info, ranges_m / (1000 * self.scale))
        upward, wind_m_s = np.sin(np.radians(info.elevation_deg)), self._wind(info, 6)
        return [
            replace(mode, velocity_m_s=mode.velocity_m_s * upward + wind_m_s)
            for mode in self._layers.modes(info.seq / len(self.scan) % 1, height_km)
        ]

    def echo(self, info: RadialInfo, ranges_m: Doubles) -> Echo:
        return combined(self.spectral_modes(info, ranges_m))


SCENES = {"storm": Storm, "clear-air": ClearAir, "noise": Noise, "cloud": Cloud}


def load_scene(source: str | Path = "storm", vcp: int | None = None, seed: int = 0, **radar: Any) -> Scene:
    """A built-in scene by name, or else a Level II file, which brings its own radar and scan strategy.

    `radar` has the fields of `RadarSetup`, of which a file takes only `phase_code`. None is ignored.
    """
    if seed < 0:
        raise InputError(f"seed must not be negative, not {seed}")
    for name in radar.keys() - RADAR_OPTIONS:
        raise unknown("option", name, sorted(RADAR_OPTIONS))
    given = {name: value for name, value in radar.items() if value is not None}
    if source == "cloud":
        given.setdefault("radar_model", CLOUD_RADAR)
    setup = RadarSetup(**given)
    if setup.radar_model == CLOUD_RADAR and vcp is None:
        # Nothing folds in range at the zenith, so the radials need no surveillance sweep before them.
        usual: dict[str, Any] = {} if setup.mode else {"waveform": "surveillance"}
        usual["sweep_mode"] = "vertical_pointing"
        setup = RadarSetup(**usual | given)
    if isinstance(source, str) and source in SCENES:
        return SCENES[source](vcp, seed, setup)
    if not Path(source).is_file():
        raise InputError(f"{source} is neither a file nor a scene ({', '.join(SCENES)})")
    if refused := sorted(given.keys() - LEVEL2_OPTIONS):
        raise InputError(f"{source} brings its own radar, so {' and '.join(refused)} cannot go with it")
    return Level2Scene(Path(source), setup.phase_code)
