"""The uncorrelated components of a gate's samples, and the weights that add up their lags.

This is adaptive pseudowhitening, which Curtis and Torres (2011) proposed. The weights here are our own.
"""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles
from rvpsim.model.range_correlation import Matrix

_LEAST_NOISE = 0.01
"""A direction with less than this share of a sample's noise lies outside the receiver's band."""
_LEAST_GAIN = 0.005
"""A component with less than this share of the highest gain is not known well enough to be used."""
_DECORRELATION = 1 - 0.98**2
"""1 − RHOHV² of rain, for which the polarimetric weights are made."""
_CORRELATIONS = np.linspace(0.05, 0.98, 94)
"""The correlations from pulse to pulse that weights are made for."""


class Components(NamedTuple):
    """Filters on a gate's samples. Each passes the noise of one sample, and `gain` times the echo of one."""

    filters: Matrix
    """A row for each component."""
    gains: Doubles
    censored: int = 0
    """The component that the censor and the cleaning see: the matched filter's."""


def uncorrelated_components(of_echo: Matrix, of_noise: Matrix) -> Components:
    """Solve C·u = λ·Cn·u with uᴴ·Cn·u = 1. The components are in falling order of λ."""
    noises, directions = np.linalg.eigh(of_noise)
    whitening = directions[:, noises > _LEAST_NOISE] / np.sqrt(noises[noises > _LEAST_NOISE])
    gains, vectors = np.linalg.eigh(whitening.conj().T @ of_echo @ whitening)
    kept = np.flatnonzero(gains >= _LEAST_GAIN * gains[-1])[::-1]
    return Components((whitening @ vectors[:, kept]).conj().T, gains[kept])


def plain_samples(factor: int) -> Components:
    """Each sample as it is, for a radial that has been through its matched filter already."""
    return Components(np.eye(factor, dtype=np.complex128), np.ones(factor), factor // 2)


def flat_pulse(samples: int, of_noise: Matrix) -> Matrix:
    """The echo's correlation for a flat pulse of so many samples, behind the noise's own filter."""
    size = len(of_noise)
    receiver = np.array([np.trace(of_noise, -lag) / (size - abs(lag)) for lag in range(1 - size, size)])
    lags = np.convolve(receiver, samples - abs(np.arange(1 - samples, samples)))
    centre, places = len(lags) // 2, np.arange(size)
    return np.asarray(lags[centre + places[:, None] - places] / lags[centre].real)


class Weights(NamedTuple):
    """For each kind of field, a weight for each component and gate. Times the gains, a gate's add up to 1."""

    power: Doubles
    doppler: Doubles
    differential: Doubles
    correlation: Doubles


def weights(gains: Doubles, snr: Doubles, correlation: Doubles, pulses: int) -> Weights:
    """The weights of least variance, by the SNR of one sample and the correlation between pulses."""
    rho = correlation.clip(_CORRELATIONS[0], _CORRELATIONS[-1])
    redundancy, e = np.interp(rho, _CORRELATIONS, _redundancies(pulses)), _DECORRELATION
    snrs = gains[:, None] * snr

    def for_variance(fading: Doubles, mixed: Doubles | float, noise: float) -> Doubles:
        """A component's variance is fading·SNR² + mixed·SNR + noise."""
        each = gains[:, None] / ((fading * snrs + mixed) * snrs + noise)
        return np.asarray(each / (gains @ each))

    return Weights(
        for_variance(redundancy, 2, 1),
        for_variance((1 - rho**2) * redundancy, 2 * (1 - rho**4), 1),
        for_variance(e * redundancy, 2, 1),
        for_variance(e**2 * redundancy, 2 * e, 2),
    )


@bounded_cache
def _redundancies(pulses: int) -> Doubles:
    """How many pulses are worth one independent one, for a Gaussian spectrum with each of `_CORRELATIONS`."""
    lags = np.arange(1, min(pulses, math.ceil(8 / math.sqrt(1 - _CORRELATIONS[-1]))))[:, None]
    return np.asarray(1 + 2 * ((1 - lags / pulses) * _CORRELATIONS ** (2 * lags**2)).sum(axis=0))
