"""Pulse compression: each pulse's samples are correlated with the replica (docs/compression.md)."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.dsp.compression import correlate_with, correlation_flops, snr_gain
from rvpsim.dsp.core_functions import PH, PV, core_functions
from rvpsim.dsp.receiver.clipping import clipping_level
from rvpsim.errors import InputError
from rvpsim.model.arrays import Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.replica import Replica
from rvpsim.model.sections import Section, short_pulse_gates
from rvpsim.pipeline.gate_layout import compressed_layout, fewest_gates
from rvpsim.pipeline.new_gates import with_new_gates
from rvpsim.pipeline.records import Report
from rvpsim.pipeline.step import Phase, step

_ECLIPSED = Note(
    "compression_eclipsed",
    "the receiver was off for part of the nearest echoes: their gates are unusable",
)


class Compressed(NamedTuple):
    """The filter's whole output, with the echoes that it saw only in part. Their sidelobes count too."""

    info: RadialInfo
    """The description of the compressed radial, which has a gate for each sample."""
    channels: list[Samples]
    """Column j is the echo that starts at sample `first_gate` − K + 1 + j, for a replica of K samples."""
    first_gate: int
    """The first gate whose whole echo of the long pulse was received."""
    is_clipped: bool


@step(Phase.CONDITION, wanted=lambda options: options.replica_samples)
def compress_pulses(options: Options, radial: Radial, report: Report) -> tuple[Radial, Compressed]:
    replica, window, taps = options.replica, options.replica_window, options.replica_samples
    assert isinstance(replica, Replica)
    layout = compressed_layout(radial, taps)
    if fewest_gates(layout) < 1:
        raise InputError(
            f"the replica has {taps} samples, and is longer than the radial, which has "
            f"{radial.short_gates or radial.gates} after a pulse"
        )
    received = _without_unread_samples(radial)
    gain, first_received = snr_gain(replica, window), _samples_not_received(radial.h[:, : layout["gates"]])
    first_gate = min(short_pulse_gates(radial.sections, taps), layout["gates"])
    if first_received < min(first_gate, taps):
        layout["sections"] = _with_short_pulse(radial.sections, first_gate, 10 * math.log10(gain))
    elif first_gate := first_received:
        report.note(_ECLIPSED)
    full = [correlate_with(samples[:, first_gate:], replica, window) for samples in received]
    channels = [np.empty((radial.pulses, layout["gates"]), np.complex64) for _ in full]
    for gates, samples, whole in zip(channels, received, full, strict=True):
        gates[:, :first_received] = np.nan
        gates[:, first_received:first_gate] = samples[:, first_received:first_gate]
        gates[:, first_gate:] = whole[:, taps - 1 : 1 - taps]
    report.flops += len(full) * radial.pulses * correlation_flops(radial.gates, taps)
    compressed = with_new_gates(options, radial, channels, layout, gain, report)
    return compressed, Compressed(compressed, full, first_gate, options.receiver_checks and _clips(received))


def pulses_with_every_gate(info: RadialInfo) -> slice:
    """All the pulses or, under a staggered PRT, those that the longer interval follows."""
    if info.prt_mode != "staggered":
        return slice(None)
    return slice(int(info.prt_s < (info.other_prt_s or 0)), None, 2)


def _with_short_pulse(sections: tuple[Section, ...], gates: int, gain_db: float) -> list[Section]:
    """The sections over the compressed radial's dbz0. The short pulse's `gates` have none of its gain."""
    first = [] if sections[0]["start_gate"] == 0 else [Section(start_gate=0, noise_db=0, dbz0_db=0)]
    return [
        each | {"dbz0_db": round(each["dbz0_db"] + gain_db, 2)} if each["start_gate"] < gates else each
        for each in (*first, *sections)
    ]


def _without_unread_samples(radial: Radial) -> list[Samples]:
    """A staggered radial may hold anything beyond its `short_gates`, and a transform would spread that."""
    channels = [radial.h] if radial.v is None else [radial.h, radial.v]
    if radial.short_gates is None:
        return channels
    channels = [samples.copy() for samples in channels]
    for samples in channels:
        samples[1 - pulses_with_every_gate(radial).start :: 2, radial.short_gates :] = 0
    return channels


def _samples_not_received(h: Samples) -> int:
    """How many samples at the start are zero or masked after every pulse. It is 0 if all of them are."""
    received = np.isfinite(h[0]) & (h[0] != 0)
    if received.any():  # The other pulses need be searched no further than the first pulse's first sample.
        h = h[:, : received.argmax() + 1]
    return int((np.isfinite(h) & (h != 0)).any(axis=0).argmax())


def _clips(channels: list[Samples]) -> bool:
    """The receiver checks see only compressed samples, which no longer show a converter's rails."""
    core = core_functions(channels[0], channels[1] if len(channels) > 1 else None)
    return any(clipping_level(samples, core[row]) for samples, row in zip(channels, (PH, PV), strict=False))
