"""Weather, and the insects that a weather radar must keep too."""

from dataclasses import dataclass, replace

import numpy as np

from qualification.echoes import Echo
from qualification.generators.ingredient import Ingredient, one_of, uniform
from qualification.radar import USUAL_GATES

FIRST_GATE = 100
LAST_GATE = 340
"""Weather lies between these, which leaves room on both sides for clutter alone and for noise alone."""
SYSTEM_PHIDP_DEG = 20.0
"""Near enough to 0 for alternating H and V, which must be told the system phase otherwise."""


def _is_centimetric(radar):
    return radar.band in ("S", "C", "X")


def _any_velocity(rng, radar):
    """Any that the mode can measure: two PRTs reach at least twice the Nyquist velocity of the shorter."""
    reach = 1.6 if radar.mode in ("dual_prf", "staggered") else 0.85
    return uniform(rng, -reach * radar.nyquist_m_s, reach * radar.nyquist_m_s)


def _width(rng, radar, low, high):
    """A radar is not run at a PRT that its usual weather is too wide for, so a long PRT scales these down."""
    scale = min(1, 0.3 * radar.nyquist_m_s / high)
    return uniform(rng, low * scale, high * scale)


@dataclass(frozen=True)
class Weather(Ingredient):
    """An even layer, which the kinds below change. Conditions on a case may read these fields of any kind."""

    snr_db: float = 20.0
    velocity_m_s: float = 6.0
    width_m_s: float = 2.0

    healthy = True
    elevation_deg = 0.5
    most_gates = USUAL_GATES
    radials_factor = 1
    """It is given this many times the usual number of radials."""
    most_halved = 0.01
    """The share of its strong gates that may be lost, or lose half their power."""

    def layer(self, first=FIRST_GATE, last=LAST_GATE, **changes):
        echo = Echo(np.arange(first, last), self.snr_db, self.velocity_m_s, self.width_m_s)
        return replace(echo, **{"zdr_db": 1.0, "phidp_deg": SYSTEM_PHIDP_DEG} | changes)


def _across(first=FIRST_GATE, last=LAST_GATE):
    """The place of each gate in a layer, from -1 to 1."""
    return np.linspace(-1, 1, last - first)


@dataclass(frozen=True)
class ClearAir(Weather):
    """No weather, at the usual false-alarm rate or at one that is high enough to count."""

    pfa: float | None = None

    name = "clear_air"
    radials_factor = 3

    @classmethod
    def draw(cls, rng, radar):
        return cls(pfa=one_of(rng, None, 3e-3))

    def options(self):
        return {"pfa": self.pfa} if self.pfa else {}

    def __str__(self):
        return f"{self.name}(pfa={self.pfa})"


@dataclass(frozen=True)
class Rain(Weather):
    """A cell of rain that fades into the noise, with shear and a rising PHIDP."""

    name = "rain"
    weight = 2

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 3, 50), _any_velocity(rng, radar), _width(rng, radar, 1, 4))

    def echoes(self, radar, rng, number):
        place = _across()
        snr_db = self.snr_db - (self.snr_db + 8) * place**4 + rng.normal(0, 1, len(place))
        velocity = self.velocity_m_s + 0.1 * radar.nyquist_m_s * place
        phidp = SYSTEM_PHIDP_DEG + max(self.snr_db - 20, 0) * (1 + np.sin(np.pi / 2 * place))
        return [self.layer(snr_db=snr_db, velocity_m_s=velocity, phidp_deg=phidp, rhohv=0.985)]


@dataclass(frozen=True)
class Layer(Weather):
    """An even layer, in whichever gates a test wants it."""

    first: int = FIRST_GATE
    last: int = LAST_GATE
    rhohv: float = 0.99

    name = "layer"

    def echoes(self, radar, rng, number):
        return [self.layer(self.first, self.last, rhohv=self.rhohv)]


@dataclass(frozen=True)
class StillSnow(Weather):
    """Snow with a narrow spectrum, within 0.5 m/s of zero velocity."""

    name = "still_snow"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 8, 35), uniform(rng, -0.5, 0.5), uniform(rng, 0.3, 1))

    def echoes(self, radar, rng, number):
        return [self.layer(zdr_db=0.3)]


@dataclass(frozen=True)
class CloudOverhead(Weather):
    """A cloud that hardly falls, seen by a beam that points straight up."""

    name = "cloud_overhead"
    elevation_deg = 90.0

    @classmethod
    def suits(cls, radar):
        return radar.mode in ("uniform", "windowed", "alternating") and radar.pulses >= 32

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 0, 30), uniform(rng, -1, 0.1), uniform(rng, 0.1, 0.4))

    def header(self, radar, number):
        return {"sweep_mode": "vertical_pointing"}

    def echoes(self, radar, rng, number):
        return [self.layer(40, 240, zdr_db=0.0)]


