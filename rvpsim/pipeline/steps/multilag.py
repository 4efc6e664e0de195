"""`estimators = "multi-lag"`: width, ZDR and RHOHV that hold up in weak echo."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp import multilag
from rvpsim.dsp.core_functions import PH, widened
from rvpsim.dsp.gate_subsets import BLOCK
from rvpsim.dsp.higher_lags import H_IM, H_RE, V_IM, V_RE, Places, correlate_lags, lag_flops, wanted_gates
from rvpsim.dsp.interference.hits import spoilt_flags
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.dsp.pooling import SIDE, pool_rows
from rvpsim.jit.elementary import arctan2, f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes2D, Writes3D
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import ROWS
from rvpsim.model.options import Options
from rvpsim.pipeline.filter_effect import lost_noise
from rvpsim.pipeline.records import (
    Clutter,
    Estimates,
    Hits,
    Lags,
    Noise,
    Report,
    TimeSeries,
    Verdict,
    Windowed,
    changed_gates,
)
from rvpsim.pipeline.step import Phase, step
from rvpsim.thresholds.sampling import hann_lags

STRONG_DB = 25.0
"""From this SNR up, noise hardly touches the classic ZDR and RHOHV, and they are kept."""

_STRONG = 1 + 10 ** (STRONG_DB / 10)
_WIDTH, _ZDR, _RHOHV = multilag.WIDTH, multilag.ZDR, multilag.RHOHV
_WIDTH_ROW, _ZDR_ROW, _RHOHV_ROW = ROWS["WRADH"], ROWS["ZDR"], ROWS["RHOHV"]
_NO_HITS, _NO_TERMS, _NO_LOSS = np.empty((0, 0), np.uint8), np.empty(0, np.int8), np.empty((0, 0), np.float32)


@step(Phase.ESTIMATE, wanted=lambda options: options.estimators == "multi-lag")
def estimate_from_lags(
    options: Options,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    hits: Hits | None,
    clutter: Clutter | None,
    windowed: Windowed | None,
    report: Report,
) -> Estimates:
    keep_classic = None
    if windowed is not None:
        # Where samples were filtered or blanked, only the core functions have been corrected for the window.
        keep_classic = changed_gates(series.info.gates, hits, clutter)
        series, hits, clutter = windowed.series, None, None
    info, dual, (pulses, gates) = series.info, series.v is not None, series.h.shape
    h, v, detection = series.h, series.h if series.v is None else series.v, verdict.detection
    if gates < BLOCK:
        h, v, detection = widened(h, BLOCK), widened(v, BLOCK), widened(detection, BLOCK)
    places, nyquist_m_s = wanted_gates(detection, SIDE), info.nyquist_m_s
    if not len(places):
        return Estimates()
    width_lags, ratio_lags = multilag.lag_counts(pulses, nyquist_m_s, dual)
    higher = np.empty((max(width_lags, ratio_lags) + 1, 8, len(places)), np.float32)
    correlate_lags(h, v, places, noise.h, ratio_lags, higher)
    if windowed is not None:
        higher /= hann_lags(pulses, len(higher))[:, None, None]
    noise_ratio = (noise.v or noise.h) / noise.h if dual else 1.0
    notch = _NO_TERMS if clutter is None else clutter.notch
    if hits is not None or clutter is not None:
        lost = _NO_LOSS if clutter is None else lost_noise(pulses, int(notch[notch.argmax()]), len(higher))
        _make_good(
            higher, places, _NO_HITS if hits is None else hits.mask.view(np.uint8), notch, lost, noise_ratio
        )
    if options.detector == "pooled":
        rows = higher.reshape(-1, len(places))
        pool_rows(rows, detection.take(places), V_RE, rows)
    found = np.empty((3, len(places)), np.float32)
    scales = noise_ratio, nyquist_m_s, float(info.zdr_offset_db)
    multilag.estimate(higher, pulses, width_lags, ratio_lags, *scales, found)
    fields = moments(lags.core, verdict.detection, info, noise.h, noise.v, 0.0)
    restored = notch if options.clutter_restore else _NO_TERMS
    classic = None if keep_classic is None else fields[:, keep_classic]
    _replace(found, higher, places, lags.core[PH], _STRONG * noise.h, restored, pulses, nyquist_m_s, fields)
    if classic is not None:
        fields[:, keep_classic] = classic
    report.flops += len(places) * (
        lag_flops(pulses, len(higher), ratio_lags) + multilag.estimate_flops(ratio_lags)
    )
    report.flops += moment_flops(dual) * gates
    if not dual:
        return Estimates(WRADH=fields[_WIDTH_ROW])
    return Estimates(WRADH=fields[_WIDTH_ROW], ZDR=fields[_ZDR_ROW], RHOHV=fields[_RHOHV_ROW])


@kernel
def _make_good(
    lags: Writes3D[Floats],
    places: Reads[Places],
    hits: Reads2D[NDArray[np.uint8]],
    removed: Reads[Classes],
    lost: Reads2D[Floats],
    noise_v: float,
) -> None:
    """Average over the pairs that interference spared, and give filtered gates white noise again."""
    pulses, gates = hits.shape
    struck = spoilt_flags(hits)
    for slot, g in enumerate(places):
        for lag in range(len(lags) if g < gates and struck[g] else 0):
            pairs = 0
            for pulse in range(pulses - lag):
                pairs += not hits[pulse, g] | hits[pulse + lag, g]
            for row in range(8):
                lags[lag, row, slot] *= f32((pulses - lag) / max(pairs, 1))
        for lag in range(len(lags) if g < len(removed) and removed[g] else 0):
            lags[lag, H_RE, slot] += lost[removed[g], lag]
            lags[lag, V_RE, slot] += lost[removed[g], lag] * f32(noise_v)


@kernel
def _replace(
    found: Reads2D[Floats],
    lags: Reads3D[Floats],
    places: Reads[Places],
    powers: Reads[Floats],
    strong: float,
    restored: Reads[Classes],
    pulses: int,
    nyquist_m_s: float,
    fields: Writes2D[Floats],
) -> None:
    """Put what was found in the classic `fields`: the ratios in weak gates, and the width in all.

    Where the notch cut into the weather the classic width stays, since only the core functions are restored.
    """
    for slot, g in enumerate(places):
        if g >= fields.shape[1]:
            continue
        if powers[g] < f32(strong):
            fields[_ZDR_ROW, g], fields[_RHOHV_ROW, g] = found[_ZDR, slot], found[_RHOHV, slot]
        if g < len(restored) and restored[g]:
            turn = arctan2(
                lags[1, H_IM, slot] + lags[1, V_IM, slot], lags[1, H_RE, slot] + lags[1, V_RE, slot]
            )
            if not nyquist_m_s * (abs(turn) / math.pi - restored[g] / pulses) > 2 * found[_WIDTH, slot]:
                continue
        fields[_WIDTH_ROW, g] = found[_WIDTH, slot]
