"""The emulated radar: it scans a scene, folds far echoes in range and adds its receiver's noise."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, count

import numpy as np

from rvpsim.emulator import pulsing, receiver
from rvpsim.emulator.impairments import CLUTTER_RANGE_M as CLUTTER_RANGE_M
from rvpsim.emulator.impairments import CLUTTER_WIDTH_M_S as CLUTTER_WIDTH_M_S
from rvpsim.emulator.impairments import Impairments as Impairments
from rvpsim.emulator.long_pulses import spread
from rvpsim.emulator.scenes import Scene
from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Mask, Samples
from rvpsim.model.radial import EARLIER_PHASES, Radial, RadialInfo, check_radar_name
from rvpsim.model.sections import section_levels, short_pulse_gates

FARTHEST_ECHO_M = 460_000
SUN_TO_NOISE, BEAMWIDTH_DEG = 10.0, 1.0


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
        self._dual = self.impairments.dual and scene.scan[0].polarization not in ("horizontal", "vertical")
        if not self._dual and any(info.polarization == "hv_alt" for info in scene.scan):
            raise InputError("a radar with H alone cannot alternate H and V")
        if not self._dual and scene.scan[0].polarization == "ldr":
            raise InputError("a radar with H alone has no cross-polar channel for LDR")
        if not self._dual and self.impairments.dead_channel == "v":
            raise InputError("a radar with H alone has no V channel to be dead")
        self._farthest_m = FARTHEST_ECHO_M * getattr(scene, "scale", 1)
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
        if info.random_phase:
            info = RadialInfo.from_checked(vars(info) | {"tx_phases_deg": self._random_phases_deg(index)})
        rng = np.random.default_rng([self._seed, index])
        faults, powers = self.impairments, self.noise(info)
        # Faults draw from a stream of their own, so that the same weather can be seen with and without them.
        fault_rng = np.random.default_rng([self._seed, index, 1])
        h, v = (
            receiver.shaped_noise(fault_rng, noise_samples(rng, info.pulses, info.gates, power), faults)
            for power in powers
        )
        if faults.sections:
            for samples in (h, v):
                samples *= 10 ** (section_levels(faults.sections, info.gates).noise_db / 20)
        self._add_echoes(rng, fault_rng, info, h, v)
        if info.random_phase:
            sent = np.exp(1j * np.radians((info.tx_phases_deg or ())[EARLIER_PHASES:])).astype(np.complex64)
            h, v = h * sent[:, None], v * sent[:, None]
        receiver.spoil(fault_rng, info, _nominal_noise(info), faults, h, v)
        if faults.long_pulse is not None:
            sending = slice(self._short_pulse_gates(), len(faults.long_pulse.value))
            h[:, sending] = v[:, sending] = 0
        if info.short_gates:
            h[pulsing.unsampled(info)] = v[pulsing.unsampled(info)] = 0

        reported = [power * 10 ** (faults.noise_header_error_db / 10) for power in _nominal_noise(info)]
        header = info.header()
        header |= {
            "radar": self._radar,
            "seq": index,
            "sections": faults.sections,
            "volume": volume,
            "cohered": not info.random_phase,
            "time_ns": self._start_ns + volume * self._offsets_ns[-1] + self._offsets_ns[position],
            "noise_h": reported[0] if faults.noise_header else None,
            "noise_v": reported[1] if faults.noise_header and self._dual else None,
        }
        return Radial(h=h, v=v if self._dual else None, **header)

    def truth(self, info: RadialInfo, ranges_m: Doubles | None = None) -> Echo:
        """The weather at true ranges along a radial, by default its gates. SNR is over the nominal noise."""
        echo = self.scene.echo(info, info.ranges_m if ranges_m is None else ranges_m)
        return replace(echo, snr=echo.snr * self._gain)

    def spectral_modes(self, info: RadialInfo, ranges_m: Doubles | None = None) -> list[Echo]:
        """The Gaussian peaks that make up the `truth`. Most scenes have one in each gate."""
        if not hasattr(self.scene, "spectral_modes"):
            return [self.truth(info, ranges_m)]
        modes = self.scene.spectral_modes(info, info.ranges_m if ranges_m is None else ranges_m)
        return [replace(echo, snr=echo.snr * self._gain) for echo in modes]

    def echo_free(self, info: RadialInfo) -> Mask:
        """The gates of a folded radial that hold only noise: no weather from any trip, and no clutter."""
        free: Mask = np.all([echo.snr == 0 for _, echo in self._echoes(info)], axis=0)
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

    def _random_phases_deg(self, index: int) -> tuple[float, ...]:
        """A radial's `tx_phases_deg`, which start with the last ones of the radial before it."""
        scan = self.scene.scan
        earlier, own = (
            np.random.default_rng([self._seed, number + 1, 2]).uniform(
                0, 360, scan[number % len(scan)].pulses
            )
            for number in (index - 1, index)
        )
        return (*earlier[-EARLIER_PHASES:].tolist(), *own.tolist())

    def _echoes(self, info: RadialInfo) -> Iterator[tuple[pulsing.Trip, Echo]]:
        ranges_m, faults = info.ranges_m, self.impairments
        for trip in pulsing.trips(info, self._farthest_m):
            for echo in self.spectral_modes(info, ranges_m + trip.beyond_m):
                yield trip, echo
        if faults.clutter_db is not None:
            for trip in pulsing.trips(info, faults.clutter_range_m):
                strength = (ranges_m + trip.beyond_m < faults.clutter_range_m) * 10 ** (
                    faults.clutter_db / 10
                )
                yield trip, Echo.of(strength, width_m_s=faults.clutter_width_m_s, rhohv=0.8)

    def _add_echoes(
        self,
        rng: np.random.Generator,
        fault_rng: np.random.Generator,
        info: RadialInfo,
        h: Samples,
        v: Samples,
    ) -> None:
        echoes = [(trip, echo) for trip, echo in self._echoes(info) if echo.snr.any()]
        spread_deg, each = self.impairments.phase_noise_deg, 1 + (info.polarization == "hv_alt")
        before = max((trip.earlier for trip, _ in echoes), default=0)
        errors_deg = fault_rng.normal(0, spread_deg, before + each * info.pulses)
        firsts = (int(info.v_first), int(not info.v_first)) if each == 2 else (0, 0)
        for trip, echo in echoes:
            for total, samples, first in zip((h, v), echo_samples(rng, info, echo), firsts, strict=True):
                if spread_deg or (trip.earlier and info.tx_phases_deg):
                    own_deg = errors_deg[before - trip.earlier + first :: each][: info.pulses]
                    turn = np.exp(1j * np.radians(pulsing.code_deg(info, trip.earlier) + own_deg))
                    samples *= turn.astype(np.complex64)[:, None]
                total[trip.rows] += self._along_range(samples[trip.rows])

    def _along_range(self, echoes: Samples) -> Samples:
        """The samples of the gates' echoes, given the length of the pulse and the gain of each section."""
        faults, samples = self.impairments, echoes
        if faults.long_pulse is not None:
            samples, near = spread(echoes, faults.long_pulse.value), self._short_pulse_gates()
            samples[:, :near] = echoes[:, :near]
        elif (count := faults.pulse_samples) > 1:
            samples = spread(echoes, np.full(count, count**-0.5, complex), count // 2)
        if faults.sections:
            levels = section_levels(faults.sections, echoes.shape[1])
            samples = samples * 10 ** ((levels.noise_db - levels.dbz0_db) / 20)
        return samples

    def _short_pulse_gates(self) -> int:
        return short_pulse_gates(self.impairments.sections, len(self.impairments.long_pulse.value))


def _nominal_noise(info: RadialInfo) -> tuple[float, float]:
    return info.noise_h or 1.0, info.noise_v or 1.0
