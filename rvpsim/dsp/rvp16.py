"""The RVP8's High-SNR 16-bit floats: a 4-bit exponent over a sign and an 11-bit mantissa.

They span −4 to 3.999 and step by 2⁻²⁴ near zero. Both directions are plain integer arithmetic, which is
vectorised where a table look-up would not be.
"""

import numpy as np

from rvpsim.errors import InputError
from rvpsim.jit.elementary import f32, i32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats, Samples, Words

LARGEST, SMALLEST, STEP = 4095 / 1024, -4.0, 2.0**-24


def unpack(words: Words, out: Samples | None = None, gain: float = 1.0) -> Samples:
    """Words shaped (..., 2·n), I then Q, as samples shaped (..., n), times `gain`. `out` is C-ordered."""
    shape = (*words.shape[:-1], words.shape[-1] // 2)
    if out is None:
        out = np.empty(shape, np.complex64)
    if words.size != 2 * out.size or not out.flags.c_contiguous:
        raise InputError(f"{words.size} words do not fill a C-ordered array of {out.size} samples")
    _unpack(words.ravel(), out.ravel().view(np.float32), gain)
    return out


def pack(samples: Samples) -> Words:
    """Samples shaped (..., n) as the nearest words, shaped (..., 2·n). Large values saturate."""
    values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    words = np.empty(values.shape, np.uint16)
    if _pack(values.ravel(), words.ravel()):
        raise InputError("16-bit packed floats cannot hold NaN or infinite samples")
    return words


@kernel
def _unpack(words: Reads[Words], values: Writes[Floats], gain: float) -> None:
    # Numba widens integer arithmetic to 64 bits. Each cast narrows it again, which doubles the lanes.
    for i in range(len(words)):
        word = np.int16(words[i])
        exponent = np.uint16(word & 0xF000)
        signed = np.int16(np.int16(word << 4) >> 4)
        hidden = np.int16(np.int16(signed & -0x1000) | 0x800) if exponent else np.int16(0)
        power_of_two = np.uint16(np.uint16(max(exponent, np.uint16(0x1000)) >> 5) + ((127 - 25) << 7))
        values[i] = f32(np.int16(signed + hidden)) * i32(i32(power_of_two) << 16).view(np.float32) * f32(gain)


@kernel
def _pack(values: Reads[Floats], words: Writes[Words]) -> int:
    most = i32(0)
    for i in range(len(values)):
        signed = f32(values[i]).view(i32)
        size = i32(signed & 0x7FFFFFFF)
        most = max(most, size)
        # A magnitude's code is its exponent and 11 bits of mantissa, rounded to even, or linear below 2⁻¹³.
        linear = i32(f32(i32(size).view(np.float32) + f32(0.5)).view(i32) - 0x3F000000)
        floating = i32(i32(size + i32(i32(size >> 12) & 1) + (0x7FF - (113 << 23))) >> 12)
        code = linear if size < i32(114 << 23) else floating
        negative = i32(-1) if (signed < i32(0)) & (code != i32(0)) else i32(0)
        code = min(i32(code + negative), i32(0x7FFF))
        words[i] = i32(code + i32(code & 0x7800)) ^ i32(negative & 0xFFF)
    return int(most >= i32(0x7F800000))
