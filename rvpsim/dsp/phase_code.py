"""The arithmetic of the SZ(8/64) phase code (Sachidananda and Zrnić 1999)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp import sample_products
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import EARLIER_PHASES

TRIPS = EARLIER_PHASES + 1

_WIDTHS = np.array([0.11, 0.13, 0.142, 0.165, 0.178, 0.2, 0.225, 0.27, 0.32])
_RATIOS_DB = np.array([65.0, 60, 50, 35, 30, 20, 15, 5, -5])
"""The recovery region: the most that the strong trip may exceed the weak, by its width over Nyquist."""


class WeakTrip(NamedTuple):
    core: Floats
    """Its powers and Rhv are the weak trip's, noise included. Its lags have only the right phase."""
    coherence: Floats
    """|R(1)| over power, which is about 1/2 for a narrow spectrum, and less for the strong trip's leakage."""
    stillness: Floats
    """The share of its power that lies at exactly zero velocity, as clutter's does, if that was asked for."""
    phase_noise: float
    """The share of the strong trip's power that errors in the transmitted pulses spread over the spectrum."""


@bounded_cache
def coherers(phases_deg: tuple[float, ...]) -> Samples:
    """For each trip, what to multiply samples of the first trip by, shaped (TRIPS, pulses)."""
    sent = np.exp(1j * np.radians(phases_deg))
    pulses = len(sent) - EARLIER_PHASES
    earlier = np.array([sent[EARLIER_PHASES - trip :][:pulses] for trip in range(TRIPS)])
    return np.asarray(earlier[0] * earlier.conj(), np.complex64)


def is_sz(code: Samples) -> bool:
    """Whether the second trip's phase has a second difference of ±45°, wherever in the code it starts."""
    steps = code[1, 1:] * code[1, :-1].conj()
    bend = np.vdot(steps[:-1], steps[1:]) / (len(steps) - 1)
    return bool(abs(complex(bend.real, abs(bend.imag)) - np.exp(0.25j * np.pi)) < 0.05)


def lags_by_trip(channels: list[Samples], code: Samples) -> Samples:
    """R(1) of H plus V under each row of a code, shaped (rows, gates)."""
    pairs = code.shape[1] - 1
    steps = code[:, :-1].conj() * code[:, 1:] / np.float32(pairs)
    return np.asarray(steps @ sample_products.lagged(channels, 1, pairs))


def widths_without_lag_zero(channels: list[Samples], gates: Gates, nyquist_m_s: float) -> Floats:
    """The width from lags 1 and 2, to which a trip that the code has spread adds nothing."""
    pulses = len(channels[0])
    first, second = (abs(sample_products.lagged(channels, lag, 1)[0].take(gates)) for lag in (1, 2))
    fall = np.where((first > 0) & (second > 0), first / second * ((pulses - 2) / (pulses - 1)), np.nan)
    return np.asarray(nyquist_m_s / np.pi * np.sqrt(2 / 3 * np.maximum(np.log(fall), 0)))


def notch_share(trips_apart: NDArray[np.integer]) -> Floats:
    """The notch must leave two copies of the weak spectrum that differ by one step of the code."""
    return np.where(abs(trips_apart) == 1, np.float32(0.75), np.float32(0.5))


def in_region(ratio_db: Floats, width_over_nyquist: Floats, share: Floats) -> Mask:
    return np.asarray(ratio_db <= np.interp(width_over_nyquist * 0.75 / share, _WIDTHS, _RATIOS_DB))


