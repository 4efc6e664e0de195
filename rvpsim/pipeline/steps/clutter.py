"""Ground clutter: which gates are filtered, and what the detector makes of them afterwards."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.censor import Detector, Observation
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp.clutter.choice import Scope, choice_flops, choose_depths
from rvpsim.dsp.clutter.design import Design, design_for
from rvpsim.dsp.clutter.fit_around_hits import Depths
from rvpsim.dsp.clutter.regression import refill_with_noise, remove_terms
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates, Terms, copies, nonzero, put, take
from rvpsim.dsp.interference.hidden_hits import find_hidden_hits
from rvpsim.dsp.moments import echoes_among
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import SIGNIFICANT, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.filter_effect import lost_noise
from rvpsim.pipeline.records import Clutter, Hits, Lags, Noise, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Dwell, Phase, step
from rvpsim.pipeline.verdicts import classify, judge
from rvpsim.thresholds.power import filtered_threshold_db
from rvpsim.thresholds.store import Case

TOO_STRONG = Note(
    "clutter_too_strong", "an echo is too strong for the clutter filter: clutter in it may pass as weather"
)
ONE_CHANNEL = Note(
    "clutter_one_channel",
    "one channel cannot tell narrow, still weather from the ground: an even echo was filtered as clutter",
)

_HIGHEST_GROUND_M = 3500.0
"""Mountains seldom stand higher above a radar."""
_EARTH_RADIUS_M = 8.495e6
"""Four thirds of the true one, which allows for the usual refraction."""
_USUAL_BEAM_DEG = 1.0
_DUCTED_DEG = 1.0
"""A duct may bend a beam along the ground if its lower edge leaves lower than this."""
_UPWARD_DEG = 30.0
"""No slope is in the main beam above this elevation."""
_MOST_SEARCHES = 8
"""Each search for hidden interference may uncover more of it."""
_SURE_RESIDUE = 50
"""So much energy, in units of one sample's noise, passes most detectors."""
_NOISE, _REMOVED = Detection.NOISE.value, Detection.REMOVED.value
_SIGNIFICANT = tuple(kind.value for kind in SIGNIFICANT)


class Notches(NamedTuple):
    """What the filter did to each gate's echo. `Clutter` says what it did to the noise."""

    depths: Depths
    """How many terms it took. Those beyond `Clutter.terms` hold made-up noise."""
    residues: Floats | None
    """The power that it left of clutter in wind, over the noise, if any was too wide for it."""


def design_of(options: Options, info: RadialInfo) -> Design:
    return design_for(info, options.clutter_width_m_s, options.clutter_order)


def _thresholds(options: Options, detector: Detector, dwell: Dwell) -> list[Case]:
    ladder = design_of(options, dwell.series).ladder
    return [case for terms in ladder for case in detector.cases(dwell.series, dwell.dual, terms)]


@step(Phase.CLEAN, wanted=lambda options: options.clutter != "off", thresholds=_thresholds)
def filter_clutter_gates(
    options: Options,
    detector: Detector,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    hits: Hits | None,
    receiver: Receiver | None,
    report: Report,
) -> tuple[TimeSeries, Lags, Clutter, Notches, Hits | None]:
    """Choose each gate's filter and apply it. Clutter hides interference, so then look for that again."""
    info, design, dual = series.info, design_of(options, series.info), series.v is not None
    if design.notes:
        report.note(*design.notes)
    scope, mask = _scope(options, info, receiver), None if hits is None else hits.mask
    choice = choose_depths(design, series.h, series.v, noise.for_censor, lags.core, scope, mask)
    depths = choice.depths
    terms = _capped(depths, design.ladder[-1] if design.ladder else 0)
    gates, unfiltered_power = nonzero(terms), lags.core[PH].copy()
    report.flops += choice_flops(design, dual, scope.reach, choice.tested_gates)
    if not len(gates):
        return (
            series,
            lags,
            Clutter(terms, terms, unfiltered_power, terms),
            Notches(depths, choice.residues),
            hits,
        )

    detection = _judge_unfiltered(detector, series, lags, noise, gates)
    if not series.writable:
        series = TimeSeries(info, *copies(series.h, series.v), True, series.simultaneous)
    clutter = Clutter(terms, terms, unfiltered_power, detection)
    report.flops += _filter(detector, design, series, lags, noise, clutter, depths, gates, mask)

    if design.caveats and (detection[gates] != _NOISE).any():
        report.note(*design.caveats)
    if choice.may_be_weather and not dual and not scope.everywhere:
        report.note(ONE_CHANNEL)

    passed, most_terms = echoes_among(gates, detection), design.ladder[-1]
    for _ in range(_MOST_SEARCHES if options.interference != "off" else 0):
        if not len(passed):
            break
        mask = np.zeros(series.h.shape, np.bool_) if mask is None else mask
        found = find_hidden_hits(
            design.basis,
            terms,
            passed,
            series.h,
            series.v,
            *noise.for_censor,
            mask,
            info.tx_phases_deg is not None,
        )
        if not len(found):
            break
        # The interference made these gates look like weather, so they got a light filter. Use the heaviest.
        hits, terms[found] = Hits(mask), most_terms
        depths[found] = np.maximum(depths[found], design.calm_depth)
        report.flops += _filter(detector, design, series, lags, noise, clutter, depths, found, mask)
        passed = echoes_among(passed, detection)
    if (
        _strongest(unfiltered_power, passed, depths, design.calm_depth) * design.residue
        > _SURE_RESIDUE * noise.h
    ):
        report.note(TOO_STRONG)
    return series, lags, clutter, Notches(depths, choice.residues), hits


