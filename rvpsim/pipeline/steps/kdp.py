"""KDP: half the slope of PHIDP along range."""

import numpy as np

from rvpsim.dsp.phase_slope import FLOPS_PER_TERM, phase_slopes
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Moments, Report
from rvpsim.pipeline.step import Phase, step

HEAVY_DBZ = 40.0
HEAVY_REACH_M, LIGHT_REACH_M = 1000.0, 3000.0
"""The fit runs this far to each side: over 9 gates of 250 m in heavy rain, and 25 elsewhere."""

_INDEPENDENT_M = 250.0
"""Gates that are closer than this may share a pulse's length, and so their errors."""


@step(Phase.DERIVE, wanted=lambda options: "KDP" in options.extra_fields)
def derive_kdp(radial: Radial, moments: Moments, report: Report) -> Moments:
    spacing_m, phidp = radial.gate_spacing_m, moments.field("PHIDP")
    heavy, light, stride = (
        min(max(round(length_m / spacing_m), 1), len(phidp))
        for length_m in (HEAVY_REACH_M, LIGHT_REACH_M, _INDEPENDENT_M)
    )
    reaches = np.where(moments.field("DBZH") > HEAVY_DBZ, np.float32(heavy), np.float32(light))
    np.multiply(phase_slopes(phidp, reaches, stride), 1000 / (2 * spacing_m), out=moments.field("KDP"))
    report.flops += FLOPS_PER_TERM * (2 * light + 1) * int(np.count_nonzero(phidp == phidp))
    return moments