def weak_trip(
    channels: list[Samples],
    gates: Gates,
    window: Doubles,
    turn: Floats,
    code: Samples,
    trips: tuple[Gates, Gates],
    probed: Mask,
    with_stillness: bool,
) -> WeakTrip:
    """In those gates, notch out the strong trip, to which they are cohered, and cohere the rest to the weak.

    `turn` is each gate's strong phase step a pulse, and `trips` its strong and its weak trip. Phase noise is
    measured in the gates that are `probed`. Only the spectral lines beside the notch are worked out, and
    each result is a quadratic form of them, so no transform back is needed.
    """
    pulses, pairs = len(channels[0]), trips[0] * TRIPS + trips[1]
    core, still = np.zeros((8, len(gates)), np.float32), np.zeros(len(gates), np.float32)
    strong_probes, rest_probes, shifts = [], [], _shifts(pulses) * window.astype(np.float32)[:, None]
    for pair in np.flatnonzero(np.bincount(pairs)).tolist():
        (strong, weak), these = divmod(pair, TRIPS), np.flatnonzero(pairs == pair)
        band, recohere = _band(pulses, abs(strong - weak) == 1), code[strong].conj() * code[weak]
        notched = pulses - len(band.analysis)
        start = np.rint(turn[these] * np.float32(pulses / (2 * np.pi)) - (notched - 1) / 2).astype(np.int64)
        start = (start + notched) % pulses
        shifted = [sample_products.scaled(x, gates[these], shifts, start) for x in channels]
        lines = [band.analysis @ x for x in shifted]
        steps = recohere[:-1].conj() * recohere[1:] / np.float32(pulses - 1)
        lag_form = (band.synthesis[:-1].conj().T * steps) @ band.synthesis[1:]
        lagged = [lag_form @ x for x in lines]
        _sum_lines(lines[0], lagged[0], lines[-1], lagged[-1], start, pulses, these, core)
        if with_stillness:
            at_rest = fft.ifft(window * recohere, norm="forward").astype(np.complex64).conj()
            weights = at_rest.take(start + np.arange(pulses - notched)[:, None], mode="wrap")
            still[these] = sum(abs(sample_products.summed(weights, x)) ** 2 for x in lines)
            still[these] /= pulses * (pulses - notched)
        if len(probes := np.flatnonzero(probed[these])):
            strong_probes.append(take(shifted[0], probes))
            rest_probes.append(band.synthesis @ take(lines[0], probes))
    if len(channels) == 1:
        core[PV:] = 0
    phase_noise = 0.0
    if np.count_nonzero(probed) > 1:
        phase_noise = _phase_noise(np.hstack(strong_probes), np.hstack(rest_probes))
    lag, power = np.hypot(core[RH_RE] + core[RV_RE], core[RH_IM] + core[RV_IM]), core[PH] + core[PV]
    return WeakTrip(core, lag / power, still / power, phase_noise)


class _Band(NamedTuple):
    """The spectral lines that a notch leaves, once they are shifted to start at line 0."""

    analysis: Samples
    """From samples to lines, whose powers add up to that of the whole spectrum if it is white."""
    synthesis: Samples
    """From lines to samples."""


@bounded_cache
def _band(pulses: int, neighbouring_trips: bool) -> _Band:
    lines = pulses - int(np.rint(notch_share(np.array(1 if neighbouring_trips else 2)) * pulses))
    waves = np.exp(2j * np.pi / pulses * np.outer(np.arange(pulses), np.arange(lines))).astype(np.complex64)
    return _Band(np.ascontiguousarray(waves.conj().T / np.float32(np.sqrt(pulses * lines))), waves)


@bounded_cache
def _shifts(pulses: int) -> Samples:
    """Column k moves spectral line k to 0."""
    waves = np.exp(-2j * np.pi / pulses * np.outer(np.arange(pulses), np.arange(pulses)))
    return np.asarray(waves, np.complex64)


@kernel
def _sum_lines(
    h: Reads2D[Samples],
    lagged_h: Reads2D[Samples],
    v: Reads2D[Samples],
    lagged_v: Reads2D[Samples],
    start: Reads[Gates],
    pulses: int,
    columns: Reads[Gates],
    core: Writes2D[Floats],
) -> None:
    """Fill some columns of `core` from the lines of H and V, and turn the lags back by each gate's shift."""
    turns = np.empty(pulses, np.complex64)
    for line in range(pulses):
        turns[line] = complex(math.cos(math.tau * line / pulses), math.sin(math.tau * line / pulses))
    for i in range(len(columns)):
        power_h = power_v = np.float32(0)
        lag_h = lag_v = cross = np.complex64(0)
        for line in range(len(h)):
            a, b = h[line, i].conjugate(), v[line, i].conjugate()
            power_h, power_v = power_h + (a * h[line, i]).real, power_v + (b * v[line, i]).real
            lag_h, lag_v = lag_h + a * lagged_h[line, i], lag_v + b * lagged_v[line, i]
            cross += a * v[line, i]
        g, lag_h, lag_v = columns[i], lag_h * turns[start[i]], lag_v * turns[start[i]]
        core[PH, g], core[RH_RE, g], core[RH_IM, g] = power_h, lag_h.real, lag_h.imag
        core[PV, g], core[RV_RE, g], core[RV_IM, g] = power_v, lag_v.real, lag_v.imag
        core[RHV_RE, g], core[RHV_IM, g] = cross.real, cross.imag


def _phase_noise(strong: Samples, rest: Samples) -> float:
    """A pulse's error multiplies the strong echo of every gate alike, whereas weak trips differ by gate."""
    scale = len(rest) / sample_products.summed(rest, rest).real
    errors, powers = rest * strong.conj() * scale, (strong.real**2 + strong.imag**2) * scale
    by_pulse, levels = errors.sum(axis=1), powers.sum(axis=1)
    together, apart = np.vdot(by_pulse, by_pulse).real, np.vdot(errors, errors).real
    if not together > 3 * apart:
        return 0.0
    return float((together - apart) / (levels @ levels - np.vdot(powers, powers)))
