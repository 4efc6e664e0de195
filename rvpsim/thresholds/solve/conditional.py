"""The default solver: conditional Monte Carlo.

Every term of a sum scales with power, and noise is a direction times an independent radius. Given a
direction, the chance that the radius is large enough is an incomplete gamma function, so only directions
are simulated.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, gammainccinv

from rvpsim.model.arrays import Doubles
from rvpsim.thresholds.problem import PRECISION, Estimate, NoiseSum, Seed, check_precision, generator
from rvpsim.thresholds.solve.directions import Directions, Tilt

_FIRST_DIRECTIONS, _MOST_DIRECTIONS = 4096, 4_000_000


def solve(noise: NoiseSum, pfa: float, seed: Seed = 0, precision: float = PRECISION) -> Estimate:
    """The threshold that the sum reaches in a share `pfa` of noise gates."""

    def measure(directions: Directions) -> tuple[Estimate, float]:
        level = level_for(directions, noise.factors, pfa)
        rate = _mean(_chances(directions, noise.factors, level))
        nearby = _mean(_chances(directions, noise.factors, level * (1 - 1e-4)))
        return Estimate(level, 1e-4 * level * rate.error / (nearby.value - rate.value)), rate.error / pfa

    return _refine(Tilt.for_rate(noise, pfa), measure, seed, precision)


def false_alarm_rate(
    noise: NoiseSum,
    level: float,
    seed: Seed = 0,
    precision: float = PRECISION,
    floor: float = 0.0,
    sure: float = math.inf,
) -> Estimate:
    """The share of noise gates where Ph reaches `sure`, or reaches `floor` while the sum reaches `level`."""
    by_power = float(gammaincc(noise.pulses - noise.removed, noise.pulses * sure))
    if floor >= sure or level == math.inf:
        return Estimate(by_power, 0.0)

    def measure(directions: Directions) -> tuple[Estimate, float]:
        power = directions.terms[0]
        least = np.maximum(level / (noise.factors @ directions.terms), floor / power)
        between = gammaincc(directions.shape, least) - gammaincc(directions.shape, sure / power)
        added = _mean(directions.weights * between.clip(0))
        total = by_power + added.value
        return Estimate(total, added.error), added.error / total if total else 0.0

    return _refine(Tilt.for_event(noise, level, floor), measure, seed, precision)


def level_for(directions: Directions, factors: Doubles, pfa: float) -> float:
    """The threshold of a sum with any `factors`, from directions that are already drawn."""
    sums, weights = factors @ directions.terms, directions.weights

    def excess(log_level: float) -> float:
        rate = np.mean(weights * gammaincc(directions.shape, math.exp(log_level) / sums))
        return math.log(max(rate, 1e-300) / pfa)

    # Each direction alone would give a threshold, and the answer lies between the least and the greatest.
    radius = gammainccinv(directions.shape, min(pfa / weights.mean(), 0.999))
    low, high = np.log(radius * sums.min()) - 1e-6, np.log(radius * sums.max()) + 1e-6
    return math.exp(brentq(excess, low, high, xtol=1e-7))


def _chances(directions: Directions, factors: Doubles, level: float) -> Doubles:
    return np.asarray(directions.weights * gammaincc(directions.shape, level / (factors @ directions.terms)))


def _mean(values: Doubles) -> Estimate:
    # Scaled, since the squares of very small rates underflow.
    scale = float(values.max()) or 1.0
    return Estimate(float(values.mean()), scale * float((values / scale).std()) / math.sqrt(len(values)))


def _refine(
    tilt: Tilt, measure: Callable[[Directions], tuple[Estimate, float]], seed: Seed, precision: float
) -> Estimate:
    """Add directions until the relative error that `measure` gives with its result is small enough."""
    check_precision(precision)
    rng = generator(seed)
    directions = tilt.draw(rng, _FIRST_DIRECTIONS)
    while True:
        result, error = measure(directions)
        count = len(directions.weights)
        if error <= precision or count >= _MOST_DIRECTIONS:
            return result
        wanted = min(1.1 * count * (error / precision) ** 2, 16 * count, _MOST_DIRECTIONS)
        directions = directions.join(tilt.draw(rng, math.ceil(wanted) - count))
