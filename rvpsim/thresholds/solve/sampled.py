"""Thresholds of the sums under any `Sampling`, by importance sampling.

A sum is the largest, over its terms' phases, of a Hermitian form of the samples. Noise tilted by one such
form is Gaussian, and the likelihood ratio of the mixture over phases depends only on the terms.

With H and V interleaved pulse by pulse, the form is a band matrix, and a clutter filter only confines the
noise to where its polynomials are absent. So no square matrix of the pulses is ever made.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded, eigvals_banded, solve_triangular
from scipy.optimize import brentq
from scipy.special import i0e, logsumexp, softmax

from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.thresholds.problem import UNIFORM, Weights, removed_space
from rvpsim.thresholds.sampling import Sampling

_CHUNK_SAMPLES = 2**19
"""Enough gates at once for NumPy's calls on each pulse to be worth their cost, in about 40 MB."""
_CIRCLE = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_HALF_CIRCLE = np.linspace(0, np.pi, 9)
_HALF_SHARES = np.array([1, *[2] * 7, 1]) / 16
"""A Doppler phase is like its negative, so each inner point of the half circle stands for two."""


class SampledSum:
    """The sum of white noise at one noise ratio (None for one channel), in units of the H noise."""

    def __init__(self, sampling: Sampling, ratio: float | None, weights: Weights = UNIFORM) -> None:
        self._sampling, self._weights = sampling, weights
        gains = np.sqrt([1.0] if ratio is None else [1.0, ratio])
        self._channels = len(gains)
        self._amplitudes = np.outer(sampling.window, gains).ravel()
        self._bands = self._form()
        self._eigenvalues = eigvals_banded(self._bands, lower=True)

    def level(self, pfa: float, rng: np.random.Generator, count: int) -> float:
        """The threshold for a rate. The rate's relative error is about 2.5 / √count."""
        sums, rates = self.tail(pfa, rng, count)
        return float(np.interp(pfa, rates, sums))

    def tail(self, pfa: float, rng: np.random.Generator, count: int) -> tuple[Doubles, Doubles]:
        """Falling thresholds and the rate of each, which is accurate near `pfa`."""
        tilt = self._tilt(pfa)
        precision = -tilt * self._bands
        precision[0] += 1
        root = cholesky_banded(precision, lower=True)
        # Without a filter all Doppler phases are alike, and 0 stands for them. A filter needs a grid of them.
        phases, shares = (_HALF_CIRCLE, _HALF_SHARES) if self._sampling.removed else (np.zeros(1), np.ones(1))
        masses = np.log(shares) - 2 * np.log(root[0]).sum()
        masses -= [self._forbidden_space(root, phase, whole=False)[1] for phase in phases]
        parts, step = [], _CHUNK_SAMPLES // len(self._amplitudes)
        for phase, share in zip(phases, rng.multinomial(count, softmax(masses)), strict=True):
            if not share:
                continue
            forbidden = self._forbidden_space(root, phase, whole=True)[0]
            for start in range(0, share, step):
                white = noise_samples(rng, len(self._amplitudes), min(step, share - start))
                if self._sampling.removed:
                    white -= forbidden @ (forbidden.conj().T @ white)
                parts.append(self._judge(self._colour(root, white), tilt))
        sums, log_ratios = np.hstack(parts)
        order = np.argsort(-sums)
        rates = np.cumsum(np.exp(logsumexp(masses) - math.log(count) - log_ratios[order]))
        return sums[order], rates

    def _form(self) -> Doubles:
        """The sum's form at Doppler phase 0 in the unfiltered white noise, as LAPACK's lower bands."""
        sampling, channels, amplitudes = self._sampling, self._channels, self._amplitudes
        alpha, beta, gamma = self._weights
        bands = np.zeros((channels + 1, len(amplitudes)))
        bands[0] = amplitudes**2 * np.resize([1, alpha][:channels], len(amplitudes)) / sampling.pulses
        if channels == 2:
            bands[1, ::2] = amplitudes[::2] * amplitudes[1::2] * gamma / (2 * sampling.pulses)
        bands[channels, :-channels] = (
            amplitudes[:-channels] * amplitudes[channels:] * beta / (2 * sampling.pairs)
        )
        return bands

    def _tilt(self, pfa: float) -> float:
        """The factor of the form that makes sums of that rate typical: where Chernoff's bound is the rate."""
        values = self._eigenvalues

        def excess(tilt: float) -> float:
            tilted = tilt * values / (1 - tilt * values)
            return float(tilted.sum() - np.log1p(tilted).sum() + math.log(pfa))

        return float(brentq(excess, 0, (1 - 1e-4) / values.max()))

    def _forbidden_space(self, root: Doubles, phase: float, whole: bool) -> tuple[Samples, float]:
        """What white noise must lack, for `_colour` to give noise that the filter would leave as it is.

        That is orthonormal columns, if `whole`, and the logarithm of the factor by which lacking them lowers
        the tilted density's mass. The polynomials are turned by the Doppler phase, in place of the form.
        """
        sampling, nothing = self._sampling, np.empty((0, 0), np.complex64)
        if not sampling.removed:
            return nothing, 0.0
        turns = np.exp(1j * phase * np.arange(sampling.pulses))[:, None]
        columns = np.kron(turns * removed_space(sampling.pulses, sampling.removed), np.eye(self._channels))
        for row in range(len(columns)):
            for band in range(1, min(row, self._channels) + 1):
                columns[row] -= root[band, row - band] * columns[row - band]
            columns[row] /= root[0, row]
        factor = np.linalg.cholesky(columns.conj().T @ columns)
        log_determinant = 2 * float(np.log(factor.diagonal().real).sum())
        if not whole:
            return nothing, log_determinant
        orthonormal = solve_triangular(factor.conj(), columns.T, lower=True, overwrite_b=True).T
        return orthonormal.astype(np.complex64), log_determinant

    def _colour(self, root: Doubles, white: Samples) -> Samples:
        """Tilted, windowed samples shaped (channels, pulses, gates), made in the place of `white`."""
        rows, factors = white.view(np.float32), root.tolist()
        for row in reversed(range(len(rows))):
            for band in range(1, min(len(rows) - 1 - row, self._channels) + 1):
                rows[row] -= factors[band][row] * rows[row + band]
            rows[row] /= factors[0][row]
        rows *= self._amplitudes[:, None].astype(np.float32)
        return white.reshape(self._sampling.pulses, self._channels, -1).swapaxes(0, 1)

    def _judge(self, x: NDArray[np.complex64], tilt: float) -> Doubles:
        """Each gate's sum, and the logarithm of the tilted mixture's density over that of noise."""
        sampling, (alpha, beta, gamma) = self._sampling, self._weights
        conjugate = x.conj()
        powers = (conjugate * x).real.mean(axis=1, dtype=float)
        total, log_ratio = powers[0], np.zeros(x.shape[2])
        if len(x) == 2:
            cross = gamma * abs((conjugate[0] * x[1]).mean(axis=0))
            total, log_ratio = total + alpha * powers[1] + cross, np.log(i0e(tilt * cross))
        products, groups = conjugate[:, :-1] * x[:, 1:], sampling.lag_groups
        for group in range(groups):
            lag = products[:, group::groups].sum(axis=(0, 1)) * (beta / sampling.pairs)
            size = abs(lag).astype(float)
            if sampling.removed:
                over_phases = np.exp(tilt * size * (np.cos(np.angle(lag) + _CIRCLE[:, None]) - 1))
                log_ratio = log_ratio + np.log(over_phases.mean(axis=0))
            else:
                log_ratio = log_ratio + np.log(i0e(tilt * size))
            total = total + size
        return np.array([total, log_ratio + tilt * total])
