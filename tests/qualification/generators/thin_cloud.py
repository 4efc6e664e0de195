"""Echo that only a search of the spectrum finds, with the detectors that search it."""

from dataclasses import dataclass

import numpy as np

from qualification.generators.ingredient import one_of, uniform
from qualification.generators.weather import FIRST_GATE, LAST_GATE, Weather

_FAINTEST_DB = -20.0
"""The layer fades to this SNR, which no detector reaches at these dwells."""


@dataclass(frozen=True)
class ThinCloud(Weather):
    """A narrow echo that fades far below the noise, under `spectral` or `pooled-spectral`."""

    detector: str = "spectral"

    name = "thin_cloud"

    @classmethod
    def suits(cls, radar):
        return radar.pulses >= 64 and radar.mode in ("uniform", "dual_prf")

    @classmethod
    def draw(cls, rng, radar):
        velocity = one_of(rng, -1, 1) * uniform(rng, 0.3 * radar.nyquist_m_s, 0.8 * radar.nyquist_m_s)
        width = uniform(rng, 0.01 * radar.nyquist_m_s, 0.05 * radar.nyquist_m_s)
        return cls(uniform(rng, 0, 15), velocity, width, one_of(rng, "spectral", "pooled-spectral"))

    def options(self):
        return {"detector": self.detector}

    def echoes(self, radar, rng, number):
        # Every gate is either well above the detectors' limit or well below it, so that chance decides none.
        place = np.linspace(0, 1, LAST_GATE - FIRST_GATE)
        faint_db = 2 - 5 * np.log10(radar.pulses / 8)
        snr_db = np.where(place < 0.9, np.interp(place, [0, 0.9], [self.snr_db, faint_db]), _FAINTEST_DB)
        return [self.layer(snr_db=snr_db)]
