"""The RVP8's High-SNR 16-bit floats: a 4-bit exponent over a sign and an 11-bit mantissa.

They span −4 to 3.999 and step by 2⁻²⁴ near zero. Both directions are plain integer arithmetic, which is
vectorised where a table look-up would not be.
"""

import numpy as np

from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.errors import InputError
from rvpsim.model.arrays import Floats, Samples, Words

LARGEST, SMALLEST, STEP = 4095 / 1024, -4.0, 2.0**-24


def unpack(words: Words, out: Samples | None = None) -> Samples:
    """Words shaped (..., 2·n), I then Q, as samples shaped (..., n). `out` must be C-ordered."""
    shape = (*words.shape[:-1], words.shape[-1] // 2)
    if out is None:
        out = np.empty(shape, np.complex64)
    if words.size != 2 * out.size or not out.flags.c_contiguous:
        raise InputError(f"{words.size} words do not fill a C-ordered array of {out.size} samples")
    _unpack(words.ravel(), out.ravel().view(np.float32))
    return out


def pack(samples: Samples) -> Words:
    """Samples shaped (..., n) as the nearest words, shaped (..., 2·n). Large values saturate."""
    values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    words = np.empty(values.shape, np.uint16)
    if _pack(values.ravel(), words.ravel()):
        raise InputError("16-bit packed floats cannot hold NaN or infinite samples")
    return words


@kernel(reads("uint16"), writes("float32"))
def _unpack(words: Words, values: Floats) -> None:
    # Numba widens integer arithmetic to 64 bits. Each cast narrows it again, which doubles the lanes.
    for i in range(len(words)):
        word = np.int32(words[i])
        exponent, low = np.int32(word >> 12), np.int32(word & 0xFFF)
        negative = low >= np.int32(0x800)
        linear = exponent == np.int32(0)
        below = np.int32(-0x1000) if linear else np.int32(-0x1800)
        above = np.int32(0) if linear else np.int32(0x800)
        mantissa = np.int32(low + (below if negative else above))
        power_of_two = np.int32((max(exponent, np.int32(1)) + 127 - 25) << 23).view(np.float32)
        values[i] = f32(mantissa) * power_of_two


@kernel(reads("float32"), writes("uint16"))
def _pack(values: Floats, words: Words) -> int:
    bad = np.int32(0)
    for i in range(len(values)):
        value = values[i]
        bad = max(bad, np.int32(0) if abs(value) < f32(np.inf) else np.int32(1))
        value = value if value < f32(LARGEST) else f32(LARGEST)
        value = value if value > f32(SMALLEST) else f32(SMALLEST)
        # Octaves are [2ⁿ, 2ⁿ⁺¹) above zero and [−2ⁿ⁺¹, −2ⁿ) below it.
        bits = np.int32(f32(abs(value)).view(np.int32) - (value < 0))
        exponent = max(np.int32((bits >> 23) - 127 + 14), np.int32(1))
        mantissa = np.int32(np.rint(value * np.int32((127 + 25 - exponent) << 23).view(np.float32)))
        if mantissa == 0x1000:
            mantissa, exponent = np.int32(0x800), np.int32(exponent + 1)
        elif mantissa == -0x800 and exponent > 1:
            mantissa, exponent = np.int32(-0x1000), np.int32(exponent - 1)
        linear = -0x800 <= mantissa < 0x800
        words[i] = mantissa & 0xFFF if linear else exponent << 12 | (mantissa < 0) << 11 | mantissa & 0x7FF
    return int(bad)
