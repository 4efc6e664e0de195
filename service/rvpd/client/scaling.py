"""Fitting samples of any size into 16 bits: `int16`, or `rvp16`, which spans ±4 in steps of at least 2⁻²⁴."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.rvp16 import LARGEST, STEP
from rvpsim.errors import InputError
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads2D, Writes
from rvpsim.model.arrays import Doubles, Floats
from rvpsim.model.radial import LIMITS, Radial

_ROUNDING = STEP**2 / 6
"""The power that rounding I and Q adds to the weakest samples."""
_UNSEEN, _BEARABLE = 1e-4, 1e-3
"""Shares of the noise power: what rounding may add before samples are scaled, and after."""
_BEARABLE_IN_COUNTS = 1e-2
"""The same for `int16`, which then holds samples up to 78 dB over the noise."""
_MOST_COUNTS = 32767
_PULSES_READ = 8
_QUIET_SHARE = 50
"""The floor is the power that one gate in so many is under, leaving out those that are blanked."""


def scale_for(radial: Radial) -> float:
    """What to divide the samples by, so that none clips and the noise survives. It is 1 wherever they fit."""
    channels = [(x, n) for x, n in ((radial.h, radial.noise_h), (radial.v, radial.noise_v)) if x is not None]
    powers, peak, fine = np.zeros((2, radial.gates)), 0.0, True
    for (samples, supplied), row in zip(channels, powers, strict=False):
        most, audible = _survey(samples.view(np.float32), _ROUNDING / _UNSEEN, row)
        if not math.isfinite(most):
            raise InputError("rvp16 cannot hold NaN, masked or infinite samples: send them as complex64")
        peak, fine = max(peak, most), fine and audible and (supplied or 1) * _UNSEEN >= _ROUNDING
    # Samples that were unpacked from rvp16 may reach −4, which is one step beyond the largest word.
    clips = peak > LARGEST and (peak > 4 or any(x.view(np.float32).max() > LARGEST for x, _ in channels))
    if not peak or (fine and not clips):
        return 1.0
    scale = 2.0 ** math.ceil(math.log2(peak / LARGEST))
    smallest, largest = LIMITS["sample_scale"]
    if not smallest <= scale <= largest:
        raise InputError(f"rvp16 cannot hold samples that peak at {peak:.3g}: send them as complex64")
    noise = min(supplied or _floor(row) for (_, supplied), row in zip(channels, powers, strict=False))
    if noise * _BEARABLE < _ROUNDING * scale**2:
        raise InputError(
            f"rvp16 cannot hold both the noise and samples {10 * math.log10(peak**2 / noise):.0f} dB "
            "above it: send them as complex64"
        )
    return scale


def as_counts(radial: Radial) -> tuple[list[NDArray[np.int16]], float]:
    """Each channel as `int16`, and what one count is worth. A digitiser's own counts are sent as they are."""
    channels = [(x, n) for x, n in ((radial.h, radial.noise_h), (radial.v, radial.noise_v)) if x is not None]
    parts, powers = [samples.view(np.float32) for samples, _ in channels], np.zeros((2, radial.gates))
    peaks = [_survey(each, 0.0, row)[0] for each, row in zip(parts, powers, strict=False)]
    if not np.isfinite(peaks).all():
        raise InputError("int16 cannot hold NaN, masked or infinite samples: send them as complex64")
    peak, own = max(peaks), np.float32(radial.sample_scale)
    if peak <= (_MOST_COUNTS + 1) * radial.sample_scale:
        counts = [np.rint(each / own).astype("<i2") for each in parts]
        pairs = zip(counts, parts, strict=True)
        if all(np.allclose(whole * own, each, rtol=1e-6, atol=0) for whole, each in pairs):
            return counts, radial.sample_scale
    scale, (smallest, largest) = peak / _MOST_COUNTS, LIMITS["sample_scale"]
    if not smallest <= scale <= largest:
        raise InputError(f"int16 cannot hold samples that peak at {peak:.3g}: send them as complex64")
    noise = min(supplied or _floor(row) for (_, supplied), row in zip(channels, powers, strict=False))
    if noise * _BEARABLE_IN_COUNTS < scale**2 / 6:
        raise InputError(
            f"int16 cannot hold both the noise and samples {10 * math.log10(peak**2 / noise):.0f} dB "
            "above it: send them as rvp16"
        )
    return [np.rint(each / np.float32(scale)).astype("<i2") for each in parts], scale


def _floor(powers: Doubles) -> float:
    powers = powers[powers > 0]
    rank = len(powers) // _QUIET_SHARE
    return float(np.partition(powers, rank)[rank]) if len(powers) else math.inf


@kernel
def _survey(parts: Reads2D[Floats], least: float, powers: Writes[Doubles]) -> tuple[float, bool]:
    """The largest I or Q, and whether the floor reaches `least`. Adds some pulses' mean power to `powers`."""
    pulses, gates = len(parts), len(powers)
    step = (pulses + _PULSES_READ - 1) // _PULSES_READ
    weight = 1 / ((pulses + step - 1) // step)
    most = np.int32(0)
    for pulse in range(pulses):
        row = parts[pulse]
        # Without their sign, floats are in the order of their bits, with NaN on top. That is vectorised.
        for i in range(2 * gates):
            most = max(most, np.int32(np.float32(row[i]).view(np.int32) & np.int32(0x7FFFFFFF)))
        if pulse % step == 0:
            for gate in range(gates):
                re, im = np.float64(row[2 * gate]), np.float64(row[2 * gate + 1])
                powers[gate] += weight * (re * re + im * im)
    live = quiet = 0
    for gate in range(gates):
        live += powers[gate] > 0
        quiet += (powers[gate] > 0) & (powers[gate] < least)
    return float(np.int32(most).view(np.float32)), quiet <= live // _QUIET_SHARE
