"""Power from other sources: the sun and other transmitters."""

from dataclasses import dataclass

import numpy as np

from qualification.echoes import white
from qualification.generators.ingredient import Ingredient, uniform

POLARISATION = np.array([1, 0.8 * np.exp(0.9j)], np.complex64)
"""How one transmitter's signal divides between H and V."""


@dataclass(frozen=True)
class Source(Ingredient):
    level_db: float = 10.0
    """Its power in H over the noise, while it is on."""

    def polarised(self, rng, shape, is_on=True):
        channels, pulses, gates = shape
        signal = white(rng, pulses, gates) * is_on * np.float32(10 ** (self.level_db / 20))
        return signal * POLARISATION[:channels, None, None], 10 ** (self.level_db / 10)


@dataclass(frozen=True)
class Sun(Source):
    """Unpolarised noise on seven radials. The last two are scored, and so are those after them."""

    name = "sun"

    @classmethod
    def suits(cls, radar):
        return radar.elevation_deg < 90

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, -3, 15))

    def interference(self, rng, shape, number):
        if not -5 <= number < 2:
            return None
        return white(rng, *shape) * np.float32(10 ** (self.level_db / 20)), 10 ** (self.level_db / 10)


@dataclass(frozen=True)
class Jammer(Source):
    """Steady noise that is common to H and V."""

    name = "jammer"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, -6, 20))

    def interference(self, rng, shape, number):
        return self.polarised(rng, shape) if number >= 0 else None


@dataclass(frozen=True)
class Wlan(Source):
    """Packets of noise 60 to 900 gates long, from 0 to 30 dB, for up to 40 % of the time."""

    duty: float = 0.3

    name = "wlan"
    weight = 1.5

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 0, 30), uniform(rng, 0.02, 0.4))

    def interference(self, rng, shape, number):
        if number < 0:
            return None
        _, pulses, gates = shape
        # Twice the packets that the dwell needs on average, so that they do not run out.
        packets = rng.integers(60, 900, int(2 * pulses * gates * self.duty / 480) + 20)
        pauses = rng.exponential(480 * (1 - self.duty) / self.duty, len(packets))
        switches = np.cumsum(np.column_stack([pauses, packets]))
        is_on = np.searchsorted(switches, np.arange(pulses * gates)) % 2 == 1
        return self.polarised(rng, shape, is_on.reshape(pulses, gates))


@dataclass(frozen=True)
class OtherRadar(Source):
    """Another radar's pulses, each of which hits one sample."""

    duty: float = 1e-3

    name = "other_radar"
    weight = 0.7

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 15, 50), uniform(rng, 3e-4, 3e-3))

    def interference(self, rng, shape, number):
        return self.polarised(rng, shape, rng.random(shape[1:]) < self.duty) if number >= 0 else None
