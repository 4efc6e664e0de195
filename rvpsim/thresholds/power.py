"""The power detector's false-alarm rate, which has a closed form (Ivić 2008, equation A.11)."""

import math
from functools import lru_cache

from scipy.special import gammaincc, gammainccinv


def power_pfa(pulses: int, snr_threshold_db: float) -> float:
    """The share of noise gates whose estimated SNR reaches the threshold."""
    return float(gammaincc(pulses, pulses * (1 + 10 ** (snr_threshold_db / 10))))


@lru_cache(maxsize=4096)
def power_snr(pulses: int, pfa: float) -> float:
    """The linear SNR threshold that a share `pfa` of noise gates reaches."""
    return float(gammainccinv(pulses, pfa)) / pulses - 1


def filtered_threshold_db(pulses: int, removed: int, snr_threshold_db: float) -> float:
    """The SNR threshold, over the noise that a clutter filter leaves, that keeps the unfiltered rate."""
    snr = power_snr(pulses - removed, max(power_pfa(pulses, snr_threshold_db), 1e-300))
    return 10 * math.log10(max(snr, 10 ** (snr_threshold_db / 10)))
