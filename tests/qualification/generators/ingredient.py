"""What every kind of weather, nuisance and flaw has in common."""

from dataclasses import dataclass, fields

import numpy as np


def uniform(rng, low, high):
    """A random value, rounded so that a case prints exactly as it is."""
    return float(f"{rng.uniform(low, high):.3g}")


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


@dataclass(frozen=True)
class Ingredient:
    """One part of a case. Its fields are the values that are drawn, and it overrides the hooks that it needs.

    The first line of a subclass's docstring is its row in docs/qualification.md. `number` counts the
    radials: those from 0 on are scored, and the negative ones before them give the processor a history.
    """

    name = "none"
    weight = 1.0
    """How often it is drawn, against the others in its table."""
    healthy = False
    """Whether a radial with this in it must have no note."""

    @classmethod
    def suits(cls, radar):
        """Whether such a radar can meet this."""
        return True

    @classmethod
    def draw(cls, rng, radar):
        """One with random values that suit the radar."""
        return cls()

    def missing(self):
        """Why it cannot be simulated on this machine, if it cannot."""
        return None

    def options(self):
        """Processing settings that both processors are given."""
        return {}

    def header(self, radar, number):
        """Keywords of `Radial` that it changes."""
        return {}

    def echoes(self, radar, rng, number):
        """The `Echo` objects in a scored radial."""
        return []

    def transmitter_gain(self, rng, pulses):
        """The complex factor by which each pulse differs from what the processor is told."""
        return None

    def noise_power(self, gates, number):
        """The receiver's noise over its usual value, as one number or as one for each gate."""
        return 1.0

    def reshape_noise(self, rng, noise):
        """The receiver's noise, given Gaussian noise. The power must not change."""
        return noise

    def interference(self, rng, shape, number):
        """Samples from another source and their power in H while it is on, or None where there are none."""
        return None

    def range_weights(self):
        """The receiver's impulse response along range, with squares that sum to 1."""
        return np.ones(1)

    def __str__(self):
        values = ", ".join(f"{each.name}={getattr(self, each.name)}" for each in fields(self))
        return f"{self.name}({values})" if values else self.name


@dataclass(frozen=True)
class Nothing(Ingredient):
    """None."""

    healthy = True
