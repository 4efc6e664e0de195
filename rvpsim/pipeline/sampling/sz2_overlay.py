"""SZ-2's gates with echo in more than one trip: the two strongest are told apart, and placed."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.dsp import phase_code
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.moments import moments
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.dsp.range_unfolding import DISAGREE_NEARBY_DB, OVERLAY_DB
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Classes, Floats, Mask
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.model.result import is_significant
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
from rvpsim.pipeline.sampling.sz2_trips import PhaseCode, Trips
from rvpsim.pipeline.step import Phase, step

MIN_PULSES = 32

_NEGLIGIBLE_DB = 25
"""A weak trip this far down leaves the strong one's usual width alone."""
_THIRD_ECHO_DB, _HOLE_DB, _PHASE_NOISE_DB = 6, 8, 11
"""How far the weak trip must stand above a third echo, above what was cut out of the strong one (which acts
as an echo too), and above the strong one's phase noise."""
_LEAK_DB = 8
"""How far what passes the notch may exceed the weak trip's surveillance power."""
_COHERENCE, _STRICT_COHERENCE, _STRICT_DB = 0.2, 0.35, 30
"""The least coherence of what passes it, which is higher under a trip that is so much stronger."""
_STILL = 0.4
_STILL_WEATHER_M_S = 1.0
"""Weather wider than this has too little of its power at zero velocity to pass for clutter."""
_STILL_WEATHER_DB = 4
"""How far fading may lift narrow weather over its surveillance power, in a mean over five gates."""
_PROBES, _PROBE_DB = 128, 20
"""Phase noise is measured in at most so many gates, of at least this ratio."""

_LAG_ZERO = (PH, PV, RHV_RE, RHV_IM)
_NO_WEAK = Note(
    "weak_trips_not_recovered",
    f"weak trips need the SZ(8/64) code and at least {MIN_PULSES} pulses: they are overlaid",
)


class Overlaid(NamedTuple):
    """A column for each separated echo: the strong trips, and then the weak ones that were recovered."""

    targets: Gates
    """The gate at each one's true range."""
    core: Floats
    detection: Classes
    estimates: dict[str, Floats]
    widths_m_s: Floats
    has_own_width: Mask
    """Where the usual width does not hold, because it would include the other trip."""
    mixed: Gates
    """The targets whose other trip is too strong for ZDR, PHIDP and RHOHV."""


class _Candidates(NamedTuple):
    """The overlaid gates, and what is known of each before its weak trip is looked for."""

    gates: Gates
    ratio_db: Floats
    """The strong trip over the weak."""
    strong_width_m_s: Floats
    hopeful: Mask
    """Whether the weak trip stands clear of any third echo, and of what was cut out of the strong one."""


@step(Phase.PLACE_IN_RANGE, before="unfold_range")
@np.errstate(all="ignore")
def separate_overlaid_trips(
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    hits: Hits | None,
    clutter: Clutter | None,
    code: PhaseCode,
    trips: Trips | None,
    report: Report,
) -> Overlaid | None:
    if trips is None:
        return None
    info, (best, next_best, total) = series.info, trips.ranked_powers
    overlaid = (next_best > 0) & (best >= 0.45 * total) & is_significant(verdict.detection)
    overlaid &= lags.power_h <= 10 ** (DISAGREE_NEARBY_DB / 10) * (total + trips.noise)
    gates = np.flatnonzero(overlaid)
    if not len(gates):
        return None
    ratio_db = 10 * np.log10(best[gates] / next_best[gates])
    width = phase_code.widths_without_lag_zero(series.channels, gates, info.nyquist_m_s)
    report.flops += 16 * info.pulses * len(series.channels) * len(gates)

    hopeful = next_best[gates] >= 10 ** (_THIRD_ECHO_DB / 10) * (total - best - next_best)[gates]
    if hits is not None or clutter is not None:
        hopeful &= _cut_out(series, hits, clutter, trips)[gates] <= 10 ** (-(ratio_db + _HOLE_DB) / 10)
    candidates = _Candidates(gates, ratio_db, width, hopeful)
    chosen, weak = _weak_trips(series, lags, noise, clutter, code, trips, candidates, report)

    core = np.empty((len(lags.core), len(gates) + len(chosen)), np.float32)
    _share_out(lags.core, gates, best / total, ratio_db, chosen, weak, noise.h, noise.v or 0.0, core)

    kept, strong_targets = gates[chosen], trips.targets[trips.strong[gates], gates]
    unknown = np.full(len(kept), np.nan, np.float32)
    values = {name: np.concatenate((row[gates], unknown)) for name, row in estimates.items()}
    if "CCORH" in values:
        cluttered = clutter is not None and (clutter.terms[kept] > 0) & (trips.weak[kept] == 0)
        values["CCORH"][len(gates) :] = np.where(cluttered, np.nan, 0)
    return Overlaid(
        targets=np.concatenate((strong_targets, trips.targets[trips.weak[kept], kept])),
        core=core,
        detection=np.concatenate(
            (verdict.detection[gates], np.full(len(kept), Detection.POWER.value, np.int8))
        ),
        estimates=values,
        widths_m_s=np.concatenate((width, trips.widths_m_s[trips.weak[kept], kept])),
        has_own_width=np.concatenate((ratio_db < _NEGLIGIBLE_DB, np.ones(len(kept), np.bool_))),
        mixed=strong_targets[ratio_db < OVERLAY_DB - 0.1],
    )


