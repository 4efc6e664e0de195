"""How well the shipped fit for filtered noise holds its rate. `make verify-thresholds` prints the figure."""

import math

import numpy as np

from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA
from rvpsim.model.radial import MIN_PULSES
from rvpsim.thresholds.filtered import MOST_REMOVED, FilteredSurface
from rvpsim.thresholds.lookup import generated_threshold
from rvpsim.thresholds.problem import (
    MAX_RATIO,
    MIN_RATIO,
    NoiseSum,
    generator,
)


def verify_filtered(count: int, seed: int = 0, precision: float = 0.01, most_pulses: int = 256) -> Doubles:
    """The true rate over the one asked for, at random places of the shipped fit for filtered noise."""
    from rvpsim.thresholds.solve.conditional import false_alarm_rate

    rng, ratios = generator(seed), list[float]()

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    while len(ratios) < count:
        pulses, removed = round(log_uniform(4, most_pulses)), round(log_uniform(1, MOST_REMOVED))
        if pulses - removed >= MIN_PULSES and FilteredSurface.covers(pulses, removed):
            ratio = None if len(ratios) % 4 == 3 else log_uniform(MIN_RATIO, MAX_RATIO)
            noise, pfa = NoiseSum(pulses, ratio, removed=removed), log_uniform(MIN_PFA / 2, MAX_PFA)
            level = generated_threshold(pulses, ratio, pfa, removed)
            ratios.append(false_alarm_rate(noise, level, rng, precision).value / pfa)
    return np.array(ratios)


if __name__ == "__main__":
    errors = 100 * abs(verify_filtered(100, seed=1) - 1)
    print(
        f"the fit for filtered noise misses its rate by under {np.quantile(errors, 0.95):.1f} % at 95 of 100"
    )
    print(f"places, and by {errors.max():.1f} % at worst")
