"""The arithmetic of the SZ(8/64) phase code (Sachidananda and Zrnić 1999)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp import sample_products
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Floats, Mask, Samples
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
    return np.asarray(steps @ sample_products.successive(channels))


def widths_without_lag_zero(
    channels: list[Samples], gates: Gates, nyquist_m_s: float, same_pairs: bool = False
) -> Floats:
    """The width from lags 1 and 2, to which a trip that the code has spread adds nothing.

    With `same_pairs` each lag is divided by the power of its own pairs, which steadies a lone echo's width.
    """
    power, first, second = sample_products.first_lags(channels, gates)
    if same_pairs:
        pulses = len(channels[0])
        ends = np.array([samples[[0, -1, 1, -2]].take(gates, axis=1) for samples in channels])
        ends = np.sum(abs(ends) ** 2, axis=0) / (2 * pulses)
        first = first * (pulses - 1) / (power - np.sum(ends[:2], axis=0))
        second = second * (pulses - 2) / (power - np.sum(ends, axis=0))
    fall = np.where((first > 0) & (second > 0), first / second, np.nan)
    return np.asarray(nyquist_m_s / np.pi * np.sqrt(2 / 3 * np.maximum(np.log(fall), 0)))


def notch_share(trips_apart: NDArray[np.integer]) -> Floats:
    """The notch must leave two copies of the weak spectrum that differ by one step of the code."""
    return np.where(abs(trips_apart) == 1, np.float32(0.75), np.float32(0.5))


def in_region(ratio_db: Floats, width_over_nyquist: Floats, share: Floats) -> Mask:
    return np.asarray(ratio_db <= np.interp(width_over_nyquist * 0.75 / share, _WIDTHS, _RATIOS_DB))


def weak_trip(
    channels: list[Samples],
    gates: Gates,
    turn: Floats,
    code: Samples,
    trips: tuple[Gates, Gates],
    probed: Mask,
    with_stillness: bool,
) -> WeakTrip:
    """In those gates, notch out the strong trip, to which they are cohered, and cohere the rest to the weak.

    `turn` is each gate's strong phase step a pulse, and `trips` its strong and its weak trip. Phase noise is
    measured in the gates that are `probed`. Only the parts of the spectrum beside the notch are worked
    out. Each result is a quadratic form of them, so no transform back is needed.
    """
    pulses, pairs = len(channels[0]), trips[0] * TRIPS + trips[1]
    core, still = np.empty((8, len(gates)), np.float32), np.zeros(len(gates), np.float32)
    errors = np.zeros((3, pulses), np.complex128)
    for pair in np.bincount(pairs).nonzero()[0].tolist():
        (strong, weak), these = divmod(pair, TRIPS), (pairs == pair).nonzero()[0]
        band, recohere = _band(pulses, abs(strong - weak) == 1), code[strong].conj() * code[weak]
        notched = pulses - len(band.analysis)
        notch = np.rint(turn[these] * np.float32(pulses / (2 * np.pi)) - (notched - 1) / 2).astype(np.int64)
        notch %= pulses
        shifted = sample_products.scaled(channels, gates[these], band.shifts, notch)
        parts = [(band.analysis @ x.view(np.float32)).view(np.complex64) for x in shifted]
        steps = recohere[:-1].conj() * recohere[1:] / np.float32(pulses - 1)
        lag_form = (band.synthesis[:-1].T * steps) @ band.synthesis[1:]
        lagged = [lag_form @ x for x in parts]
        _sum_parts(parts[0], lagged[0], parts[-1], lagged[-1], band.turns[notch], these, core)
        if with_stillness:
            weights = ((band.synthesis.T * recohere.conj()) @ band.shifts).take(notch, axis=1)
            still[these] = sum(abs(sample_products.summed(weights, x)) ** 2 for x in parts)
            still[these] /= pulses * (pulses - notched)
        if len(probes := probed[these].nonzero()[0]):
            rest = (band.synthesis @ take(parts[0], probes).view(np.float32)).view(np.complex64)
            _add_errors(take(shifted[0], probes), rest, errors)
    if len(channels) == 1:
        core[PV:] = 0
    lag, power = np.hypot(core[RH_RE] + core[RV_RE], core[RH_IM] + core[RV_IM]), core[PH] + core[PV]
    return WeakTrip(core, lag / power, still / power, _phase_noise(errors))


class _Band(NamedTuple):
    """The part of the spectrum that a notch leaves. Centred on zero, it is spanned by real waves."""

    shifts: Samples
    """Column k is a von Hann window, times what centres the band whose notch starts at spectral line k."""
    turns: Samples
    """The phase step a pulse that each of those shifts takes away."""
    analysis: Floats
    """From samples to parts, whose powers add up to that of the whole spectrum if it is white."""
    synthesis: Floats
    """From parts to samples."""


@bounded_cache
def _band(pulses: int, neighbouring_trips: bool) -> _Band:
    notched = int(np.rint(notch_share(np.array(1 if neighbouring_trips else 2)) * pulses))
    lines, each = pulses - notched, np.arange(pulses)
    centres = 2 * np.pi / pulses * (each + notched + (lines - 1) / 2)
    window = np.sqrt(8 / 3) * np.sin(np.pi * (each + 0.5) / pulses) ** 2
    angles = 2 * np.pi / pulses * np.outer(each, np.arange(lines) - (lines - 1) / 2)
    waves = np.cos(angles) + np.sin(angles)  # Hartley's.
    return _Band(
        np.asarray(window[:, None] * np.exp(-1j * np.outer(each, centres)), np.complex64),
        np.exp(1j * centres).astype(np.complex64),
        np.ascontiguousarray(waves.T / np.sqrt(pulses * lines), np.float32),
        waves.astype(np.float32),
    )


@kernel
def _sum_parts(
    h: Reads2D[Samples],
    lagged_h: Reads2D[Samples],
    v: Reads2D[Samples],
    lagged_v: Reads2D[Samples],
    turns: Reads[Samples],
    columns: Reads[Gates],
    core: Writes2D[Floats],
) -> None:
    """Fill some columns of `core` from the parts of H and V, and turn the lags back by each gate's shift."""
    count = len(columns)
    sums = np.zeros((5, count), np.complex64)
    for row, first, second in ((0, h, h), (1, h, lagged_h), (2, v, v), (3, v, lagged_v), (4, h, v)):
        total = sums[row]
        for part in range(len(h)):
            for i in range(count):
                total[i] += first[part, i].conjugate() * second[part, i]
    for i in range(count):
        g, lag_h, lag_v = columns[i], sums[1, i] * turns[i], sums[3, i] * turns[i]
        core[PH, g], core[RH_RE, g], core[RH_IM, g] = sums[0, i].real, lag_h.real, lag_h.imag
        core[PV, g], core[RV_RE, g], core[RV_IM, g] = sums[2, i].real, lag_v.real, lag_v.imag
        core[RHV_RE, g], core[RHV_IM, g] = sums[4, i].real, sums[4, i].imag


