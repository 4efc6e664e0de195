"""The layers of the `cloud` scene, as a cloud radar sees them drift overhead."""

import numpy as np

from rvpsim.emulator.synthesis import Echo
from rvpsim.model.arrays import Doubles

WEAKEST_DB = -28.0
"""There is no echo at all below this SNR. It is out of every detector's reach at 8192 pulses."""

_WAVES = 12


class CloudLayers:
    """Cirrus, a thin altocumulus, and a stratocumulus that drizzles. The pattern repeats with `phase`."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._cycles = rng.integers(1, 9, _WAVES)
        self._radians_per_km = rng.uniform(-9, 9, _WAVES)
        self._offsets = 2 * np.pi * rng.random(_WAVES)

    def modes(self, phase: float, height_km: Doubles) -> tuple[Echo, Echo]:
        """The cloud's own particles, and the drizzle that falls through them. Velocity is positive upwards.

        `phase` is the share of the pattern that has drifted past, from 0 to 1.
        """
        turn = 2 * np.pi * phase
        angles = np.outer(self._radians_per_km, height_km) + (self._cycles * turn + self._offsets)[:, None]
        texture = np.sin(angles).sum(axis=0) * np.sqrt(2 / _WAVES)
        air_m_s = 0.12 * texture

        cirrus_db = _layer(height_km, 8.0 + 0.3 * np.sin(turn), 0.8, -12 + 5 * np.cos(turn)) + 2.5 * texture
        altocumulus_db = _layer(height_km, 4.2 + 0.1 * np.sin(3 * turn), 0.1, -11 + 4 * np.sin(2 * turn))
        stratocumulus_db = _layer(height_km, 1.3, 0.2, 2.0) + texture
        is_ice = height_km > 5
        cloud = _echo(
            np.maximum.reduce([cirrus_db, altocumulus_db, stratocumulus_db]),
            air_m_s - np.where(is_ice, 0.5 + 0.15 * (8 - height_km), 0.0),
            np.where(is_ice, 0.15, 0.1),
        )
        drizzle_db = _layer(height_km, 0.95, 0.35, 3 + 12 * np.sin(2 * turn + 1.5 * height_km)) + 2 * texture
        drizzle = _echo(drizzle_db, air_m_s - 1.6 - 0.6 * (1.3 - height_km), 0.3)
        return cloud, drizzle


def _layer(height_km: Doubles, centre_km: float, half_depth_km: float, peak_db: float) -> Doubles:
    """An SNR in dB that is 6 dB below its peak at the layer's top and base, and falls fast beyond them."""
    return np.asarray(peak_db - 6 * abs((height_km - centre_km) / half_depth_km) ** 3)


def _echo(snr_db: Doubles, velocity_m_s: Doubles, width_m_s: Doubles | float) -> Echo:
    """Seen from below, particles have no preferred orientation, so ZDR is 0."""
    snr = np.where(snr_db >= WEAKEST_DB, 10 ** (snr_db / 10), 0.0)
    return Echo.of(snr, np.where(snr > 0, velocity_m_s, 0.0), width_m_s, 0.0, 0.99, 25.0)
