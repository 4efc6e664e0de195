"""The search for the weights that detect a given echo most often (Ivić 2008, 5.6)."""

import csv
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from rvpsim.model.arrays import Doubles
from rvpsim.thresholds.problem import UNIFORM, Estimate, NoiseSum, Seed, Weights, check_pfa, generator
from rvpsim.thresholds.solve.conditional import level_for, solve
from rvpsim.thresholds.solve.directions import Tilt
from rvpsim.thresholds.solve.plain import batches, sum_terms
from rvpsim.thresholds.solve.weather import Signal, share

_SEARCH_GATES, _SCORE_GATES, _DIRECTIONS = 30_000, 100_000, 8000
_ROUNDS = 2
# Directions drawn for one sum cover only its neighbours, so a round moves each weight by at most this factor.
_REACH = 3.0


class Trial(NamedTuple):
    """Weights, and their probability of detection (POD)."""

    weights: Weights
    pod: Estimate


class PublishedWeights(NamedTuple):
    table: str
    pulses: int
    ratio: float
    zdr_db: float
    weights: Weights


def optimise(
    pulses: int, ratio: float, pfa: float, signal: Signal, rivals: Sequence[Weights] = (), seed: Seed = 0
) -> list[Trial]:
    """The best weights found, the uniform sum and each of `rivals`, scored on gates the search never saw."""
    NoiseSum(pulses, ratio)
    check_pfa(pfa)
    rng = generator(seed)
    searched = _signal_terms(rng, pulses, ratio, signal, _SEARCH_GATES)
    # The likelihood ratio of a weak echo weighs each channel by its signal over the square of its noise.
    gain_v = 10 ** (-signal.zdr_db / 20) / ratio
    best = (gain_v**2, min(1.0, gain_v), max(2 * signal.rhohv, 0.1) * gain_v)
    for _ in range(_ROUNDS):
        best = _improve(NoiseSum(pulses, ratio, best), pfa, searched, rng)
    scored = _signal_terms(rng, pulses, ratio, signal, _SCORE_GATES)
    trials = []
    for weights in (best, UNIFORM, *rivals):
        noise = NoiseSum(pulses, ratio, weights)
        passed = np.count_nonzero(noise.factors @ scored >= solve(noise, pfa, rng).value)
        trials.append(Trial(weights, share(int(passed), _SCORE_GATES)))
    return trials


def published_weights() -> Iterator[PublishedWeights]:
    """Tables 5.2 to 5.4 and 6.1 of the dissertation, all for the default `Signal` but for its ZDR."""
    text = files("rvpsim.thresholds").joinpath("data/published_weights.csv").read_text(encoding="utf-8")
    for table, pulses, *numbers in list(csv.reader(x for x in text.splitlines() if x[0] != "#"))[1:]:
        ratio, zdr_db, alpha, beta, gamma = map(float, numbers)
        yield PublishedWeights(table, int(pulses), ratio, zdr_db, (alpha, beta, gamma))


def _signal_terms(rng: np.random.Generator, pulses: int, ratio: float, signal: Signal, gates: int) -> Doubles:
    return np.hstack([sum_terms(*signal.samples(rng, pulses, ratio, n)) for n in batches(gates, pulses)])


def _improve(start: NoiseSum, pfa: float, terms: Doubles, rng: np.random.Generator) -> Weights:
    directions = Tilt.for_rate(start, pfa).draw(rng, _DIRECTIONS)

    def missed(steps: Doubles) -> float:
        factors = start.factors * np.exp([0, *steps])
        margins = np.log(factors @ terms / level_for(directions, factors, pfa))
        # A softened count has no flat steps for the search to stop on.
        return float(expit(-10 * margins / margins.std()).mean())

    options = {"initial_simplex": np.vstack([np.zeros(3), 0.4 * np.eye(3)]), "xatol": 0.05, "fatol": 1e-4}
    bounds = [(-np.log(_REACH), np.log(_REACH))] * 3
    found = minimize(missed, np.zeros(3), method="Nelder-Mead", bounds=bounds, options=options)
    alpha, beta, gamma = (float(f"{weight:.3g}") for weight in start.weights * np.exp(found.x))
    return alpha, beta, gamma
