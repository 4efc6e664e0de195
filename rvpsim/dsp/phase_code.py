"""The arithmetic of the SZ(8/64) phase code (Sachidananda and Zrnić 1999)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp import sample_products
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_functions
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import EARLIER_PHASES

TRIPS = EARLIER_PHASES + 1

_WIDTHS = (0.11, 0.13, 0.142, 0.165, 0.178, 0.2, 0.225, 0.27, 0.32)
_RATIOS_DB = (65, 60, 50, 35, 30, 20, 15, 5, -5)
"""The recovery region: the most that the strong trip may exceed the weak, by its width over Nyquist."""


class WeakTrip(NamedTuple):
    core: Floats
    """Its powers and Rhv are the weak trip's, noise included. Its lags have only the right phase."""
    coherence: Floats
    """|R(1)| over power, which is about 1/2 for a narrow spectrum, and less for the strong trip's leakage."""
    stillness: Floats
    """The share of its power that lies at exactly zero velocity, as clutter's does."""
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


def coherences(channels: list[Samples], gates: Gates, code: Samples) -> Floats:
    """|R(1)| of H plus V in those gates under each row of a code, shaped (rows, gates)."""
    pairs = code.shape[1] - 1
    steps = code[:, :-1].conj() * code[:, 1:] / np.float32(pairs)
    return np.asarray(np.abs(steps @ take(sample_products.lagged(channels, 1, pairs), gates)))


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
    probes: Gates,
) -> WeakTrip:
    """In those gates, notch out the strong trip, to which they are cohered, and cohere the rest to the weak.

    `turn` is each gate's strong phase step a pulse, and `trips` its strong and its weak trip. Phase noise
    is measured in those of the gates that `probes` picks.
    """
    (strong, weak), pulses, each = trips, len(window), np.arange(len(gates))
    notched = np.rint(notch_share(strong - weak) * pulses)
    first = np.rint(turn * np.float32(pulses / (2 * np.pi)) - (notched - 1) / 2).astype(np.int64) % pulses
    notches = first + pulses * (abs(strong - weak) == 1)
    steps = np.ascontiguousarray((code.conj()[:, None] * code).reshape(TRIPS * TRIPS, -1).T)
    weights, zeros = window.astype(np.complex64)[:, None], np.zeros_like(each)
    left: list[Samples] = []
    phase_noise = 0.0
    for samples in channels:
        windowed = sample_products.scaled(samples, gates, weights, zeros)
        probed = take(windowed, probes) if not left and len(probes) > 1 else None
        spectrum = fft.fft(windowed, axis=0, overwrite_x=True)
        rest = fft.ifft(
            sample_products.scaled(spectrum, each, _notches(pulses), notches), axis=0, overwrite_x=True
        )
        if probed is not None:
            phase_noise = _phase_noise(probed, take(rest, probes))
        left.append(sample_products.scaled(rest, each, steps, strong * TRIPS + weak))
    core = core_functions(left[0], left[1] if len(left) > 1 else None)
    lag = np.hypot(core[RH_RE] + core[RV_RE], core[RH_IM] + core[RV_IM])
    still = sum(abs(window.astype(np.float32) @ x) ** 2 for x in left) / (pulses * (pulses - notched))
    return WeakTrip(core, lag / (core[PH] + core[PV]), still / (core[PH] + core[PV]), phase_noise)


@bounded_cache
def _notches(pulses: int) -> Samples:
    """The gain of each bin, for the narrow notch starting at each bin and then for the wide one."""
    place = (np.arange(pulses)[:, None] - np.arange(pulses)) % pulses
    widths = np.rint(notch_share(np.array([2, 1])) * pulses)
    return np.hstack([(place >= n) * np.sqrt(pulses / (pulses - n)) for n in widths]).astype(np.complex64)


def _phase_noise(strong: Samples, rest: Samples) -> float:
    """A pulse's error multiplies the strong echo of every gate alike, whereas weak trips differ by gate."""
    scale = len(rest) / sample_products.summed(rest, rest).real
    errors, powers = rest * strong.conj() * scale, (strong.real**2 + strong.imag**2) * scale
    by_pulse, levels = errors.sum(axis=1), powers.sum(axis=1)
    together, apart = np.vdot(by_pulse, by_pulse).real, np.vdot(errors, errors).real
    if not together > 3 * apart:
        return 0.0
    return float((together - apart) / (levels @ levels - np.vdot(powers, powers)))