def _scope(options: Options, info: RadialInfo, receiver: Receiver | None) -> Scope:
    """Where to look for clutter in this radial."""
    reach, everywhere = gates_within(info, options.clutter_range_m), options.clutter == "range"
    if (
        receiver is not None and "dc_offset" in receiver.faults
    ):  # It is as still as the ground, at any height.
        return Scope(reach, everywhere)
    elevation = math.asin(math.sin(math.radians(info.elevation_deg)))
    # The range at which the beam's lower edge rises above the highest ground.
    lower_edge = elevation - math.radians(info.beam_width_deg or _USUAL_BEAM_DEG) / 2
    rise_m = _EARTH_RADIUS_M * math.sin(lower_edge)
    first_high = gates_within(info, math.sqrt(rise_m**2 + 2 * _EARTH_RADIUS_M * _HIGHEST_GROUND_M) - rise_m)
    if elevation >= math.radians(_UPWARD_DEG):
        return Scope(reach, everywhere, first_high, 0)
    return Scope(
        reach, everywhere, first_high, first_high if lower_edge > math.radians(_DUCTED_DEG) else info.gates
    )


def _judge_unfiltered(
    detector: Detector, series: TimeSeries, lags: Lags, noise: Noise, gates: Gates
) -> Classes:
    """The class of at least `gates` before the filter. One that is significant only then becomes REMOVED."""
    if detector.needs_only_core:
        return judge(detector, series, lags, noise, None)
    detection = np.zeros(series.h.shape[1], np.int8)
    detection[gates] = _judge_columns(detector, series.info, series.channels, lags.core, gates, noise, 0)
    return detection


def _judge_columns(
    detector: Detector,
    info: RadialInfo,
    channels: list[Samples],
    core: Floats,
    columns: Gates,
    noise: Noise,
    terms: int,
) -> Classes:
    """The classes of some columns of the samples, for a detector that reads samples."""
    h, *v = (take(samples, columns) for samples in channels)
    threshold_db = (
        _filtered_threshold_db(info.pulses, terms, info.threshold_db) if terms else info.threshold_db
    )
    info = RadialInfo.from_checked(info.header() | {"gates": len(columns), "snr_threshold_db": threshold_db})
    seen = Observation(info, h, v[0] if v else None, core.take(columns, axis=1), *noise.for_censor, terms)
    return classify(detector, seen)


