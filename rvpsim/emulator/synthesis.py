"""Complex Gaussian samples with given moments (Ivić 2008, equations 1.2 and 3.9 to 3.11)."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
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
_MOST_FACTORED_PULSES = 512
"""Factoring a covariance takes time in the cube of the pulses, so a longer dwell is drawn by FFT."""
_LEAST_LDR = 10**-3.5
"""A good antenna leaks this share of the co-polar echo into the cross-polar channel."""
_MEMORY_SPANS = 6
"""After so many correlation times, a Gaussian correlation is below float32's precision."""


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

    @property
    def ldr_db(self) -> Doubles:
        """What a radar in LDR mode sees. Scatterers with no preferred orientation have ρhv = 1 − 2·LDR."""
        return np.asarray(10 * np.log10(np.maximum((1 - self.rhohv) / 2, _LEAST_LDR)))


def combined(modes: list[Echo]) -> Echo:
    """The moments of a spectrum with several peaks. Their polarimetry must be alike, and is the first's."""
    powers, velocities = np.array([m.snr for m in modes]), np.array([m.velocity_m_s for m in modes])
    snr = powers.sum(axis=0)
    shares = np.divide(powers, snr, out=np.full_like(powers, 1 / len(modes)), where=snr > 0)
    mean = (shares * velocities).sum(axis=0)
    variances = np.array([m.width_m_s for m in modes]) ** 2 + (velocities - mean) ** 2
    return replace(modes[0], snr=snr, velocity_m_s=mean, width_m_s=np.sqrt((shares * variances).sum(axis=0)))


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
    if info.polarization == "ldr":  # The cross-polar echo is weaker, and unrelated to the co-polar one.
        echo = replace(echo, zdr_db=-echo.ldr_db, rhohv=np.zeros_like(echo.rhohv))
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
        if pulses > _MOST_FACTORED_PULSES:
            series[:, :, gates] = _from_spectrum(rng, pulses, ratio, int(step), len(gates))
            continue
        factor = _covariance_factor(pulses, ratio, int(step))
        white = rng.standard_normal((2, factor.shape[1], 2 * len(gates)), np.float32)
        series[:, :, gates] = (factor @ white).view(np.complex64)
    return series


def _from_spectrum(rng: np.random.Generator, pulses: int, ratio: float, step: int, gates: int) -> Samples:
    """Two series for each gate, cut from a periodic one that is long enough for no lag to wrap round."""
    from scipy import fft  # It is slow to import.

    ticks_per_pulse = Fraction(ratio).limit_denominator(16).denominator  # A stagger needs a finer clock.
    ticks = np.rint(pulse_times(pulses, ratio) * ticks_per_pulse).astype(int)
    correlation_ticks = ticks_per_pulse / (np.pi * math.exp(step * _LOG_WIDTH_STEP))
    memory = math.ceil(_MEMORY_SPANS * correlation_ticks)
    period = fft.next_fast_len(max(int(ticks[-1]), memory) + memory + 1)
    powers = fft.fft(np.exp(-((fft.fftfreq(period, 1 / period) / correlation_ticks) ** 2) / 2)).real / period
    bins = np.flatnonzero(powers > 1e-12 * powers.max())
    spectra = np.zeros((2 * gates, period), np.complex64)
    spectra[:, bins] = noise_samples(rng, 2 * gates, len(bins)) * np.sqrt(powers[bins]).astype(np.float32)
    series: Samples = fft.fft(spectra, overwrite_x=True)[:, ticks]
    return series.reshape(2, gates, pulses).transpose(0, 2, 1)


@bounded_cache
def _covariance_factor(pulses: int, ratio: float, step: int) -> Floats:
    # Factoring the covariance gets every lag right, where an inverse FFT would wrap the long ones round.
    lags = pulse_times(pulses, ratio) * (np.pi * math.exp(step * _LOG_WIDTH_STEP))
    values, vectors = np.linalg.eigh(np.exp(-((lags[:, None] - lags) ** 2) / 2))
    kept = values > 1e-12 * values[-1]
    factor: Floats = (vectors[:, kept] * np.sqrt(values[kept] / 2)).astype(np.float32)
    return factor
