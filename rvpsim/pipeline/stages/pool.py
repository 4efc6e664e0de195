"""The half of `pooled` that leans on a gate's neighbours."""

import math
import zlib
from functools import lru_cache

import numpy as np

from rvpsim.censor.pooled import pooled_rates
from rvpsim.dsp import ring
from rvpsim.dsp.clutter import polynomials
from rvpsim.dsp.core import PH, PV, core_flops, core_functions
from rvpsim.dsp.gate_correlation import gate_correlation
from rvpsim.dsp.interference import rescale
from rvpsim.dsp.refill import replace_terms
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.fields import Detection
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
_DRAWS = 2**15
_SHAPE_MATTERS = 0.25
_WHITE = RangeNoise()


class Pool(Stage):
    def run(self, work: Work) -> None:
        (pulses, gates), dual = work.h.shape, work.v is not None
        rates = pooled_rates(self.options, pulses)
        if not rates.own:
            return work.notes.append(NO_ROOM)
        if gates <= max(ring.SIDE, ring.BLOCK):
            return work.notes.append(TOO_FEW)
        if (dual and "common_noise" in work.faults) or "dc_offset" in work.faults:
            return work.notes.append(COHERENT)
        correlation = _correlation(work) if work.gate_correlation > 0.04 else _WHITE
        h, v, core = work.h, work.v, work.core
        if work.removed is not None and work.removed.any():
            h, v = _refilled(work, correlation)
            core = core_functions(h, v)
            work.flops += core_flops(pulses, dual) * gates
        pole = filter_pole(work.radial.nyquist_m_s)
        tried, passed = ring.find_pooled(
            h,
            h if v is None else v,
            core,
            work.detection,
            ring_thresholds(pulses, dual, rates.ring, correlation),
            guard_gates(correlation),
            work.censor_noise[0],
            work.censor_noise[1] or 0.0,
            pole,
            own_threshold(pulses, pole, rates.own),
        )
        work.flops += ring.ring_flops(dual) * gates + ring.own_flops(pulses, dual) * tried
        if passed:
            _pool_core(work)
            work.flops += ring.POOL_FLOPS * gates
        return None


def _pool_core(work: Work) -> None:
    if work.core is work.unfiltered:
        work.core = work.core.copy()
    if work.hits is None:
        ring.pool_rows(work.core, work.detection, PV)
    else:  # Blanked samples count as zeros in `work.core`, which is made good later for the other gates.
        whole = work.core.copy()
        whole[PH, rescale(whole, work.hits)] = math.nan
        ring.pool_rows(whole, work.detection, PV)
        np.copyto(work.core, whole, where=work.detection == Detection.POOLED.value)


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


def _refilled(work: Work, correlation: RangeNoise) -> tuple[Samples, Samples | None]:
    """The samples with made-up noise in the clutter filter's notch, for the two tests only.

    Noise is then white in every gate, however many terms each lost, so the thresholds hold as they are. The
    notch is widened, since pooling would find what the filter left of the clutter. The samples seed the draw.
    """
    assert work.removed is not None
    pulses = len(work.h)
    terms = np.where(work.removed > 0, np.minimum(work.removed, 120) + _SPARE_TERMS, 0).astype(np.int8)
    basis = polynomials(pulses, int(terms.max()))
    seed = zlib.crc32(work.core[PH].tobytes())
    # Each term of each channel reads its own stretch of the table, well clear of the others.
    starts = (seed + (64 + (seed >> 16) % 64) * np.arange(2 * len(basis)).reshape(2, -1)) % _DRAWS

    def refill(samples: Samples, channel: int) -> Samples:
        filled, amplitude = samples.copy(), math.sqrt(work.censor_noise[channel] or 0)
        replace_terms(filled.view(np.float32), terms, basis, _noise(correlation), starts[channel], amplitude)
        work.flops += 8 * pulses * int(terms.sum())
        return filled

    return refill(work.h, 0), None if work.v is None else refill(work.v, 1)


@lru_cache(maxsize=32)
def _noise(correlation: RangeNoise) -> Floats:
    """Gaussian noise of power 1 along range, with I and Q side by side."""
    lags = np.fft.fftfreq(_DRAWS, 1 / _DRAWS)
    spectrum = np.fft.fft(correlation.at(lags.clip(-64, 64)) * (abs(lags) < 64)).real.clip(0)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(_DRAWS))
    series = np.fft.ifft(np.sqrt(spectrum / spectrum.mean()) * phases, norm="ortho")
    return np.resize(series.astype(np.complex64), _DRAWS + MAX_GATES).view(np.float32)
