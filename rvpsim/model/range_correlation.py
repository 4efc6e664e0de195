"""What has been measured of how the samples within a gate are correlated."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]


class Measured(NamedTuple):
    """The mean of x·xᴴ over a gate's L samples x, scaled to a trace of L, and how much it rests on."""

    matrix: Matrix
    weight: float

    def packed(self) -> tuple[bytes, float]:
        """In types that a trace and a context can hold."""
        return self.matrix.tobytes(), self.weight

    @classmethod
    def unpacked(cls, matrix: bytes, weight: float) -> Self:
        values = np.frombuffer(matrix, np.complex128)
        return cls(values.reshape(math.isqrt(len(values)), -1), weight)


def joined(one: Measured | None, other: Measured | None) -> Measured | None:
    """The weighted mean of two measurements, either of which may be lacking."""
    if one is None or other is None:
        return one or other
    weight = one.weight + other.weight
    return Measured((one.weight * one.matrix + other.weight * other.matrix) / weight, weight)
