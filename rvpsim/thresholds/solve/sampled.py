"""Thresholds of the sums under any `Sampling`, by importance sampling.

A sum is the largest, over its terms' phases, of a Hermitian form of the samples. Noise tilted by one such
form is Gaussian, and the likelihood ratio of the mixture over phases depends only on the terms.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import brentq
from scipy.special import i0e, logsumexp, softmax

from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Doubles
from rvpsim.thresholds.problem import UNIFORM, Weights
from rvpsim.thresholds.sampling import Sampling

_CHUNK_SAMPLES = 2**17
_CIRCLE = np.linspace(0, 2 * np.pi, 16, endpoint=False)


class SampledSum:
    """The sum of white noise at one noise ratio (None for one channel), in units of the H noise."""

    def __init__(self, sampling: Sampling, ratio: float | None, weights: Weights = UNIFORM) -> None:
        self._sampling, self._weights = sampling, weights
        self._gains = np.sqrt([1.0] if ratio is None else [1.0, ratio])
        # Without a filter all phases are alike, and 0 stands for them. A filter needs a grid of them.
        unfiltered = np.kron(np.diag(self._gains), np.diag(sampling.window))
        self._eigenvalues = np.linalg.eigvalsh(unfiltered @ self._form(1.0) @ unfiltered)
        self._shaping = block_diag(*(gain * sampling.shaping() for gain in self._gains))
        turns = np.exp(1j * _CIRCLE) if sampling.removed else [1.0]
        self._forms = [self._shaping.T @ self._form(turn) @ self._shaping for turn in turns]

    def level(self, pfa: float, rng: np.random.Generator, count: int) -> float:
        """The threshold for a rate. The rate's relative error is about 2.5 / √count."""
        sums, rates = self.tail(pfa, rng, count)
        return float(np.interp(pfa, rates, sums))

    def tail(self, pfa: float, rng: np.random.Generator, count: int) -> tuple[Doubles, Doubles]:
        """Falling thresholds and the rate of each, which is accurate near `pfa`."""
        tilt = self._tilt(pfa)
        roots = [np.linalg.cholesky(np.eye(len(form)) - tilt * form) for form in self._forms]
        masses = np.array([-2 * np.log(root.diagonal().real).sum() for root in roots])
        parts, step = [], _CHUNK_SAMPLES // self._sampling.pulses
        for root, share in zip(roots, rng.multinomial(count, softmax(masses)), strict=True):
            colour = solve_triangular(root, self._shaping.T, lower=True).conj().T
            colour = colour.astype(np.complex64 if np.iscomplexobj(colour) else np.float32)
            for start in range(0, share, step):
                white = noise_samples(rng, len(root), min(step, share - start))
                parts.append(self._judge((colour @ white.view(colour.dtype)).view(np.complex64), tilt))
        sums, log_ratios = np.hstack(parts)
        order = np.argsort(-sums)
        rates = np.cumsum(np.exp(logsumexp(masses) - math.log(len(masses) * count) - log_ratios[order]))
        return sums[order], rates

    def _form(self, turn: complex) -> NDArray[np.inexact]:
        """The sum's form in the shaped samples, H then V, with the lag term turned by a phase."""
        sampling, (alpha, beta, gamma) = self._sampling, self._weights
        lag = np.eye(sampling.pulses, k=1) * turn * beta / (2 * sampling.pairs)
        channels = len(self._gains)
        powers = np.array([[1, gamma / 2], [gamma / 2, alpha]])[:channels, :channels] / sampling.pulses
        lags = np.kron(np.eye(channels), lag + lag.conj().T)
        return np.asarray(np.kron(powers, np.eye(sampling.pulses)) + lags)

    def _tilt(self, pfa: float) -> float:
        """The factor of the form that makes sums of that rate typical: where Chernoff's bound is the rate."""
        values = self._eigenvalues

        def excess(tilt: float) -> float:
            tilted = tilt * values / (1 - tilt * values)
            return float(tilted.sum() - np.log1p(tilted).sum() + math.log(pfa))

        return float(brentq(excess, 0, (1 - 1e-4) / values.max()))

    def _judge(self, samples: NDArray[np.complex64], tilt: float) -> Doubles:
        """Each gate's sum, and the logarithm of the tilted mixture's density over that of noise."""
        sampling, (alpha, beta, gamma) = self._sampling, self._weights
        x = samples.reshape(len(self._gains), sampling.pulses, -1)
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
