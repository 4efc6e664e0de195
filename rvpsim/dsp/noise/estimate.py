"""The noise power of a radial, from its own gates.

The method follows Ivić, Curtis and Torres (2013): set point targets aside, take a first guess from stretches
whose power is as flat as noise, trim the gates far above it, and drop the stretches where running sums show
weak echo. Here the running sums also test coherence, which finds weaker edges than power can.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, fdtri, gammainc, gammainccinv, polygamma

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.noise.gate_correlation import GateCorrelation, gate_correlation
from rvpsim.dsp.noise.quiet_gates import BLOCK, SKIPPED_FAR, SKIPPED_NEAR, UNWANTED, search
from rvpsim.dsp.noise.upper_bound import HIGHEST, LOWEST, noise_bound
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples

MIN_SAMPLES = 800

_SPIKE_RATE, _UNEVEN_RATE, _TRIM_RATE = 1e-4, 1e-2, 1e-3
_ECHO_SAMPLES, _AMPLE_SAMPLES, _LEAST_SHARE = 500, 4000, 1 / 8


class Estimate(NamedTuple):
    """Noise powers, which are None where a channel gave none, and how many samples each is the mean of."""

    h: float | None = None
    v: float | None = None
    samples: int = 0


class Constants(NamedTuple):
    """What the kernel needs for one number of pulses, in the order in which it reads them."""

    spike: float
    """A gate this many times the lower of those two gates to either side is a point target."""
    flat_blocks: int
    flat_limit: float
    """A window is flat if the squared deviations of ln P sum to less than this."""
    log_mean: float
    log_spread: float
    """The mean and standard deviation, in noise of power 1, of a window's mean ln P."""
    cap: float
    """Gates this many times the first guess are trimmed."""
    trimmed_mean: float
    """The mean of what trimming leaves of noise of power 1. Dividing by it removes the bias."""
    echo_blocks: int
    span: float = 1.0
    """How many gates are worth one independent gate."""


def constants(pulses: int, blocks: int, span: float = 1.0) -> Constants:
    """The constants for a radial of this many blocks. A gate's noise power is Gamma(pulses) / pulses."""
    flat_blocks = min(blocks, 12 if pulses <= 5 else 8 if pulses <= 14 else 4)
    gates = BLOCK * flat_blocks
    k2, k4 = polygamma(1, pulses), polygamma(3, pulses)
    mean, variance = (gates - 1) * k2, span * (gates - 1) ** 2 * (k4 / gates + 2 * k2**2 / (gates - 1))
    cap = gammainccinv(pulses, _TRIM_RATE)
    return Constants(
        spike=fdtri(2 * pulses, 2 * pulses, 1 - _SPIKE_RATE / 2),
        flat_blocks=flat_blocks,
        flat_limit=gammainccinv(mean**2 / variance, _UNEVEN_RATE) * variance / mean,
        log_mean=digamma(pulses) - math.log(pulses),
        log_spread=math.sqrt(span * k2 / gates),
        cap=cap / pulses,
        trimmed_mean=gammainc(pulses + 1, cap) / gammainc(pulses, cap),
        echo_blocks=max(2, round(span * _ECHO_SAMPLES / (BLOCK * pulses))),
        span=span,
    )


def _in_steps(span: float) -> float:
    return round(4 * span) / 4


@bounded_cache
def _packed_constants(pulses: int, blocks: int, span: float) -> Doubles:
    return np.array(constants(pulses, blocks, span), np.float64)


def estimate_noise(
    core: Floats, pulses: int, dual: bool, span: float = 1.0, quiet: Mask = UNWANTED
) -> Estimate:
    """Each channel's noise, from the gates where neither shows an echo. Those are set in `quiet`, if given.

    `span` gates are worth one independent gate.
    """
    blocks = (core.shape[1] - SKIPPED_NEAR - SKIPPED_FAR) // BLOCK
    if blocks * BLOCK * pulses < MIN_SAMPLES:
        return Estimate()
    packed = _packed_constants(pulses, blocks, _in_steps(span))
    h, v, gates = search(core, PH, 1 + dual, pulses, packed, quiet)
    if dual and not gates:  # One dead or jammed channel must not cost the other its estimate.
        if h and not v:
            h, _, gates = search(core, PH, 1, pulses, packed, quiet)
        elif v and not h:
            v, _, gates = search(core, PV, 1, pulses, packed, quiet)
    samples = gates * pulses
    # The scraps between echoes that fill most of a radial are mostly weak echo themselves.
    if samples < MIN_SAMPLES or (samples < _AMPLE_SAMPLES and gates < _LEAST_SHARE * core.shape[1]):
        return Estimate()
    return Estimate(h if LOWEST <= h <= HIGHEST else None, v if LOWEST <= v <= HIGHEST else None, samples)


def measure_noise(
    core: Floats, h: Samples, dual: bool, pulses: int, quiet: Mask = UNWANTED
) -> tuple[Estimate, GateCorrelation]:
    """The noise, and its correlation from gate to gate, which the estimate allows for."""
    found = estimate_noise(core, pulses, dual, 1.0, quiet)
    correlation = gate_correlation(h, core[PH], found.h or noise_bound(core[PH], pulses))
    if correlation.coefficient and _in_steps(correlation.span) > 1:
        quiet[:] = False
        found = estimate_noise(core, pulses, dual, correlation.span, quiet)
    return found, correlation


def noise_flops(dual: bool) -> int:
    """Operations a gate: for each channel a logarithm (20) and 14 more, and 7 for coherence and windows."""
    return 34 * (1 + dual) + 7
