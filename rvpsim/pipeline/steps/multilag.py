"""`estimators = "multi-lag"`: width, ZDR and RHOHV that hold up in weak echo."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp import multilag
from rvpsim.dsp.core_functions import PH, widened
from rvpsim.dsp.gate_subsets import BLOCK, Terms, most_terms
from rvpsim.dsp.higher_lags import (
    H_IM,
    H_RE,
    LAG_ROWS,
    PAIR_POWER,
    V_IM,
    V_RE,
    Places,
    correlate_lags,
    lag_flops,
    pair_weights,
    wanted_gates,
)
from rvpsim.dsp.interference.hits import spoilt_flags
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.dsp.pooling import SIDE, pool_rows
from rvpsim.jit.elementary import arctan2, f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes2D, Writes3D
from rvpsim.model.arrays import Floats, Samples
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
from rvpsim.thresholds.sampling import hann, hann_lags

STRONG_DB = 25.0
"""From this SNR up, noise hardly touches the classic ZDR and RHOHV, and they are kept."""

_STRONG = 1 + 10 ** (STRONG_DB / 10)
_WIDTH, _ZDR, _RHOHV = multilag.WIDTH, multilag.ZDR, multilag.RHOHV
_WIDTH_ROW, _ZDR_ROW, _RHOHV_ROW = ROWS["WRADH"], ROWS["ZDR"], ROWS["RHOHV"]
_NO_TERMS = np.empty(0, np.int8)


class _Setup(NamedTuple):
    """What follows from the dwell alone."""

    width_lags: int
    ratio_lags: int
    lags: int
    pair_weights: Floats
    window_gains: Floats | None
    least_fall: float
    flops_per_gate: int


def uses_later_lags(options: Options) -> bool:
    return options.estimators == "multi-lag"


@step(Phase.ESTIMATE, wanted=uses_later_lags)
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
    setup = _set_up(pulses, nyquist_m_s, dual, windowed is not None)
    higher = np.empty((setup.lags, LAG_ROWS, len(places)), np.float32)
    correlate_lags(h, v, places, noise.h, setup.ratio_lags, setup.pair_weights, higher)
    if setup.window_gains is not None:
        higher *= setup.window_gains
    noise_ratio = (noise.v or noise.h) / noise.h if dual else 1.0
    if hits is not None:
        _allow_for_hits(higher, places, hits.mask.view(np.uint8), h, v, noise.h)
    terms = np.zeros(len(places), np.int8) if clutter is None else clutter.notch.take(places, mode="clip")
    if clutter is not None and (deepest := most_terms(terms)):
        _put_noise_back(higher, terms, lost_noise(pulses, deepest, setup.lags), noise_ratio)
    if options.detector == "pooled":
        rows = higher.reshape(-1, len(places))
        pool_rows(rows, detection.take(places), V_RE, rows)
    found = np.empty((3, len(places)), np.float32)
    scales = noise_ratio, nyquist_m_s, float(info.zdr_offset_db), setup.least_fall
    multilag.estimate(higher, terms, pulses, setup.width_lags, setup.ratio_lags, *scales, found)
    fields = moments(lags.core, verdict.detection, info, noise.h, noise.v, 0.0)
    restored = terms if options.clutter_restore else _NO_TERMS
    classic = None if keep_classic is None else fields[:, keep_classic]
    _replace(found, higher, places, lags.core[PH], _STRONG * noise.h, restored, pulses, nyquist_m_s, fields)
    if classic is not None:
        fields[:, keep_classic] = classic
    report.flops += setup.flops_per_gate * len(places) + moment_flops(dual) * gates
    if not dual:
        return Estimates(WRADH=fields[_WIDTH_ROW])
    return Estimates(WRADH=fields[_WIDTH_ROW], ZDR=fields[_ZDR_ROW], RHOHV=fields[_RHOHV_ROW])


@bounded_cache
def _set_up(pulses: int, nyquist_m_s: float, dual: bool, windowed: bool) -> _Setup:
    width_lags, ratio_lags = multilag.lag_counts(pulses, nyquist_m_s, dual)
    lags = max(width_lags, ratio_lags) + 1
    window = hann(pulses) if windowed else np.ones(pulses)
    return _Setup(
        width_lags,
        ratio_lags,
        lags,
        pair_weights(window),
        np.asarray(1 / hann_lags(pulses, lags), np.float32)[:, None, None] if windowed else None,
        multilag.clear_fall(pulses / np.mean(window**4)),
        lag_flops(pulses, lags, ratio_lags) + multilag.estimate_flops(ratio_lags),
    )


@kernel
def _allow_for_hits(
    lags: Writes3D[Floats],
    places: Reads[Places],
    hits: Reads2D[NDArray[np.uint8]],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    noise_h: float,
) -> None:
    """Average over the pairs that interference spared."""
    pulses, gates = hits.shape
    struck, powers = spoilt_flags(hits), np.empty(pulses, np.float32)
    for slot in range(len(places)):
        g = places[slot]
        if g >= gates or not struck[g]:
            continue
        for pulse in range(pulses):
            a, b = h[pulse, g], v[pulse, g]
            powers[pulse] = a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
        for lag in range(len(lags)):
            pairs, power = 0, f32(0)
            for pulse in range(pulses - lag):
                if not hits[pulse, g] | hits[pulse + lag, g]:
                    pairs, power = pairs + 1, power + (powers[pulse] + powers[pulse + lag])
            for row in range(PAIR_POWER):
                lags[lag, row, slot] *= f32((pulses - lag) / max(pairs, 1))
            lags[lag, PAIR_POWER, slot] = power / (2 * noise_h * max(pairs, 1))


@kernel
def _put_noise_back(
    lags: Writes3D[Floats], terms: Reads[Terms], lost: Reads2D[Floats], noise_v: float
) -> None:
    """Give filtered gates white noise again."""
    for slot in range(len(terms)):
        for lag in range(len(lags) if terms[slot] else 0):
            lags[lag, H_RE, slot] += lost[terms[slot], lag]
            lags[lag, V_RE, slot] += lost[terms[slot], lag] * f32(noise_v)
            lags[lag, PAIR_POWER, slot] += lost[terms[slot], 0] * f32(1 + noise_v)


@kernel
def _replace(
    found: Reads2D[Floats],
    lags: Reads3D[Floats],
    places: Reads[Places],
    powers: Reads[Floats],
    strong: float,
    restored: Reads[Terms],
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
        if len(restored) and restored[slot]:
            turn = arctan2(
                lags[1, H_IM, slot] + lags[1, V_IM, slot], lags[1, H_RE, slot] + lags[1, V_RE, slot]
            )
            if not nyquist_m_s * (abs(turn) / math.pi - restored[slot] / pulses) > 2 * found[_WIDTH, slot]:
                continue
        fields[_WIDTH_ROW, g] = found[_WIDTH, slot]
