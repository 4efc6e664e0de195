"""The sums under a window or a staggered PRT, whose noise is not that of evenly weighted, even pulses."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles, Floats
from rvpsim.thresholds.problem import MAX_SOLVED_PULSES, removed_space

Kind = Literal["hann", "staggered"]


@bounded_cache
def hann(pulses: int) -> Doubles:
    """The von Hann window, with a mean square of 1."""
    window = np.sin(np.pi * (np.arange(pulses) + 0.5) / pulses) ** 2
    return np.asarray(window / math.sqrt(np.mean(window**2)))


@bounded_cache
def hann_lags(pulses: int, lags: int) -> Floats:
    """The mean of w(m)·w(m + k) for k from 0: what the window multiplies each lag's correlation by."""
    window = hann(pulses)
    return np.array([np.mean(window[: pulses - k] * window[k:]) for k in range(lags)], np.float32)


@dataclass(frozen=True)
class Sampling:
    """How a gate's pulses are spaced, filtered and weighted.

    Under `hann` the sum is the uniform one of the windowed samples. Under `staggered` its lag term is
    (|ΣR1| + |ΣR2|) / (M − 1), each summed over the pairs of one interval.
    """

    kind: Kind
    pulses: int
    removed: int = 0
    """How many polynomial terms a clutter filter has taken out, before the window. Only for `hann`."""

    def __post_init__(self) -> None:
        # A filter takes little of so long a dwell, and unfiltered thresholds err towards fewer false alarms.
        if self.pulses > MAX_SOLVED_PULSES:
            vars(self)["removed"] = 0

    @property
    def window(self) -> Doubles:
        return hann(self.pulses) if self.kind == "hann" else np.ones(self.pulses)

    @property
    def pairs(self) -> float:
        """What the sum of lag-1 products is divided by."""
        window = self.window
        return float(window[:-1] @ window[1:])

    @property
    def lag_groups(self) -> int:
        return 2 if self.kind == "staggered" else 1


@bounded_cache
def power_shares(sampling: Sampling) -> Doubles:
    """Ph of noise of power 1 is the sum of independent exponential variables with these means."""
    if not sampling.removed:
        return sampling.window**2 / sampling.pulses
    # They are the eigenvalues of the noise's covariance after the filter and the window. Each polynomial is
    # even or odd in time and the window is even, so that matrix falls into two of half the size.
    pulses, shares = sampling.pulses, []
    polynomials = sampling.window[:, None] * removed_space(pulses, sampling.removed)
    for parity, size in enumerate(((pulses + 1) // 2, pulses // 2)):
        folded = (
            polynomials[:size, parity::2] * np.where(np.arange(size) < pulses // 2, math.sqrt(2), 1)[:, None]
        )
        covariance = np.diag(sampling.window[:size] ** 2) - folded @ folded.T
        shares.append(np.linalg.eigvalsh(covariance)[folded.shape[1] :])
    return np.asarray(np.concatenate(shares).clip(0) / pulses)


@bounded_cache
def power_level(sampling: Sampling, pfa: float) -> float:
    """The Ph / Nh that a share `pfa` of noise gates reaches, by Barndorff-Nielsen's saddlepoint formula."""
    shares = power_shares(sampling)
    largest = shares.max()

    def excess(share: float) -> float:
        tilted = shares / (largest / share - shares)
        root = math.sqrt(2 * (tilted.sum() - np.log1p(tilted).sum()))
        return float(log_ndtr(-root - math.log(math.sqrt(tilted @ tilted) / root) / root)) - math.log(pfa)

    share = brentq(excess, 1e-3, 1 - 1e-6) if excess(1e-3) > 0 else 1e-3
    return float(np.sum(shares / (1 - share * shares / largest)))
