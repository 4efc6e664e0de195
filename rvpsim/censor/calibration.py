"""Thresholds and false-alarm rates of the trial detectors, by importance sampling.

Noise raises a false alarm when it happens to look like one of the trials. So gates are drawn from the trials
themselves, where about half pass, and each counts for the density of noise over the density that it was drawn
from. That weight is bounded on the gates that pass, so the estimate converges as fast at 1e-8 as at 1e-2.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from rvpsim.censor.trial_signals import Channels, TrialCase, Trials, mix
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.thresholds.problem import Estimate, kept_space

_SOLVE_SEED, _MEASURE_SEED = 1, 2
_BATCH = 4096
_MOST_SAMPLES = 2**19
"""A batch of a long dwell is drawn in pieces of this size, which bounds the memory of a solve."""
_FEWEST_BATCHES, _MOST_BATCHES = 2, 256
_WORST_ERROR = 0.07
_SEARCH_NATS = 2.5


def trial_snr(eigenvalues: Doubles, pfa: float) -> float:
    """The factor that makes a signal with this spectrum about as often detected as missed."""
    values = eigenvalues.clip(0)
    return float(brentq(lambda snr: _excess(snr * values, pfa), 0, 1e3 / values.max()))


def filter_gain(eigenvalues: Doubles, pfa: float) -> float:
    """The same for a quadratic form T, whose signal in noise has the covariance (I − gain·T)⁻¹."""
    limit = 0.999 / eigenvalues.max()
    return float(brentq(lambda gain: _excess(1 / (1 - gain * eigenvalues) - 1, pfa), 0, limit))


def solve_threshold(case: TrialCase, trials: Trials) -> tuple[float, float]:
    """The threshold that gives the case's rate, and that rate's relative standard error."""
    for statistic, weights in _growing_sample(case, trials, _SOLVE_SEED):
        threshold = tail_threshold(statistic, weights, case.pfa)
        error = _rate(statistic >= threshold, weights).error / case.pfa
        if error <= case.relative_error:
            break
    if not error <= _WORST_ERROR:
        raise InputError(f"cannot find the threshold of {case}: its rate is still uncertain by {error:.0%}")
    return threshold, error


def measure_pfa(case: TrialCase, trials: Trials, threshold: float) -> Estimate:
    """The rate of a threshold, from other draws than those that it was solved with."""
    for statistic, weights in _growing_sample(case, trials, _MEASURE_SEED):
        rate = _rate(statistic >= threshold, weights)
        if rate.error < case.relative_error * rate.value:
            break
    return rate


def tail_threshold(statistic: Floats | Doubles, weights: Doubles, pfa: float) -> float:
    """The value that a weighted share `pfa` of the gates reaches."""
    order = np.argsort(-statistic)
    rank = np.searchsorted(np.cumsum(weights[order]), pfa * len(order))
    return float(statistic[order[min(int(rank), len(order) - 1)]])


def _excess(snrs: Doubles, pfa: float) -> float:
    """How far the mean log-likelihood ratio of independent modes is above what detection takes."""
    return float(np.sum(snrs - np.log1p(snrs))) + math.log(pfa) - _SEARCH_NATS


def _rate(passed: Mask, weights: Doubles) -> Estimate:
    shares = np.where(passed, weights, 0)
    return Estimate(float(shares.mean()), float(shares.std() / math.sqrt(len(shares))))


def _growing_sample(case: TrialCase, trials: Trials, seed: int) -> Iterator[tuple[Floats, Doubles]]:
    """The statistics and weights of all the gates drawn so far, a fifth more each time."""
    rng = np.random.default_rng(seed)
    sample = _FilteredSample(case, trials) if case.removed else None
    statistics, weights, due = [], [], _FEWEST_BATCHES
    pieces = 2 ** math.ceil(math.log2(max(case.pulses * _BATCH / _MOST_SAMPLES, 1)))
    for batch in range(1, _MOST_BATCHES + 1):
        for _ in range(pieces):
            noise = [noise_samples(rng, case.pulses, _BATCH // pieces) for _ in range(2 if case.dual else 1)]
            drawn = trials.draw(rng, *_pair(noise))
            statistic, weight = sample.weigh(noise, drawn) if sample else trials.weigh(*drawn)
            statistics.append(statistic)
            weights.append(weight)
        if batch in (due, _MOST_BATCHES):
            due = math.ceil(1.2 * batch)
            yield np.concatenate(statistics), np.concatenate(weights)


class _FilteredSample:
    """The statistic is taken after the clutter filter, and the weight before it, where densities are known.

    A filter that keeps few terms leaves little of any trial. So a quarter of the gates are instead noise that
    is stronger in the kept terms alone, and every weight is that of the two densities mixed.
    """

    def __init__(self, case: TrialCase, trials: Trials) -> None:
        space = kept_space(case.pulses, case.removed)
        self._trials, self._filter = trials, (space @ space.T).astype(np.float32)
        self._terms = space.shape[1] * (2 if case.dual else 1)
        self._gain = 1 + trial_snr(np.ones(self._terms), case.pfa)

    def weigh(self, noise: list[Samples], drawn: Channels) -> tuple[Floats, Doubles]:
        channels = [channel for channel in drawn if channel is not None]
        for channel, plain in zip(channels, noise, strict=True):
            channel[:, ::4] = plain[:, ::4] + (math.sqrt(self._gain) - 1) * mix(self._filter, plain[:, ::4])
        kept = [mix(self._filter, channel) for channel in channels]
        energy = np.sum(abs(np.vstack(kept)) ** 2, axis=0, dtype=np.float64)
        log_stronger = energy * (1 - 1 / self._gain) - self._terms * math.log(self._gain)
        log_trials = -np.log(self._trials.weigh(*drawn)[1].clip(np.finfo(float).tiny))
        weight = np.exp(-np.logaddexp(math.log(1 / 4) + log_stronger, math.log(3 / 4) + log_trials))
        return self._trials.statistic(*_pair(kept), 1, 1), weight


def _pair(channels: list[Samples]) -> Channels:
    return channels[0], channels[1] if len(channels) > 1 else None
