"""`doppler_spectra`: the mean of windowed periodograms (Welch 1967), on an axis of velocity."""

import math
from typing import get_args

import numpy as np
from scipy import fft

from rvpsim.bounded_cache import bounded_cache
from rvpsim.errors import InputError
from rvpsim.model import values as plain
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.radial import MIN_PULSES, Radial, RadialInfo, Window
from rvpsim.model.spectra import Spectra, gates_between, velocity_axis


def doppler_spectra(
    radial: Radial,
    window: Window = "hann",
    segments: int = 1,
    *,
    start_m: float | None = None,
    range_m: float | None = None,
) -> Spectra:
    """The spectra of a radial's samples, unfiltered, for the gates from `start_m` out to `range_m`.

    The dwell is cut into `segments` that do not overlap, each with `pulses // segments` bins. `window` is
    `hann` or `rectangular`. Under a phase code the spectra are the first trip's, with other trips spread over
    them. A staggered PRT has no plain spectrum, and is refused.
    """
    if not isinstance(radial, Radial):
        raise InputError(f"doppler_spectra takes a Radial, not {type(radial).__name__}")
    if radial.prt_mode == "staggered":
        raise InputError("a staggered PRT has no plain spectrum, since its pulses are not evenly spaced")
    radial = radial.as_cohered()
    plain.choice("window", window, get_args(Window))
    segments = plain.number("segments", segments, 1, radial.pulses // MIN_PULSES, whole=True)
    gates, bins = gates_between(radial, start_m, range_m), radial.pulses // segments
    if gates.start == gates.stop:
        first_m, last_m = radial.ranges_m[[0, -1]]
        raise InputError(f"no gate is in the range asked for: they lie from {first_m:g} to {last_m:g} m")
    first_gate_m = radial.first_gate_m + gates.start * radial.gate_spacing_m
    info = RadialInfo.from_checked(
        radial.header() | {"gates": gates.stop - gates.start, "first_gate_m": first_gate_m}
    )
    velocity_m_s = velocity_axis(radial, bins)
    with np.errstate(all="ignore"):  # A sample that is not finite makes its own gate's spectrum NaN.
        h = _transform(radial.h[:, gates], window, segments, radial.flip_velocity)
        if radial.v is None:
            return Spectra(info, velocity_m_s, _power(h), None, None, window, segments)
        v = _transform(radial.v[:, gates], window, segments, radial.flip_velocity)
        power_h, power_v = _power(h), _power(v)
        np.conjugate(h, out=h)
        h *= v
        cross = h[0] if segments == 1 else h.sum(axis=0)
        if radial.polarization == "hv_alt":  # Take out the phase that the echo gains between an H and a V.
            sign = -1 if radial.v_first != radial.flip_velocity else 1
            cross *= np.exp(sign * 1j * np.pi * velocity_m_s / radial.nyquist_m_s).astype(np.complex64)
    return Spectra(info, velocity_m_s, power_h, power_v, cross, window, segments)


def transform_flops(pulses: int, dual: bool) -> int:
    """Operations a gate, for the FFTs and for the products of their bins."""
    channel = round(5 * pulses * math.log2(pulses)) + 3 * pulses
    return 2 * channel + 6 * pulses if dual else channel


def _transform(samples: Samples, window: Window, segments: int, flipped: bool) -> Samples:
    """Shaped (segments, gates, bins), in ascending velocity, and scaled for their powers to be summed."""
    bins = len(samples) // segments
    parts = samples[: segments * bins].reshape(segments, bins, -1)
    tapered = (parts * _taper(window, bins, segments, flipped)[:, None]).transpose(0, 2, 1)
    # An echo that moves away has a negative frequency, so the inverse transform has the order of velocity.
    return np.asarray(fft.fft(tapered) if flipped else fft.ifft(tapered, norm="forward"))


@bounded_cache
def _taper(window: Window, bins: int, segments: int, flipped: bool) -> Samples:
    """The window, times the carrier that moves zero velocity to the middle bin."""
    turns = np.arange(bins) / bins
    weights = np.sin(np.pi * turns) ** 2 if window == "hann" else np.ones(bins)
    carrier = np.exp((1j if flipped else -1j) * 2 * np.pi * (bins // 2) * turns)
    return np.asarray(weights * carrier / np.sqrt(bins * segments * np.sum(weights**2)), np.complex64)


def _power(transform: Samples) -> Floats:
    power = np.square(transform.real)
    power += np.square(transform.imag)
    return np.asarray(power[0] if len(power) == 1 else power.sum(axis=0))
