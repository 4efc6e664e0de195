"""Radials whose pulse lasts several samples, from the suite's echoes. An echo's SNR is that of one sample."""

import numpy as np
from scipy.signal import fftconvolve

from qualification.echoes import draw_samples, white
from qualification.radar import DBZ0, LIGHT_SPEED_M_S, NOISE_V
from rvpsim import Radial

RATE_HZ = 4e6
SPACING_M = LIGHT_SPEED_M_S / 2 / RATE_HZ
CHIRP_SAMPLES = 160
"""A chirp lasts 40 µs, and sweeps half of the sampling rate."""
MAIN_LOBE = 4
ROUNDED_PULSE = np.hanning(9)[1:-1] * np.exp(0.3j * np.arange(7))
SMOOTHING_RECEIVER = (0.5, 1.0, 0.5)


def unit(taps):
    return np.asarray(taps) / np.linalg.norm(taps)


def linear_chirp():
    """Its edges rise over 8 samples."""
    times = np.arange(CHIRP_SAMPLES) - (CHIRP_SAMPLES - 1) / 2
    envelope = np.sin(np.pi / 2 * ((CHIRP_SAMPLES / 2 - abs(times)) / 8).clip(max=1)) ** 2
    return unit(envelope * np.exp(0.5j * np.pi * times**2 / CHIRP_SAMPLES))


def nonlinear_chirp():
    """It dwells at each frequency for as long as a Hamming window is high there."""
    cycles = np.linspace(-0.25, 0.25, 2001)
    reached = np.cumsum(np.hamming(len(cycles)))
    swept = np.interp((np.arange(CHIRP_SAMPLES - 1) + 1) / CHIRP_SAMPLES, reached / reached[-1], cycles)
    return unit(np.exp(2j * np.pi * np.append(0, swept.cumsum())))


FILTERS = {
    "linear": {"replica": linear_chirp()},
    "linear, Hamming": {"replica": linear_chirp(), "replica_window": "hamming"},
    "nonlinear": {"replica": nonlinear_chirp()},
}
"""The settings of three compression filters."""


def _scatterers(rng, radar, echoes, count):
    times_s = tuple(radar.prt_s * np.arange(radar.pulses))
    total = np.zeros((2, radar.pulses, count), np.complex64)
    for echo in echoes:
        total[..., echo.gates] += draw_samples(echo, times_s, radar.wavelength_m, rng)
    return total


def _filtered(samples, taps):
    return fftconvolve(samples, np.asarray(taps, np.complex64)[None, None], axes=2)[..., : samples.shape[2]]


def _noise(rng, radar, count):
    return white(rng, 2, radar.pulses, count) * np.float32([1, NOISE_V**0.5])[:, None, None]


def as_radial(radar, samples, **header):
    described = {"prt_s": radar.prt_s, "wavelength_m": radar.wavelength_m, "dbz0": DBZ0, "noise_h": 1.0}
    described |= {"gate_spacing_m": SPACING_M, "first_gate_m": SPACING_M / 2}
    described |= {"v": samples[1], "noise_v": NOISE_V} if radar.channels == 2 else {}
    return Radial(h=samples[0], **described | header)


def long_pulse(rng, radar, echoes, sent, count):
    """`count` raw samples, shaped (2, pulses, count). The receiver is off while the pulse is sent.

    Each echo has one velocity, whose Doppler shift turns the phase within the pulse too.
    """
    samples = _noise(rng, radar, count)
    for echo in echoes:
        turn_rad = -4 * np.pi * np.mean(echo.velocity_m_s) / radar.wavelength_m / RATE_HZ
        shifted = sent * np.exp(1j * turn_rad * np.arange(len(sent)))
        samples += _filtered(_scatterers(rng, radar, [echo], count), shifted)
    samples[..., : len(sent)] = 0
    return samples


def oversampled(rng, radar, echoes, count, pulse, receiver=(1.0,)):
    """`count` samples of a plain `pulse`. Echo and noise both pass the `receiver`, and keep their power."""
    echo = _filtered(_scatterers(rng, radar, echoes, count), unit(np.convolve(pulse, receiver)))
    noise = _filtered(_noise(rng, radar, count + len(receiver)), unit(receiver))
    return echo + noise[..., len(receiver) :]


def sample_snr(result):
    """The linear SNR of one raw sample that each gate's reflectivity stands for."""
    return 10 ** ((result.fields["DBZH"] - DBZ0) / 10) / (result.info.ranges_m / 1000) ** 2
