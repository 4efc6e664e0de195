"""Echo that is not weather: the ground, and moving things on it and above it."""

from dataclasses import dataclass, replace

import numpy as np

from qualification.echoes import Echo
from qualification.generators.ingredient import Ingredient, uniform

GATES = np.arange(10, 200)
"""About half of these are under the usual weather."""


def _textured(rng, gates, cnr_db, width_m_s, texture_db):
    """Still scatterers whose power, ZDR, PHIDP and RHOHV are unrelated from one gate to the next."""
    count = len(gates)
    return Echo(
        gates,
        snr_db=cnr_db - texture_db * abs(rng.standard_normal(count)),
        width_m_s=width_m_s,
        zdr_db=4 * rng.standard_normal(count),
        phidp_deg=360 * rng.random(count),
        rhohv=1 - rng.random(count) ** 2 / 2,
        kind="ground",
    )


@dataclass(frozen=True)
class Surface(Ingredient):
    cnr_db: float = 40.0
    """The strongest gates' power over the noise."""

    @classmethod
    def suits(cls, radar):
        return radar.elevation_deg < 5


@dataclass(frozen=True)
class Ground(Surface):
    """Ground clutter of up to 50 dB, with texture in power and polarimetry."""

    width_m_s: float = 0.25

    name = "ground"
    weight = 3

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 10, 50), uniform(rng, 0.1, 0.28))

    def echoes(self, radar, rng, number):
        return [_textured(rng, GATES, self.cnr_db, self.width_m_s, texture_db=6)]


@dataclass(frozen=True)
class Trees(Surface):
    """The same in a breeze or a gale, which gives its spectrum exponential tails."""

    wind_slope_s_m: float = 5.7
    """Billingsley's slope: 12 in light air, 8 in a breeze, 5.7 in wind and 4.3 in a gale."""

    name = "trees"
    weight = 1.5

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 20, 50), uniform(rng, 4.3, 12))

    def echoes(self, radar, rng, number):
        still = _textured(rng, GATES, self.cnr_db, 0.1, texture_db=6)
        return [replace(still, wind_slope_s_m=self.wind_slope_s_m)]


@dataclass(frozen=True)
class Towers(Surface):
    """One strong, still gate in every 25."""

    name = "towers"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 30, 50))

    def echoes(self, radar, rng, number):
        return [_textured(rng, np.arange(12, 350, 25), self.cnr_db, 0.15, texture_db=3)]


@dataclass(frozen=True)
class Turbines(Surface):
    """A wind farm: still masts, and blades whose echo fills the spectrum."""

    name = "turbines"
    weight = 0.5

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 30, 60))

    def echoes(self, radar, rng, number):
        masts = replace(_textured(rng, np.arange(60, 140, 4), self.cnr_db, 0.15, 3), kind="target")
        tips_m_s = rng.uniform(-60, 60, len(masts.gates))
        return [masts, replace(masts, snr_db=masts.snr_db - 10, velocity_m_s=tips_m_s, width_m_s=15.0)]


@dataclass(frozen=True)
class Sea(Surface):
    """Waves, which move at a few m/s and fade with range."""

    velocity_m_s: float = -2.8

    name = "sea"
    weight = 0.5

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 15, 45), uniform(rng, -4, 4))

    def echoes(self, radar, rng, number):
        gates = np.arange(130)
        swell_db = 10 * np.log10(rng.gamma(2, 1 / 2, len(gates)))  # This makes the amplitude K-distributed.
        snr_db = self.cnr_db * (1 - gates / len(gates)) + swell_db
        return [Echo(gates, snr_db, self.velocity_m_s, 0.7, zdr_db=-3.0, rhohv=0.6, kind="target")]


@dataclass(frozen=True)
class Aircraft(Surface):
    """Three strong, fast point targets, each in a new gate on every radial."""

    name = "aircraft"
    weight = 0.5

    @classmethod
    def suits(cls, radar):
        return True

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 30, 70))

    def echoes(self, radar, rng, number):
        still = _textured(rng, rng.choice(radar.gates, 3, replace=False), self.cnr_db, 0.3, texture_db=3)
        return [replace(still, velocity_m_s=rng.uniform(-250, 250, 3), kind="target")]