@step(Phase.PLACE_IN_RANGE, before="remove_speckles")
def place_overlaid_trips(
    radial: Radial,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    overlaid: Overlaid | None,
) -> tuple[Lags, Verdict, Estimates] | None:
    if overlaid is None:
        return None
    lags.core[:, overlaid.targets], verdict.detection[overlaid.targets] = overlaid.core, overlaid.detection
    values = overlaid.estimates
    if replaced := values.keys() & ROWS.keys():  # Estimators that took the gate for one echo do not hold.
        plain = moments(overlaid.core, overlaid.detection, radial, noise.h, noise.v, 0.0)
        values = values | {name: plain[ROWS[name]] for name in replaced}
    for name, row in values.items():
        estimates[name][overlaid.targets] = row
    return lags, verdict, estimates


@step(Phase.DERIVE, before="derive_kdp")
@np.errstate(all="ignore")
def finish_overlaid_trips(moments: Moments, verdict: Verdict, overlaid: Overlaid | None) -> Moments:
    """Give the separated echoes their own widths, and blank what the other trip spoils."""
    if overlaid is None:
        return moments
    targets = overlaid.targets
    patched = overlaid.has_own_width & is_significant(verdict.detection[targets])
    moments.field("WRADH")[targets[patched]] = overlaid.widths_m_s[patched]
    for name in ("ZDR", "PHIDP", "RHOHV"):
        moments.field(name)[overlaid.mixed] = np.nan
    if "DBTH" in moments.names:
        moments.field("DBTH")[targets] = moments.field("DBZH")[targets] - overlaid.estimates["CCORH"]
    return moments


@kernel
def _share_out(
    both: Reads2D[Floats],
    gates: Reads[Gates],
    shares: Reads[Floats],
    ratio_db: Reads[Floats],
    chosen: Reads[Gates],
    weak: Reads2D[Floats],
    noise_h: float,
    noise_v: float,
    core: Writes2D[Floats],
) -> None:
    """Fill `core` with each strong trip's share of its gate, then with the `weak` trips of the `chosen`."""
    for row in range(len(core)):
        floor = np.float32(noise_h if row == PH else noise_v if row == PV else 0)
        for i in range(len(gates)):
            core[row, i] = (both[row, gates[i]] - floor) * shares[gates[i]] + floor
        for j in range(len(chosen)):
            i, core[row, len(gates) + j] = chosen[j], weak[row, j]
            # The code hides neither power nor Rhv, so the weak trip's are taken out where they matter.
            is_lesser = weak[PH, j] - noise_h < (both[PH, gates[i]] - noise_h) / 2
            if row in _LAG_ZERO and OVERLAY_DB <= ratio_db[i] < _NEGLIGIBLE_DB and is_lesser:
                core[row, i] = both[row, gates[i]] - weak[row, j] + floor


def _cut_out(series: TimeSeries, hits: Hits | None, clutter: Clutter | None, trips: Trips) -> Floats:
    """The share of the strong trip that blanking, or the first trip's clutter filter, has cut out."""
    lost = np.zeros(series.info.gates) if hits is None else hits.mask.sum(axis=0)
    if clutter is not None:
        lost = lost + clutter.terms * (trips.strong > 0)
    return np.asarray(lost / series.info.pulses)


