"""Ways in which a working transmitter and receiver differ from ideal ones."""

from dataclasses import dataclass

import numpy as np

from qualification.generators.ingredient import Ingredient, one_of, uniform


@dataclass(frozen=True)
class PhaseJitter(Ingredient):
    """Each pulse's phase is wrong, by 0.1° to 1° rms."""

    rms_deg: float = 0.5

    name = "phase_jitter"
    weight = 1.5
    healthy = True

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 0.1, 1))

    def transmitter_gain(self, rng, pulses):
        return np.exp(1j * np.radians(rng.normal(0, self.rms_deg, pulses)))


@dataclass(frozen=True)
class AmplitudeJitter(Ingredient):
    """Each pulse's power is wrong, by 0.02 to 0.15 dB rms."""

    rms_db: float = 0.05

    name = "amplitude_jitter"
    healthy = True

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 0.02, 0.15))

    def transmitter_gain(self, rng, pulses):
        return 10 ** (rng.normal(0, self.rms_db, pulses) / 20)


@dataclass(frozen=True)
class NoiseByRange(Ingredient):
    """The near gates are 1 to 4 dB quieter than the header says, with a step or a ramp."""

    near_db: float = -3.0
    near_gates: int = 100
    shape: str = "step"

    name = "noise_by_range"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, -4, -1), int(rng.integers(40, 140)), one_of(rng, "step", "ramp"))

    def noise_power(self, gates, number):
        nearness = (1 - np.arange(gates) / self.near_gates).clip(0)
        return 10 ** (self.near_db * (np.ceil(nearness) if self.shape == "step" else nearness) / 10)


@dataclass(frozen=True)
class NoiseByElevation(Ingredient):
    """The tilt before had up to 1.5 dB more or less noise. Each header is right."""

    earlier_db: float = -1.0

    name = "noise_by_elevation"
    healthy = True

    @classmethod
    def draw(cls, rng, radar):
        # The ground and the air are warm, so the higher of two tilts is the quieter.
        return cls(uniform(rng, 0.3, 1.5) * (1 if radar.elevation_deg > 1 else -1))

    def noise_power(self, gates, number):
        return 10 ** (self.earlier_db / 10) if number < 0 else 1.0

    def header(self, radar, number):
        if number >= 0:
            return {}
        elevation = 0.5 if self.earlier_db > 0 else 19.5
        return {"elevation_deg": elevation, "sweep": 0, "noise_h": self.noise_power(1, number)}


@dataclass(frozen=True)
class HeavyTails(Ingredient):
    """K-distributed noise, with a kurtosis of 2.1 to 2.6 where a Gaussian's is 2."""

    kurtosis: float = 2.3

    name = "heavy_tails"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 2.1, 2.6))

    def reshape_noise(self, rng, noise):
        order = 2 / (self.kurtosis - 2)
        return noise * np.sqrt(rng.standard_gamma(order, noise.shape, np.float32) / np.float32(order))


@dataclass(frozen=True)
class CorrelatedGates(Ingredient):
    """The receiver's filter is 2 to 10 gates long, for echo and noise alike."""

    length: int = 4

    name = "correlated_gates"

    @classmethod
    def draw(cls, rng, radar):
        return cls(one_of(rng, 2, 2, 3, 4, 10))

    def range_weights(self):
        return np.full(self.length, self.length**-0.5)
