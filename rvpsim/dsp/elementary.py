"""Branch-free float32 logarithm and arctangent, good to about 2e-7.

A call to the C library's versions stops a loop from being vectorised, and costs ten times as much.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.jit import helper

f32: Any = np.float32
"""Constants need this cast in a kernel: a bare literal widens the whole expression to float64."""

_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23


@helper
def log(x: Any) -> Any:
    """ln x for a positive, finite, normal x; rubbish otherwise."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    # With the mantissa between √½ and √2, the series of 2·artanh(s) needs five terms.
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * (f32(2 / 7) + z * f32(2 / 9))))
    return s * series + f32(np.int32(exponent)) * f32(math.log(2))


@helper
def arctan2(y: Any, x: Any) -> Any:
    """The angle of x + jy in ±π, and 0 for 0."""
    ax, ay = abs(x), abs(y)
    steep = ay > ax
    small, large = (ax if steep else ay), (ay if steep else ax)
    # Turning by 45° keeps |t| under tan(π/8), where Gregory's series needs eight terms.
    turned = small > f32(math.tan(math.pi / 8)) * large
    t = (small - large if turned else small) / (small + large if turned else large)
    z = t * t
    tail = f32(1 / 9) - z * (f32(1 / 11) - z * (f32(1 / 13) - z * f32(1 / 15)))
    angle = t * (f32(1) - z * (f32(1 / 3) - z * (f32(1 / 5) - z * (f32(1 / 7) - z * tail))))
    angle += f32(math.pi / 4) if turned else f32(0)
    angle = f32(math.pi / 2) - angle if steep else angle
    angle = f32(math.pi) - angle if x < 0 else angle
    angle = -angle if y < 0 else angle
    return angle if large > 0 else f32(0)
