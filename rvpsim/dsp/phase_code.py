"""The arithmetic of the SZ(8/64) phase code (Sachidananda and Zrnić 1999)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_functions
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


def coherers(phases_deg: tuple[float, ...]) -> Samples:
    """For each trip, what to multiply samples of the first trip by, shaped (TRIPS, pulses)."""
    sent = np.exp(1j * np.radians(phases_deg))
    pulses = len(sent) - EARLIER_PHASES
    earlier = np.array([sent[EARLIER_PHASES - trip :][:pulses] for trip in range(TRIPS)])
    return np.asarray(earlier[0] * earlier.conj(), np.complex64)


def is_sz(code: Samples) -> bool:
    """Whether the second trip's phase has a second difference of ±45°, wherever in the code it starts."""
    steps = code[1, 1:] * code[1, :-1].conj()
    bend = np.mean(steps[1:] * steps[:-1].conj())
    return bool(abs(complex(bend.real, abs(bend.imag)) - np.exp(0.25j * np.pi)) < 0.05)


def lag_sums(channels: list[Samples], lag: int = 1) -> Samples:
    """x*(m)·x(m + lag) for each pulse and gate, H plus V."""
    products = channels[0][:-lag].conj() * channels[0][lag:]
    for samples in channels[1:]:
        products += samples[:-lag].conj() * samples[lag:]
    return products


def coherences(channels: list[Samples], code: Samples) -> Floats:
    """|R(1)| of H plus V under each row of a code, shaped (rows, gates)."""
    steps = code[:, :-1].conj() * code[:, 1:] / np.float32(code.shape[1] - 1)
    return np.asarray(abs(steps @ lag_sums(channels)))


def notch_share(trips_apart: NDArray[np.integer]) -> Floats:
    """The notch must leave two copies of the weak spectrum that differ by one step of the code."""
    return np.where(abs(trips_apart) == 1, np.float32(0.75), np.float32(0.5))


def in_region(ratio_db: Floats, width_over_nyquist: Floats, share: Floats) -> Mask:
    return np.asarray(ratio_db <= np.interp(width_over_nyquist * 0.75 / share, _WIDTHS, _RATIOS_DB))


def weak_trip(
    channels: list[Samples],
    window: Doubles,
    turn: Floats,
    share: Floats,
    recohere: Samples,
    probes: NDArray[np.intp],
) -> WeakTrip:
    """Notch the strong trip out of samples that are cohered to it, and cohere what is left to the weak one.

    `turn` is each gate's strong phase step a pulse, and `recohere` is shaped as the samples are. Phase
    noise is measured in the gates of `probes`.
    """
    pulses = len(window)
    notched = np.rint(share * pulses)
    first = np.rint(turn * np.float32(pulses / (2 * np.pi)) - (notched - 1) / 2).astype(np.int16) % pulses
    place = np.arange(pulses, dtype=np.int16)[:, None] - first
    place += np.int16(pulses) * (place < 0)
    gain = (place >= notched.astype(np.int16)) * np.sqrt(pulses / (pulses - notched))
    left, phase_noise = [], 0.0
    for samples in channels:
        windowed = (samples.view(np.float32) * window.astype(np.float32)[:, None]).view(np.complex64)
        spectrum = fft.fft(windowed, axis=0)
        spectrum *= gain
        rest = fft.ifft(spectrum, axis=0, overwrite_x=True)
        if not left and len(probes) > 1:
            phase_noise = _phase_noise(windowed.take(probes, axis=1), rest.take(probes, axis=1))
        left.append(np.ascontiguousarray(rest * recohere))
    core = core_functions(left[0], left[1] if len(left) > 1 else None)
    lag = np.hypot(core[RH_RE] + core[RV_RE], core[RH_IM] + core[RV_IM])
    still = sum(abs(window.astype(np.float32) @ x) ** 2 for x in left) / (pulses * (pulses - notched))
    return WeakTrip(core, lag / (core[PH] + core[PV]), still / (core[PH] + core[PV]), phase_noise)


def _phase_noise(strong: Samples, rest: Samples) -> float:
    """A pulse's error multiplies the strong echo of every gate alike, whereas weak trips differ by gate."""
    scale = 1 / np.mean(abs(rest) ** 2, axis=0)
    errors, powers = rest * strong.conj() * scale, abs(strong) ** 2 * scale
    together, apart = np.sum(abs(errors.sum(axis=1)) ** 2), np.sum(abs(errors) ** 2)
    if not together > 3 * apart:
        return 0.0
    return float((together - apart) / (np.sum(powers.sum(axis=1) ** 2) - np.sum(powers**2)))
