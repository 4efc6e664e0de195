"""The ten statistics of Ivić (2008), equation 4.2, compared at one false-alarm rate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from rvpsim.errors import InputError
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.options import MAX_PFA
from rvpsim.thresholds.problem import Estimate, NoiseSum, Seed, generator
from rvpsim.thresholds.solve.conditional import level_for
from rvpsim.thresholds.solve.directions import Directions
from rvpsim.thresholds.solve.plain import batches, correlations, white_channels
from rvpsim.thresholds.solve.weather import Signal, share

MIN_CANDIDATE_PFA = 1e-6

_TERMS = ("Ph + Pv", "|Rh|", "|Rh + Rv|", "|Rh| + |Rv|", "|Rhv|")
_POWER, _LAG_H, _LAG_SUM, _LAG_EACH, _CROSS = range(5)
_CANDIDATES = (
    [[_LAG_H]],
    [[_LAG_SUM]],
    [[_LAG_EACH]],
    [[_CROSS]],
    [[_LAG_SUM, _CROSS]],
    [[_LAG_EACH, _CROSS]],
    [[_POWER, _LAG_SUM, _CROSS]],
    [[_POWER, _LAG_EACH, _CROSS]],
    [[_LAG_H], [_LAG_SUM], [_CROSS]],
    [[_LAG_H], [_LAG_EACH], [_CROSS]],
)
"""Each is a list of sums, of which one must pass."""

# The ways of sharing false alarms among three sums that are tried. The best is reported.
_SHARES = ((1, 1, 1), (1, 10, 10), (10, 1, 1), (1, 10, 1), (1, 1, 10))
_SIGNAL_GATES = 100_000
_BINS = 4096


class Score(NamedTuple):
    statistic: str
    pod: Estimate
    pfa_error: float
    """The relative standard error of the false-alarm rate that its thresholds give."""


def compare(
    pulses: int,
    ratio: float,
    pfa: float,
    signal: Signal,
    seed: Seed = 0,
    advance: Callable[[float], object] = lambda done: None,
) -> list[Score]:
    """Each candidate's probability of detection, in the dissertation's order.

    One set of plain directions serves all ten. `advance` is told of each share of it that is drawn.
    """
    noise, rng = NoiseSum(pulses, ratio), generator(seed)
    if not MIN_CANDIDATE_PFA <= pfa <= MAX_PFA:
        raise InputError(f"pfa must be from {MIN_CANDIDATE_PFA:g} to {MAX_PFA:g} here, not {pfa!r}")
    echoes = np.hstack(
        [_terms(*signal.samples(rng, pulses, ratio, n)) for n in batches(_SIGNAL_GATES, pulses)]
    )
    count, parts = int(np.clip(20 / pfa, 2e5, 6e6)), []
    for gates in batches(count, pulses):
        channels = white_channels(rng, noise, gates)
        radius = (channels.conj() * channels).real.sum(axis=(0, 1))
        parts.append(_terms(channels[0], channels[1] * np.float32(math.sqrt(ratio))) / radius)
        advance(gates / count)
    directions = np.hstack(parts)
    return [_score(sums, directions, echoes, 2 * pulses, pfa) for sums in _CANDIDATES]


def _terms(h: Samples, v: Samples) -> Floats:
    ph, pv, rh, rv, rhv = correlations(h, v)
    return np.array([ph + pv, abs(rh), abs(rh + rv), abs(rh) + abs(rv), abs(rhv)])


def _score(sums: list[list[int]], directions: Floats, echoes: Floats, shape: int, pfa: float) -> Score:
    name = " or ".join(" + ".join(_TERMS[term] for term in terms) for terms in sums)
    of_noise, of_echo = (np.array([x[terms].sum(axis=0) for terms in sums]) for x in (directions, echoes))
    binned = [_binned(values, shape) for values in of_noise]
    scores = []
    for shares in _SHARES if len(sums) > 1 else [(1,)]:
        rates = pfa * np.array(shares) / sum(shares)
        levels = np.array(
            [[level_for(b, np.ones(1), r)] for b, r in zip(binned, rates, strict=True)], np.float32
        )
        # One of the sums passes when the largest, over its own threshold, does.
        joint = _binned((of_noise / levels).max(axis=0), shape)
        level = level_for(joint, np.ones(1), pfa)
        square = np.mean(joint.weights * gammaincc(shape, level / joint.terms[0]) ** 2)
        error = math.sqrt(max(square / pfa**2 - 1, 0) / directions.shape[1])
        passed = np.count_nonzero((of_echo / levels).max(axis=0) >= level)
        scores.append(Score(name, share(int(passed), echoes.shape[1]), error))
    return max(scores, key=lambda score: score.pod.value)


def _binned(values: Floats, shape: int) -> Directions:
    """Millions of directions as a few thousand, each weighted by how many it stands for."""
    counts, edges = np.histogram(values, _BINS)
    middles = (edges[1:] + edges[:-1]).astype(float) / 2
    return Directions(middles[None], counts * _BINS / len(values), shape)
