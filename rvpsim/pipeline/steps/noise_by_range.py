"""Noise that changes along range, as behind a short pulse or STC, where the header does not say so."""

import math
from statistics import median

import numpy as np

from rvpsim.dsp.noise.estimate import noise_flops
from rvpsim.dsp.noise.quiet_gates import BLOCK
from rvpsim.dsp.noise.white_gates import ECHO_COHERENCE, EVEN, WhiteGates, white_gates
from rvpsim.model.arrays import Floats
from rvpsim.model.noise_profile import LEAST_CHANGE_DB, Piece, Profile, fit_profile, noise_db
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.pipeline.history.noise_by_range import EVIDENCE, PROFILE
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.levelling import Levelling, levelled, levelled_series
from rvpsim.pipeline.noise_choice import is_estimated, measured_noise
from rvpsim.pipeline.records import Hits, Lags, Moments, Noise, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step

LEVELLED = Note(
    "noise_by_range",
    "the noise changes along range: each gate was judged by its own, and the gain is taken to be even",
)

_PER_DB = math.log(10) / 10
_FLOPS_PER_GATE = 60
_SIGMAS = 2.0
_RAISED = 1.1
"""A radial with so many times the recent noise has the sun's, or a jammer's, added at every range."""
_MOST_FALL_DB = 7.0
"""One channel cannot tell wide weather from noise. Near gates that are louder than this count as weather."""


@step(Phase.CLEAN)
def level_noise(
    options: Options,
    context: Context,
    radial: Radial,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    receiver: Receiver | None,
    hits: Hits | None,
    earlier: Levelling | None,
    report: Report,
) -> tuple[Radial, TimeSeries, Lags, Noise, Levelling] | None:
    """Where the noise is estimated and is not level, scale each gate, and estimate the noise again."""
    receiver = receiver or Receiver()
    jammed = receiver.jammed_noise_h is not None
    if not jammed and not is_estimated(options, series):
        return None
    report.flops += _FLOPS_PER_GATE * radial.gates
    profile = _profile(context, series, lags, noise, receiver, report)
    if not profile:
        return None
    levels_db = noise_db(profile, radial.gates)
    radial, levelling = levelled(radial, levels_db, earlier)
    series, lags = levelled_series(series, lags, levels_db)
    level = measured_noise(options, context, series, lags.core, noise.h if jammed else None, hits)
    scaling_flops = 4 * radial.pulses * len(series.channels)
    report.flops += (scaling_flops + noise_flops(series.v is not None)) * radial.gates
    if noise.source_h == "estimate" and level.source_h != "estimate":
        return None  # A true profile can only make the noise easier to find.
    report.note(LEVELLED)
    report.leave_trace(PROFILE, [list(piece) for piece in profile])
    return radial, series, lags, level, levelling


@step(Phase.DERIVE)
def restore_gain(
    radial: Radial, moments: Moments, levelling: Levelling | None, report: Report
) -> Moments | None:
    """Give each reflectivity back what levelling took from the gate in which it was measured."""
    if levelling is None:
        return None
    lacking_db, gates = levelling.reflectivity_db, moments.rows.shape[1]
    if gates != radial.gates:  # Later trips have been unfolded.
        measured, trip_gates = lacking_db, radial.unambiguous_range_m / radial.gate_spacing_m
        lacking_db = np.zeros(gates, np.float32)
        for trip in range(math.ceil(gates / trip_gates)):
            placed = lacking_db[round(trip * trip_gates) :][: radial.gates]
            placed[:] = measured[: len(placed)]
    for name in moments.names.keys() & {"DBZH", "DBTH"}:
        moments.field(name)[:] += lacking_db
    return moments


