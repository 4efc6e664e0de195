"""SQIH, and the reflectivity before the clutter filter with what the filter took from it."""

import math

import numpy as np

from rvpsim.dsp.core_functions import PH, RH_IM, RH_RE
from rvpsim.dsp.moments import calibration, range_db
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import kernel, reads, writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import Detection
from rvpsim.pipeline.work import Stage, Work

_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_DB = 10 / math.log(10)


class ExtraFields(Stage):
    def run(self, work: Work) -> None:
        radial, wanted, gates = work.radial, self.options.extra_fields, len(work.detection)
        if "SQIH" in wanted:
            work.values["SQIH"] = quality = np.empty(gates, np.float32)
            _quality(work.core, quality)
            work.flops += 7 * gates
        if "DBTH" in wanted or "CCORH" in wanted:
            total, correction = np.empty(gates, np.float32), np.empty(gates, np.float32)
            dbz0 = self.options.dbz0 if radial.dbz0 is None else radial.dbz0
            _before_filter(
                work.core[PH],
                (work.core if work.unfiltered is None else work.unfiltered)[PH],
                np.zeros(gates, np.int8) if work.removed is None else work.removed,
                work.detection,
                total,
                correction,
                work.noise_h,
                len(work.h) ** -0.5,
                *calibration(radial, work.noise_h, dbz0),
            )
            work.values |= {"DBTH": total, "CCORH": correction}
            work.flops += 72 * gates


@kernel(reads("float32", 2), writes("float32"))
def _quality(core: Floats, out: Floats) -> None:
    for g in range(len(out)):
        scale = f32(1) / core[PH, g]
        re, im = core[RH_RE, g] * scale, core[RH_IM, g] * scale
        out[g] = math.sqrt(re * re + im * im)


@kernel(*[reads("float32")] * 2, *[reads("int8")] * 2, *[writes("float32")] * 2, *["float64"] * 6)
def _before_filter(
    power: Floats,
    unfiltered: Floats,
    removed: Classes,
    detection: Classes,
    total: Floats,
    correction: Floats,
    noise: float,
    least_snr: float,
    dbz0: float,
    first_km: float,
    spacing_km: float,
    gas_db_per_km: float,
) -> None:
    nan, scale = f32(math.nan), f32(1 / noise)
    for g in range(len(total)):
        after = (power[g] - f32(noise)) * scale
        before = (unfiltered[g] - f32(noise)) * scale if removed[g] else after
        # A pooled gate's own power is mostly noise, and may be below the pooled one.
        before = max(before, after) if detection[g] == _POOLED else before
        # What is left of a removed gate cannot be measured below the standard error of the noise.
        after = min(max(after, f32(least_snr)), before) if detection[g] == _REMOVED else after
        total[g] = f32(_DB) * log(before) if before > 0 else nan
        correction[g] = f32(_DB) * log(after / before) if (before > 0) & (after > 0) else nan
    for g in range(len(total)):
        total[g] += range_db(g, dbz0, first_km, spacing_km, gas_db_per_km)
