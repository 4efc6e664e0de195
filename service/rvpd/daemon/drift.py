"""A radar's system PHIDP and noise as its own samples show them, so that a drift can raise an alert."""

import cmath
import math
from collections import deque
from statistics import median
from typing import Any

MEASURE_EVERY = 7
"""One radial in so many is measured, beside those that are sampled for noise. A prime, so angles vary."""
PHASE_WINDOW = 64
"""The phase rests on so many of the latest measured radials that met rain: in wide rain, about a sweep."""
NOISE_WINDOW = 15
FEWEST_RADIALS = 5
MIN_AGREEMENT = 0.9
"""The least length of the radials' mean phasor. Below it they scatter by over 25°, and show no one phase."""


class Drift:
    def __init__(self) -> None:
        self._phasors: deque[complex] = deque(maxlen=PHASE_WINDOW)
        self._noises_db: dict[str, deque[float]] = {channel: deque(maxlen=NOISE_WINDOW) for channel in "hv"}

    def add(self, summary: dict[str, Any], first_rain: list[float]) -> None:
        """Take a measured radial's summary, and the real and imaginary parts of its first rain's phasor."""
        if phasor := complex(*first_rain):
            self._phasors.append(phasor / abs(phasor))
        for channel, noises_db in self._noises_db.items():
            source, mismatch_db = summary[f"noise_source_{channel}"], summary[f"noise_mismatch_{channel}_db"]
            if source == "estimate":
                noises_db.append(10 * math.log10(summary[f"noise_{channel}"]))
            elif source == "supplied" and mismatch_db is not None:
                noises_db.append(10 * math.log10(summary[f"noise_{channel}"]) + mismatch_db)

    @property
    def system_phidp_deg(self) -> float | None:
        """Before `phidp_offset_deg` is added. None until enough radials have met rain, and agree."""
        phasors = self._phasors.copy()  # A scrape runs in another thread.
        if len(phasors) < FEWEST_RADIALS or abs(sum(phasors)) < MIN_AGREEMENT * len(phasors):
            return None
        return math.degrees(cmath.phase(sum(phasors)))

    def noise_db(self, channel: str) -> float | None:
        """The median of the estimates, in dB of I² + Q²."""
        noises_db = self._noises_db[channel].copy()
        return median(noises_db) if noises_db else None