def _weak_trips(
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    clutter: Clutter | None,
    code: PhaseCode,
    trips: Trips,
    candidates: _Candidates,
    report: Report,
) -> tuple[Gates, Floats]:
    """Which of the candidates have a weak trip that can be recovered, and its core functions."""
    info, (gates, ratio_db, width, hopeful) = series.info, candidates
    strong, weak = trips.strong[gates], trips.weak[gates]
    share, spread = phase_code.notch_share(strong - weak), _steadied(width, gates, strong) / info.nyquist_m_s
    terms = None if clutter is None else clutter.terms[gates].astype(np.float32)
    turn, in_region = _aim_notch(
        lags.core.take(gates, axis=1), terms, info.pulses, strong == 0, share, spread, ratio_db
    )
    hopeful = hopeful & in_region & (weak < TRIPS)
    if info.pulses < MIN_PULSES or not phase_code.is_sz(code.coherers):
        report.note(_NO_WEAK)
        hopeful[:] = False
    chosen = np.flatnonzero(hopeful)
    if not len(chosen):
        return chosen, np.empty((len(lags.core), 0), np.float32)
    gates, strong, weak, ratio_db = gates[chosen], strong[chosen], weak[chosen], ratio_db[chosen]
    probed = ratio_db > _PROBE_DB
    if np.count_nonzero(probed) > _PROBES:
        probed[np.argsort(-ratio_db)[_PROBES:]] = False
    found = phase_code.weak_trip(
        series.channels,
        gates,
        turn[chosen],
        code.coherers,
        (strong, weak),
        probed,
        clutter is not None,
    )
    report.flops += int(info.pulses * (10 * np.log2(info.pulses) + 26)) * len(series.channels) * len(chosen)

    # Phase noise, clutter and a spectrum that is not Gaussian all leak past the notch unforeseen.
    signal = found.core[PH] - noise.h
    good = signal >= noise.for_censor[0] * 10 ** (info.threshold_db / 10)
    good &= signal <= trips.powers[weak, gates] * 10 ** (_LEAK_DB / 10)
    good &= found.phase_noise <= 10 ** (-(ratio_db + _PHASE_NOISE_DB) / 10)
    good &= found.coherence >= np.where(ratio_db > _STRICT_DB, _STRICT_COHERENCE, _COHERENCE)
    if clutter is not None:  # Another trip's echo can hide clutter from the filter.
        stillness = np.maximum(_steadied(found.stillness, gates, weak), found.stillness / 1.5)
        # Still weather is told from it by the surveillance radial, which kept a narrow echo of that power.
        amplitudes = (np.sqrt(power.clip(0)) for power in (signal, trips.powers[weak, gates]))
        measured, surveyed = (_steadied(each, gates, weak) for each in amplitudes)
        narrow = _steadied(trips.widths_m_s[weak, gates], gates, weak) < _STILL_WEATHER_M_S
        still_weather = narrow & (measured < surveyed * 10 ** (_STILL_WEATHER_DB / 20))
        good &= (weak > 0) | (stillness < _STILL) | still_weather
    return chosen[good], found.core.compress(good, axis=1)


def _aim_notch(
    core: Floats,
    terms: Floats | None,
    pulses: int,
    first: Mask,
    share: Floats,
    spread: Floats,
    ratio_db: Floats,
) -> tuple[Floats, Mask]:
    """The notch's centre as a phase step a pulse, and the gates that are in the recovery region.

    It is on the strong trip. In the first trip it moves to cover the clutter too, if the strong echo allows.
    """
    turn = np.arctan2(core[RH_IM] + core[RV_IM], core[RH_RE] + core[RV_RE])
    inside = phase_code.in_region(ratio_db, spread, share)
    if terms is None:
        return turn, inside
    reach = (np.pi * (share - (terms + 4) / pulses)).clip(0)
    moved = turn.clip(-reach, reach)
    moves = first & phase_code.in_region(ratio_db, spread, (share - abs(turn - moved) / np.pi).clip(1e-3))
    return np.where(moves, moved, turn), np.where(first & (terms > 0), moves, inside)


@kernel
def _steadied(values: Reads[Floats], gates: Reads[Gates], trips: Reads[Gates]) -> Floats:
    """Root mean squares over the same echo within two gates, since one gate alone scatters too much."""
    steadied = np.empty(len(gates), np.float32)
    for i in range(len(gates)):
        squares, count = 0.0, 0
        for near in range(max(i - 2, 0), min(i + 3, len(gates))):
            if abs(gates[near] - gates[i]) <= 2 and trips[near] == trips[i]:
                squares, count = squares + values[near] ** 2, count + 1
        steadied[i] = math.sqrt(squares / count)
    return steadied