def _filter(
    detector: Detector,
    design: Design,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    clutter: Clutter,
    depths: Depths,
    gates: Gates,
    hits: Mask | None,
) -> int:
    """Filter `gates` in the series, and bring their lags and classes up to date. Returns the operations."""
    info, dual, pulses, terms = series.info, series.v is not None, len(series.h), clutter.terms
    (deepest, all_terms), most_terms = _deepest_and_total(depths, gates), design.ladder[-1]
    left = remove_terms(design.basis[:deepest], depths, series.h, series.v, gates, hits)
    if deepest > most_terms:
        # One sample's bits are the seed, so that the same radial always gets the same noise.
        seed = int(left[0, pulses // 2, :1].view(np.uint64)[0])
        refill_with_noise(
            design.basis[most_terms:], depths[gates] - most_terms, left, (noise.h, noise.v), seed
        )
        if hits is not None:
            left[:, :, : len(gates)] *= ~hits[:, gates]
        for samples, part in zip(series.channels, left, strict=False):
            put(samples, gates, part)
    core, chosen = core_functions(left[0], left[1] if dual else None), terms[gates].tobytes()
    classes = np.empty((design.ladder[-1] + 1, core.shape[1]), np.int8)  # A row for each number of terms.
    for count in design.ladder:
        if count not in chosen:
            continue
        if detector.needs_only_core:
            assert isinstance(detector, SumDetector)
            threshold_db = _filtered_threshold_db(pulses, count, info.threshold_db)
            detector.classify_core(core, pulses, threshold_db, noise.for_censor, count, classes[count])
        else:
            columns, channels = np.flatnonzero(terms[gates] == count), list(left[: 1 + dual])
            classes[count, columns] = _judge_columns(detector, info, channels, core, columns, noise, count)
    lost = lost_noise(pulses, design.ladder[-1], 2)
    _merge(core, classes, terms, gates, lags.core, clutter.detection, noise.h, noise.v or 0.0, lost)
    # For each channel and term, 4 operations a sample to fit and 4 to subtract.
    fit_flops = 8 * pulses * (1 + dual) * all_terms
    return fit_flops + (core_flops(pulses, dual) + detector.flops(pulses, dual)) * len(gates)


_filtered_threshold_db = bounded_cache(filtered_threshold_db)


@kernel
def _capped(depths: Reads[Depths], most: int) -> Terms:
    terms = np.empty(len(depths), np.int8)
    for g in range(len(depths)):
        terms[g] = min(depths[g], most)
    return terms


@kernel
def _deepest_and_total(depths: Reads[Depths], gates: Reads[Gates]) -> tuple[int, int]:
    deepest = total = 0
    for g in gates:
        deepest, total = max(deepest, depths[g]), total + depths[g]
    return deepest, total


@kernel
def _strongest(powers: Reads[Floats], gates: Reads[Gates], depths: Reads[Depths], least_depth: int) -> float:
    """The greatest power among those of `gates` that have at least so deep a filter."""
    strongest = 0.0
    for g in gates:
        if depths[g] >= least_depth:
            strongest = max(strongest, powers[g])
    return strongest


@kernel
def _merge(
    part: Reads2D[Floats],
    classes: Reads2D[Classes],
    terms: Reads[Terms],
    gates: Reads[Gates],
    core: Writes2D[Floats],
    detection: Writes[Classes],
    noise_h: float,
    noise_v: float,
    lost: Reads2D[Floats],
) -> None:
    # The noise is made that of plain samples again, so that the moments need no correction.
    for i, g in enumerate(gates):
        count, after = terms[g], classes[terms[g], i]
        for row in range(len(core)):
            core[row, g] = part[row, i]
        core[PH, g] += noise_h * lost[count, 0]
        core[PV, g] += noise_v * lost[count, 0]
        core[RH_RE, g] += noise_h * lost[count, 1]
        core[RV_RE, g] += noise_v * lost[count, 1]
        detection[g] = _REMOVED if after == _NOISE and detection[g] in _SIGNIFICANT else after


def gates_within(info: RadialInfo, range_m: float | None) -> int:
    """How many gates lie no farther out than a range, if there is one."""
    if range_m is None:
        return info.gates
    return min(max(int((range_m - info.first_gate_m) // info.gate_spacing_m) + 1, 0), info.gates)


def filter_clutter(
    seen: Observation,
    detection: Classes,
    detector: Detector,
    options: Options,
    noise: tuple[float, float | None],
    notes: list[str],
) -> int:
    """The step as a function: it rewrites gates in `seen.core` and `detection`, and returns its operations.

    The new core functions hold the H and V `noise` as unfiltered ones do. The weather is not restored.
    """
    series, report = TimeSeries(seen.info, seen.h, seen.v), Report()
    powers = Noise(*noise, (seen.noise_h, seen.noise_v))
    _, _, clutter, _, _ = filter_clutter_gates.run(
        options, detector, series, Lags(seen.core), powers, None, None, report
    )
    np.copyto(detection, clutter.detection, where=clutter.terms > 0)
    notes += report.notes
    return report.flops
