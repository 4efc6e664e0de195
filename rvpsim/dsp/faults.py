"""Close tests of one channel's samples, shaped (pulses, gates), for the faults of a receiver.

`powers` is each gate's mean power. Gates where it is not finite are left out.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rvpsim.model.arrays import Floats, Mask, Samples

LEAST_DC = 0.02
"""A DC offset with less than this share of the noise power is let pass."""

_LOG_CHANCE = math.log(1e-10)
_QUIET_SAMPLES, _LOUD_GATES, _LEAST_GATES, _SEGMENTS = 256, 24, 16, 8


def blanked_gates(samples: Samples, powers: Floats, single_pulses: bool = True) -> Mask:
    """The gates that hold a run of zeros too long to have come from rounding weak noise.

    Without `single_pulses`, only gates that are zero throughout are looked for, which is quicker.
    """
    pulses = len(samples)
    live = np.flatnonzero((powers > 0) & (powers < math.inf))
    if not len(live):
        return np.asarray(powers == 0)
    # Rounding makes I or Q zero alone more often than both, and blanking never does.
    live = live[powers[live] < 20 * powers[live].min()]
    quiet = samples[:, _highest(-powers, live, -(-_QUIET_SAMPLES // pulses))]
    one_zero = (np.count_nonzero((quiet.real == 0) != (quiet.imag == 0)) + 1) / (np.count_nonzero(quiet) + 2)
    log_both_zero = 2 * math.log(one_zero / (2 - one_zero))
    run = math.ceil((_LOG_CHANCE - math.log(samples.size)) / log_both_zero)
    blanked = _in_runs(powers == 0, -(-run // pulses))
    if single_pulses:
        zero = samples == 0
        blanked |= _in_runs(zero, run).any(axis=0) | _in_runs(zero.T, run).any(axis=1)
    return blanked


def _highest(values: Floats, gates: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return gates if len(gates) <= count else gates[np.argpartition(values[gates], -count)[-count:]]


def _in_runs(marks: Mask, length: int) -> Mask:
    """The marks that are among `length` or more in a row, along the last axis."""
    padded = np.zeros((*marks.shape[:-1], marks.shape[-1] + 2), np.bool_)
    padded[..., 1:-1] = marks
    flat = padded.reshape(-1)
    edges = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    lengths = edges[1::2] - edges[::2]
    flat[flat.copy()] = np.repeat(lengths >= length, lengths)
    return padded[..., 1:-1]


def clipping_level(samples: Samples, powers: Floats) -> float | None:
    """The level at which I and Q, or the modulus, are cut off. None if they are not."""
    usable = np.flatnonzero((powers > 0) & (powers < math.inf))
    if not len(usable):
        return None
    fading = powers[usable] < 0.9 * powers[usable].max()
    gates = [_highest(powers, usable[part], _LOUD_GATES) for part in (fading, ~fading)]
    loud = samples[:, np.concatenate(gates)].astype(np.complex128)
    return _rail(loud) or _envelope(loud)


def _rail(loud: NDArray[np.complex128]) -> float | None:
    sides = np.array([loud.real, -loud.real, loud.imag, -loud.imag])
    tops = sides.max(axis=(1, 2), keepdims=True)  # A converter's four rails differ by a step or so.
    level = float(tops.max())
    hits = (sides == tops) & (tops > 0.98 * level)
    hits &= hits.sum(axis=(1, 2), keepdims=True) > 1
    # A slow echo lingers at one peak. A tone comes back to it, but with the same modulus.
    if np.count_nonzero(hits.any(axis=1)) < 3 or np.ptp(abs(loud[hits.any(axis=0)])) < 0.03 * level:
        return None
    # Rounded values tie by chance, but no more often at the top than in the steps just under it.
    under = sides[(sides > 0) & (sides < 0.98 * level)]
    values, counts = np.unique(under, return_counts=True)
    gaps = np.diff(np.append(values[-64:], level))
    steps = 0.1 * level / max(gaps.min(), 1e-7 * level) if len(gaps) else 0
    ties = np.count_nonzero(hits) - np.count_nonzero(hits.any(axis=(1, 2)))
    if ties < 2 + 2 * counts[-8:].max(initial=0):
        return None
    near = np.count_nonzero(sides > 0.9 * level)
    ways = gammaln(near + 1) - gammaln(ties + 1) - gammaln(near - ties + 1)
    return level if steps >= 2 and ways - ties * math.log(steps) < _LOG_CHANCE else None


def _envelope(loud: NDArray[np.complex128]) -> float | None:
    moduli = abs(loud)
    level = float(moduli.max())
    hits = moduli > level * (1 - 1e-6)
    fading = ((moduli > 0) & (moduli < 0.9 * level)).any(axis=0)  # A tone has a constant modulus too.
    repeated = (hits & fading)[:, hits.sum(axis=0) > 2]
    phases = np.unique(abs(loud[:, hits.sum(axis=0) > 2][repeated].real))
    lasting = repeated.shape[1] > 1 or repeated.sum() > len(loud) / 10
    return level if len(phases) >= 8 and lasting else None


def dc_offset(samples: Samples, powers: Floats) -> float:
    """The power of a constant that is in every gate and pulse, over the noise's. 0 unless beyond chance."""
    usable = (powers > 0) & (powers < math.inf)
    if np.count_nonzero(usable) < _LEAST_GATES:
        return 0.0
    if not usable.all():
        samples, powers = samples[:, usable], powers[usable]
    pulses, gates = samples.shape
    weights = 1 / powers.astype(np.float64)
    weights /= weights.sum()
    means, series = samples.mean(axis=0).astype(np.complex128), samples @ weights.astype(np.float32)
    offset = complex(weights @ means)
    power, errors = abs(offset) ** 2, weights * (means - offset)
    rest = (abs(samples - np.complex64(offset)) ** 2).mean(axis=0, dtype=np.float64)
    scatter = abs(errors) ** 2
    if rest.min() <= 1e-11 * power or not scatter.any():  # With no noise under it, it is a test tone.
        return 0.0
    ratio = power * float(np.mean(1 / rest)) * (pulses - 1) / pulses
    alike = min(abs(np.vdot(errors[1:], errors[:-1])) / scatter.sum(), 0.99)
    span = (1 + alike) / (1 - alike)
    freedom = max(1 / (weights @ weights) / span - 1, 1)
    if ratio < LEAST_DC or -freedom * math.log1p(power / (scatter.sum() * span * freedom)) > _LOG_CHANCE:
        return 0.0
    # A tone turns from pulse to pulse, and a steady target is not at every range.
    turning = series.astype(np.complex128).var()
    if turning > 1e-3 * power + 6 * span * (weights**2 @ (rest - turning)):
        return 0.0
    starts = np.arange(_SEGMENTS) * gates // _SEGMENTS
    error, weight, spread = (np.add.reduceat(each, starts) for each in (errors, weights, scatter))
    spread = np.maximum(spread - abs(error) ** 2 * _SEGMENTS / gates, 0)
    allowed = 0.5 * abs(offset) * weight + 5 * np.sqrt(spread * min(span, 4))
    return ratio if (abs(error) <= allowed).all() else 0.0
