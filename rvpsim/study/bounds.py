"""The most that any detector can find, by the Neyman-Pearson lemma (Ivić 2008, equation 3.15)."""

import math

import numpy as np
from scipy.special import i0e, logsumexp

from rvpsim.censor.calibration import tail_threshold
from rvpsim.censor.trial_signals import correlation, turns
from rvpsim.model.arrays import Doubles
from rvpsim.study.scenario import Gates, Scenario

ALL_KNOWN, PHASES_UNKNOWN = "bound: all known", "bound: velocity and phidp unknown"

_WEAKEST_MODE = 1e-4
_STEPS_PER_WIDTH = 2.0


class BestTests:
    """The exact likelihood ratios of one signal to noise.

    One test is told every parameter. The other is told all but the velocity and φdp, and averages over those,
    so it is the limit for a detector that must find echo at any velocity and phase.
    """

    def __init__(self, scenario: Scenario, width_m_s: float, zdr_db: float) -> None:
        self._scenario, self._nyquist_m_s = scenario, scenario.info().nyquist_m_s
        pulses = scenario.pulses
        values, vectors = np.linalg.eigh(correlation(pulses, width_m_s / self._nyquist_m_s))
        kept = values > _WEAKEST_MODE * values[-1]
        velocities = min(max(math.ceil(_STEPS_PER_WIDTH * self._nyquist_m_s / width_m_s), 8), 3 * pulses)
        # In the eigenvectors' frame the modes are independent, and each has a 2 × 2 covariance of H and V.
        self._frames = (turns(pulses, velocities).T[:, None] * vectors.T[kept]).astype(np.complex64)
        amplitude_v = math.sqrt(10 ** (-zdr_db / 10) / scenario.noise_ratio)
        cross = scenario.rhohv * amplitude_v
        self._modes = values[kept, None, None] * np.array([[1, cross], [cross, amplitude_v**2]])

    def log_ratios(self, gates: Gates, snr_db: float) -> dict[str, Doubles]:
        scenario = self._scenario
        covariance = np.eye(2) + 10 ** (snr_db / 10) * self._modes
        form = (np.eye(2) - np.linalg.inv(covariance)).astype(np.float32)
        offset = np.linalg.slogdet(covariance)[1].sum()
        # Turning the samples back by the true velocity puts it first among those tried, and hides nothing
        # from a test that treats them all alike.
        angles = np.outer(np.arange(scenario.pulses), np.pi * gates.velocity_m_s / self._nyquist_m_s)
        back = np.cos(angles, dtype=np.float32) + 1j * np.sin(angles, dtype=np.float32)
        h, v = gates.samples(snr_db, scenario.noise_ratio)
        h, v = h * back, v * back * np.float32(scenario.noise_ratio**-0.5)
        powers, crosses = [], []
        for frame in self._frames:
            modes_h, modes_v = frame @ h, frame @ v
            powers.append(form[:, 0, 0] @ abs(modes_h) ** 2 + form[:, 1, 1] @ abs(modes_v) ** 2 - offset)
            crosses.append(2 * form[:, 0, 1] @ (modes_h.conj() * modes_v))
        known = powers[0] + (crosses[0] * np.exp(-1j * np.radians(gates.phidp_deg))).real
        sizes = np.abs(crosses)
        averaged = logsumexp(np.array(powers) + sizes + np.log(i0e(sizes)), axis=0) - math.log(len(powers))
        return {PHASES_UNKNOWN: averaged, ALL_KNOWN: known}


def best_pod(log_ratios: Doubles, pfa: float) -> float:
    """The POD of a likelihood-ratio test, from gates with echo alone: each stands for 1/ratio of noise."""
    return float(np.mean(log_ratios >= tail_threshold(log_ratios, np.exp(-log_ratios), pfa)))
