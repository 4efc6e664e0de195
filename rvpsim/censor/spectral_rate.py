"""The true false-alarm rate of the search of one gate's spectrum, by importance sampling.

Each draw is noise in which one block, in one polarisation, has been made strong enough to be near its level.
"""

import math
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import gammaincc, gammainccinv

from rvpsim.dsp.clutter.regression import remove_polynomial
from rvpsim.dsp.spectra.blocks import LENIENT, H, bin_products, find_peaks
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.thresholds.spectral_blocks import block_counts, block_levels, block_sizes

_DRAWS = 2048
"""They give the rate to about 3 %."""
_SAMPLES_AT_ONCE = 2**18
_SLACK = 0.05
"""Draws start below each level by this share of its height over the noise, so that no weight is large."""


def search_rate(pulses: int, dual: bool, rate: float, removed: int, power_snr: float) -> tuple[float, float]:
    """The share of noise gates that the search passes and the power test does not, and its standard error.

    `rate` is the search's bound, `removed` the clutter filter's terms, and `power_snr` the power test's SNR.
    """
    rng, sizes, levels = np.random.default_rng(0), block_sizes(pulses), block_levels(pulses, dual, rate)
    lowest = levels - _SLACK * (levels - sizes)
    gates, weights = min(_SAMPLES_AT_ONCE // pulses, _DRAWS), []
    for _ in range(_DRAWS // gates):
        channels = _draw(rng, pulses, gates, dual, lowest)
        weight = 1 / _density_ratio(_products(channels), lowest, dual)
        products = _products([remove_polynomial(x, removed - 1) for x in channels] if removed else channels)
        free = np.full(gates, pulses - removed if removed else 0)
        bands = np.zeros((gates, pulses), np.bool_)
        find_peaks(products, np.arange(gates), free, LENIENT, sizes, levels, bands)
        by_power = products[..., H].sum(axis=1) >= (pulses - removed) * (1 + power_snr)
        weights.append(weight * (bands.any(axis=1) & ~by_power))
    return float(np.mean(weights)), float(np.std(weights)) / math.sqrt(np.size(weights))


def _products(channels: list[Samples]) -> Floats:
    return bin_products(channels[0], channels[1] if len(channels) > 1 else None, 1.0, 1.0)


def _draw(rng: np.random.Generator, pulses: int, gates: int, dual: bool, lowest: Doubles) -> list[Samples]:
    """The samples of each channel. All sizes of block are equally likely, and so are all polarisations."""
    sizes = block_sizes(pulses)
    size = rng.integers(len(sizes), size=gates)
    start = rng.integers(block_counts(pulses)[size]) * sizes[size] // 2
    inside = (np.arange(pulses)[:, None] - start) % pulses < sizes[size]
    energy = gammainccinv(sizes[size], (1 - rng.random(gates)) * gammaincc(sizes, lowest)[size])
    bins = noise_samples(rng, pulses, gates)
    bins *= np.where(inside, np.sqrt(energy / (inside * abs(bins) ** 2).sum(axis=0)), 1)
    spectra: list[Any] = [bins]
    if dual:
        other, share = noise_samples(rng, pulses, gates), rng.random(gates)
        along, across, turn = np.sqrt(share), np.sqrt(1 - share), np.exp(2j * np.pi * rng.random(gates))
        spectra = [along * bins - across * other, (across * bins + along * other) * turn]
    return [np.ascontiguousarray(fft.ifft(each, axis=0, norm="ortho"), np.complex64) for each in spectra]


def _density_ratio(products: Floats, lowest: Doubles, dual: bool) -> Doubles:
    """How much likelier each gate is under `_draw` than as noise."""
    pulses, sizes = products.shape[1], block_sizes(products.shape[1])
    sums = np.concatenate([0 * products[:, :1], products, products[:, : sizes[-1]]], axis=1).cumsum(1, float)
    ratio = np.zeros(len(products))
    for width, level in zip(sizes, lowest, strict=True):
        starts = np.arange(0, pulses, width // 2)
        h, v, re, im = np.moveaxis(sums[:, starts + width] - sums[:, starts], 2, 0)
        # Over all polarisations, a block's energy is spread evenly between its two eigenvalues.
        spread = np.sqrt((h - v) ** 2 + 4 * (re**2 + im**2))
        above = (((h + v + spread) / 2 - level) / spread).clip(0, 1) if dual else h > level
        ratio += above.mean(axis=1) / gammaincc(width, level) / len(sizes)
    return ratio
