"""KDP: half the least-squares slope of PHIDP along range."""

import numpy as np

from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Moments, Report
from rvpsim.pipeline.step import Phase, step

HEAVY_DBZ = 40.0
HEAVY_REACH_M, LIGHT_REACH_M = 1000.0, 3000.0
"""The fit runs this far to each side: over 9 gates of 250 m in heavy rain, and 25 elsewhere."""

_FOLLOW = 0.4


@step(Phase.DERIVE, wanted=lambda options: "KDP" in options.extra_fields)
def derive_kdp(radial: Radial, moments: Moments, report: Report) -> Moments:
    spacing_m = radial.gate_spacing_m
    heavy, light = (max(round(reach_m / spacing_m), 1) for reach_m in (HEAVY_REACH_M, LIGHT_REACH_M))
    phidp, dbz = moments.field("PHIDP"), moments.field("DBZH")
    report.flops += 36 * _fit(phidp, dbz, heavy, light, spacing_m / 1000, moments.field("KDP"))
    return moments


@kernel
def _fit(
    phidp: Reads[Floats], dbz: Reads[Floats], heavy: int, light: int, spacing_km: float, kdp: Writes[Floats]
) -> int:
    """Fill `kdp` where a gate and over half of its window have a phase. Returns how many gates have one."""
    gates = len(phidp)
    ranks = np.empty(gates + 1, np.uint32)  # How many gates before this one have a phase.
    places, sums = np.empty(gates, np.uint32), np.empty((gates + 1, 4))
    count, recent = 0, 0.0
    x = xx = y = xy = sums[0, :] = 0.0
    for g in range(gates):
        ranks[g] = count
        if not np.isnan(phidp[g]):
            # Each phase takes the turn nearest to a running mean. Unwrapping by the last gate alone would
            # let one noisy gate add a turn to all that follow.
            phase = phidp[g] + 360 * np.rint((recent - phidp[g]) * (1 / 360))
            fresh = count == 0 or g - np.int64(places[count - 1]) > light
            recent = phase if fresh else recent + _FOLLOW * (phase - recent)
            x, xx, y, xy = x + g, xx + g * g, y + phase, xy + g * phase
            places[count] = g
            count += 1
            sums[count, 0], sums[count, 1], sums[count, 2], sums[count, 3] = x, xx, y, xy
    ranks[gates] = count
    for index in range(count):
        g = int(places[index])
        reach = heavy if dbz[g] > HEAVY_DBZ else light
        first, end = ranks[max(g - reach, 0)], ranks[min(g + reach + 1, gates)]
        n = np.int64(end) - np.int64(first)
        if n > max(reach, 2):
            x, xx = sums[end, 0] - sums[first, 0], sums[end, 1] - sums[first, 1]
            y, xy = sums[end, 2] - sums[first, 2], sums[end, 3] - sums[first, 3]
            kdp[g] = (n * xy - x * y) / (2 * spacing_km * (n * xx - x * x))
    return count
