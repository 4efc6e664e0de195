"""`estimators = "multi-lag"`: width, ZDR and RHOHV that hold up in weak echo."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp import multilag
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.core_functions import PH, widened
from rvpsim.dsp.gate_subsets import BLOCK
from rvpsim.dsp.higher_lags import H_IM, H_RE, V_IM, V_RE, Places, correlate_lags, lag_flops, wanted_gates
from rvpsim.dsp.interference.hits import spoilt_flags
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.dsp.pooling import SIDE, pool_rows
from rvpsim.jit.elementary import arctan2, f32
from rvpsim.jit.kernels import kernel, reads, writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import ROWS
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.sampling import hann_lags

STRONG_DB = 25.0
"""From this SNR up, noise hardly touches the classic ZDR and RHOHV, and they are kept."""

_STRONG = 1 + 10 ** (STRONG_DB / 10)
_WIDTH, _ZDR, _RHOHV = multilag.WIDTH, multilag.ZDR, multilag.RHOHV
_WIDTH_ROW, _ZDR_ROW, _RHOHV_ROW = ROWS["WRADH"], ROWS["ZDR"], ROWS["RHOHV"]
_NO_HITS, _NO_TERMS, _NO_LOSS = np.empty((0, 0), np.uint8), np.empty(0, np.int8), np.empty((0, 0), np.float32)


class MultiLag(Stage):
    def run(self, work: Work) -> None:
        radial, dual, (pulses, gates) = work.radial, work.v is not None, work.h.shape
        h, v, detection, powers = work.h, work.h if work.v is None else work.v, work.detection, work.core[PH]
        if gates < BLOCK:
            h, v = widened(h, BLOCK), widened(v, BLOCK)
            detection = widened(detection, BLOCK)
        noise_h, nyquist_m_s = work.noise_h, radial.nyquist_m_s
        places = wanted_gates(detection, SIDE)
        if not len(places):
            return
        width_lags, ratio_lags = multilag.lag_counts(pulses, nyquist_m_s, dual)
        lags = np.empty((max(width_lags, ratio_lags) + 1, 8, len(places)), np.float32)
        correlate_lags(h, v, places, noise_h, ratio_lags, lags)
        if radial.window == "hann":  # The mode has weighted the samples.
            lags /= hann_lags(pulses, len(lags))[:, None, None]
        noise_v = (work.noise_v or noise_h) / noise_h if dual else 1.0
        removed = _NO_TERMS if work.removed is None else work.removed
        if work.hits is not None or len(removed):
            lost = (
                _lost_noise(pulses, int(removed[removed.argmax()]), len(lags)) if len(removed) else _NO_LOSS
            )
            hits = _NO_HITS if work.hits is None else work.hits.view(np.uint8)
            _make_good(lags, places, hits, removed, lost, noise_v)
        if self.options.detector == "pooled":
            rows = lags.reshape(-1, len(places))
            pool_rows(rows, detection.take(places), V_RE, rows)
        found = np.empty((3, len(places)), np.float32)
        scales = noise_v, nyquist_m_s, float(radial.zdr_offset_db)
        multilag.estimate(lags, pulses, width_lags, ratio_lags, *scales, found)
        fields = moments(work.core, work.detection, radial, noise_h, work.noise_v, 0.0)
        restored = removed if self.options.clutter_restore else _NO_TERMS
        _replace(found, lags, places, powers, _STRONG * noise_h, restored, pulses, nyquist_m_s, fields)
        for name in ("WRADH", "ZDR", "RHOHV") if dual else ("WRADH",):
            work.values.setdefault(name, fields[ROWS[name]])
        work.flops += len(places) * (
            lag_flops(pulses, len(lags), ratio_lags) + multilag.estimate_flops(ratio_lags)
        )
        work.flops += moment_flops(dual) * gates


@lru_cache(maxsize=256)
def _lost_noise(pulses: int, most: int, lags: int) -> Floats:
    """By the terms removed and by lag, what the clutter filter takes from the correlation of unit noise."""
    basis, lost = polynomials(pulses, max(most, 1))[:most], np.zeros((most + 1, lags), np.float32)
    for lag in range(lags):
        lost[1:, lag] = np.mean(basis[:, : pulses - lag] * basis[:, lag:], axis=1).cumsum()
    return lost


@kernel(
    writes("float32", 3), reads("uint32"), reads("uint8", 2), reads("int8"), reads("float32", 2), "float64"
)
def _make_good(
    lags: Floats, places: Places, hits: NDArray[np.uint8], removed: Classes, lost: Floats, noise_v: float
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


@kernel(
    reads("float32", 2),
    reads("float32", 3),
    reads("uint32"),
    reads("float32"),
    "float64",
    reads("int8"),
    "int64",
    "float64",
    writes("float32", 2),
)
def _replace(
    found: Floats,
    lags: Floats,
    places: Places,
    powers: Floats,
    strong: float,
    restored: Classes,
    pulses: int,
    nyquist_m_s: float,
    fields: Floats,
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
