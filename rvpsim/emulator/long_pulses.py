"""Pulses that are longer than the spacing of the samples: chirps, and plain pulses that are oversampled."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.model import values as plain
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import LIGHT_SPEED_M_S, MAX_GATES

_HAMMING_SWING = 0.46 / 0.54
"""The amplitude of the cosine in a Hamming window, over its mean."""


def chirp(
    length_s: float, bandwidth_hz: float, gate_spacing_m: float, nonlinear: bool = False
) -> NDArray[np.complex128]:
    """The replica of a frequency sweep, with a sample for each gate and unit energy.

    A `nonlinear` sweep lingers in the middle of its band, so that its spectrum is a Hamming window and its
    sidelobes are low without any taper.
    """
    rate_hz = LIGHT_SPEED_M_S / 2 / plain.number("gate_spacing_m", gate_spacing_m, 1e-2, 1e5)
    count = round(plain.number("length_s", length_s, 1e-10, 1) * rate_hz)
    if not 2 <= count <= MAX_GATES or not 0 < bandwidth_hz <= rate_hz:
        raise InputError(
            f"a chirp must last 2 to {MAX_GATES} samples, and its band be within their rate of {rate_hz:g} Hz"
        )
    frequencies = np.linspace(-0.5, 0.5, 2 * count + 1)
    if nonlinear:  # The time at which each frequency is reached is the integral of the spectrum.
        times = frequencies + _HAMMING_SWING * np.sin(2 * np.pi * frequencies) / (2 * np.pi)
        frequencies = np.interp(frequencies, times, frequencies)
    turns = np.cumsum(frequencies[1:] + frequencies[:-1])[::2] * bandwidth_hz / rate_hz / 4
    return np.asarray(np.exp(2j * np.pi * turns) / np.sqrt(count))


def spread(echoes: Samples, pulse: NDArray[np.complex128], lead: int = 0) -> Samples:
    """The samples in which each gate's echo lasts as long as the pulse, and starts `lead` samples early."""
    from scipy.signal import fftconvolve  # It is slow to import.

    whole = fftconvolve(echoes, pulse.astype(np.complex64)[None], axes=1)
    return np.asarray(whole[:, lead : lead + echoes.shape[1]], np.complex64)
