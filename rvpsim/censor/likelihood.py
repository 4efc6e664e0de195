"""`likelihood-ratio`: the test of Ivić (2008), equation 3.13, with a full covariance matrix for each trial.

It does on purpose all the work that table 3.1 counts. `matched` is the quick way to the same end.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from rvpsim.censor.trial_signals import Channels, TrialCase, TrialDetector, correlation, mix, turns
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.store import Solution

TRIAL_RHOHV = 0.96


def trial_flops(pulses: int, dual: bool = True) -> int:
    """Operations a gate for one trial: 32M² + 12M + 1 with two channels (table 3.1)."""
    size = 2 * pulses if dual else pulses
    return 8 * size**2 + 6 * size + 1


class LikelihoodRatio(TrialDetector):
    def case(self, info: RadialInfo, dual: bool, removed: int = 0) -> "LikelihoodCase":
        options = self.options
        return LikelihoodCase(
            **self._shape(info, dual, removed),
            velocities=options.trial_velocities,
            phases=options.trial_phases if dual else 1,
            widths_m_s=options.trial_widths_m_s,
        )

    def flops(self, pulses: int, dual: bool) -> int:
        options = self.options
        trials = options.trial_velocities * (options.trial_phases if dual else 1)
        return trials * len(options.trial_widths_m_s) * trial_flops(pulses, dual)


@dataclass(frozen=True, kw_only=True)
class LikelihoodCase(TrialCase):
    """Its design is the SNR of each width's trials, which is the same in H and V."""

    velocities: int
    phases: int
    widths_m_s: tuple[float, ...]

    relative_error = 0.03

    def design(self) -> Solution:
        from rvpsim.censor.calibration import trial_snr

        spectra = (np.linalg.eigvalsh(self.signal(width)).astype(np.float64) for width in self.widths_m_s)
        return tuple(float(f"{trial_snr(values, self.pfa):.7g}") for values in spectra)

    def trials(self, design: Solution) -> "_Grid":
        return _Grid(self, design)

    def signal(self, width_m_s: float) -> Doubles:
        """The covariance of H then V, at unit SNR and with no velocity or φdp (equations 3.6 to 3.11)."""
        channels = [[1, TRIAL_RHOHV], [TRIAL_RHOHV, 1]] if self.dual else [[1]]
        return np.asarray(
            np.kron(channels, correlation(self.pulses, width_m_s / self.nyquist_m_s)), np.float64
        )


class _Grid:
    """Each trial is a width's covariance C with its rows and columns turned by a steering vector."""

    def __init__(self, case: LikelihoodCase, snrs: Solution) -> None:
        self._case, self._snrs = case, snrs
        self._turns = turns(case.pulses, case.velocities)
        self._phases = np.exp(2j * np.pi * np.arange(case.phases) / case.phases).astype(np.complex64)
        self._forms = [
            ((np.eye(len(matrix)) - np.linalg.inv(matrix)).astype(np.float32), np.linalg.slogdet(matrix)[1])
            for matrix in self._covariances()
        ]

    def statistic(self, h: Samples, v: Samples | None, noise_h: float, noise_v: float | None) -> Floats:
        with np.errstate(all="ignore"):  # A bad sample spoils only its own gate.
            return reduce(np.maximum, self._log_ratios(h, v, noise_h, noise_v))

    def weigh(self, h: Samples, v: Samples | None) -> tuple[Floats, Doubles]:
        best, total = np.full(h.shape[1], -np.inf, np.float32), np.full(h.shape[1], -np.inf)
        for log_ratio in self._log_ratios(h, v, 1, 1):
            best, total = np.maximum(best, log_ratio), np.logaddexp(total, log_ratio)
        return best, np.exp(math.log(self._case.velocities * self._case.phases * len(self._forms)) - total)

    def draw(self, rng: np.random.Generator, h: Samples, v: Samples | None) -> Channels:
        pulses, gates = h.shape
        samples = np.vstack([h] if v is None else [h, v])
        picks = rng.integers(len(self._roots), size=gates)
        for index, root in enumerate(self._roots):
            samples[:, picks == index] = mix(root, samples[:, picks == index])
        carrier = self._turns.take(rng.integers(self._case.velocities, size=gates), axis=1)
        phidp = rng.choice(self._phases, gates)
        return samples[:pulses] * carrier, None if v is None else samples[pulses:] * carrier * phidp

    @cached_property
    def _roots(self) -> list[Floats]:
        return [np.linalg.cholesky(matrix).astype(np.float32) for matrix in self._covariances()]

    def _covariances(self) -> Iterator[Doubles]:
        for width_m_s, snr in zip(self._case.widths_m_s, self._snrs, strict=True):
            signal = self._case.signal(width_m_s)
            yield np.eye(len(signal)) + snr * signal

    def _log_ratios(
        self, h: Samples, v: Samples | None, noise_h: float, noise_v: float | None
    ) -> Iterator[Floats]:
        """x*·(I − C⁻¹)·x − ln det C for each trial, where x is the whitened samples."""
        channels = [(h, noise_h)] if v is None or noise_v is None else [(h, noise_h), (v, noise_v)]
        samples = np.vstack([channel * np.float32(noise**-0.5) for channel, noise in channels])
        product = np.empty_like(samples)
        for turn in self._turns.T:
            for phase in self._phases:
                steering = turn if v is None else np.concatenate([turn, turn * phase])
                turned = np.outer(steering, steering.conj())
                for form, log_determinant in self._forms:
                    np.matmul(form * turned, samples, out=product)
                    parts = np.einsum("mg,mg->g", samples.view(np.float32), product.view(np.float32))
                    yield parts[::2] + parts[1::2] - np.float32(log_determinant)
