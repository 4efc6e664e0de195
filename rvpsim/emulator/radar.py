"""The emulated radar: it scans a scene, folds far echoes in range and adds its receiver's noise."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, count

import numpy as np

from rvpsim.emulator.scenes import Scene
from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Mask
from rvpsim.model.radial import Radial, RadialInfo, check_radar_name

FARTHEST_ECHO_M = 460_000
SUN_TO_NOISE, BEAMWIDTH_DEG = 10.0, 1.0
CLUTTER_RANGE_M, CLUTTER_WIDTH_M_S = 20_000, 0.28


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """How a real radar differs from an ideal one. The header reports none of the changes in noise."""

    noise_ripple_db: float = 0.0
    """The noise rises and falls by this much, three times a turn."""
    noise_header_error_db: float = 0.0
    """The header's noise over the nominal one: negative means too low."""
    sun_azimuth_deg: float | None = None
    """The sun adds `SUN_TO_NOISE` times the noise there, across one beamwidth."""
    clutter_db: float | None = None
    """The clutter-to-noise ratio of ground echo out to `CLUTTER_RANGE_M`."""
    noise_header: bool = True
    dual: bool = True

    def __post_init__(self) -> None:
        limits = {
            "noise_ripple_db": 20,
            "noise_header_error_db": 20,
            "sun_azimuth_deg": 360,
            "clutter_db": 100,
        }
        for name, limit in limits.items():
            value = getattr(self, name)
            if value is not None and not abs(value) <= limit:
                raise InputError(f"{name} must be from {-limit} to {limit}, not {value}")


class Emulator:
    """Makes the radials of a scene. The same seed gives the same samples, in whatever order they are made.

    `loss_db` weakens every echo and leaves the calibration alone, so reflectivity falls by as much.
    """

    def __init__(
        self,
        scene: Scene,
        seed: int = 0,
        loss_db: float = 0.0,
        impairments: Impairments | None = None,
        radar: str | None = None,
        start_ns: int | None = None,
    ) -> None:
        if not abs(loss_db) <= 200:
            raise InputError(f"loss_db must be from -200 to 200, not {loss_db}")
        if seed < 0:
            raise InputError(f"seed must not be negative, not {seed}")
        self.scene = scene
        self.impairments = impairments or Impairments()
        self._seed = seed
        self._gain = 10 ** (-loss_db / 10)
        self._radar = check_radar_name(scene.scan[0].radar if radar is None else radar)
        self._start_ns = (scene.scan[0].time_ns or time.time_ns()) if start_ns is None else start_ns
        self._offsets_ns = [0, *accumulate(round(info.dwell_s * 1e9) for info in scene.scan)]

    def radials(self, loop: bool = False) -> Iterator[Radial]:
        """One volume, or with `loop` one after another for ever."""
        return map(self.radial, count() if loop else range(len(self.scene.scan)))

    def radial(self, index: int) -> Radial:
        """The radial with this sequence number."""
        volume, position = divmod(index, len(self.scene.scan))
        info = self.scene.scan[position]
        rng = np.random.default_rng([self._seed, index])
        h, v = (noise_samples(rng, info.pulses, info.gates, power) for power in self.noise(info))
        for echo in self._echoes(info):
            if echo.snr.any():
                echo_h, echo_v = echo_samples(rng, info, echo)
                h += echo_h
                v += echo_v

        faults = self.impairments
        reported = [power * 10 ** (faults.noise_header_error_db / 10) for power in _nominal_noise(info)]
        header = info.header()
        header |= {
            "radar": self._radar,
            "seq": index,
            "volume": volume,
            "time_ns": self._start_ns + volume * self._offsets_ns[-1] + self._offsets_ns[position],
            "noise_h": reported[0] if faults.noise_header else None,
            "noise_v": reported[1] if faults.noise_header and faults.dual else None,
        }
        return Radial(h=h, v=v if faults.dual else None, **header)

    def truth(self, info: RadialInfo, ranges_m: Doubles | None = None) -> Echo:
        """The weather at true ranges along a radial, by default its gates. SNR is over the nominal noise."""
        echo = self.scene.echo(info, info.ranges_m if ranges_m is None else ranges_m)
        return replace(echo, snr=echo.snr * self._gain)

    def echo_free(self, info: RadialInfo) -> Mask:
        """The gates of a folded radial that hold only noise: no weather from any trip, and no clutter."""
        free: Mask = np.all([echo.snr == 0 for echo in self._echoes(info)], axis=0)
        return free

    def noise(self, info: RadialInfo) -> tuple[float, float]:
        """The true noise powers of a radial in H and V, whatever its header says."""
        faults = self.impairments
        factor = 10 ** (faults.noise_ripple_db * math.sin(3 * math.radians(info.azimuth_deg)) / 10)
        if faults.sun_azimuth_deg is not None:
            off_deg = math.remainder(info.azimuth_deg - faults.sun_azimuth_deg, 360)
            factor += SUN_TO_NOISE * 0.5 ** ((2 * off_deg / BEAMWIDTH_DEG) ** 2)
        noise_h, noise_v = _nominal_noise(self.scene.scan[info.seq % len(self.scene.scan)])
        return noise_h * factor, noise_v * factor

    def _echoes(self, info: RadialInfo) -> Iterator[Echo]:
        ranges_m = info.ranges_m
        for trip in range(math.ceil(FARTHEST_ECHO_M / info.unambiguous_range_m)):
            yield self.truth(info, ranges_m + trip * info.unambiguous_range_m)
        if self.impairments.clutter_db is not None:
            strength = (ranges_m < CLUTTER_RANGE_M) * 10 ** (self.impairments.clutter_db / 10)
            yield Echo.of(strength, width_m_s=CLUTTER_WIDTH_M_S, rhohv=0.8)


def _nominal_noise(info: RadialInfo) -> tuple[float, float]:
    return info.noise_h or 1.0, info.noise_v or 1.0
