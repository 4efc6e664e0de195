"""Properties of a case that the conditions of known failures and limits are built from."""

import numpy as np

from qualification.modes import MODES
from qualification.reference import wrapped


def weather_echoes(case):
    return case.weather.echoes(case.radar, np.random.default_rng(0), 0)


def is_near_notch(case):
    """Whether some of the weather has much of its spectrum at the ground's velocity, in any of the passes."""
    if case.has("real_scene"):
        return True
    radar = case.radar
    for dwell in MODES[radar.mode].dwells(radar, 0) + MODES[radar.mode].dwells(radar, 1):
        # Samples of one kind recur after two pulses in these modes, and so the ground has more aliases.
        period_s = dwell.intervals_s[: 2 if case.has("staggered", "alternating") else 1].sum()
        line_m_s = radar.wavelength_m / (2 * dwell.intervals_s.sum())
        for echo in weather_echoes(case):
            clearance = abs(wrapped(echo.each("velocity_m_s"), radar.wavelength_m / (4 * period_s)))
            if np.any(clearance < echo.each("width_m_s") + line_m_s + 0.7):
                return True
    return False


def narrowest_m_s(case):
    """The least spectrum width in the weather."""
    return min((echo.each("width_m_s").min() for echo in weather_echoes(case)), default=np.inf)


def has_ground(case):
    return case.has("ground", "trees", "towers")


def has_few_samples(case, pulses=16):
    """Whether one of its passes has one channel, or no more than so many pulses."""
    dwells = MODES[case.radar.mode].dwells(case.radar, 0)
    return case.radar.channels == 1 or min(len(dwell.intervals_s) for dwell in dwells) <= pulses
