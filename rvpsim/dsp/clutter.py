"""The ground clutter filter: polynomial regression along each gate's pulses."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from rvpsim.arrays import Classes, Floats, Mask, Samples
from rvpsim.censor import Detector, Observation
from rvpsim.dsp.core import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.fields import Detection
from rvpsim.options import Options
from rvpsim.radial import MIN_PULSES, RadialInfo
from rvpsim.result import is_significant
from rvpsim.thresholds.power import filtered_threshold_db

_NOISE_RATE = 1e-3
_STEEPNESS = 10
_TILE = 256


def default_order(pulses: int) -> int:
    """The order of the polynomial removed, unless `clutter_order` says otherwise.

    Clutter changes about as much in any dwell of one beamwidth, however many pulses that holds, so the order
    hardly grows with them. A short dwell keeps about two thirds of its degrees of freedom.
    """
    usual = min((pulses - 1) // 3, 4 if pulses <= 64 else 5 if pulses <= 128 else 6)
    return max(min(usual, _highest_order(pulses)), 0)


def _highest_order(pulses: int) -> int:
    return pulses - MIN_PULSES - 1


@lru_cache(maxsize=256)
def polynomials(pulses: int, terms: int) -> Floats:
    """Orthonormal polynomials of rising order, shaped (terms, pulses)."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), terms - 1)
    return np.ascontiguousarray(np.linalg.qr(powers)[0].T, np.float32)


def fit(samples: Samples, terms: int) -> Floats:
    """Each gate's weights of the first `polynomials`, shaped (terms, 2·gates) with I and Q side by side."""
    weights = np.zeros((terms, 2 * samples.shape[1]), np.float32)
    _add_product(polynomials(len(samples), terms), samples.view(np.float32), weights)
    return weights


def remove_polynomial(samples: Samples, order: int) -> Samples:
    """What is left of C-ordered samples without each gate's best-fitting polynomial."""
    left = samples.copy()
    negated = np.negative(polynomials(len(samples), order + 1).T, order="C")
    _add_product(negated, fit(samples, order + 1), left.view(np.float32))
    return left


@kernel(reads("float32", 2), reads("float32", 2), writes("float32", 2))
def _add_product(a: Floats, b: Floats, out: Floats) -> None:
    # out += a @ b. BLAS would start threads of its own in every worker.
    for start in range(0, b.shape[1], _TILE):
        width = np.uint64(min(_TILE, b.shape[1] - start))  # Unsigned indices need no test for wrapping.
        for i in range(a.shape[0]):
            for k in range(a.shape[1]):
                weight = a[i, k]
                for j in range(np.uint64(start), np.uint64(start) + width):
                    out[i, j] += weight * b[k, j]


def find_clutter(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, order: int) -> Mask:
    """The gates whose lowest polynomial terms stand far above both the noise and the next terms.

    Clutter's terms fall steeply with order, and those of weather do not, even at zero velocity. Noise is
    picked once in 1000 gates, for terms that the filter then removes, so picking adds no false alarms.
    """
    pulses = len(h)
    low_terms, first_next = 2 if pulses >= 8 else 1, max(order - 1, 2)
    terms = min(first_next + 2, pulses)
    channels = [(h, noise_h)] if v is None or noise_v is None else [(h, noise_h), (v, noise_v)]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.sum([np.square(fit(x, terms) * noise**-0.5) for x, noise in channels], axis=0)
        powers = (squares[:, ::2] + squares[:, 1::2]) / len(channels)
        low = powers[:low_terms].mean(axis=0)
        margin = low - _STEEPNESS * (powers[first_next:].mean(axis=0) - 1)
        # Clutter fades at random, so a gate may also borrow the evidence of its neighbours.
        pooled = np.convolve(margin, np.ones(3, np.float32))[1:-1]
    freedom = low_terms * len(channels)
    found: Mask = (low > gammainccinv(freedom, _NOISE_RATE) / freedom) & ((margin > 0) | (pooled > 0))
    return found


class _Filtered(NamedTuple):
    """What the filter does to white noise of power 1, and the SNR threshold that makes up for it."""

    lost_power: float
    lag_one: float
    threshold_db: float


@lru_cache(maxsize=1024)
def _filtered(pulses: int, removed: int, threshold_db: float) -> _Filtered:
    basis = polynomials(pulses, removed)
    lag_one = -float(np.sum(basis[:, :-1] * basis[:, 1:])) / (pulses - 1)
    return _Filtered(removed / pulses, lag_one, filtered_threshold_db(pulses, removed, threshold_db))


def filter_clutter(
    seen: Observation,
    detection: Classes,
    detector: Detector,
    options: Options,
    noise: tuple[float, float | None],
    notes: list[str],
) -> int:
    """Filter the gates that the options select, rewriting them in `seen.core` and `detection`.

    The new core functions hold the H and V `noise` as unfiltered ones do, so moments need no correction.
    Returns the operations spent: for each channel and term, 4 a sample to fit and 4 more to subtract, then
    the core functions and the detector again.
    """
    info, dual = seen.info, seen.v is not None
    pulses = info.pulses
    wanted = default_order(pulses) if options.clutter_order is None else options.clutter_order
    order = min(wanted, _highest_order(pulses))
    if order < wanted:
        outcome = f"used order {order}" if order >= 0 else "not filtered"
        notes.append(f"{pulses} pulses are too few for a clutter filter of order {wanted}: {outcome}")
    reach = _gates_within(info, options.clutter_range_m)
    if order < 0 or not reach:
        return 0

    def pick(gates: slice | Mask) -> tuple[Samples, Samples | None]:
        h = np.ascontiguousarray(seen.h[:, gates])
        return h, None if seen.v is None else np.ascontiguousarray(seen.v[:, gates])

    gates: slice | Mask = slice(reach)
    h, v = pick(gates)
    fit_flops, flops = 4 * pulses * (1 + dual), 0
    if options.clutter == "auto":
        gates = np.zeros(info.gates, np.bool_)
        gates[:reach] = find_clutter(h, v, seen.noise_h, seen.noise_v, order)
        flops = reach * fit_flops * max(order + 1, 4)
        h, v = pick(gates)
        if not h.size:
            return flops

    removed = order + 1
    effect = _filtered(pulses, removed, info.threshold_db)
    h, v = remove_polynomial(h, order), None if v is None else remove_polynomial(v, order)
    core = core_functions(h, v)
    part = RadialInfo.from_checked(
        info.header() | {"gates": h.shape[1], "snr_threshold_db": effect.threshold_db}
    )
    after = detector.classify(Observation(part, h, v, core, seen.noise_h, seen.noise_v, removed))
    after[is_significant(detection[gates]) & (after == Detection.NOISE.value)] = Detection.REMOVED.value
    for power, lag, level in ((PH, RH_RE, noise[0]), (PV, RV_RE, noise[1] or 0.0)):
        core[power] += level * effect.lost_power
        core[lag] -= level * effect.lag_one
    seen.core[:, gates], detection[gates] = core, after
    per_gate = 2 * removed * fit_flops + core_flops(pulses, dual) + detector.flops(pulses, dual)
    return flops + per_gate * len(after)


def _gates_within(info: RadialInfo, range_m: float | None) -> int:
    if range_m is None:
        return info.gates
    return min(max(int((range_m - info.first_gate_m) // info.gate_spacing_m) + 1, 0), info.gates)
