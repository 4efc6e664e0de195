"""Evidence that noise has heavier tails than a Gaussian's, which adds up over radials."""

import math
from typing import NamedTuple

KURTOSIS_LIMIT = 2.06
_SIGMAS, _LEAST_WEIGHT = 6, 200


class Kurtosis(NamedTuple):
    """An estimate of E|x|⁴ / P², which is 2 for Gaussian noise."""

    value: float = 2.0
    weight: float = 0.0
    """One over its variance in Gaussian noise."""

    @property
    def error(self) -> float:
        return 1 / math.sqrt(self.weight) if self.weight else math.inf

    @property
    def heavy(self) -> bool:
        """Whether it is over the limit, and beyond chance."""
        return self.weight >= _LEAST_WEIGHT and self.value > max(KURTOSIS_LIMIT, 2 + _SIGMAS * self.error)

    def join(self, other: "Kurtosis") -> "Kurtosis":
        weight = self.weight + other.weight
        total = self.value * self.weight + other.value * other.weight
        return Kurtosis(total / weight, weight) if weight else self
