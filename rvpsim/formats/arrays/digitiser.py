"""The count that stands for zero in a digitiser's unsigned samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.arrays.packing import Packing

_MOST_OFF_CENTRE = 0.25
"""The median of unsigned counts is within this share of their zero, whatever the receiver's own DC offset."""
_MOST_OFF_CENTRE_SIGNED = 0.05
"""In a signed or floating type, only counts this close to a power of two are taken to be unsigned."""
_LOWEST_ZERO_SIGNED = 128
"""No digitiser has fewer than 8 bits."""
_LOOKED_AT = 1 << 16


def zero_count(name: str, parts: Sequence[NDArray[Any]], packing: Packing) -> float:
    """Half of the digitiser's scale, judged from some values of I and Q. It is 0 if they are signed.

    A converter often has fewer bits than the type that holds its counts, so the type alone does not tell.
    """
    if packing.offset or not packing.scale:
        return 0.0
    step = max(parts[0].size // _LOOKED_AT, 1) | 1
    counts = np.concatenate([part.flat[::step] for part in parts]).astype(float) / packing.scale
    counts = counts[np.isfinite(counts)]
    if not packing.unsigned_bits and not _are_positive_counts(counts):
        return 0.0
    counts = counts[counts > 0]  # Zeros are blanked pulses, or at worst the lower rail.
    if not counts.size:
        return 0.0
    median = float(np.median(counts))
    zero = 2.0 ** round(math.log2(median))
    off_centre, fits = abs(median / zero - 1), counts.max() < 2 * zero + 0.5
    if not packing.unsigned_bits:
        if not fits or off_centre > _MOST_OFF_CENTRE_SIGNED or zero < _LOWEST_ZERO_SIGNED:
            return 0.0
    elif not fits or off_centre > _MOST_OFF_CENTRE or zero >= 2**packing.unsigned_bits:
        raise InputError(
            f"{name} is unsigned, but not centred on half of a digitiser's scale (its median is {median:g}): "
            "save it as signed numbers"
        )
    # Some converters have their zero between the two middle counts. Only many quiet samples can show that.
    error = counts.std() / math.sqrt(counts.size)
    return zero - 0.5 if error < 0.06 and abs(counts.mean() - (zero - 0.5)) < 0.2 else zero


def _are_positive_counts(values: NDArray[Any]) -> bool:
    """Noise in signed samples is negative half of the time."""
    return bool(
        values.size and values.min() >= 0 and np.ptp(values) and np.allclose(values, values.round(), 0, 1e-3)
    )
