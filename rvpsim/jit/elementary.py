"""Branch-free float32 logarithm and arctangent, good to about 2e-7, of a scalar or a `wide` vector.

A call to the C library's versions stops a loop from being vectorised, and costs ten times as much.
"""

import math
from typing import Any

import numpy as np

from rvpsim.jit.gate_vectors import from_bits, to_bits, to_float, where
from rvpsim.jit.kernels import helper

f32: Any = np.float32
"""Constants need this cast in a kernel: a bare literal widens the whole expression to float64."""
i32: Any = np.int32

_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23


@helper
def log(x: Any) -> Any:
    """ln x for a positive, finite, normal x; rubbish otherwise."""
    bits = to_bits(x)
    exponent = to_bits(from_bits(bits - _SQRT_HALF_BITS)) >> _MANTISSA_BITS  # A scalar must wrap at 32 bits.
    mantissa = from_bits(bits - (exponent << _MANTISSA_BITS))
    # With the mantissa between √½ and √2, the series of 2·artanh(s) needs five terms.
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * (f32(2 / 7) + z * f32(2 / 9))))
    return s * series + to_float(exponent) * f32(math.log(2))


@helper
def arctan2(y: Any, x: Any) -> Any:
    """The angle of x + jy in ±π, and 0 for 0."""
    ax, ay = abs(x), abs(y)
    steep = ay > ax
    small, large = where(steep, ax, ay), where(steep, ay, ax)
    # Turning by 45° keeps |t| under tan(π/8), where Gregory's series needs eight terms.
    turned = small > f32(math.tan(math.pi / 8)) * large
    t = where(turned, small - large, small) / where(turned, small + large, large)
    z = t * t
    tail = f32(1 / 9) - z * (f32(1 / 11) - z * (f32(1 / 13) - z * f32(1 / 15)))
    angle = t * (f32(1) - z * (f32(1 / 3) - z * (f32(1 / 5) - z * (f32(1 / 7) - z * tail))))
    angle = angle + where(turned, f32(math.pi / 4), f32(0))
    angle = where(steep, f32(math.pi / 2) - angle, angle)
    angle = where(x < 0, f32(math.pi) - angle, angle)
    return where(large > 0, where(y < 0, -angle, angle), f32(0))
