"""Pulse compression: the filter that a replica gives, its sidelobes, and the correlation with it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.model.replica import Replica

_BAND_SHARE = 0.99
"""The bandwidth of a pulse is the narrowest set of frequencies that holds this share of its energy."""
_LEAST_IN_LOBE = 10 ** (-25 / 10)
"""Under this share of its peak, the response counts as a sidelobe however near it is."""
_PULSES_AT_ONCE = 16
"""So many transforms stay in the cache between their three passes."""


class PulseFilter(NamedTuple):
    """A replica and the taps that it is correlated with, both of unit energy."""

    replica: NDArray[np.complex128]
    taps: NDArray[np.complex128]

    def response(self, doppler_rad: float = 0.0) -> Doubles:
        """The power at each lag from a point whose echo turns by `doppler_rad` from sample to sample."""
        echo = self.replica * np.exp(1j * doppler_rad * np.arange(len(self.replica)))
        return np.asarray(abs(np.correlate(echo, self.taps, "full")) ** 2)

    def main_lobe(self) -> int:
        """Its half width in samples: how far the response is high, within two over the bandwidth.

        A plain chirp's first sidelobe then counts as part of it. A wider lobe is followed to its first null.
        """
        size = 8 * len(self.replica)
        energies = np.sort(abs(np.fft.fft(self.replica, size)) ** 2)[::-1].cumsum() / size
        response = self.response()[len(self.taps) - 1 :]
        first_null = int((np.diff(response, append=np.inf) < 0).argmin())
        reach = max(round(2 * size / (1 + np.searchsorted(energies, _BAND_SHARE))), first_null)
        return int(np.flatnonzero(response[: reach + 1] > _LEAST_IN_LOBE * response[0])[-1])


@bounded_cache
def pulse_filter(replica: Replica, window: str) -> PulseFilter:
    taps = replica.value * (np.hamming(len(replica.value)) if window == "hamming" else 1)
    return PulseFilter(replica.value, taps / np.linalg.norm(taps))


@bounded_cache
def snr_gain(replica: Replica, window: str) -> float:
    """What compression multiplies the power of even echo by, which is the response's summed power."""
    return float(pulse_filter(replica, window).response().sum())


class Sidelobes(NamedTuple):
    shares: Doubles
    """By lag, a bound on the share of a gate's power that shows in another gate. It is 0 in the main lobe."""
    main_lobe: int


@bounded_cache
def sidelobes(replica: Replica, window: str, error: float, doppler_rad: float) -> Sidelobes:
    """The sidelobes for Doppler shifts up to `doppler_rad`, if the replica is wrong by `error` rms."""
    design = pulse_filter(replica, window)
    half, centre = design.main_lobe(), len(design.taps) - 1
    lobe = slice(max(centre - half, 0), centre + half + 1)
    powers = np.max([design.response(turn) for turn in (-doppler_rad, 0.0, doppler_rad)], axis=0)
    powers += error**2 * np.correlate(abs(design.replica) ** 2, abs(design.taps) ** 2, "full")
    shares = powers / design.response()[lobe].sum()
    shares[lobe] = 0
    # The scatterers of a gate lie anywhere within its main lobe, so a null between sidelobes is no shelter.
    shares = sliding_window_view(np.pad(shares, half // 2), half // 2 * 2 + 1).max(axis=1)
    shares[lobe] = 0
    return Sidelobes(shares, half)


def correlate_with(samples: Samples, replica: Replica, window: str) -> Samples:
    """The full correlation with a filter of K taps. Column j is the echo that starts at sample j − K + 1.

    The first and last K − 1 columns rest on part of an echo. A sample that is not finite makes
    NaN of the columns that it belongs to, and of no others.
    """
    taps = len(replica.value)
    full = _by_transform(samples, replica, window)
    for pulse in np.flatnonzero(~np.isfinite(full[:, 0])):
        spoilt = ~np.isfinite(samples[pulse])
        full[pulse] = _by_transform(np.where(spoilt, 0, samples[pulse])[None], replica, window)[0]
        counts = np.pad(spoilt, (taps, taps - 1)).cumsum()
        full[pulse, counts[taps:] > counts[:-taps]] = np.nan
    return full


def correlation_flops(samples: int, taps: int) -> int:
    """Operations for one pulse of one channel: two transforms and a product."""
    size = samples + taps
    return round(size * (10 * math.log2(size) + 6))


@np.errstate(all="ignore")
def _by_transform(samples: Samples, replica: Replica, window: str) -> Samples:
    from scipy import fft  # It is slow to import.

    pulses, count = samples.shape
    columns = count + len(replica.value) - 1
    spectrum = _spectrum(replica, window, fft.next_fast_len(columns, real=True))
    full = np.empty((pulses, columns), np.complex64)
    for first in range(0, pulses, _PULSES_AT_ONCE):
        spectra = fft.fft(samples[first : first + _PULSES_AT_ONCE], len(spectrum))
        spectra *= spectrum
        full[first : first + _PULSES_AT_ONCE] = fft.ifft(spectra, overwrite_x=True)[:, :columns]
    return full


@bounded_cache
def _spectrum(replica: Replica, window: str, size: int) -> Samples:
    return np.fft.fft(pulse_filter(replica, window).taps[::-1].conj(), size).astype(np.complex64)
