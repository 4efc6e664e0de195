"""The thresholds of the spectral detectors, in closed form.

With no window, the bins of white noise are independent. The statistic of a block of w bins is the larger
eigenvalue of its 2 × 2 matrix of H and V products, which is a complex Wishart matrix. The rate is shared
evenly among the sizes of block, and within a size among its blocks. They overlap, so the rate is a bound.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammainccinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles

_WIDEST_IN_SHORT_DWELLS = 16
"""A block has up to a quarter of the bins. In a short dwell weather fills more, so it may have half."""
_BISECTIONS = 24


@bounded_cache
def block_sizes(pulses: int) -> NDArray[np.int64]:
    """2, 4, 8 and so on. Each block overlaps the one before it by half."""
    widest = max(pulses // 4, min(pulses // 2, _WIDEST_IN_SHORT_DWELLS), 2)
    return 2 ** np.arange(1, widest.bit_length(), dtype=np.int64)


def block_counts(pulses: int) -> NDArray[np.int64]:
    """How many blocks of each size it takes to go round the spectrum."""
    return -(-2 * pulses // block_sizes(pulses))


def exceedance(values: Doubles, level: Doubles, dual: bool) -> Doubles:
    """The share of blocks of so many independent `values` of unit noise whose statistic is over `level`."""
    same = gammaincc(values, level)
    if not dual:
        return np.asarray(same)
    fewer, more = gammaincc(values - 1, level), gammaincc(values + 1, level)
    return np.asarray(values * (fewer + more - fewer * more) - (values - 1) * same * (2 - same))


@bounded_cache
def block_levels(pulses: int, dual: bool, rate: float, gates: int = 1, span: float = 1.0) -> Doubles:
    """For each size of block, the level at which noise passes some block at no more than `rate`.

    The block's products are summed over so many `gates`, of which `span` are worth one independent gate.
    """
    sizes = block_sizes(pulses)
    span = min(span, gates)
    values, each = sizes * gates / span, rate / (len(sizes) * block_counts(pulses))
    # The statistic is no less than one channel's power, and no more than the sum of both.
    low, high = gammainccinv(values, each), gammainccinv((1 + dual) * values, each)
    for _ in range(_BISECTIONS if dual else 0):
        middle = (low + high) / 2
        too_low = exceedance(values, middle, dual) > each
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.asarray(high * span)


@bounded_cache
def own_levels(pulses: int, rate: float) -> Doubles:
    """For each size, the level that noise reaches at `rate` in one given block and one given polarisation."""
    return np.asarray(gammainccinv(block_sizes(pulses), rate))
