"""Complex Gaussian samples with given moments (Ivić 2008, equations 1.2 and 3.9 to 3.11)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rvpsim.bounded_cache import bounded_cache
from rvpsim.emulator.pulsing import pulse_times, stagger_ratio
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import RadialInfo

# Gates whose widths round to the same step of 2 % share one covariance factor.
_LOG_WIDTH_STEP = 0.02
_NARROWEST, _WIDEST = 1e-4, 2.0


@dataclass(frozen=True, eq=False)
class Echo:
    """The true moments of a run of gates. `snr` is linear, in H, and 0 where there is no echo."""

    snr: Doubles
    velocity_m_s: Doubles
    width_m_s: Doubles
    zdr_db: Doubles
    rhohv: Doubles
    phidp_deg: Doubles

    @classmethod
    def of(
        cls,
        snr: ArrayLike,
        velocity_m_s: ArrayLike = 0.0,
        width_m_s: ArrayLike = 2.0,
        zdr_db: ArrayLike = 0.0,
        rhohv: ArrayLike = 0.98,
        phidp_deg: ArrayLike = 0.0,
    ) -> Self:
        """Build one from any mix of arrays and numbers that hold for every gate."""
        values = snr, velocity_m_s, width_m_s, zdr_db, rhohv, phidp_deg
        return cls(*np.broadcast_arrays(*(np.array(value, np.float64, ndmin=1) for value in values)))


def noise_samples(rng: np.random.Generator, pulses: int, gates: int, power: float = 1.0) -> Samples:
    """White noise shaped (pulses, gates)."""
    parts = rng.standard_normal((pulses, 2 * gates), np.float32)
    parts *= np.float32(math.sqrt(power / 2))
    return parts.view(np.complex64)


def echo_samples(rng: np.random.Generator, info: RadialInfo, echo: Echo) -> tuple[Samples, Samples]:
    """H and V without noise, shaped (pulses, gates of `echo`). SNR is over `info.noise_h`, or else 1.

    Each sample is taken at its true time, also under staggered PRT and alternating polarisation.
    """
    h, v = np.zeros((2, info.pulses, len(echo.snr)), np.complex64)
    gates = np.flatnonzero(echo.snr > 0)
    if not gates.size:
        return h, v
    pulses, rows_h, rows_v = info.pulses, slice(None), slice(None)
    if info.polarization == "hv_alt":
        pulses, rows_h, rows_v = 2 * pulses, slice(info.v_first, None, 2), slice(not info.v_first, None, 2)
    ratio, nyquist_m_s = stagger_ratio(info), info.wavelength_m / (4 * info.prt_s)
    first, second = _correlated(rng, pulses, ratio, echo.width_m_s[gates] / nyquist_m_s)

    turns = np.outer(pulse_times(pulses, ratio), echo.velocity_m_s[gates] / (-2 * nyquist_m_s))
    phase = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    amplitude = np.sqrt(echo.snr[gates] * (info.noise_h or 1.0)).astype(np.float32)
    carrier = (np.cos(phase) + 1j * np.sin(phase)) * amplitude

    rhohv = echo.rhohv[gates]
    gain_v = 10 ** (-echo.zdr_db[gates] / 20) * np.exp(1j * np.radians(echo.phidp_deg[gates]))
    shared, own = (gain_v * rhohv).astype(np.complex64), (gain_v * np.sqrt(1 - rhohv**2)).astype(np.complex64)
    h[:, gates] = carrier[rows_h] * first[rows_h]
    v[:, gates] = carrier[rows_v] * (shared * first[rows_v] + own * second[rows_v])
    return h, v


def _correlated(rng: np.random.Generator, pulses: int, ratio: float, widths: Doubles) -> Samples:
    """Two independent series of unit power for each width, given as a share of the Nyquist velocity."""
    steps = np.rint(np.log(widths.clip(_NARROWEST, _WIDEST)) / _LOG_WIDTH_STEP).astype(int)
    series = np.empty((2, pulses, len(widths)), np.complex64)
    for step in np.unique(steps):
        gates = np.flatnonzero(steps == step)
        factor = _covariance_factor(pulses, ratio, int(step))
        white = rng.standard_normal((2, factor.shape[1], 2 * len(gates)), np.float32)
        series[:, :, gates] = (factor @ white).view(np.complex64)
    return series


@bounded_cache
def _covariance_factor(pulses: int, ratio: float, step: int) -> Floats:
    # Factoring the covariance gets every lag right, where an inverse FFT would wrap the long ones round.
    lags = pulse_times(pulses, ratio) * (np.pi * math.exp(step * _LOG_WIDTH_STEP))
    values, vectors = np.linalg.eigh(np.exp(-((lags[:, None] - lags) ** 2) / 2))
    kept = values > 1e-12 * values[-1]
    factor: Floats = (vectors[:, kept] * np.sqrt(values[kept] / 2)).astype(np.float32)
    return factor
