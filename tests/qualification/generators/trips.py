"""Storms beyond the unambiguous range.

Under one PRT and a coherent transmitter with no phase code, nothing tells a second trip from a first, so
that is not drawn.
"""

from dataclasses import dataclass

import numpy as np

from qualification.echoes import Echo
from qualification.generators.ingredient import Ingredient, uniform
from qualification.generators.weather import SYSTEM_PHIDP_DEG


@dataclass(frozen=True)
class SecondTrip(Ingredient):
    """A storm in the second trip, partly over the first trip's weather, in a mode that can place it."""

    snr_db: float = 20.0
    velocity_m_s: float = -10.0
    width_m_s: float = 2.0
    first: int = 40
    last: int = 160
    """Where it appears in the first trip."""

    name = "second_trip"
    weight = 4
    kind = "far"

    @classmethod
    def suits(cls, radar):
        return radar.mode in ("split_cut", "sz2", "staggered")

    @classmethod
    def draw(cls, rng, radar):
        nyquist = radar.nyquist_m_s
        return cls(
            uniform(rng, 0, 40), uniform(rng, -nyquist, nyquist), uniform(rng, 0.04 * nyquist, 0.15 * nyquist)
        )

    def echoes(self, radar, rng, number):
        gates = np.arange(self.first, self.last) + (radar.trip_gates if self.kind == "far" else 0)
        return [
            Echo(gates, self.snr_db, self.velocity_m_s, self.width_m_s, 1.0, SYSTEM_PHIDP_DEG, kind=self.kind)
        ]

    def __str__(self):
        return (
            f"{self.name}(snr_db={self.snr_db}, velocity_m_s={self.velocity_m_s}, width_m_s={self.width_m_s})"
        )


@dataclass(frozen=True)
class RecoveredTrip(SecondTrip):
    """A second trip under random phase, with `second_trip = "recover"`."""

    name = "recovered_trip"
    weight = 8

    @classmethod
    def suits(cls, radar):
        return radar.mode == "random_phase"

    def options(self):
        return {"second_trip": "recover"}


@dataclass(frozen=True)
class MagnetronTrip(SecondTrip):
    """A magnetron's second trip, which is white from pulse to pulse. No phases are recorded."""

    name = "magnetron_trip"
    weight = 1
    kind = "incoherent"

    @classmethod
    def suits(cls, radar):
        return radar.mode in ("uniform", "windowed", "dual_prf") and radar.elevation_deg < 5
