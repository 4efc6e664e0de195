"""Synthetic echoes at any pulse times, and the moments that they should give.

Samples are complex64, shaped (channel, pulse, gate). Velocity is positive away from the radar.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpstrf

ROOT_TOLERANCE = 1e-10
"""A correlation's root drops terms 100 dB under the echo, which is 40 dB under the noise at the worst."""


@dataclass(frozen=True)
class Echo:
    """Scatterers in some gates. A number may be one value, or an array with a value for each of `gates`."""

    gates: np.ndarray
    """The true range of each, in gates. It may lie beyond the first trip."""
    snr_db: np.ndarray | float
    velocity_m_s: np.ndarray | float = 0.0
    width_m_s: np.ndarray | float = 1.0
    """The SD of a Gaussian spectrum. Each distinct value costs a factorisation."""
    zdr_db: np.ndarray | float = 0.0
    phidp_deg: np.ndarray | float = 0.0
    rhohv: np.ndarray | float = 0.99
    kind: str = "weather"
    """`weather` must be kept and `ground` removed. A `target` may be either. `far` is weather beyond the
    first trip, and `incoherent` is a later trip that the transmitter's random phase has made white."""
    wind_slope_s_m: float | None = None
    """With this, half of the power has the spectrum exp(-slope * |v|) of trees in wind (Billingsley)."""

    def each(self, name):
        """One of the numbers, with a value for each gate."""
        return np.broadcast_to(np.asarray(getattr(self, name), float), self.gates.shape)


def white(rng, *shape):
    """Complex Gaussian noise of power 1."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32)
    parts *= np.float32(0.5**0.5)
    return parts.view(np.complex64)


def phasor(radians):
    """exp(i * radians) as complex64, several times as fast as `np.exp`."""
    radians = np.asarray(radians, np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


@lru_cache(maxsize=32)
def _correlation_root(times_s, wavelength_m, width_m_s, wind_slope_s_m):
    """A real matrix, with no more columns than needed, whose square is the correlation between pulses."""
    radians_per_m_s = 4 * np.pi * np.subtract.outer(times_s, times_s) / wavelength_m
    correlation = np.exp(-0.5 * np.minimum((width_m_s * radians_per_m_s) ** 2, 100))
    if wind_slope_s_m:
        correlation *= (1 + 1 / (1 + (radians_per_m_s / wind_slope_s_m) ** 2)) / 2
    factor, pivots, rank, _ = dpstrf(correlation, tol=ROOT_TOLERANCE, lower=True)
    root = np.tril(factor)[np.argsort(pivots), :rank]
    # Subnormal numbers would slow the products down.
    return np.where(abs(root) < 1e-12, 0, root).astype(np.float32)


def draw_samples(echo, times_s, wavelength_m, rng, channels=2):
    """One realisation of an echo, in its own gates, at pulse times given as a tuple."""
    samples = np.empty((channels, len(times_s), len(echo.gates)), np.complex64)
    widths = echo.each("width_m_s")
    distinct = np.unique(widths)
    for width in distinct:
        chosen = np.flatnonzero(widths == width)
        root = _correlation_root(times_s, wavelength_m, float(width), echo.wind_slope_s_m)
        terms = white(rng, channels, root.shape[1], len(chosen)).view(np.float32)
        samples[..., chosen if len(distinct) > 1 else slice(None)] = (root @ terms).view(np.complex64)
    if channels == 2:
        rhohv = echo.each("rhohv")
        samples[1] *= np.sqrt(1 - rhohv**2).astype(np.float32)
        samples[1] += rhohv.astype(np.float32) * samples[0]
        v_gain = 10 ** (-echo.each("zdr_db") / 20) * np.exp(1j * np.radians(echo.each("phidp_deg")))
        samples[1] *= v_gain.astype(np.complex64)
    samples *= (10 ** (echo.each("snr_db") / 20)).astype(np.float32)
    if np.any(echo.velocity_m_s):
        samples *= phasor(np.outer(times_s, -4 * np.pi / wavelength_m * echo.each("velocity_m_s")))
    if echo.kind == "incoherent":
        samples *= phasor(rng.uniform(0, 2 * np.pi, (len(times_s), 1)))
    return samples


def true_moments(echoes, gates, range_weights=(1.0,)):
    """The moments of all these echoes together, by field name, with the linear H power as `power`.

    `range_weights` are the amplitudes with which the receiver's filter mixes neighbouring gates.
    """
    sums = np.zeros((5, gates), complex)
    for echo in echoes:
        power, velocity = 10 ** (echo.each("snr_db") / 10), echo.each("velocity_m_s")
        power_v = power * 10 ** (-echo.each("zdr_db") / 10)
        cross = (
            np.sqrt(power * power_v) * echo.each("rhohv") * np.exp(1j * np.radians(echo.each("phidp_deg")))
        )
        second_moment = velocity**2 + echo.each("width_m_s") ** 2
        sums[:, echo.gates] += [power, power * velocity, power * second_moment, power_v, cross]
    if len(range_weights) > 1:
        sums = np.array([np.convolve(row, np.square(range_weights))[:gates] for row in sums])
    (power, first, second, power_v), cross = sums[:4].real, sums[4]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "power": power,
            "SNRH": 10 * np.log10(power),
            "VRADH": first / power,
            "WRADH": np.sqrt(second / power - (first / power) ** 2),
            "ZDR": 10 * np.log10(power / power_v),
            "PHIDP": np.where(power > 0, np.degrees(np.angle(cross)), np.nan),
            "RHOHV": abs(cross) / np.sqrt(power * power_v),
        }
