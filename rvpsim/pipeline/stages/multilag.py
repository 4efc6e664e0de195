"""`estimators = "multi-lag"`: width, ZDR and RHOHV that hold up in weak echo."""

import math
from functools import lru_cache

import numpy as np

from rvpsim.dsp import multilag
from rvpsim.dsp.clutter import polynomials
from rvpsim.dsp.core import PH, RH_IM, RH_RE
from rvpsim.dsp.elementary import arctan2, f32, log
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.dsp.lags import BLOCK, H_IM, H_RE, V_IM, V_RE, Places, correlate_lags, lag_flops, wanted_gates
from rvpsim.dsp.ring import SIDE, pool_rows
from rvpsim.model.arrays import Classes, Floats, Mask
from rvpsim.pipeline.work import Stage, Work

_NAMES = {"WRADH": multilag.WIDTH, "ZDR": multilag.ZDR, "RHOHV": multilag.RHOHV}
_WIDTH = multilag.WIDTH
_NO_HITS, _NO_TERMS, _NO_LOSS = np.empty((0, 0), np.bool_), np.empty(0, np.int8), np.empty((0, 0), np.float32)


class MultiLag(Stage):
    def run(self, work: Work) -> None:
        radial, dual, (pulses, gates) = work.radial, work.v is not None, work.h.shape
        h, v, detection = work.h, work.h if work.v is None else work.v, work.detection
        if gates < BLOCK:
            h, v = (np.pad(samples, ((0, 0), (0, BLOCK - gates))) for samples in (h, v))
            detection = np.pad(detection, (0, BLOCK - gates))
        places = wanted_gates(detection, SIDE)
        if not len(places):
            return
        width_lags, ratio_lags = multilag.lag_counts(pulses, radial.nyquist_m_s, dual)
        lags = np.empty((max(width_lags, ratio_lags) + 1, 8, len(places)), np.float32)
        correlate_lags(h, v, places, work.noise_h, lags)
        noise_v = (work.noise_v or work.noise_h) / work.noise_h if dual else 1.0
        removed = _NO_TERMS if work.removed is None else work.removed
        if work.hits is not None or len(removed):
            lost = _lost_noise(pulses, int(removed.max()), len(lags)) if len(removed) else _NO_LOSS
            _make_good(lags, places, _NO_HITS if work.hits is None else work.hits, removed, lost, noise_v)
        if self.options.detector == "pooled":
            pool_rows(lags.reshape(-1, len(places)), detection[places], V_RE)
        found = np.empty((3, len(places)), np.float32)
        scales = noise_v, radial.nyquist_m_s, float(radial.zdr_offset_db)
        multilag.estimate(lags, pulses, width_lags, ratio_lags, *scales, found)
        if len(removed) and self.options.clutter_restore:
            _in_notch(lags, places, removed, work.core, pulses, work.noise_h, radial.nyquist_m_s, found)
        values = np.full((3, len(detection)), np.nan, np.float32)
        _scatter(found, places, values)
        for name in _NAMES if dual else ["WRADH"]:
            work.values.setdefault(name, values[_NAMES[name], :gates])
        work.flops += len(places) * (lag_flops(pulses, len(lags)) + multilag.estimate_flops(ratio_lags))


@lru_cache(maxsize=256)
def _lost_noise(pulses: int, most: int, lags: int) -> Floats:
    """By the terms removed and by lag, what the clutter filter takes from the correlation of unit noise."""
    basis, lost = polynomials(pulses, max(most, 1))[:most], np.zeros((most + 1, lags), np.float32)
    for lag in range(lags):
        lost[1:, lag] = np.mean(basis[:, : pulses - lag] * basis[:, lag:], axis=1).cumsum()
    return lost


@kernel(
    writes("float32", 3), reads("uint32"), reads("boolean", 2), reads("int8"), reads("float32", 2), "float64"
)
def _make_good(
    lags: Floats, places: Places, hits: Mask, removed: Classes, lost: Floats, noise_v: float
) -> None:
    """Average over the pairs that interference spared, and give filtered gates white noise again."""
    pulses = len(hits)
    for slot, g in enumerate(places):
        count = 0
        for pulse in range(pulses if g < hits.shape[1] else 0):
            count += hits[pulse, g]
        for lag in range(len(lags) if count else 0):
            pairs = 0
            for pulse in range(pulses - lag):
                pairs += not (hits[pulse, g] or hits[pulse + lag, g])
            for row in range(8):
                lags[lag, row, slot] *= f32((pulses - lag) / max(pairs, 1))
        for lag in range(len(lags) if g < len(removed) and removed[g] else 0):
            lags[lag, H_RE, slot] += lost[removed[g], lag]
            lags[lag, V_RE, slot] += lost[removed[g], lag] * f32(noise_v)


@kernel(
    reads("float32", 3),
    reads("uint32"),
    reads("int8"),
    reads("float32", 2),
    "int64",
    *["float64"] * 2,
    writes("float32", 2),
)
def _in_notch(
    lags: Floats,
    places: Places,
    removed: Classes,
    core: Floats,
    pulses: int,
    noise_h: float,
    nyquist_m_s: float,
    found: Floats,
) -> None:
    """Where the notch cut into the weather, take the width from the core functions, which were restored."""
    for slot, g in enumerate(places):
        if g < len(removed) and removed[g]:
            turn = arctan2(
                lags[1, H_IM, slot] + lags[1, V_IM, slot], lags[1, H_RE, slot] + lags[1, V_RE, slot]
            )
            clear_m_s = nyquist_m_s * (abs(turn) / math.pi - removed[g] / pulses)
            if not clear_m_s > 2 * found[_WIDTH, slot]:
                signal = core[PH, g] - f32(noise_h)
                squared = (core[RH_RE, g] / signal) ** 2 + (core[RH_IM, g] / signal) ** 2
                width = nyquist_m_s / math.pi * math.sqrt(max(-log(squared), f32(0)))
                found[_WIDTH, slot] = width if signal > 0 and squared > 0 else math.nan


@kernel(reads("float32", 2), reads("uint32"), writes("float32", 2))
def _scatter(found: Floats, places: Places, values: Floats) -> None:
    for row in range(len(found)):
        for slot in range(len(places)):
            values[row, places[slot]] = found[row, slot]