def _profile(
    context: Context, series: TimeSeries, lags: Lags, noise: Noise, receiver: Receiver, report: Report
) -> Profile:
    """The remembered profile, unless this radial shows another. What it shows is left for the memory."""
    pulses, gates = series.h.shape
    pieces, wants_evidence = (context.recalled or {}).get(PROFILE, ((), False))
    known = tuple(Piece(*piece) for piece in pieces)
    if receiver.has_bursts:  # Bursts start and end along range too.
        return known
    span = (1 + noise.gate_correlation**2) / (1 - noise.gate_correlation**2)
    expected = noise_db(known, gates) * _PER_DB if known else EVEN
    white = white_gates(lags.core, pulses, noise.h, noise.v, span, expected)
    if not (white.is_uneven or known or wants_evidence) or np.count_nonzero(white.mask) < 2 * BLOCK:
        return known
    weights = white.mask * np.float32((pulses * len(series.channels) - 0.5) / span)
    is_raised = bool(context.recent_h) and noise.h > _RAISED * median(context.recent_h)
    if known and is_raised:
        known = _with_added_noise(known, white, expected, noise.h / median(context.recent_h))
        expected = noise_db(known, gates) * _PER_DB
    is_doubted = bool(known) and (white.is_uneven or is_raised)
    if known and not (is_doubted and fit_profile(white.log_powers - expected, weights)):
        profile, disagrees = known, False
    else:
        profile = _own_profile(series, lags, white, weights, span)
        disagrees = bool(known) or not profile
    is_wanted = wants_evidence or profile != known or (known and context.sample_noise)
    is_receivers_own = not is_raised and receiver.jammed_noise_h is None
    if is_wanted and is_receivers_own and weights.any():
        report.leave_trace(EVIDENCE, [disagrees, white.log_powers.tobytes() + weights.tobytes()])
    return profile


def _own_profile(series: TimeSeries, lags: Lags, white: WhiteGates, weights: Floats, span: float) -> Profile:
    """What this radial shows alone. Stretches that may be echo lose their `weights`."""
    while profile := fit_profile(white.log_powers, weights):
        levels_db = noise_db(profile, len(weights))
        rises_db, echoes = levels_db - levels_db.min(), []
        for piece in profile:
            gates = piece.first_gate + np.flatnonzero(weights[piece.first_gate : piece.last_gate + 1])
            upper = gates[rises_db[gates] >= np.median(rises_db[gates])]
            if _may_be_echo(series, Lags(lags.core[:, upper]), float(rises_db[upper].mean()), span):
                echoes += upper.tolist()
        if not echoes:
            break
        weights[echoes] = 0
    if not profile or (series.v is not None and series.simultaneous):
        return profile
    # Without the correlation between H and V, wide weather and the later trips of a phase code look white.
    return () if profile[0].first_db > _MOST_FALL_DB or series.info.tx_phases_deg else profile


@np.errstate(all="ignore")
def _may_be_echo(series: TimeSeries, lags: Lags, rise_db: float, span: float) -> bool:
    """Whether some gates are raised, and their coherence with what chance may have hidden accounts for it."""
    if rise_db < LEAST_CHANGE_DB / 2:
        return False
    coherence = abs(np.mean(lags.lag_one_h / lags.power_h))
    if series.v is not None:
        coherence = max(coherence, abs(np.mean(lags.cross / np.sqrt(lags.power_h) / np.sqrt(lags.power_v))))
    hidden = _SIGMAS * math.sqrt(span / (len(lags.power_h) * len(series.h)))
    return bool(coherence + hidden > ECHO_COHERENCE * (1 - 10 ** (-rise_db / 10)))


def _with_added_noise(known: Profile, white: WhiteGates, expected: Floats, over_recent: float) -> Profile:
    """The profile once noise from outside, which is the same at every range, has been added."""
    excess = over_recent * np.exp(white.log_powers) - np.exp(expected)
    added = max(float(np.median(excess[white.mask])), 0.0)

    def flattened(level_db: float) -> float:
        return 10 * math.log10((10 ** (level_db / 10) + added) / (1 + added))

    return tuple(
        piece._replace(first_db=flattened(piece.first_db), last_db=flattened(piece.last_db))
        for piece in known
    )
