"""What the clutter filter does to noise and to weather, for the steps that make up for it."""

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.clutter.fit_around_hits import Depths
from rvpsim.dsp.clutter.notch_restoration import response, restore
from rvpsim.dsp.gate_subsets import Gates, Terms
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads
from rvpsim.model.arrays import Floats
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.records import Noise
from rvpsim.thresholds.sampling import hann


@bounded_cache
def lost_noise(pulses: int, most_terms: int, lags: int) -> Floats:
    """What the filter takes from the correlation of noise of power 1, by the terms removed and by lag."""
    basis = polynomials_at(np.arange(float(pulses)), max(most_terms, 1))[:most_terms]
    lost = np.zeros((most_terms + 1, lags), np.float32)
    for lag in range(lags):
        lost[1:, lag] = np.mean(basis[:, : pulses - lag] * basis[:, lag:], axis=1).cumsum()
    return lost


@bounded_cache
def filter_response(pulses: int, terms: int, windowed: bool) -> Floats:
    """The `response` of the filter, and then of a von Hann window if there is one."""
    basis = polynomials_at(np.arange(float(pulses)), terms)
    return response(basis, hann(pulses) if windowed else np.ones(pulses))


def restore_gates(
    core: Floats, gates: Gates, terms: Terms | Depths, info: RadialInfo, noise: Noise, windowed: bool = False
) -> int:
    """Put back the weather in the notch of `gates`, which lost `terms` each. Returns the operations."""
    flops, depths = 0, terms.astype(np.int16, copy=False)
    for count in set(terms.tolist()):
        table = filter_response(info.pulses, count, windowed)
        alike = _having(gates, depths, count)
        flops += restore(core, alike, table, noise.h, noise.v or 0.0, info.nyquist_m_s)
    return flops


@kernel
def _having(gates: Reads[Gates], depths: Reads[Depths], depth: int) -> Gates:
    """`gates[depths == depth]`."""
    found, count = np.empty(len(gates), np.int64), 0
    for i in range(len(gates)):
        found[count] = gates[i]
        count += depths[i] == depth
    return found[:count]
