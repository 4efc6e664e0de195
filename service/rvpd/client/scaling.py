"""Fitting samples of any size into `rvp16`, whose words span ±4 in steps of at least 2⁻²⁴."""

import math

import numpy as np

from rvpsim.dsp.packing import LARGEST, SMALLEST, STEP
from rvpsim.errors import InputError
from rvpsim.model.arrays import Floats
from rvpsim.model.radial import LIMITS, Radial

_ROUNDING = STEP**2 / 6
"""The power that rounding I and Q adds to the weakest samples."""
_UNSEEN, _BEARABLE = 1e-4, 1e-3
"""Shares of the noise power: what rounding may add before samples are scaled, and after."""
_PULSES_READ = 8


def scale_for(radial: Radial) -> float:
    """What to divide the samples by, so that none clips and the noise survives. It is 1 wherever they fit."""
    low = high = 0.0
    quietest = noise = math.inf
    for samples, supplied in ((radial.h, radial.noise_h), (radial.v, radial.noise_v)):
        if samples is not None:
            parts = samples.view(np.float32)
            least, most = float(parts.min()), float(parts.max())
            if not math.isfinite(most - least):
                raise InputError("rvp16 cannot hold NaN, masked or infinite samples: send them as complex64")
            low, high, seen = min(low, least), max(high, most), _floor(parts)
            quietest, noise = min(quietest, seen, supplied or seen), min(noise, supplied or seen)
    peak = max(high, -low)
    if not peak or (low >= SMALLEST and high <= LARGEST and quietest * _UNSEEN >= _ROUNDING):
        return 1.0
    scale = 2.0 ** math.ceil(math.log2(peak / LARGEST))
    smallest, largest = LIMITS["sample_scale"]
    if not smallest <= scale <= largest:
        raise InputError(f"rvp16 cannot hold samples that peak at {peak:.3g}: send them as complex64")
    if noise * _BEARABLE < _ROUNDING * scale**2:
        raise InputError(
            f"rvp16 cannot hold both the noise and samples {10 * math.log10(peak**2 / noise):.0f} dB "
            "above it: send them as complex64"
        )
    return scale


def _floor(parts: Floats) -> float:
    """The power of the quietest gates but for a few, and for those that are blanked."""
    some = parts[:: -(-len(parts) // _PULSES_READ)].astype(np.float64)
    squares = np.einsum("pg,pg->g", some, some)
    powers = squares[::2] + squares[1::2]
    powers = powers[powers > 0]
    rank = len(powers) // 50
    return float(np.partition(powers, rank)[rank]) / len(some) if len(powers) else math.inf
