"""The transmitter's jitter, taken out of the gates with strong clutter before they are filtered."""

import math

import numpy as np

from rvpsim.dsp.clutter.fit_around_hits import fill
from rvpsim.dsp.clutter.jitter import pulse_corrections, still_gates
from rvpsim.dsp.clutter.neighbours import correlated_span
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.core_functions import core_flops, core_functions
from rvpsim.dsp.gate_subsets import copies, gather, put
from rvpsim.model.options import Options
from rvpsim.pipeline.records import Hits, Lags, Noise, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.clutter import design_of, gates_within

_MAIN_TERM_ENERGY = 0.01
"""A term with less of clutter of power 1 than this, averaged over the sources, shows slow jitter."""
_LEAST_SOURCES = 3
"""Fewer gates cannot show that an error is common to them."""


@step(Phase.CLEAN, wanted=lambda options: options.clutter != "off")
@np.errstate(all="ignore")
def remove_jitter(
    options: Options, series: TimeSeries, lags: Lags, noise: Noise, hits: Hits | None, report: Report
) -> tuple[TimeSeries, Lags] | None:
    info, design, dual = series.info, design_of(options, series.info), series.v is not None
    turn = math.pi * options.clutter_width_m_s / info.nyquist_m_s
    gates, sources = still_gates(lags.core, noise.h, turn, correlated_span(series.h, lags.core))
    if len(sources) < _LEAST_SOURCES or not design.ladder:
        return None
    part, basis = gather(series.h, series.v, sources), polynomials(info.pulses, design.calm_depth)
    if hits is not None:
        fill(design.basis, np.full(info.gates, design.calm_depth, np.int16), part, hits.mask, sources)
    main_terms = sum(energy > _MAIN_TERM_ENERGY for energy in design.spectrum.tolist())
    powers = np.array([noise.h, noise.v or noise.h], np.float32)
    corrections = pulse_corrections(basis, main_terms, part[: 1 + dual], len(sources), powers)
    report.flops += 8 * basis.size * (1 + dual) * len(sources)
    if options.clutter_range_m is not None:
        gates = gates[gates < gates_within(info, options.clutter_range_m)]
    if corrections is None or not len(gates):
        return None

    if not series.writable:
        series = TimeSeries(info, *copies(series.h, series.v), True, series.simultaneous)
    part = gather(series.h, series.v, gates)
    part[: 1 + dual] *= corrections[:, :, None]
    for samples, corrected in zip(series.channels, part, strict=False):
        put(samples, gates, corrected)
    lags.core[:, gates] = core_functions(part[0], part[1] if dual else None)[:, : len(gates)]
    report.flops += (6 * info.pulses * (1 + dual) + core_flops(info.pulses, dual)) * len(gates)
    return series, lags
