"""Which of its two branches PHIDP is on, under alternating H and V, where it is known only modulo 180°.

Within a stretch of steady phase the branch is simply followed. Between stretches, only precipitation hands
its phase on: that of insects or the ground is their own, and the rain behind them does not share it.
"""

import math

import numpy as np

from rvpsim.jit.elementary import arctan2, f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats

_REACH = 5
"""Phase and RHOHV are averaged over so many gates on each side."""
_STEADY = 0.7
"""The least length of the mean phasor of a steady gate's window, of which over half must hold echo."""
_PURE = 0.92
"""The least mean RHOHV of precipitation."""
_FEWEST_LEADING = 8
"""A stretch with fewer gates of precipitation may be chance, and hands nothing on."""


@kernel
def follow_branch(
    cosines: Reads[Floats], sines: Reads[Floats], rhohv: Reads[Floats], system: float, guide: Writes[Floats]
) -> float:
    """Fill `guide` with the unwrapped value that twice each gate's PHIDP should be nearest to, in radians.

    `cosines` and `sines` are of twice PHIDP, and NaN where there is no echo. `system` is twice the system
    phase. Returns how far from that the first precipitation starts, or 0 if there is none.
    """
    gates = len(guide)
    means, pure = np.empty(gates, np.float32), np.empty(gates, np.bool_)
    pure_gates = 0
    for g in range(gates):
        count, along, across, purity = 0, f32(0), f32(0), f32(0)
        for near in range(max(g - _REACH, 0), min(g + _REACH + 1, gates)):
            if not math.isnan(cosines[near]):
                count, along, across = count + 1, along + cosines[near], across + sines[near]
                purity += min(rhohv[near], f32(1)) if rhohv[near] > 0 else f32(0)
        steady = count > _REACH and along**2 + across**2 >= (_STEADY * count) ** 2
        means[g] = arctan2(across, along) if steady else math.nan
        pure[g] = steady and purity > _PURE * count
        pure_gates += pure[g]
    # RHOHV reads low in echo that is wide for the PRT. With nothing purer to go by, every stretch leads.
    all_lead, carried, start, first = pure_gates < _FEWEST_LEADING, system, math.nan, 0
    while first < gates:
        end, leading, first_leading, last_leading = first, 0, first, first
        while end < gates and not math.isnan(means[end]):
            last = guide[end - 1] if end > first else carried
            guide[end] = means[end] + math.tau * np.rint((last - means[end]) / math.tau)
            if all_lead or pure[end]:
                first_leading, last_leading, leading = first_leading if leading else end, end, leading + 1
            end += 1
        if leading >= _FEWEST_LEADING:
            turns = math.tau * np.rint((carried - guide[first_leading]) / math.tau)
            for g in range(first, end):
                guide[g] += turns
            start = guide[first_leading] - system if math.isnan(start) else start
            carried = guide[last_leading]
        if end < gates:
            guide[end] = carried
        first = end + 1
    return 0.0 if math.isnan(start) else start
