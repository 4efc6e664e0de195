"""The shape of the noise's spectrum, from the gates of a radial that seem to hold no echo.

A receiver's noise is the same at every range, and weather seldom is. So the gates are cut into stretches,
and a part of the spectrum is raised only if the quietest stretches show more there than chance explains.
In white noise the floor therefore stays flat, and costs no sensitivity.
"""

import math

import numpy as np

from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.spectra.blocks import CROSS_RE, H, V
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes, Writes3D
from rvpsim.model.arrays import Doubles, Floats

_FEWEST_IN_STRETCH = 6
_MOST_STRETCHES = 8
FEWEST_GATES = 2 * _FEWEST_IN_STRETCH
"""With one stretch, an echo in a single gate would be taken for the floor."""

_RAISED_SIGMAS = 4.0
"""Chance raises a few blocks in 100 000."""
_OFFSET = 1.5
"""A bin of zero velocity that is raised by so much is left out."""
_RESOLVING_BINS = 72
"""With so many bins, weather seldom fits in one. A spike in the bin of zero velocity is then an offset."""
_ECHO_SIGMAS = 5.0
"""A stretch that is so far above the quietest one holds an echo."""
_FADING_SIGMAS = 3.0
_TONE = 1.25
"""A bin that is raised by so much in both channels may hold a tone that they share."""


def noise_floor(products: Floats, quiet: Gates, dual: bool) -> Floats | None:
    """How many times the stated noise each bin of H and of V holds, shaped (bins, 2), or None if it is flat.

    Only the shape is measured. The level of the noise is left as it was stated.
    """
    if len(quiet) < FEWEST_GATES:
        return None
    stretches, bins = min(len(quiet) // _FEWEST_IN_STRETCH, _MOST_STRETCHES), products.shape[1]
    means, floor = np.zeros((2, stretches, bins)), np.ones((2, bins))
    _average_stretches(products, quiet, means)
    for channel in (H, V)[: 1 + dual]:
        overall = means[channel].mean(axis=0)
        level = max(min(overall.mean(), np.median(overall)), 1.0)
        _raise_floor(means[channel] / level, len(quiet) / stretches, floor[channel])
        spike = overall[0] / max((overall[1] + overall[-1]) / 2, 1.0)
        if bins >= _RESOLVING_BINS and spike > _OFFSET:
            floor[channel, 0] = max(floor[channel, 0], spike)
    if dual and _fades_together(products, quiet, floor):
        floor[:, 1:] = 1  # What stays at zero velocity belongs to the radar or the ground in any case.
    return np.ascontiguousarray(floor.T, np.float32) if floor.max() > 1 else None


def flatten(products: Floats, floor: Floats, quiet: Gates) -> None:
    """Divide the products by the floor, in place, and take out an offset and any tone that H and V share."""
    raised = np.flatnonzero(floor.max(axis=1) > 1)
    part = products[:, raised] / product_scales(floor[raised])
    tones = np.flatnonzero(floor[raised].min(axis=1) > _TONE)
    part[:, tones, CROSS_RE:] -= np.median(part[quiet[:, None], tones, CROSS_RE:], axis=0)
    products[:, raised] = part
    # An offset is steady but differs from gate to gate, so no one floor fits it.
    offset = np.flatnonzero(floor[0] > _OFFSET)
    if len(offset):
        products[:, 0, offset], products[:, 0, CROSS_RE:] = 1, 0


def product_scales(powers: Floats) -> Floats:
    """The scale of each of the four products, from those of H and V along the last axis."""
    cross = np.sqrt(powers[..., :1]) * np.sqrt(powers[..., 1:])
    return np.concatenate([powers, cross, cross], axis=-1)


def _fades_together(products: Floats, quiet: Gates, floor: Doubles) -> bool:
    """Whether the raised bins hold weather at every range. Its H and V powers rise and fall together.

    Those of noise do not, and nor do those of a steady tone.
    """
    raised = np.flatnonzero(floor[:, 1:].min(axis=0) > 1) + 1
    if not len(raised):
        return False
    powers = products[quiet[:, None], raised, :2]
    changes = powers / powers.mean(axis=0) - 1
    covariance = (changes[..., H] * changes[..., V]).mean(axis=0)
    of_weather = (1 - 1 / floor[:, raised]).prod(axis=0)
    share = covariance @ of_weather / (of_weather @ of_weather)
    return bool(share > max(0.5, _FADING_SIGMAS / math.sqrt(len(quiet) * (of_weather @ of_weather))))


@kernel
def _average_stretches(products: Reads3D[Floats], quiet: Reads[Gates], means: Writes3D[Doubles]) -> None:
    stretches, bins = means.shape[1:]
    for stretch in range(stretches):
        first, stop = stretch * len(quiet) // stretches, (stretch + 1) * len(quiet) // stretches
        share = 1 / (stop - first)
        for g in quiet[first:stop]:
            for k in range(bins):
                means[H, stretch, k] += share * products[g, k, H]
                means[V, stretch, k] += share * products[g, k, V]


@kernel
def _raise_floor(means: Reads2D[Doubles], gates_in_stretch: float, floor: Writes[Doubles]) -> None:
    """Raise each block of 1, 2, 4 … bins that holds more than the floor so far. Blocks overlap by half."""
    (stretches, bins), width = means.shape, 1
    ratios = np.empty(stretches)
    while width <= max(bins // 2, 1):
        for start in range(0, bins, max(width // 2, 1)):
            ratios[:] = 0.0
            for place in range(start, start + width):
                k = place if place < bins else place - bins
                share = 1 / (width * floor[k])
                for stretch in range(stretches):
                    ratios[stretch] += share * means[stretch, k]
            values, total, kept = gates_in_stretch * width, 0.0, 0
            most = max(ratios.min(), 1.0) * (1 + _ECHO_SIGMAS / math.sqrt(values))
            for ratio in ratios:
                if ratio <= most:
                    total, kept = total + ratio, kept + 1
            # The cube root of a mean of exponential values is nearly Gaussian (Wilson and Hilferty 1931).
            if total > kept * (1 + _RAISED_SIGMAS / (3 * math.sqrt(values * kept))) ** 3:
                for place in range(start, start + width):
                    floor[place % bins] *= total / kept
        width *= 2
