"""The dissertation's solver (Ivić 2008, 5.1 and 5.5), which checks the default one.

A generalised gamma gives the first guess, importance sampling measures its rate, and Newton's method
corrects it.
"""

import math

import numpy as np

from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles
from rvpsim.thresholds.problem import Estimate, NoiseSum, Seed, check_precision, generator
from rvpsim.thresholds.solve.noise_moments import generalised_gamma, moments
from rvpsim.thresholds.solve.plain import batches, noise_terms, white_channels

PRECISION = 0.03

_ELITE_SHARE = 0.05
_ROUND_GATES = 20_000
_MOST_ROUNDS = 30
_MOST_SAMPLES = 4e8
_ROUGH = 0.1


def solve(noise: NoiseSum, pfa: float, seed: Seed = 0, precision: float = PRECISION) -> Estimate:
    """The threshold that the sum reaches in a share `pfa` of noise gates."""
    check_precision(precision)
    rng = generator(seed)
    fitted = generalised_gamma(moments(noise, rng)[0])
    level, wanted = float(fitted.isf(pfa)), max(precision, _ROUGH)
    for _ in range(_MOST_ROUNDS):
        rate = false_alarm_rate(noise, level, rng, wanted)
        # Equation 5.80 in the logarithm of the rate, which is so nearly straight that it never needs 5.82.
        slope = float(fitted.pdf(level) / fitted.sf(level))
        miss, error = math.log(rate.value / pfa), rate.error / rate.value
        level += miss / slope
        if abs(miss) < max(3 * error, 3 * _ROUGH):
            if wanted == precision or error > wanted:
                return Estimate(level, error / slope)
            wanted = precision
    raise _out_of_reach(noise)


def false_alarm_rate(noise: NoiseSum, level: float, seed: Seed = 0, precision: float = PRECISION) -> Estimate:
    """The share of noise gates whose sum reaches `level` (5.21).

    The work is bounded, so with many pulses the error may be above `precision`.
    """
    check_precision(precision)
    rng = generator(seed)
    variances = _bias(noise, level, rng)
    gates, total, squares = 0, 0.0, 0.0
    while True:
        sums, _, log_weights = _draw(noise, variances, rng)
        weights = np.exp(log_weights[sums >= level])
        gates, total, squares = gates + len(sums), total + weights.sum(), squares + weights @ weights
        rate = Estimate(float(total / gates), math.sqrt(max(squares - total**2 / gates, 0)) / gates)
        spent = gates * noise.pulses >= _MOST_SAMPLES
        if total and (spent or rate.error <= precision * rate.value):
            return rate
        if spent:
            raise _out_of_reach(noise)


def _bias(noise: NoiseSum, level: float, rng: np.random.Generator) -> Doubles:
    """Each channel's raised variance, by the cross-entropy method (5.19 and 5.20).

    The dissertation fits a variance to each sample. A channel's pulses are alike, so here they share one.
    """
    variances = np.ones(1 if noise.ratio is None else 2)
    for _ in range(_MOST_ROUNDS):
        sums, powers, log_weights = _draw(noise, variances, rng)
        reached = min(level, float(np.quantile(sums, 1 - _ELITE_SHARE)))
        elite = sums >= reached
        weights = np.exp(log_weights[elite] - log_weights[elite].max())
        before, variances = variances, np.average(powers[:, elite], axis=1, weights=weights)
        if reached == level:
            break
        if variances.prod() < before.prod():
            # More power no longer helps, since the rest of the way to the level is coherence.
            return before
    return variances


def _draw(noise: NoiseSum, variances: Doubles, rng: np.random.Generator) -> tuple[Doubles, Doubles, Doubles]:
    """Sums of louder noise, the power of each channel, and the logarithm of each gate's likelihood ratio."""
    sums, powers = [], []
    for gates in batches(_ROUND_GATES, noise.pulses):
        channels = white_channels(rng, noise, gates) * np.sqrt(variances, dtype=np.float32)[:, None, None]
        terms = noise_terms(noise, channels)
        sums.append(noise.factors @ terms)
        powers.append(terms[:1] if noise.ratio is None else terms[:2] / [[1], [noise.ratio]])
    kept = noise.pulses - noise.removed
    power: Doubles = np.hstack(powers, dtype=float) * noise.pulses / kept
    return np.hstack(sums), power, kept * (np.log(variances).sum() - (1 - 1 / variances) @ power)


def _out_of_reach(noise: NoiseSum) -> InputError:
    return InputError(
        f"the cross-entropy solver cannot reach this rate with {noise.pulses} pulses and these weights: "
        "raise pfa, or use the conditional solver"
    )
