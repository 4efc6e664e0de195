"""The range correlation of noise and of echo, in samples shaped (pulses, gates, samples of a gate)."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE, core_functions
from rvpsim.model.arrays import Doubles, Mask, Samples
from rvpsim.model.range_correlation import Matrix, Measured

STRONG_SNR = 20.0
"""From this SNR of one sample up, an error in the noise hardly touches the echo's correlation."""

_BLOCK = 16
"""Gates are judged in blocks of so many. Choosing a gate by its own power would bias what it shows."""
_BY_CHANCE = 3.0
"""A coherence counts from this many standard errors."""
_FAINT_COHERENCE = 0.03
"""Real noise may be this coherent."""
_MOST_NOISE_SPREAD = 6.0
"""A quiet block's power is within so many standard errors of the quietest block's."""
_MOST_OVER_STATED = 3.0
"""Blocks with more than so many times the stated noise hold echo, even if it is white."""
_MOST_IN_ONE_PULSE = 0.6
"""A gate with more than this share of its energy in one pulse holds interference."""
_APART = 2
"""So as not to bias it, a strong gate is chosen by those that are so many gates away on both sides."""
_LEAST_OWN_SNR = 3.0
"""A gate between strong ones that has less than this is a gap, and not a fade."""
_MOST_STRONG_GATES = 256
_MOST_WEAK_GATES = 1024
"""A radial's measurement takes no more gates than these, which bounds its time."""
_FITS = 5
_LOADING = 0.02
"""It is added to a correlation's diagonal before inverting, since a rounded pulse's is nearly singular."""


class QuietGates(NamedTuple):
    correlation: Measured
    """Its weight is the number of pulses in all those gates."""
    noise: float
    have_faint_echo: bool


def gate_powers(samples: Samples) -> Doubles:
    """The mean power of one sample in each gate. It is NaN in a gate that is unusable or blanked."""
    parts = samples.view(np.float32)
    powers = np.einsum("pgs,pgs->gs", parts, parts).sum(axis=1, dtype=np.float64) / samples[:, 0].size
    return np.where((powers > 0) & (powers < np.inf), powers, np.nan)


def measure_noise(h: Samples, v: Samples | None, powers: Doubles, stated: float | None) -> QuietGates | None:
    """What H shows in the blocks that are as quiet as any, and are incoherent, as their neighbours are."""
    pulses, _, factor = h.shape
    levels, error = _block_means(powers), 1 / math.sqrt(pulses * _BLOCK)
    coherences = _coherences(h, v)
    coherent = (abs(coherences) > _BY_CHANCE * error).any(axis=0)
    beside = np.pad(coherent, 1)
    quiet = ~(coherent | beside[:-2] | beside[2:]) & (levels < _MOST_OVER_STATED * (stated or np.inf))
    if not quiet.any():
        return None
    quiet &= levels <= levels[quiet].min() * (1 + _MOST_NOISE_SPREAD * error)
    vectors = h[:, np.flatnonzero(quiet.repeat(_BLOCK))].reshape(-1, factor) / np.sqrt(levels[quiet].min())
    left = abs(coherences[:, quiet].mean(axis=1)).max()
    is_faint = left > max(_BY_CHANCE * error / math.sqrt(quiet.sum()), _FAINT_COHERENCE)
    correlation = Measured(_with_trace(vectors.T @ vectors.conj()), float(len(vectors)))
    return QuietGates(correlation, float(levels[quiet].mean()), bool(is_faint))


def measure_strong_echo(h: Samples, powers: Doubles, noise: float, of_noise: Matrix) -> Measured | None:
    """The correlation in strong gates, with their number as its weight.

    Each gate is scaled by its whitened power, as in Tyler's fit of a covariance. Scaling by the plain power
    would leave reflectivity half a decibel low.
    """
    around = np.pad(powers, _APART, constant_values=np.nan)
    amid_strong = np.minimum(around[: -2 * _APART], around[2 * _APART :]) > STRONG_SNR * noise
    covariances = _covariances(h, amid_strong & (powers > _LEAST_OWN_SNR * noise), noise, _MOST_STRONG_GATES)
    if not len(covariances):
        return None
    correlation = identity = np.eye(len(of_noise), dtype=np.complex128)
    for _ in range(_FITS):
        inverse = np.linalg.inv(correlation + _LOADING * identity)
        weights = 1 / np.einsum("ij,gji->g", inverse, covariances).real
        correlation = _with_trace(np.tensordot(weights, covariances, 1) - weights.sum() * of_noise)
    return Measured(correlation, float(len(covariances)))


def measure_weak_echo(h: Samples, powers: Doubles, noise: float, of_noise: Matrix) -> Measured | None:
    """The same in blocks whose echo is at least as strong as the noise, but is not strong."""
    chosen = np.zeros(len(powers), np.bool_)
    in_blocks = (_block_means(np.minimum(powers, STRONG_SNR * noise)) > 2 * noise).repeat(_BLOCK)
    chosen[: len(in_blocks)] = in_blocks
    covariances = _covariances(h, chosen & (powers < 4 * STRONG_SNR * noise), noise, _MOST_WEAK_GATES)
    if not len(covariances) or np.trace(covariances.mean(axis=0)).real < 1.5 * len(of_noise):
        return None
    return Measured(_with_trace(covariances.mean(axis=0) - of_noise), float(len(covariances)))


def _block_means(values: Doubles) -> Doubles:
    blocks = values.shape[-1] // _BLOCK
    return np.asarray(
        values[..., : blocks * _BLOCK].reshape(*values.shape[:-1], blocks, _BLOCK).mean(axis=-1)
    )


def _coherences(h: Samples, v: Samples | None) -> Matrix:
    """Each block's correlation coefficients from pulse to pulse and from H to V, in the sums of its gates."""
    ones = np.ones(h.shape[2], np.complex64)
    core = _block_means(core_functions(h @ ones, None if v is None else v @ ones).astype(np.float64))
    lag = (core[RH_RE] + core[RV_RE] + 1j * (core[RH_IM] + core[RV_IM])) / np.hypot(core[PH], core[PV])
    cross = (core[RHV_RE] + 1j * core[RHV_IM]) / np.sqrt(core[PH] * core[PV])
    return np.asarray(np.nan_to_num([lag, cross]))


def _covariances(h: Samples, chosen: Mask, noise: float, most: int) -> Matrix:
    """The mean of x·xᴴ over the noise, in some of the chosen gates that hold no interference."""
    gates = np.flatnonzero(chosen)
    vectors = h[:, gates[:: 1 + len(gates) // most]].astype(np.complex128).transpose(1, 2, 0)
    energies = (vectors.real**2 + vectors.imag**2).sum(axis=1)
    vectors = vectors[energies.max(axis=1) < _MOST_IN_ONE_PULSE * energies.sum(axis=1)]
    return np.asarray(vectors @ vectors.conj().transpose(0, 2, 1) / (len(h) * noise))


def _with_trace(matrix: Matrix) -> Matrix:
    return np.asarray(matrix * (len(matrix) / np.trace(matrix).real), np.complex128)
