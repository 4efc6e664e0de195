"""LDR mode: one polarisation is sent, and a second receiver takes the cross-polar echo.

Both channels go through the receiver checks, the noise estimate and the interference filter. From there on
the co-polar channel is processed alone, and the cross-polar one only gives the linear depolarisation ratio.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp import sample_products
from rvpsim.dsp.clutter.regression import filter_gates
from rvpsim.dsp.core_functions import PV
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.model.fields import LDR_FIELDS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.pipeline.records import (
    Clutter,
    Estimates,
    Hits,
    Lags,
    Moments,
    Noise,
    Report,
    TimeSeries,
    Verdict,
)
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.sampling.sz2_overlay import Overlaid
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.clutter import Notches, design_of
from rvpsim.pipeline.steps.tail_limiter import Tails

CROSS_POLAR_PFA = 1e-3
"""The rate at which an echo with no cross-polar part gets an LDR."""

_NO_CROSS_POLAR = Note("no_cross_polar", "the cross-polar channel cannot be used: there is no LDR")
_WHOLE_DWELL = Note("ldr_ignores_window", "LDR is that of the whole dwell, without the window")


class CrossPolar(NamedTuple):
    samples: Samples
    noise: Noise
    """The noise of both channels."""


@step(Phase.CLEAN, before="filter_clutter_gates")
def set_aside_cross_polar(
    series: TimeSeries, lags: Lags, noise: Noise, tails: Tails | None, report: Report
) -> tuple[TimeSeries, Lags, Noise, Tails | None, CrossPolar] | None:
    """A cross-polar echo is too weak to help the censor, which needs less signal without it."""
    if series.v is None:
        report.note(_NO_CROSS_POLAR)
        return None
    lags.core[PV:] = 0
    if tails is not None:
        tails = Tails(tails.kurtoses[:1], _co_polar(tails.noise))
    return series._replace(v=None), lags, _co_polar(noise), tails, CrossPolar(series.v, noise)


@step(Phase.CLEAN, wanted=lambda options: options.clutter != "off")
def filter_cross_polar(
    options: Options,
    series: TimeSeries,
    cross: CrossPolar | None,
    hits: Hits | None,
    clutter: Clutter,
    notches: Notches,
) -> CrossPolar | None:
    """Give the cross-polar channel the clutter filter that the co-polar one got."""
    if cross is None or not clutter.terms.any():
        return None
    basis, mask = design_of(options, series.info).basis, None if hits is None else hits.mask
    return cross._replace(samples=filter_gates(basis, cross.samples, notches.depths, mask))


@step(Phase.CLEAN)
@np.errstate(all="ignore")
def estimate_depolarisation(
    series: TimeSeries,
    cross: CrossPolar | None,
    hits: Hits | None,
    clutter: Clutter | None,
    notches: Notches | None,
    report: Report,
) -> Estimates | None:
    """Both channels lose the same samples and the same notch, so their ratio needs nothing restored."""
    if cross is None:
        return None
    info, (samples, noise) = series.info, cross
    assert noise.v is not None
    if info.window != "rectangular":
        report.note(_WHOLE_DWELL)
    independent = np.full(info.gates, info.pulses)
    if hits is not None:
        independent -= hits.mask.sum(axis=0)
    co_noise = independent * noise.h
    if clutter is not None and notches is not None and clutter.terms.any():
        co_noise -= clutter.terms * noise.h
        independent = (independent - notches.depths).clip(0)
    co_energy, cross_energy = (sample_products.summed(x, x).real for x in (series.h, samples))
    report.flops += (16 * info.pulses + 50) * info.gates

    least_energy = _least_energies(info.pulses)[independent] * (noise.for_censor[1] or noise.v)
    co_signal = co_energy - co_noise
    co_signal[(co_signal <= 0) | ~np.isfinite(cross_energy)] = np.nan
    ldr, limit = (
        (10 * np.log10((energy - independent * noise.v) / co_signal) + info.ldr_offset_db).astype(np.float32)
        for energy in (cross_energy, least_energy)
    )
    ldr[cross_energy <= least_energy] = np.nan
    return Estimates(LDR=ldr, LDR_LIMIT=limit)


@step(Phase.DERIVE)
def blank_unmeasured_ldr(moments: Moments, verdict: Verdict, overlaid: Overlaid | None) -> Moments:
    """A pooled gate's own power is mostly noise, and a phase code does not part the power of two trips."""
    for name in LDR_FIELDS:
        moments.field(name)[verdict.detection == Detection.POOLED.value] = np.nan
        if overlaid is not None:
            moments.field(name)[overlaid.targets] = np.nan
    return moments


@step(Phase.DERIVE)
def report_cross_polar_noise(cross: CrossPolar | None) -> Noise | None:
    return None if cross is None else cross.noise


STRATEGY = Strategy(
    [
        set_aside_cross_polar,
        filter_cross_polar,
        estimate_depolarisation,
        blank_unmeasured_ldr,
        report_cross_polar_noise,
    ],
    lacks=("keep_jammed_polarimetry",),
)


def _co_polar(noise: Noise) -> Noise:
    return noise._replace(v=None, for_censor=(noise.for_censor[0], None), source_v=None)


@bounded_cache
def _least_energies(pulses: int) -> Doubles:
    """The energy that noise of power 1 exceeds at `CROSS_POLAR_PFA`, by the number of independent samples."""
    return np.asarray(gammainccinv(np.arange(pulses + 1), CROSS_POLAR_PFA))
