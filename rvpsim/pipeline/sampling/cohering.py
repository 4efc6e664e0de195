"""Cohering samples to a trip, which SZ-2 and random phase both do."""

from typing import NamedTuple

import numpy as np

from rvpsim.dsp import sample_products
from rvpsim.dsp.core_functions import core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.receiver import quick_look
from rvpsim.dsp.receiver.clipping import clipping_level
from rvpsim.dsp.receiver.dc_offset import dc_offset
from rvpsim.model.arrays import Samples
from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Clutter, Lags, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step

_CLIPPED = Note("clipped", "samples are clipped: the strongest echoes read too low")
_DC_OFFSET = Note("dc_offset", "the samples have a DC offset, which cohering turns into noise")


class AsReceived(NamedTuple):
    """A radial before it was cohered."""

    radial: Radial


@step(Phase.CONDITION, before="compress_pulses")
def remove_transmitted_phases(radial: Radial, report: Report) -> tuple[Radial, AsReceived] | None:
    """Cohere the samples to the first trip, if their source has not."""
    if radial.cohered:
        return None
    report.flops += 6 * radial.h.size * (1 if radial.v is None else 2)
    return radial.as_cohered(), AsReceived(radial)


@step(Phase.CLEAN, before="check_noise_tails", wanted=lambda options: options.receiver_checks)
def check_samples_as_received(
    received: AsReceived | None, receiver: Receiver | None, report: Report
) -> Receiver | None:
    """Look for the faults that show only while I and Q are the digitiser's own."""
    if received is None:
        return None
    raw, receiver = received.radial, receiver or Receiver()
    lags, channels = Lags(core_functions(raw.h, raw.v)), [raw.h] if raw.v is None else [raw.h, raw.v]
    suspicions = quick_look.screen(lags.core, channels[0], channels[-1], len(channels), 0.0, 0.0)
    report.flops += core_flops(raw.pulses, raw.v is not None) * raw.gates
    for suspicion, test, note in (
        (quick_look.CLIPPED, clipping_level, _CLIPPED),
        (quick_look.DC, dc_offset, _DC_OFFSET),
    ):
        each_channel = zip(channels, lags.by_channel, strict=False)
        if suspicions & suspicion and any(test(samples, core[0]) for samples, core in each_channel):
            receiver = receiver.with_fault(note.code)
            report.note(note)
    return receiver if receiver.faults else None


STEPS = [remove_transmitted_phases, check_samples_as_received]


def cohere_gates(
    series: TimeSeries, lags: Lags, clutter: Clutter | None, coherers: Samples, trips: Gates, report: Report
) -> tuple[TimeSeries, Lags, Clutter | None]:
    """Cohere each gate to its entry in `trips`, which counts from 0, and bring its lags up to date."""
    pulses, later, table = len(series.h), trips > 0, np.ascontiguousarray(coherers.T)
    table[:, 0] = 1  # Exactly, so that the other gates stay as they are.
    turned = sample_products.scaled(series.channels, np.arange(len(trips)), table, trips)
    if clutter is not None and (terms := clutter.terms * later).any():
        # The code spread this trip evenly, so the filter took a known share.
        turned *= np.sqrt(np.float32(pulses) / (np.float32(pulses) - terms))
        clutter = clutter._replace(notch=clutter.notch * ~later)
    dual = series.v is not None
    series = TimeSeries(series.info, turned[0], turned[1] if dual else None, writable=True)
    np.copyto(lags.core, core_functions(series.h, series.v), where=later)
    report.flops += (core_flops(pulses, dual) + 6 * pulses * len(turned)) * len(trips)
    return series, lags, clutter
