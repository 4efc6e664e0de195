"""The first three moments of a sum in noise, and the distribution fitted to them (Ivić 2008, 5.2 to 5.4)."""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaln, poch
from scipy.stats import gengamma

from rvpsim.model.arrays import Doubles
from rvpsim.thresholds.problem import NoiseSum, Seed, generator
from rvpsim.thresholds.solve.plain import batches, noise_terms, white_channels

Powers = tuple[int, ...]
"""The exponents of Ph, Pv, |Rh + Rv| and |Rhv| in a product."""

_ORDERS = np.arange(1, 4)


def closed_form(noise: NoiseSum, powers: Powers) -> float | None:
    """The mean of a product of the terms, or None if it has to be simulated (appendices A and E to H)."""
    of_h, of_v, of_lag, of_cross = powers
    pulses, kept, ratio = noise.pulses, noise.pulses - noise.removed, noise.ratio or 0.0

    def of_powers(h: float, v: float) -> float:
        return float(poch(kept, h) * poch(kept, v) * ratio**v / pulses ** (h + v))

    # A channel's power is independent of its direction, and only the directions are in a coherence.
    if of_lag == 0:
        half = of_cross / 2
        coherence = math.gamma(1 + half) / poch(kept, half)  # Its square is Beta(1, M − 1).
        return float(of_powers(of_h + half, of_v + half) * coherence)
    if of_lag == 2 and not of_cross and not noise.removed:
        return (of_powers(of_h + 2, of_v) + of_powers(of_h, of_v + 2)) * pulses / (pulses**2 - 1)
    return None


def moments(noise: NoiseSum, seed: Seed = 0, gates: int = 20_000) -> tuple[Doubles, Doubles]:
    """E[U], E[U²] and E[U³] of the sum U, and their standard errors.

    Every product with a closed form is a control variate (5.66). Those that are part of a moment drop out of
    it exactly, and the rest take variance from the part that is simulated.
    """
    rng = generator(seed)
    terms = np.hstack(
        [noise_terms(noise, white_channels(rng, noise, n)) for n in batches(gates, noise.pulses)]
    )
    controls = [
        np.prod(terms.T**powers, axis=1) / mean - 1
        for powers in product(range(4), repeat=4)
        if 0 < sum(powers) <= 3 and (mean := closed_form(noise, powers))
    ]
    design = np.column_stack([np.ones(gates), *controls])
    values = (noise.factors @ terms)[:, None] ** _ORDERS
    fitted = np.linalg.lstsq(design, values)[0]
    return fitted[0], (values - design @ fitted).std(axis=0) / math.sqrt(gates)


def generalised_gamma(first_three: Doubles) -> Any:
    """The SciPy distribution of equation 5.27 that has these moments (5.29).

    Its exponent may be negative: with many pulses the sum is more skewed than any positive one allows.
    """
    m1, m2, m3 = first_three
    wanted = np.log([m2 / m1**2, m3 / m1**3])
    spread = math.sqrt(wanted[0])

    def parameters(width: float, lean: float) -> tuple[float, float]:
        # The shape qp and exponent q, from a pair that passes smoothly through the log-normal at lean 0.
        lean = math.copysign(max(abs(lean), 0.01), lean)
        return lean**-2, width / lean

    def mismatch(pair: Doubles) -> Doubles:
        shape, q = parameters(*pair)
        logs = gammaln(shape + q * _ORDERS) - gammaln(shape)
        second, third = logs[1:] - _ORDERS[1:] * logs[0] - wanted
        return np.array([second / spread**2, (third - 3 * second) / spread**3])

    guess = spread, (3 * wanted[0] - wanted[1]) / spread**3
    shape, q = parameters(*least_squares(mismatch, guess, diff_step=1e-4).x)
    return gengamma(shape, 1 / q, scale=m1 * math.exp(gammaln(shape) - gammaln(shape + q)))
