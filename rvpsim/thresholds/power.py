"""The power detector's false-alarm rate, which has a closed form (Ivić 2008, equation A.11)."""

import math

from scipy.special import gammaincc, gammainccinv

from rvpsim.bounded_cache import bounded_cache


def power_pfa(pulses: int, snr_threshold_db: float) -> float:
    """The share of noise gates whose estimated SNR reaches the threshold."""
    return float(gammaincc(pulses, pulses * (1 + 10 ** (snr_threshold_db / 10))))


@bounded_cache
def power_snr(pulses: int, pfa: float) -> float:
    """The linear SNR threshold that a share `pfa` of noise gates reaches."""
    return float(gammainccinv(pulses, pfa)) / pulses - 1


def same_rate_snr(snr: float, samples: int, other_samples: int) -> float:
    """The SNR threshold on `other_samples` that noise reaches as often as `snr` on `samples`."""
    rate = float(gammaincc(samples, samples * (1 + snr))) if 0 < snr < math.inf else 0.0
    return power_snr(other_samples, rate) if rate > 1e-300 else snr


def filtered_threshold_db(pulses: int, removed: int, snr_threshold_db: float) -> float:
    """The SNR threshold, over the noise that a clutter filter leaves, that keeps the unfiltered rate."""
    snr = 10 ** (snr_threshold_db / 10)
    return 10 * math.log10(max(same_rate_snr(snr, pulses, pulses - removed), snr))
