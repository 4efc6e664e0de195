"""`second_trip = "recover"`: under random phase, each gate gives its first and its second trip.

A gate is cohered to whichever of the two is the more coherent, and goes through the usual steps. That trip is
then filtered out, to look for the other beneath it.
"""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.dsp import phase_code
from rvpsim.dsp.coherence import FLOPS_PER_PAIR, PulsePairs, white_gates
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.model.arrays import Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import Clutter, Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling.cohering import cohere_gates
from rvpsim.pipeline.sampling.other_trips import NOT_RECOVERED
from rvpsim.pipeline.sampling.sz2_overlay import Overlaid
from rvpsim.pipeline.sampling.sz2_trips import PhaseCode, Trips
from rvpsim.pipeline.sampling.weak_trip import as_overlaid, separate
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.range_unfolding import moved_estimates

_NOISE, _OVERLAID = Detection.NOISE.value, Detection.OVERLAID.value
_UNUSABLE, _POOLED = Detection.NON_FINITE.value, Detection.POOLED.value


class SecondTrip(NamedTuple):
    start: int
    """The gate of the result at which the second trip starts."""
    has_place: Mask
    """The measured gates whose second trip has a gate of its own in the result."""
    leads: Mask
    """The measured gates that have been cohered to the second trip."""


def _recovers(options: Options) -> bool:
    return options.second_trip == "recover"


@step(Phase.SEPARATE_TRIPS, wanted=_recovers)
@np.errstate(all="ignore")
def cohere_to_second_trip(
    options: Options,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    clutter: Clutter | None,
    code: PhaseCode,
    trips: Trips | None,
    report: Report,
) -> tuple[TimeSeries, Lags, Clutter | None, SecondTrip] | None:
    """Turn the gates where the second trip passes the trip test, and is more coherent than the first."""
    if trips is not None:
        return None
    info, (pulses, size) = series.info, series.h.shape
    trip_gates = info.unambiguous_range_m / info.gate_spacing_m
    start = int(trip_gates + 0.5)
    if size > math.ceil(trip_gates):
        report.note(NOT_RECOVERED.filled(reason="the gates span more than the unambiguous range"))
        return None
    if start + size > MAX_GATES:
        report.note(NOT_RECOVERED.filled(reason=f"two trips would have over {MAX_GATES} gates"))
        return None
    has_place = start + np.arange(size) >= size
    tried = np.where(has_place & np.isfinite(lags.power_h + lags.power_v), Detection.POWER.value, _NOISE)
    pairs = PulsePairs.successive([samples * code.coherers[1][:, None] for samples in series.channels])
    white = white_gates([pairs], tried.astype(np.int8), options.trip_pfa, noise.h)
    report.flops += (FLOPS_PER_PAIR + 6 * len(series.channels)) * pulses * size
    first, second = abs(phase_code.lags_by_trip(series.channels, code.coherers[:2]))
    leads = (tried != _NOISE) & ~white & (second > first)
    if leads.any():
        trip_of_gate = leads.astype(np.int64)
        series, lags, clutter = cohere_gates(series, lags, clutter, code.coherers, trip_of_gate, report)
    return series, lags, clutter, SecondTrip(start, has_place, leads)


@step(Phase.PLACE_IN_RANGE, before="unfold_range", wanted=_recovers)
@np.errstate(all="ignore")
def place_two_trips(
    options: Options,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    clutter: Clutter | None,
    code: PhaseCode,
    second: SecondTrip | None,
    report: Report,
) -> tuple[Lags, Verdict, Estimates, Overlaid | None] | None:
    """Move each gate to the range of its leading trip, and say what lies at the range of its other one."""
    if second is None:
        return None
    detection, (start, has_place, leads) = verdict.detection, second
    every = np.arange(len(detection))
    own_places, other_places = every + start * leads, every + start * ~leads
    filtered = np.zeros(len(every), np.bool_) if clutter is None else clutter.terms > 0
    echoes = (is_significant(detection) & (detection != _POOLED)) | (detection == _OVERLAID)
    # What the clutter filter cut out of a second trip is coherent in the first, and would pass for an echo.
    gates = np.flatnonzero(echoes & has_place & ~(filtered & leads))

    other_classes = np.where(echoes | (detection == _UNUSABLE), _OVERLAID, _NOISE).astype(np.int8)
    other_classes[~np.isfinite(lags.power_h + lags.power_v)] = _UNUSABLE
    overlaid = None
    if len(gates):
        to_other = _to_other_trip(code, leads, gates)
        unsure = detection[gates] == _OVERLAID
        parted = separate(series, lags, noise, gates, to_other, unsure, filtered[gates], options.trip_pfa)
        report.flops += parted.flops
        other_classes[gates[parted.is_alone & ~unsure]] = _NOISE
        overlaid = as_overlaid(parted, detection, estimates, own_places, other_places)

    size = start + len(every)
    classes = np.full(size, _UNUSABLE, np.int8)  # The radar did not sample any gap between the two trips.
    classes[other_places[has_place]] = other_classes[has_place]
    classes[own_places] = detection
    core, sources = np.zeros((len(lags.core), size), np.float32), np.full(size, -1, np.int32)
    core[:, own_places], sources[own_places] = lags.core, every
    report.unfolded = True
    moved = moved_estimates(estimates, series.info, sources, np.ones(size, np.float32))
    return Lags(core), Verdict(classes), moved, overlaid


def _to_other_trip(code: PhaseCode, leads: Mask, gates: Gates) -> Samples:
    """What coheres those gates to the trip that does not lead, shaped (pulses, gates)."""
    to_second = code.coherers[1][:, None]
    return np.asarray(np.where(leads[gates], to_second.conj(), to_second))
