"""Directions of noise, drawn where false alarms come from, with the weights that undo the bias.

A sum is the largest, over two phases, of a Hermitian form of the samples. Noise tilted by the exponential
of one such form is still Gaussian, so it is easy to draw. Averaged over both phases, its likelihood ratio
depends only on the four terms of the sum. docs/thresholds.md has the formulas.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dst
from scipy.optimize import brentq, minimize_scalar
from scipy.special import i0e, logsumexp, softmax

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE, core_functions
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.thresholds.problem import MAX_SOLVED_PULSES, NoiseSum, kept_space

# Without a filter every Doppler phase is alike, and phase 0 stands for all. With one, a phase is still like
# its negative, so half of this circle is enough.
_CIRCLE = np.linspace(-np.pi, np.pi, 16, endpoint=False)
_HALF_CIRCLE = np.linspace(0, np.pi, 9)
_HALF_SHARES = np.array([1, *[2] * 7, 1]) / 16
_CHUNK_SAMPLES = 2**17
_NEAR_POLE = 1 - 1e-4


class Directions(NamedTuple):
    """Noise vectors scaled to radius 1. The squared radius that they lack is Gamma(`shape`)."""

    terms: Doubles
    """Ph, Pv, |Rh + Rv| and |Rhv|, shaped (4, directions)."""
    weights: Doubles
    shape: int

    def join(self, other: "Directions") -> "Directions":
        return Directions(
            np.hstack([self.terms, other.terms]), np.hstack([self.weights, other.weights]), self.shape
        )


@bounded_cache
def _modes(pulses: int, removed: int) -> tuple[Doubles, list[NDArray[Any] | None]]:
    """For each Doppler phase, the eigenvalues and eigenvectors of the real part of the lag-1 sum."""
    if not removed:
        angles = np.arange(1, pulses + 1) * np.pi / (pulses + 1)
        if pulses > MAX_SOLVED_PULSES:  # The eigenvectors are those of a sine transform, and are not kept.
            return np.cos(angles)[None], [None]
        sines = np.sin(np.outer(np.arange(1, pulses + 1), angles)) * math.sqrt(2 / (pulses + 1))
        return np.cos(angles)[None], [sines.astype(np.float32)]
    space = kept_space(pulses, removed)
    lag = space[:-1].T @ space[1:] / 2
    values = []
    bases: list[NDArray[Any] | None] = []
    for turn in np.exp(1j * _HALF_CIRCLE):
        found = np.linalg.eigh(lag / turn + lag.T * turn)
        values.append(found.eigenvalues)
        bases.append((space @ found.eigenvectors).astype(np.complex64))
    return np.array(values), bases


class Tilt:
    """Noise whose density is multiplied by the exponential of `factors` times the terms of the sum."""

    def __init__(self, noise: NoiseSum, factors: Doubles) -> None:
        self.noise, self.factors = noise, factors
        pulses, ratio = noise.pulses, noise.ratio or 0.0
        lag = factors[2] * _modes(pulses, noise.removed)[0] / (pulses - 1)
        # In the eigenvectors' frame the form is one matrix [[h, cross], [cross, v]] for each mode.
        self._h, self._v = factors[0] / pulses + lag, ratio * (factors[1] / pulses + lag)
        self._cross = factors[3] * math.sqrt(ratio) / (2 * pulses)
        middle, gap = (self._h + self._v) / 2, np.hypot((self._h - self._v) / 2, self._cross)
        self._eigenvalues = np.hstack([middle + gap, middle - gap])
        self._limit = _NEAR_POLE / self._eigenvalues.max()

    @classmethod
    def for_rate(cls, noise: NoiseSum, pfa: float) -> "Tilt":
        """The tilt that makes the sums of a rate `pfa` typical, found before their threshold is known."""
        unit = cls(noise, noise.factors)

        def excess(share: float) -> float:
            scale = share * unit._limit
            cumulant, phases = unit._cumulant(scale)
            mean = phases @ (unit._eigenvalues / (1 - scale * unit._eigenvalues)).sum(axis=1)
            return float(scale * mean - cumulant + math.log(pfa))

        return cls(noise, noise.factors * unit._limit * brentq(excess, 0, 1))

    @classmethod
    def for_event(cls, noise: NoiseSum, level: float, floor: float = 0.0) -> "Tilt":
        """The tilt that gives the least Chernoff bound on the sum reaching `level` with Ph above `floor`."""

        def best(power_share: float) -> tuple[float, Doubles]:
            factors = (1 - power_share) * noise.factors / level
            factors[0] += power_share / floor if power_share else 0
            unit = cls(noise, factors)
            found = minimize_scalar(lambda s: unit._cumulant(s)[0] - s, bounds=(0, unit._limit))
            return found.fun, found.x * factors

        share = (
            minimize_scalar(lambda s: best(s)[0], bounds=(0, 1), options={"xatol": 1e-3}).x if floor else 0
        )
        return cls(noise, best(share)[1])

    def draw(self, rng: np.random.Generator, count: int) -> Directions:
        noise = self.noise
        cumulant, phases = self._cumulant(1.0)
        step = _CHUNK_SAMPLES // noise.pulses
        cores = [
            core_functions(*self._samples(rng, phase, min(step, share - start)))
            for phase, share in enumerate(rng.multinomial(count, phases))
            for start in range(0, share, step)
        ]
        core, ratio = np.hstack(cores).astype(float), noise.ratio or 0.0
        lag = core[RH_RE] + ratio * core[RV_RE] + 1j * (core[RH_IM] + ratio * core[RV_IM])
        cross = math.sqrt(ratio) * np.hypot(core[RHV_RE], core[RHV_IM])
        terms = np.array([core[PH], ratio * core[PV], abs(lag), cross])
        lag_tilt, cross_tilt = self.factors[2:, None] * terms[2:]
        if noise.removed:
            over_doppler = np.exp(lag_tilt * (np.cos(np.angle(lag) - _CIRCLE[:, None]) - 1)).mean(axis=0)
        else:
            over_doppler = i0e(lag_tilt)
        terms /= noise.pulses * (core[PH] + core[PV])
        shape = (noise.pulses - noise.removed) * (2 if ratio else 1)
        radial = shape * np.log1p(-np.minimum(self.factors @ terms, _NEAR_POLE))
        return Directions(terms, np.exp(cumulant + radial) / (over_doppler * i0e(cross_tilt)), shape)

    def _cumulant(self, scale: float) -> tuple[float, Doubles]:
        """The logarithm of the tilted density's mass, and each Doppler phase's share of it."""
        masses = -np.log1p(-scale * self._eigenvalues).sum(axis=1)
        if not self.noise.removed:
            return float(masses[0]), np.ones(1)
        masses += np.log(_HALF_SHARES)
        return float(logsumexp(masses)), softmax(masses)

    def _samples(self, rng: np.random.Generator, phase: int, count: int) -> tuple[Samples, Samples | None]:
        """H and V, each in units of its own noise."""
        basis = _modes(self.noise.pulses, self.noise.removed)[1][phase]
        rest_h, rest_v = 1 - self._h[phase, :, None], 1 - self._v[phase, :, None]

        def in_time(modes: Samples) -> Samples:
            if basis is None:
                return np.ascontiguousarray(dst(modes, type=1, axis=0, norm="ortho"))
            return np.asarray(basis @ modes.view(basis.dtype)).view(np.complex64)

        h = noise_samples(rng, len(rest_h), count) * np.float32((rest_h - self._cross**2 / rest_v) ** -0.5)
        if self.noise.ratio is None:
            return in_time(h), None
        v = noise_samples(rng, len(rest_v), count) * np.float32(rest_v**-0.5)
        v += h * np.float32(self._cross / rest_v)
        return in_time(h), in_time(v)
