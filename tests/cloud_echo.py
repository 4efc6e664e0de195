"""Narrow echo as a Ka-band cloud radar sees it, drawn from its spectrum and not by the emulator."""

import numpy as np

from rvpsim import Radial
from support import white

KA = {"wavelength_m": 0.0086, "prt_s": 2e-4}
NYQUIST_M_S = 10.75


def from_spectrum(rng, density, pulses, gates, dwell=KA):
    """Samples whose power has `density(velocity_m_s)` per m/s. They are cut from a series twice as long."""
    size = 2 * pulses
    velocity = -np.fft.fftfreq(size, dwell["prt_s"])[:, None] * dwell["wavelength_m"] / 2
    amplitude = np.sqrt(density(velocity) * abs(velocity[1] - velocity[0])).astype(np.float32)
    return np.fft.ifft(white(rng, size, gates) * amplitude, axis=0, norm="forward")[:pulses]


def peak(rng, pulses, gates, snr_db, velocity_m_s=-1.0, width_m_s=0.3, zdr_db=1.0, rhohv=0.98):
    """H and V of a Gaussian peak without noise, with a φdp of 30°. SNR and velocity may be per gate."""

    def density(velocity):
        return np.exp(-((velocity / width_m_s) ** 2) / 2) / (width_m_s * np.sqrt(2 * np.pi))

    first, second = (from_spectrum(rng, density, pulses, gates) for _ in "hv")
    turn = np.exp(-1j * np.pi * np.arange(pulses)[:, None] * velocity_m_s / NYQUIST_M_S)
    carrier = (10 ** (np.asarray(snr_db) / 20) * turn).astype(np.complex64)
    gain = np.complex64(10 ** (-zdr_db / 20) * np.exp(1j * np.radians(30)))
    return np.array([first, gain * (rhohv * first + (1 - rhohv**2) ** 0.5 * second)]) * carrier


def in_noise(rng, echo, dual=True, **info):
    """A radial of H and V in noise of power 1."""
    h, v = (channel + white(rng, *channel.shape) for channel in echo)
    return Radial(h=h, v=v if dual else None, **KA | {"noise_h": 1.0, "noise_v": 1.0} | info)