@kernel(reorder_sums=True)
def _add_errors(
    strong: Reads2D[Samples], rest: Reads2D[Samples], sums: Writes2D[NDArray[np.complex128]]
) -> None:
    """For each pulse, add up over the gates: the rest over the strong trip, and the strong trip's power.

    The last row gets the squares of those two, as its real and its imaginary parts.
    """
    pulses, gates = rest.shape
    scales = np.zeros(gates, np.float32)
    for m in range(pulses):
        for g in range(gates):
            scales[g] += (rest[m, g].real ** 2 + rest[m, g].imag ** 2) / np.float32(pulses)
    for m in range(pulses):
        real = imaginary = level = error_squares = level_squares = np.float32(0)
        for g in range(gates):
            error, scale = rest[m, g] * strong[m, g].conjugate(), np.float32(1) / scales[g]
            re, im = error.real * scale, error.imag * scale
            power = (strong[m, g].real ** 2 + strong[m, g].imag ** 2) * scale
            real, imaginary, level = real + re, imaginary + im, level + power
            error_squares, level_squares = error_squares + re * re + im * im, level_squares + power * power
        sums[0, m] += complex(real, imaginary)
        sums[1, m] += level
        sums[2, m] += complex(error_squares, level_squares)


def _phase_noise(sums: NDArray[np.complex128]) -> float:
    """A pulse's error multiplies the strong echo of every gate alike, whereas weak trips differ by gate."""
    together, levels, apart = np.vdot(sums[0], sums[0]).real, np.vdot(sums[1], sums[1]).real, sums[2].sum()
    if not together > 3 * apart.real:
        return 0.0
    return float((together - apart.real) / (levels - apart.imag))
