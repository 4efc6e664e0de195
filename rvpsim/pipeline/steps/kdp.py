"""KDP: half the slope of PHIDP along range."""

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.phase_slope import FLOPS_PER_TERM, phase_slopes
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats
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
    heavy, light, stride = _in_gates(spacing_m, len(phidp))
    slopes = phase_slopes(phidp, _reaches(moments.field("DBZH"), heavy, light), stride)
    phases = _scale(slopes, 1000 / (2 * spacing_m), phidp, moments.field("KDP"))
    report.flops += FLOPS_PER_TERM * (2 * light + 1) * phases
    return moments


@bounded_cache
def _in_gates(spacing_m: float, gates: int) -> tuple[int, ...]:
    """The two reaches, and the distance between independent gates."""
    lengths_m = HEAVY_REACH_M, LIGHT_REACH_M, _INDEPENDENT_M
    return tuple(min(max(round(length_m / spacing_m), 1), gates) for length_m in lengths_m)


@kernel
def _reaches(dbz: Reads[Floats], heavy: int, light: int) -> Floats:
    reaches = np.empty(len(dbz), np.float32)
    for g in range(len(dbz)):
        reaches[g] = f32(heavy) if dbz[g] > f32(HEAVY_DBZ) else f32(light)
    return reaches


@kernel
def _scale(slopes: Reads[Floats], factor: float, phidp: Reads[Floats], kdp: Writes[Floats]) -> int:
    """Fill `kdp`, and return how many gates have a phase."""
    phases = 0
    for g in range(len(kdp)):
        kdp[g] = slopes[g] * f32(factor)
        phases += phidp[g] == phidp[g]
    return phases
