"""SQIH, and the reflectivity before the clutter filter with what the filter took from it."""

import math

import numpy as np

from rvpsim.dsp.core_functions import PH, RH_IM, RH_RE
from rvpsim.dsp.moments import calibration, range_db
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.pipeline.records import Clutter, Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, step

_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_DB = 10 / math.log(10)


@step(Phase.ESTIMATE, wanted=lambda options: "SQIH" in options.extra_fields or options.min_sqi is not None)
def estimate_signal_quality(lags: Lags, report: Report) -> Estimates:
    quality = np.empty(lags.core.shape[1], np.float32)
    _quality(lags.core, quality)
    report.flops += 7 * len(quality)
    return Estimates(SQIH=quality)


@step(Phase.ESTIMATE, wanted=lambda options: options.shows_unfiltered)
def estimate_before_filter(
    options: Options,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Estimates:
    (pulses, gates), power = series.h.shape, lags.core[PH]
    total, correction = np.empty(gates, np.float32), np.empty(gates, np.float32)
    _before_filter(
        power,
        power if clutter is None else clutter.unfiltered_power_h,
        np.zeros(gates, np.int8) if clutter is None else clutter.terms,
        verdict.detection,
        total,
        correction,
        noise.h,
        pulses**-0.5,
        *calibration(series.info, noise.h, options.dbz0_of(series.info)),
    )
    report.flops += 72 * gates
    return Estimates(DBTH=total, CCORH=correction)


@kernel
def _quality(core: Reads2D[Floats], out: Writes[Floats]) -> None:
    for g in range(len(out)):
        scale = f32(1) / core[PH, g]
        re, im = core[RH_RE, g] * scale, core[RH_IM, g] * scale
        out[g] = math.sqrt(re * re + im * im)


@kernel
def _before_filter(
    power: Reads[Floats],
    unfiltered: Reads[Floats],
    removed: Reads[Classes],
    detection: Reads[Classes],
    total: Writes[Floats],
    correction: Writes[Floats],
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
