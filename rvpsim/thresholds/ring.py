"""The thresholds of the two tests of `pooled`, in closed form.

For given phases each statistic is a quadratic form in Gaussian noise, whose tail the saddlepoint of its
cumulant function gives (Lugannani and Rice 1980). Nothing is simulated, so no radial waits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq
from scipy.special import ndtr

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.pooling import CROSS_WEIGHT, LAG_WEIGHT, SIDE
from rvpsim.model.arrays import Doubles, Floats
from rvpsim.thresholds.problem import MAX_SOLVED_PULSES

FEWEST_SAMPLES = 12
"""A ring with fewer than this, over its gates, pulses and channels, passes nothing."""

_MOST_MODES = 24
_LEAK = 0.008


class RangeNoise(NamedTuple):
    """The noise's correlation along range: its modulus between neighbours, and its fall a gate."""

    first: float = 0.0
    fall: float = 0.0

    @classmethod
    def rounded(cls, first: float, span: float) -> "RangeNoise":
        """From `span`, which is 1 + 2·Σρ². Steps that move a rate by about 5 % keep the thresholds few."""
        near = round(min(first, 0.9) ** 2 / 0.005) * 0.005
        far = round(max((span - 1) / 2 - first**2, 0) / 0.005) * 0.005
        return cls(math.sqrt(near), min(math.sqrt(far / (near + far)), 0.9)) if near else cls()

    def at(self, lags: Doubles) -> Doubles:
        return np.where(lags == 0, 1.0, self.first * self.fall ** np.maximum(abs(lags) - 1, 0))


@bounded_cache
def guard_gates(correlation: RangeNoise) -> int:
    """How many gates to skip on each side, for the ring's noise to be independent of the gate's own.

    The ring does not move outwards to make up for them, so an echo never reaches further than `SIDE` gates.
    """
    beyond = np.cumsum(correlation.at(np.arange(2.0 * SIDE, 0, -1)) ** 2)
    return min(int(np.sum(beyond > _LEAK)), SIDE)


@bounded_cache
def own_threshold(pulses: int, pole: float, rate: float) -> float:
    """The level that the energy out of `rvpsim.dsp.pooling`'s one-pole filter reaches at `rate` in noise."""
    values = _filter_modes(pulses, pole)

    def level(tilt: float) -> float:
        return float(np.sum(values / (1 - tilt * values)))

    def excess(tilt: float) -> float:
        root = math.sqrt(2 * (tilt * level(tilt) + np.log1p(-tilt * values).sum()))
        spread = tilt * np.linalg.norm(values / (1 - tilt * values))
        return float(ndtr(-root - math.log(spread / root) / root)) - rate

    return level(brentq(excess, 0.01 / np.linalg.norm(values), 0.999 / values.max()))


def _filter_modes(pulses: int, pole: float) -> Doubles:
    """The eigenvalues of the filter's energy. The inverse of that form's matrix is tridiagonal."""
    if pulses > MAX_SOLVED_PULSES:  # The dwell's ends no longer matter, so they follow the filter's response.
        return 1 / (1 + pole**2 - 2 * pole * np.cos(np.pi * (np.arange(pulses) + 0.5) / pulses))
    inverse = np.full(pulses, 1 + pole**2)
    inverse[[0, -1]] = 1
    return np.asarray(1 / eigvalsh_tridiagonal(inverse, np.full(pulses - 1, -pole), lapack_driver="sterf"))


@bounded_cache
def ring_thresholds(pulses: int, dual: bool, rate: float, correlation: RangeNoise) -> Floats:
    """The level that the ring's coherence reaches at `rate` in noise, by its number of usable gates."""
    counts = np.arange(2 * SIDE + 1)
    enough = counts * pulses * (1 + dual) >= FEWEST_SAMPLES
    # Two runs of gates, as at a radial's end. Gaps elsewhere only make a ring's gates more independent.
    guard = guard_gates(correlation)
    places = counts[:-1] + (counts[:-1] >= SIDE - guard) * (1.0 + 2 * guard)
    between = correlation.at(places[:, None] - places)
    used = counts[:-1] < counts[enough, None]
    gains = np.linalg.eigvalsh(between * used[:, None] * used[:, :, None]).clip(0)

    # The eigenvalues of Re R(1) lie on a cosine. With many pulses, a few stand for the rest.
    modes = min(pulses, _MOST_MODES)
    lag = np.cos(np.pi * np.arange(1, modes + 1) / (modes + 1))
    lag *= LAG_WEIGHT * math.sqrt(pulses / (pulses - 1) * modes / (modes - 1))
    parts = np.array([np.tile(lag, 2), np.repeat([CROSS_WEIGHT, -CROSS_WEIGHT], modes)] if dual else [lag])

    levels = np.full(len(counts), np.inf, np.float32)
    levels[enough] = _levels(gains, parts, pulses / modes, rate) / (pulses * (1 + dual))
    return levels


def _levels(gains: Doubles, parts: Doubles, repeats: float, rate: float) -> Doubles:
    """For each row of `gains`, the level that a sum of moduli, one for each of `parts`, reaches at `rate`.

    With the phases fixed, the sum is a form with the eigenvalues gain·Σ part, each `repeats` times. A modulus
    is the best of all phases, which multiplies the tail by √(2π·tilt·its mean under the tilt).
    """
    gain = gains[:, :, None]
    values = gain * parts.sum(axis=0)
    limit = 1 / values.max(axis=(1, 2))
    tilt = np.minimum(np.sqrt(-2 * math.log(rate) / (repeats * (values**2).sum(axis=(1, 2)))), limit / 2)
    for _ in range(50):  # Newton's method needs about five.
        left = 1 - tilt[:, None, None] * values
        means = repeats * ((gain / left).sum(axis=1)[:, None] * parts).sum(axis=2)
        level, variance = means.sum(axis=1), repeats * ((values / left) ** 2).sum(axis=(1, 2))
        turns = np.sqrt(2 * np.pi * tilt[:, None] * means).prod(axis=1)
        miss = np.log(turns / (tilt * np.sqrt(2 * np.pi * variance) * rate))
        miss -= tilt * level + repeats * np.log(left).sum(axis=(1, 2))
        if abs(miss).max() < 1e-3:
            break
        tilt = np.clip(tilt + miss / (tilt * variance), tilt / 2, (tilt + limit) / 2)
    return np.asarray(level)
