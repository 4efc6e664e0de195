"""The half of `pooled` that leans on a gate's neighbours."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector
from rvpsim.censor.pooled import pooled_rates
from rvpsim.dsp import pooling as ring
from rvpsim.dsp.clutter.notch_noise import DRAWS, replace_terms
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.core_functions import PH, PV, core_flops, core_functions
from rvpsim.dsp.gate_subsets import BLOCK, Gates, gather, nonzero
from rvpsim.dsp.interference.hits import rescale
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.ring import RangeNoise, guard_gates, own_threshold, ring_thresholds

MAX_CORRELATION = 0.53
"""The rate holds up to 0.5, and a measurement of that may read a little more."""

NO_ROOM = "pfa is not below edge_pfa: no gate was pooled"
TOO_FEW = "too few gates for a ring: no gate was pooled"
COHERENT = "the noise is coherent, so a ring would pass it: no gate was pooled"
CORRELATED = "the noise is correlated by over 0.5 between gates: pooled may miss its false-alarm rate"

_PASSBAND_M_S = 10.0
_SPARE_TERMS = 2
_SHAPE_MATTERS = 0.25
_WHITE = RangeNoise()
_EVERY_GATE = np.arange(MAX_GATES + BLOCK, dtype=np.int64)
_NO_GATES, _NO_CORE = _EVERY_GATE[:0], np.empty((8, 0), np.float32)


class _Tests(NamedTuple):
    ring_levels: Floats
    guard: int
    pole: float
    own_level: float


class Pool(Stage):
    def __init__(self, options: Options, detector: Detector) -> None:
        super().__init__(options, detector)
        self._tests = lru_cache(maxsize=1024)(partial(_tests, options))

    def run(self, work: Work) -> None:
        (pulses, gates), dual = work.h.shape, work.v is not None
        if gates <= max(ring.SIDE, BLOCK):
            return work.notes.append(TOO_FEW)
        if work.faults and ((dual and "common_noise" in work.faults) or "dc_offset" in work.faults):
            return work.notes.append(COHERENT)
        correlation = _correlation(work) if work.gate_correlation > 0.04 else _WHITE
        tests = self._tests(pulses, dual, work.radial.nyquist_m_s, correlation)
        if tests is None:
            return work.notes.append(NO_ROOM)
        parts = [(work.h, work.h if work.v is None else work.v, _EVERY_GATE)]
        filtered, core = _NO_GATES if work.removed is None else nonzero(work.removed), _NO_CORE
        if len(filtered):
            parts.insert(0, _refilled(work, filtered, correlation))
            core = core_functions(parts[0][0], parts[0][1] if dual else None)
        noise_h, noise_v = work.censor_noise[0], work.censor_noise[1] or 0.0
        levels, guard, pole, own_level = tests
        rings = ring.judge_rings(work.core, core, filtered, work.detection, levels, guard, noise_h, noise_v)
        pooled = 0
        for h, v, places in parts:
            tried, passed = ring.judge_gates(
                h, v, places, rings, work.detection, noise_h, noise_v, pole, own_level
            )
            work.flops += ring.own_flops(pulses, dual) * tried + ring.POOL_FLOPS * passed
            pooled += passed
        work.flops += ring.ring_flops(dual) * gates
        return _pool_core(work) if pooled else None


def _tests(options: Options, pulses: int, dual: bool, nyquist_m_s: float, noise: RangeNoise) -> _Tests | None:
    rates, pole = pooled_rates(options, pulses), filter_pole(nyquist_m_s)
    if not rates.own:
        return None
    levels = ring_thresholds(pulses, dual, rates.ring, noise)
    return _Tests(levels, guard_gates(noise), pole, own_threshold(pulses, pole, rates.own))


def _pool_core(work: Work) -> None:
    if work.core is work.unfiltered:
        work.core = work.core.copy()
    whole = work.core
    if work.hits is not None:  # Blanked samples count as zeros, which is made good later for the other gates.
        whole = whole.copy()
        if len(lost := rescale(whole, work.hits)):
            whole[PH, lost] = math.nan
    ring.pool_rows(whole, work.detection, PV, work.core)


def filter_pole(nyquist_m_s: float) -> float:
    """The pole that suits weather 2 to 4 m/s wide, whose velocity the ring gives to about 1 m/s."""
    return min(round(math.exp(-_PASSBAND_M_S / nyquist_m_s), 2), 0.9)


def _correlation(work: Work) -> RangeNoise:
    first = work.gate_correlation
    if first > MAX_CORRELATION:
        work.notes.append(CORRELATED)
    span = 1 + 2 * first**2
    if first > _SHAPE_MATTERS:  # Receivers differ: at 0.5, gates two apart have anything from 0 to 0.25.
        again = gate_correlation(work.h, work.core[PH], work.noise_h)
        span = again.span + 2 * (first**2 - again.coefficient**2)
    return RangeNoise.rounded(first, span)


def _refilled(work: Work, gates: Gates, correlation: RangeNoise) -> tuple[Samples, Samples, Gates]:
    """H, V and the gate of each column, with made-up noise in the clutter filter's notch, for the two tests.

    Noise is then white in every gate, however many terms each lost, so the thresholds hold as they are. The
    notch is widened, since pooling would find what the filter left of the clutter.
    """
    assert work.removed is not None
    part, pulses, (noise_h, noise_v) = gather(work.h, work.v, gates), len(work.h), work.censor_noise
    gates = gates.take(_EVERY_GATE[: part.shape[2]], mode="clip")
    most = min(int(work.removed[work.removed.argmax()]) + _SPARE_TERMS, pulses)
    basis, amplitudes = polynomials(pulses, most), (math.sqrt(noise_h), math.sqrt(noise_v or 0))
    replace_terms(part, gates, work.removed, _SPARE_TERMS, basis, _noise(correlation), *amplitudes)
    work.flops += (16 * pulses * most + core_flops(pulses, work.v is not None)) * len(gates)
    return part[0], part[0 if work.v is None else 1], gates


@lru_cache(maxsize=32)
def _noise(correlation: RangeNoise) -> Samples:
    """Gaussian noise of power 1 along range."""
    lags = np.fft.fftfreq(DRAWS, 1 / DRAWS)
    spectrum = np.fft.fft(correlation.at(lags.clip(-64, 64)) * (abs(lags) < 64)).real.clip(0)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(DRAWS))
    series = np.fft.ifft(np.sqrt(spectrum / spectrum.mean()) * phases, norm="ortho")
    return np.resize(series.astype(np.complex64), DRAWS + MAX_GATES)