@dataclass(frozen=True)
class MeltingLayer(Weather):
    """Rain, then a bright band with a RHOHV of 0.9, then narrower snow."""

    name = "melting_layer"
    elevation_deg = 4.0

    @classmethod
    def draw(cls, rng, radar):
        velocity = one_of(rng, uniform(rng, -1, 1), _any_velocity(rng, radar))
        return cls(uniform(rng, 12, 35), velocity, _width(rng, radar, 0.8, 2))

    def echoes(self, radar, rng, number):
        place = _across()
        melting = np.exp(-((place / 0.2) ** 2))
        echo = self.layer(
            snr_db=self.snr_db + 8 * melting - 10 * place.clip(0),
            width_m_s=np.where(place > 0.2, 0.6, 1) * self.width_m_s,
            zdr_db=0.4 + 1.5 * melting,
            phidp_deg=SYSTEM_PHIDP_DEG + 5 * melting,
            rhohv=0.99 - 0.09 * melting,
        )
        return [echo]


@dataclass(frozen=True)
class Hail(Weather):
    """A core of up to 70 dB SNR with steep sides, a RHOHV of 0.88 and a steep rise of PHIDP."""

    name = "hail"
    suits = staticmethod(_is_centimetric)

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 50, 70), _any_velocity(rng, radar), _width(rng, radar, 2, 6))

    def echoes(self, radar, rng, number):
        place = _across()
        core = np.exp(-((place / 0.2) ** 2))
        echo = self.layer(
            snr_db=self.snr_db - 35 * (1 - core) + rng.normal(0, 2, len(place)),
            zdr_db=2 - 2 * core,
            phidp_deg=SYSTEM_PHIDP_DEG + 60 * (1 + np.tanh(place / 0.3)),
            rhohv=0.985 - 0.105 * core,
        )
        return [echo]


@dataclass(frozen=True)
class Insects(Weather):
    """Weak, speckled echo near the radar, with a high ZDR and a low RHOHV, and rain behind it."""

    phidp_deg: float = 80.0
    """The insects' own phase at their far end."""

    name = "insects"

    @classmethod
    def draw(cls, rng, radar):
        velocity = uniform(rng, -0.5 * radar.nyquist_m_s, 0.5 * radar.nyquist_m_s)
        return cls(uniform(rng, 3, 20), velocity, _width(rng, radar, 1, 2.5), uniform(rng, 30, 130))

    def echoes(self, radar, rng, number):
        count = 120
        swarm = self.layer(
            0,
            count,
            snr_db=self.snr_db + rng.normal(0, 3, count),
            zdr_db=rng.normal(5, 1.5, count),
            phidp_deg=np.linspace(40, self.phidp_deg, count),
            rhohv=0.8,
        )
        return [swarm, self.layer(200, LAST_GATE, snr_db=25.0)]


@dataclass(frozen=True)
class TwoModes(Weather):
    """Two peaks in the spectrum, as from drizzle under cloud or shear within the beam."""

    under_db: float = 15.0
    apart_m_s: float = 10.0

    name = "two_modes"

    @classmethod
    def draw(cls, rng, radar):
        apart = uniform(rng, 0.15 * radar.nyquist_m_s, 0.4 * radar.nyquist_m_s)
        width = uniform(rng, 0.03 * radar.nyquist_m_s, 0.06 * radar.nyquist_m_s)
        velocity = uniform(rng, -0.6 * radar.nyquist_m_s, 0.4 * radar.nyquist_m_s)
        return cls(uniform(rng, 15, 40), velocity, width, uniform(rng, 0, 18), apart)

    def echoes(self, radar, rng, number):
        weaker = self.layer(
            snr_db=self.snr_db - self.under_db, velocity_m_s=self.velocity_m_s + self.apart_m_s
        )
        return [self.layer(), weaker]


@dataclass(frozen=True)
class Tornado(Weather):
    """A storm with a vortex in 24 gates: strong shear, a very wide spectrum, and debris."""

    name = "tornado"

    @classmethod
    def suits(cls, radar):
        return _is_centimetric(radar) and radar.nyquist_m_s > 12

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 25, 50), _any_velocity(rng, radar) / 2, _width(rng, radar, 2, 4))

    def echoes(self, radar, rng, number):
        place = _across() / 0.05
        inside = abs(place) < 2
        swirl = np.where(abs(place) < 1, place, 1 / place)  # Rankine's vortex.
        echo = self.layer(
            snr_db=self.snr_db + 8 * inside,
            velocity_m_s=self.velocity_m_s + radar.nyquist_m_s * swirl,
            width_m_s=np.where(inside, 0.45 * radar.nyquist_m_s, self.width_m_s),
            zdr_db=np.where(inside, 0, 2),
            rhohv=np.where(inside, 0.6, 0.98),
        )
        return [echo]


@dataclass(frozen=True)
class SharpEdges(Weather):
    """Showers from 2 to 60 gates long, that start and end within one gate."""

    name = "sharp_edges"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 10, 50), _any_velocity(rng, radar), _width(rng, radar, 1, 4))

    def echoes(self, radar, rng, number):
        showers = np.r_[100:160, 180:182, 200:206, 225:240, 260:290, 300:340]
        return [self.layer(gates=showers, rhohv=0.98)]


@dataclass(frozen=True)
class Widespread(Weather):
    """Echo in every gate, so that the radial cannot measure its own noise."""

    name = "widespread"

    @classmethod
    def draw(cls, rng, radar):
        return cls(uniform(rng, 3, 25), _any_velocity(rng, radar), _width(rng, radar, 1, 4))

    def echoes(self, radar, rng, number):
        return [self.layer(0, radar.gates, snr_db=self.snr_db + 2 * np.sin(np.arange(radar.gates) / 40))]
