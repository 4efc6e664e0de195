"""SZ-2: a phase code gives two overlaid trips a velocity each (Sachidananda and Zrnić 1999).

Clutter is filtered while the samples are cohered to the first trip. Each gate is then cohered to its
strongest trip, by the surveillance radial, and goes through the usual steps. Overlaid gates are redone.
"""

import math

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp import phase_code
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.dsp.range_unfolding import why_folded
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.model.result import is_significant
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Clutter, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling import cohering, sz2_clutter, sz2_overlay
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.sampling.sz2_trips import PhaseCode, Trips
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.verdicts import judge

_CLEARLY = 2.5
"""A trip's coherence counts from this many times the root mean square of noise's."""
_LEAST_VOTES = 5
"""So many gates must fit the code with its sign reversed before that sign is used."""
_FIRST_TRIP = np.eye(TRIPS, 1, dtype=np.float32)

_FIRST_ONLY = Note(
    "first_trip_only",
    "without unfolding, SZ-2 gives the first trip alone: gates that another dominates are overlaid",
)
_MIRRORED = Note("phase_code_reversed", "the samples fit the phase code with its sign reversed: used that")


@step(Phase.SEPARATE_TRIPS, wanted=lambda options: options.unfold)
def find_trips(radial: Radial, context: Context, noise: Noise) -> Trips | None:
    surveillance = context.surveillance
    if radial.waveform != "doppler" or surveillance is None or why_folded(radial, surveillance):
        return None
    return Trips.of(radial, surveillance, noise.h)


@step(Phase.SEPARATE_TRIPS)
@np.errstate(all="ignore")
def check_phase_code(
    detector: Detector,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    clutter: Clutter | None,
    trips: Trips | None,
    report: Report,
) -> PhaseCode:
    """Find the sign of the code, and the gates where a trip that should be empty is the most coherent."""
    (pulses, size), code = series.h.shape, phase_code.coherers(series.info.tx_phases_deg or ())
    gates = np.flatnonzero(is_significant(judge(detector, series, lags, noise, clutter)))
    foreign = np.zeros(size, np.bool_)
    if not len(gates):
        return PhaseCode(code, foreign)
    lags_by_trip = phase_code.lags_by_trip(series.channels, np.vstack([code, code[1:].conj()]))
    report.flops += 8 * pulses * (len(series.channels) + len(lags_by_trip)) * len(gates)
    expected = _FIRST_TRIP if trips is None else trips.powers
    if _find_foreign(lags_by_trip, lags.core, pulses, gates, expected, foreign):
        report.note(_MIRRORED)
        code = code.conj()
    return PhaseCode(code, foreign)


@kernel
def _find_foreign(
    lags: Reads2D[Samples],
    core: Reads2D[Floats],
    pulses: int,
    gates: Reads[Gates],
    expected: Reads2D[Floats],
    foreign: Writes[Mask],
) -> bool:
    """Returns whether the code's sign is reversed.

    `lags` has each trip's R(1), and then those of the later trips with that sign. `expected` is above 0 for
    the trips that should hold echo, and may have one column for all gates.
    """
    coherences, votes = np.empty((len(gates), len(lags)), np.float32), np.zeros(len(lags), np.int64)
    for i in range(len(gates)):
        # H and V echoes are alike, so two channels scatter no less than one.
        per_chance, best = f32(math.sqrt(pulses)) / (core[PH, gates[i]] + core[PV, gates[i]]), 0
        for row in range(len(lags)):
            re, im = lags[row, gates[i]].real * per_chance, lags[row, gates[i]].imag * per_chance
            coherences[i, row] = math.sqrt(re * re + im * im)
            best = row if coherences[i, row] > coherences[i, best] else best
        votes[best] += coherences[i, best] > 1.4 * _CLEARLY
    straight = mirrored = 0
    for trip in range(1, TRIPS):
        straight, mirrored = straight + votes[trip], mirrored + votes[trip + TRIPS - 1]
    is_mirrored = mirrored >= _LEAST_VOTES and mirrored > 4 * straight
    for i in range(len(gates)):
        own = others = f32(0)
        for row in range(len(lags)):
            trip = row - (TRIPS - 1) * (is_mirrored and row > 0)
            in_code = row == 0 or 0 < trip < TRIPS
            if in_code and expected[trip, min(gates[i], expected.shape[1] - 1)] > 0:
                own = max(own, coherences[i, row])
            else:
                others = max(others, coherences[i, row])
        foreign[gates[i]] = others > 1.5 * own and others > _CLEARLY
    return is_mirrored


@step(Phase.SEPARATE_TRIPS)
@np.errstate(all="ignore")
def cohere_to_strongest_trip(
    series: TimeSeries,
    lags: Lags,
    clutter: Clutter | None,
    code: PhaseCode,
    trips: Trips | None,
    report: Report,
) -> tuple[TimeSeries, Lags, Clutter | None] | None:
    if trips is None:
        return None
    later = (trips.strong > 0) & (trips.strong < TRIPS) & np.isfinite(lags.power_h + lags.power_v)
    if not later.any():
        return None
    return cohering.cohere_gates(series, lags, clutter, code.coherers, trips.strong * later, report)


@step(Phase.PLACE_IN_RANGE, before="unfold_range")
@np.errstate(all="ignore")
def set_aside_foreign_trips(
    lags: Lags, noise: Noise, verdict: Verdict, code: PhaseCode, trips: Trips | None
) -> Verdict:
    """Mark as overlaid the echo that belongs to no trip which can be placed."""
    unplaceable = _pooled_and_white(lags, noise, verdict) if trips is None else trips.strong >= TRIPS
    verdict.detection[(code.foreign | unplaceable) & is_significant(verdict.detection)] = (
        Detection.OVERLAID.value
    )
    return verdict


@step(Phase.PLACE_IN_RANGE)
def note_first_trip_only(trips: Trips | None, report: Report) -> None:
    if trips is None:
        report.note(_FIRST_ONLY)


STRATEGY = Strategy(
    [
        *cohering.STEPS,
        find_trips,
        check_phase_code,
        sz2_clutter.undo_needless_filter,
        cohere_to_strongest_trip,
        set_aside_foreign_trips,
        sz2_overlay.separate_overlaid_trips,
        sz2_overlay.place_overlaid_trips,
        note_first_trip_only,
        sz2_overlay.finish_overlaid_trips,
        sz2_clutter.mend_widths_under_clutter,
    ]
)


def _pooled_and_white(lags: Lags, noise: Noise, verdict: Verdict) -> Mask:
    """Gates too weak to be tested alone, in an echo that is not coherent in the first trip."""
    signal = lags.power_h + lags.power_v - (noise.h + (noise.v or 0.0))
    white = abs(lags.lag_one_h + lags.lag_one_v) < 0.4 * signal
    return np.asarray((verdict.detection == Detection.POOLED.value) & white)
