"""A sum detector's rule, with the thresholds of a window or a staggered PRT."""

import math

import numpy as np

from rvpsim.censor.sums import NEVER, SumDetector
from rvpsim.dsp.core import PH, PV, RHV_IM, RHV_RE
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import Detection
from rvpsim.pipeline.work import Work
from rvpsim.thresholds.power import power_pfa
from rvpsim.thresholds.problem import default_pfa, noise_ratio
from rvpsim.thresholds.sampled_cases import LOG_RATIOS, sampled_case, sampled_levels
from rvpsim.thresholds.sampling import Sampling, power_level, power_shares
from rvpsim.thresholds.store import Case

_NO_TABLE = "your table of thresholds is for even, unweighted pulses: used those solved for this sampling"


def classify(detector: SumDetector, work: Work, sampling: Sampling, core: Floats, lag: Floats) -> Classes:
    """The class of each gate of a core that holds the noise as the sampling leaves it. `lag` is its term."""
    options, (noise_h, noise_v) = detector.options, work.censor_noise
    snr, pfa = 10 ** (work.radial.threshold_db / 10), _pfa(detector, sampling)
    sure, floor = detector.rule(sampling.pulses - sampling.removed, snr)
    left, power = float(power_shares(sampling).sum()), core[PH] * np.float32(1 / noise_h)
    passed = np.zeros(len(power), np.bool_)
    if sure != NEVER:
        passed = power >= max(left * (1 + sure), power_level(sampling, _power_rate(detector, sampling, snr)))
    if floor != NEVER:
        alpha, beta, gamma = options.weights
        levels = sampled_levels(detector.store, sampling, pfa, noise_v is not None, options.weights)
        level = np.interp(math.log(noise_ratio(noise_h, noise_v) or 1), LOG_RATIOS, levels) * noise_h
        total = core[PH] + alpha * core[PV] + beta * lag + gamma * np.hypot(core[RHV_RE], core[RHV_IM])
        passed |= (total >= level) & (power >= left * (1 + floor))
        if options.table and _NO_TABLE not in work.notes:
            work.notes.append(_NO_TABLE)
    strong = power >= left * (1 + min(snr, sure))
    return np.where(strong, Detection.POWER.value, Detection.RECOVERED.value).astype(np.int8) * passed


def _power_rate(detector: SumDetector, sampling: Sampling, snr: float) -> float:
    """The rate that the power test may reach: the sum's, or its own on plain pulses if that is higher."""
    sure, _ = detector.rule(sampling.pulses, snr)
    return max(power_pfa(sampling.pulses, 10 * math.log10(sure)), _pfa(detector, sampling))


def cases(detector: SumDetector, sampling: Sampling, dual: bool) -> list[Case]:
    if detector.rule(sampling.pulses - sampling.removed, 1.0)[1] == NEVER:
        return []
    return [sampled_case(sampling, _pfa(detector, sampling), dual, detector.options.weights)]


def _pfa(detector: SumDetector, sampling: Sampling) -> float:
    if detector.options.table:
        return detector.options.pfa or default_pfa(sampling.pulses)
    return detector.thresholds.pfa(sampling.pulses, sampling.removed)
