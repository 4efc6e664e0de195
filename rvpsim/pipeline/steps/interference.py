"""Pulsed interference: the samples that it hit are blanked before the censor, and allowed for after it."""

import math

import numpy as np

from rvpsim.dsp.core_functions import PH, core_flops
from rvpsim.dsp.interference.hits import (
    FLOPS_PER_SAMPLE,
    blank_in_place,
    correlate_again,
    find_interference,
    rescale,
    usable_gates,
)
from rvpsim.dsp.noise.estimate import noise_flops
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.result import is_significant
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.noise_choice import is_measured, measured_noise
from rvpsim.pipeline.records import (
    Clutter,
    FadeTogether,
    Hits,
    Lags,
    Noise,
    Receiver,
    Report,
    TimeSeries,
    Verdict,
)
from rvpsim.pipeline.step import Phase, step

BURSTS = Note(
    "interference_bursts",
    "another transmitter's bursts were left out: weak echo is lost, and some of the bursts may remain",
)

_MORE_THAN_NOISE = 1e-3
"""Pure noise has under half this share of its samples taken for hits."""
_MOST_ROUNDS = 3
_SETTLED = 0.95
"""The search ends once a round leaves at least this share of the noise estimate."""


def _is_on(options: Options) -> bool:
    return options.interference != "off"


@step(Phase.CLEAN, wanted=_is_on)
def filter_interference(
    options: Options,
    context: Context,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    receiver: Receiver | None,
    copies: FadeTogether | None,
    report: Report,
) -> tuple[TimeSeries, Lags, Noise, Hits, Receiver | None] | None:
    """Blank the hits. Heavy interference raises the noise estimate, which hides weaker hits, so repeat."""
    h, v, dual = series.h, series.v, series.v is not None
    usable, jammed = usable_gates(lags.core), receiver is not None and receiver.jammed_noise_h is not None
    if copies is not None:
        usable &= ~copies.gates
    for attempt in range(_MOST_ROUNDS):
        copy = np.empty((2, *h.shape), np.complex64)
        hits, has_bursts, has_faint_bursts = find_interference(h, v, noise.h, noise.v, usable, copy)
        report.flops += FLOPS_PER_SAMPLE * hits.size
        blanked = TimeSeries(series.info, copy[0], copy[1] if dual else None, True, series.simultaneous)
        gates, count = blank_in_place(blanked.h, blanked.v, hits)
        if not len(gates) and not attempt:
            return None
        core = correlate_again(lags.core, blanked.h, blanked.v, gates)
        report.flops += core_flops(len(h), dual) * len(gates)
        if count <= _MORE_THAN_NOISE * hits.size or not is_measured(options, context, series):
            break
        earlier = noise
        noise = measured_noise(options, context, blanked, core, noise.h if jammed else None, Hits(hits))
        report.flops += noise_flops(dual) * h.shape[1]
        if noise.h >= _SETTLED * earlier.h and (noise.v or 0.0) >= _SETTLED * (earlier.v or 0.0):
            break
    if has_bursts:
        report.note(BURSTS)
        receiver = (receiver or Receiver()).with_fault("bad_noise")
        receiver = receiver._replace(has_bursts=True, in_doubt=has_faint_bursts)
    return blanked, Lags(core), noise, Hits(hits), receiver


@step(Phase.ESTIMATE, wanted=_is_on)
def allow_for_hits(
    options: Options, lags: Lags, verdict: Verdict, hits: Hits | None, clutter: Clutter | None
) -> tuple[Lags, Verdict, Clutter | None] | None:
    """Average over the samples that are left. The censor counted the blanks, which errs towards noise."""
    if hits is None:
        return None
    without_pairs = rescale(lags.core, hits.mask, verdict.detection)
    if len(without_pairs):
        lost = without_pairs[is_significant(verdict.detection[without_pairs])]
        verdict.detection[lost], lags.core[PH, lost] = Detection.NON_FINITE.value, math.nan
    if clutter is not None and options.shows_unfiltered:
        pulses = len(hits.mask)
        left = np.maximum(pulses - hits.mask.sum(axis=0, dtype=np.float32), 1)
        clutter = clutter._replace(unfiltered_power_h=clutter.unfiltered_power_h * (pulses / left))
    return lags, verdict, clutter
