"""What every solver is asked about, what it answers, and the ranges that are supported."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles
from rvpsim.model.options import DEFAULT_PFA, MAX_PFA, MIN_PFA
from rvpsim.model.radial import LIMITS, MAX_PULSES, MIN_PULSES

Weights = tuple[float, float, float]
Seed: TypeAlias = "int | np.random.Generator"

UNIFORM: Weights = (1.0, 1.0, 1.0)
MIN_RATIO, MAX_RATIO = 0.1, 10.0
MAX_WEIGHT = 1e6
MAX_SOLVED_PULSES = 1024
"""The solvers work on matrices of pulses by pulses. The shipped fits reach beyond this, and they do not."""
KOUN_RATIO, KOUN_PRT_S, KOUN_WAVELENGTH_M = 0.8269, 3106.7e-6, 0.1108
"""The dissertation's radar, on its surveillance scan."""
PRECISION = 0.01
"""The relative standard error of a false-alarm rate at which a solver stops."""

# Table M.1 asks no less of the sum than the power detector gives with so few pulses.
_HIGHER_PFA = {3: 3.49e-3, 4: 1.09e-3, 5: 3.45e-4, 6: 1.1e-4, 7: 3.6e-5, 8: 1.2e-5, 9: 3.8e-6, 16: 2.28e-6}


class Estimate(NamedTuple):
    """A simulated figure and its standard error, which is 0 for a closed form."""

    value: float
    error: float

    def __str__(self) -> str:
        """Both, with the value down to the second digit of its error."""
        if not 0 < self.error < self.value:
            return f"{self.value:.5g}" + (f" ± {self.error:.2g}" if self.error else "")
        digits = math.floor(math.log10(self.value)) - math.floor(math.log10(self.error)) + 2
        return f"{self.value:#.{min(digits, 6)}g} ± {self.error:#.2g}"


@dataclass(frozen=True)
class NoiseSum:
    """Ph + α·Pv + β·|Rh + Rv| + γ·|Rhv| of white noise, in units of the H noise power."""

    pulses: int
    ratio: float | None = 1.0
    """Nv / Nh, or None for single polarisation, whose sum is Ph + β·|Rh|."""
    weights: Weights = UNIFORM
    removed: int = 0
    """How many polynomial terms a clutter filter has taken out of the samples."""

    def __post_init__(self) -> None:
        check_pulses(self.pulses, self.removed)
        if self.removed:
            check_solvable(self.pulses, "the simulation of filtered noise")
        check_weights(self.weights)
        if self.ratio is not None:
            noise_ratio(1.0, self.ratio)

    @property
    def factors(self) -> Doubles:
        """The factor of each of the four terms."""
        return np.array([1.0, *self.weights])


@bounded_cache
def removed_space(pulses: int, removed: int) -> Doubles:
    """Orthonormal columns that span the first `removed` polynomials."""
    time = np.linspace(-1, 1, pulses)
    rows = np.full((max(removed, 1), pulses), pulses**-0.5)
    for order in range(1, removed):
        # One order at a time, since a Vandermonde matrix loses its rank at high orders.
        row = time * rows[order - 1]
        for _ in range(2):  # The second pass takes out what rounding left.
            row -= rows[:order] @ row @ rows[:order]
        rows[order] = row / np.linalg.norm(row)
    return rows[:removed].T


@bounded_cache
def kept_space(pulses: int, removed: int) -> Doubles:
    """Orthonormal columns that span what is left once the first `removed` polynomials are taken out."""
    complete = np.linalg.qr(removed_space(pulses, max(removed, 1)), mode="complete").Q
    return np.asarray(complete[:, removed:], float)


def default_pfa(pulses: int) -> float:
    """The false-alarm rate of table M.1, whose rule also gives one for 3 to 5 pulses and above 89."""
    return _HIGHER_PFA.get(pulses, DEFAULT_PFA)


def noise_ratio(noise_h: float, noise_v: float | None) -> float | None:
    """Nv / Nh, or None for single polarisation. Raises InputError for powers that no threshold covers."""
    low, high = LIMITS["noise_h"]
    if not low <= noise_h <= high:
        raise InputError(f"noise_h must be from {low:g} to {high:g}, not {noise_h!r}")
    if noise_v is None:
        return None
    ratio = noise_v / noise_h
    # The slack admits a ratio at either limit whose powers were rounded, even to float32.
    if not MIN_RATIO * (1 - 1e-6) <= ratio <= MAX_RATIO * (1 + 1e-6):
        raise InputError(
            f"the noise ratio noise_v / noise_h must be from {MIN_RATIO:g} to {MAX_RATIO:g}, not {ratio:.6g}"
        )
    return min(max(ratio, MIN_RATIO), MAX_RATIO)


def weights_in_use(weights: Weights, dual: bool) -> Weights:
    """As floats. One channel has only the lag term's, so the others are made 1, and need no case apart."""
    alpha, beta, gamma = map(float, weights)
    return (alpha, beta, gamma) if dual else (1.0, beta, 1.0)


def check_pulses(pulses: int, removed: int = 0) -> None:
    if not isinstance(pulses, int | np.integer) or not MIN_PULSES <= pulses <= MAX_PULSES:
        raise InputError(f"pulses must be a whole number from {MIN_PULSES} to {MAX_PULSES}, not {pulses!r}")
    if not 0 <= removed <= pulses - MIN_PULSES:
        raise InputError(f"a filter may remove 0 to {pulses - MIN_PULSES} of {pulses} terms, not {removed!r}")


def check_solvable(pulses: int, what: str) -> None:
    """Refuse a dwell that is too long for `what`, which needs a solver."""
    if pulses > MAX_SOLVED_PULSES:
        raise InputError(
            f"{what} can take up to {MAX_SOLVED_PULSES} pulses, not {pulses}: "
            "the detectors spectral, uniform-sum and pooled take longer dwells"
        )


def check_pfa(pfa: float) -> None:
    if not MIN_PFA <= pfa <= MAX_PFA:
        raise InputError(f"pfa must be from {MIN_PFA:g} to {MAX_PFA:g}, not {pfa!r}")


def check_weights(weights: Weights) -> None:
    if len(weights) != 3 or not all(0 <= weight <= MAX_WEIGHT for weight in weights):
        raise InputError(f"weights must be three numbers from 0 to {MAX_WEIGHT:g}, not {weights!r}")


def check_precision(precision: float) -> None:
    if not 0.001 <= precision <= 0.2:
        raise InputError(f"precision must be from 0.001 to 0.2, not {precision!r}")


def generator(seed: Seed) -> "np.random.Generator":
    """A new generator for a number, or the one given."""
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")
    return np.random.default_rng(seed)
