"""What an impaired receiver does to its samples."""

import math

import numpy as np

from rvpsim.emulator.impairments import Impairments
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import RadialInfo

_SOURCE_PHIDP_RAD = 0.7  # Between H and V, of what comes from outside.
_DC_RAD = (0.5, 2.0)


def shaped_noise(rng: np.random.Generator, noise: Samples, faults: Impairments) -> Samples:
    """White Gaussian noise with the correlation and the tails asked for, at the same power."""
    if rho := faults.noise_gate_correlation:
        from scipy.signal import lfilter  # It is slow to import.

        new = math.sqrt(1 - rho**2)
        noise[:, 0] /= new  # So that the first gate has the full power too.
        noise = np.ascontiguousarray(lfilter([new], [1, -rho], noise), np.complex64)
    if faults.noise_kurtosis > 2:
        variance = faults.noise_kurtosis / 2 - 1  # Of a gamma-distributed power with mean 1.
        noise *= np.sqrt(rng.gamma(1 / variance, variance, noise.shape)).astype(np.float32)
    return noise


def spoil(
    rng: np.random.Generator,
    info: RadialInfo,
    noise: tuple[float, float],
    faults: Impairments,
    h: Samples,
    v: Samples,
) -> None:
    """In place, and in the order of the signal's path: from outside, then the mixer, then the converter."""
    outside = _from_outside(rng, info, faults)
    for name, samples, power, dc_rad in zip("hv", (h, v), noise, _DC_RAD, strict=True):
        if name == "v" and info.polarization == "hv_alt":  # V is sampled at other times.
            outside = _from_outside(rng, info, faults)
        if outside is not None:
            samples += outside * np.complex64(
                math.sqrt(power) * np.exp(1j * _SOURCE_PHIDP_RAD * (name == "v"))
            )
        if faults.dc_offset_db is not None:
            samples += np.complex64(_amplitude(faults.dc_offset_db, power) * np.exp(1j * dc_rad))
        if faults.clip_db is not None:
            parts, limit = samples.view(np.float32), _amplitude(faults.clip_db, noise[0])
            parts.clip(-limit, limit, out=parts)
        if faults.dead_channel == name or _blanked(info, faults):
            samples[:] = 0


def _from_outside(rng: np.random.Generator, info: RadialInfo, faults: Impairments) -> Samples | None:
    """Jamming and interference, for a noise power of 1."""
    if faults.common_noise_db is None and faults.interference_db is None:
        return None
    shape = info.pulses, info.gates
    total = np.zeros(shape, np.complex64)
    if faults.common_noise_db is not None:
        total += noise_samples(rng, *shape, 10 ** (faults.common_noise_db / 10))
    if faults.interference_db is not None:
        length = faults.interference_gates
        # A burst may start before the first gate, so that every gate is hit as often.
        chance = 1 - (1 - faults.interference_share) ** (1 / length)
        started = (rng.random((info.pulses, info.gates + length)) < chance).cumsum(axis=1)
        hit = started[:, length:] > started[:, :-length]
        waves = noise_samples(rng, 1, int(hit.sum()))[0]
        total[hit] += _amplitude(faults.interference_db) * (
            waves if length > 1 else np.exp(1j * np.angle(waves))
        )
    return total


def _blanked(info: RadialInfo, faults: Impairments) -> bool:
    if faults.blanked_sector_deg is None:
        return False
    first, last = faults.blanked_sector_deg
    return last - first >= 360 or (info.azimuth_deg - first) % 360 < (last - first) % 360


def _amplitude(level_db: float, noise: float = 1.0) -> float:
    return math.sqrt(noise * 10 ** (level_db / 10))
