"""Impaired noise and real recordings, made without the emulator."""

import numpy as np
from scipy.io import loadmat

from support import data_file, white

NO_HEADER = {"noise_h": None, "noise_v": None}
IPIX = {"wavelength_m": 0.03193, "prt_s": 1e-3, **NO_HEADER}
RSTER = {"wavelength_m": 0.6892, "prt_s": 1.6e-3, "gate_spacing_m": 150.0, **NO_HEADER}


def correlated(rng, pulses, gates, coefficient, power=1.0, shape=2):
    """Noise whose gates, k apart, are correlated by coefficient^(k^shape)."""
    lags = np.minimum(np.arange(gates + 64), np.arange(gates + 64, 0, -1)).astype(float)
    gain = np.sqrt(np.fft.fft(coefficient ** (lags**shape)).real.clip(0))
    noise = np.fft.ifft(np.fft.fft(white(rng, pulses, gates + 64, power)) * gain)
    return np.ascontiguousarray(noise[:, :gates], np.complex64)


def lake(pulses):
    """Both channels of one gate of waves, shaped (radials, pulses, 1)."""
    arrays = loadmat(data_file("real-iq", "ipix-lake.mat"))
    series = ((arrays[f"I{name}"] + 1j * arrays[f"Q{name}"]).ravel() for name in ("hh", "hv"))
    return [x[: len(x) // pulses * pulses].reshape(-1, pulses, 1).astype(np.complex64) for x in series]


def converter_noise(pulses):
    """The noise of a faulty converter, of power 2, shaped (radials, pulses, 28)."""
    samples = loadmat(data_file("real-iq", "ipix-noise.mat"))["sig"]
    return samples[: len(samples) // pulses * pulses].reshape(-1, pulses, 28).astype(np.complex64)


def mountains():
    arrays = np.load(data_file("real-iq", "rster-clutter.npz"))
    return arrays["h"].astype(np.complex64), arrays["v"].astype(np.complex64)
