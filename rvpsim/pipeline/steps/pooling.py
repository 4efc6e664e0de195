"""The half of `pooled` that leans on a gate's neighbours."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.censor.pooled import pooled_rates
from rvpsim.dsp import pooling
from rvpsim.dsp.clutter.notch_noise import DRAWS, replace_terms
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.core_functions import PH, PV, core_flops, core_functions
from rvpsim.dsp.gate_subsets import BLOCK, Gates, Terms, gather, most_terms, nonzero
from rvpsim.dsp.interference.hits import rescale
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.model.arrays import Classes, Floats, Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES
from rvpsim.pipeline.records import Clutter, Hits, Lags, Limited, Noise, Receiver, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, step
from rvpsim.thresholds.ring import RangeNoise, guard_gates, own_threshold, ring_thresholds

MAX_CORRELATION = 0.53
"""The rate holds up to 0.5, and a measurement of that may read a little more."""

NO_ROOM = Note("pooling_no_room", "pfa is not below edge_pfa: no gate was pooled")
TOO_FEW = Note("pooling_too_few_gates", "too few gates for a ring: no gate was pooled")
COHERENT = Note(
    "pooling_coherent_noise", "the noise is coherent, so a ring would pass it: no gate was pooled"
)
IN_DOUBT = Note("pooling_in_doubt", "interference may be left in the samples: no gate was pooled")
NO_RING = Note("pooling_no_ring", "the noise is correlated over the whole of a ring: no gate was pooled")
CORRELATED = Note(
    "pooling_correlated_noise",
    "the noise is correlated by over 0.5 between gates: pooled may miss its false-alarm rate",
)

_PASSBAND_M_S = 10.0
_SPARE_TERMS = 2
_LEAST_CORRELATION = 0.04
"""Gates whose noise is less alike than this count as independent."""
_SHAPE_MATTERS = 0.25
_WHITE = RangeNoise()
_EVERY_GATE = np.arange(MAX_GATES + BLOCK, dtype=np.int64)
_NO_GATES, _NO_CORE = _EVERY_GATE[:0], np.empty((8, 0), np.float32)


class _Tests(NamedTuple):
    ring_levels: Floats
    guard: int
    pole: float
    own_level: float


@step(Phase.CENSOR, wanted=lambda options: options.detector == "pooled")
def pool_weak_gates(
    options: Options,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    receiver: Receiver | None,
    hits: Hits | None,
    clutter: Clutter | None,
    limited: Limited | None,
    report: Report,
) -> tuple[Verdict, Lags] | None:
    """Add the POOLED gates, and give each the mean lags of its neighbourhood."""
    unlimited = lags
    series, lags, noise = limited or (series, lags, noise)
    (pulses, gates), dual, detection = series.h.shape, series.v is not None, verdict.detection
    if gates <= max(pooling.SIDE, BLOCK):
        report.note(TOO_FEW)
        return None
    if receiver is not None and "dc_offset" in receiver.faults:
        report.note(COHERENT)
        return None
    if receiver is not None and receiver.in_doubt:
        report.note(IN_DOUBT)
        return None
    correlation = _range_noise(series, lags, noise)
    if guard_gates(correlation) >= pooling.SIDE:
        report.note(NO_RING)
        return None
    if noise.gate_correlation > MAX_CORRELATION:
        report.note(CORRELATED)
    tests = _tests(options.pfa, options.edge_pfa, pulses, dual, series.info.nyquist_m_s, correlation)
    if tests is None:
        report.note(NO_ROOM)
        return None
    parts = [(series.h, series.h if series.v is None else series.v, _EVERY_GATE)]
    filtered, filtered_core = _NO_GATES, _NO_CORE
    if clutter is not None and len(filtered := nonzero(clutter.notch)):
        parts.insert(0, _with_noise_in_notch(series, noise, clutter.notch, filtered, correlation, report))
        filtered_core = core_functions(parts[0][0], parts[0][1] if dual else None)
    noise_h, noise_v = noise.for_censor[0], noise.for_censor[1] or 0.0
    rings = pooling.judge_rings(
        lags.core, filtered_core, filtered, detection, tests.ring_levels, tests.guard, noise_h, noise_v
    )
    pooled = 0
    for h, v, places in parts:
        tried, passed = pooling.judge_gates(
            h, v, places, rings, detection, noise_h, noise_v, tests.pole, tests.own_level
        )
        report.flops += pooling.own_flops(pulses, dual) * tried + pooling.POOL_FLOPS * passed
        pooled += passed
    report.flops += pooling.ring_flops(dual) * gates
    if pooled:
        _pool_core(unlimited.core, detection, hits)
    return verdict, unlimited


@bounded_cache
def _tests(
    pfa: float | None, edge_pfa: float, pulses: int, dual: bool, nyquist_m_s: float, noise: RangeNoise
) -> _Tests | None:
    rates, pole = pooled_rates(Options(pfa=pfa, edge_pfa=edge_pfa), pulses), filter_pole(nyquist_m_s)
    if not rates.own:
        return None
    levels = ring_thresholds(pulses, dual, rates.ring, noise)
    return _Tests(levels, guard_gates(noise), pole, own_threshold(pulses, pole, rates.own))


def _pool_core(core: Floats, detection: Classes, hits: Hits | None) -> None:
    whole = core
    if hits is not None:  # Blanked samples count as zeros, which is made good later for the other gates.
        whole = core.copy()
        if len(lost := rescale(whole, hits.mask)):
            whole[PH, lost] = math.nan
    pooling.pool_rows(whole, detection, PV, core)


def filter_pole(nyquist_m_s: float) -> float:
    """The pole that suits weather 2 to 4 m/s wide, whose velocity the ring gives to about 1 m/s."""
    return min(round(math.exp(-_PASSBAND_M_S / nyquist_m_s), 2), 0.9)


def _range_noise(series: TimeSeries, lags: Lags, noise: Noise) -> RangeNoise:
    """How the noise is correlated along range."""
    first = noise.gate_correlation
    if first <= _LEAST_CORRELATION:
        return _WHITE
    span = 1 + 2 * first**2
    if first > _SHAPE_MATTERS:  # Receivers differ: at 0.5, gates two apart have anything from 0 to 0.25.
        again = gate_correlation(series.h, lags.core[PH], noise.h)
        span = again.span + 2 * (first**2 - again.coefficient**2)
    return RangeNoise.rounded(first, span)


def _with_noise_in_notch(
    series: TimeSeries, noise: Noise, notch: Terms, gates: Gates, correlation: RangeNoise, report: Report
) -> tuple[Samples, Samples, Gates]:
    """H, V and the gate of each column, with made-up noise in the clutter filter's notch, for the two tests.

    Noise is then white in every gate, however many terms each lost, so the thresholds hold as they are. The
    notch is widened, since pooling would find what the filter left of the clutter.
    """
    part, pulses, (noise_h, noise_v) = gather(series.h, series.v, gates), len(series.h), noise.for_censor
    gates = gates.take(_EVERY_GATE[: part.shape[2]], mode="clip")
    most = min(most_terms(notch) + _SPARE_TERMS, pulses)
    basis, amplitudes = polynomials(pulses, most), (math.sqrt(noise_h), math.sqrt(noise_v or 0))
    replace_terms(part, gates, notch, _SPARE_TERMS, basis, _noise(correlation), *amplitudes)
    report.flops += (16 * pulses * most + core_flops(pulses, series.v is not None)) * len(gates)
    return part[0], part[0 if series.v is None else 1], gates


@bounded_cache
def _noise(correlation: RangeNoise) -> Samples:
    """Gaussian noise of power 1 along range."""
    lags = np.fft.fftfreq(DRAWS, 1 / DRAWS)
    spectrum = np.fft.fft(correlation.at(lags.clip(-64, 64)) * (abs(lags) < 64)).real.clip(0)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(DRAWS))
    series = np.fft.ifft(np.sqrt(spectrum / spectrum.mean()) * phases, norm="ortho")
    return np.resize(series.astype(np.complex64), DRAWS + MAX_GATES)
