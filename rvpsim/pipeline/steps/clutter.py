"""Ground clutter: which gates are filtered, and what the detector makes of them afterwards."""

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.censor import Detector, Observation
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp.clutter.choice import choice_flops, choose_terms
from rvpsim.dsp.clutter.design import Design, design_for
from rvpsim.dsp.clutter.regression import remove_terms
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates, Terms, copies, nonzero, take
from rvpsim.dsp.interference.hidden_hits import find_hidden_hits
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import SIGNIFICANT, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.filter_effect import lost_noise
from rvpsim.pipeline.records import Clutter, Hits, Lags, Noise, Report, TimeSeries
from rvpsim.pipeline.step import Dwell, Phase, step
from rvpsim.pipeline.verdicts import classify, judge
from rvpsim.thresholds.power import filtered_threshold_db
from rvpsim.thresholds.store import Case

TOO_STRONG = Note(
    "clutter_too_strong", "an echo is too strong for the clutter filter: clutter in it may pass as weather"
)

_MOST_SEARCHES = 8
"""Each search for hidden interference may uncover more of it."""
_SURE_RESIDUE = 50
"""So much energy, in units of one sample's noise, passes most detectors."""
_NOISE, _REMOVED = Detection.NOISE.value, Detection.REMOVED.value
_SIGNIFICANT = tuple(kind.value for kind in SIGNIFICANT)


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
    report: Report,
) -> tuple[TimeSeries, Lags, Clutter, Hits | None]:
    """Choose each gate's filter and apply it. Clutter hides interference, so then look for that again."""
    info, design, dual = series.info, design_of(options, series.info), series.v is not None
    if design.notes:
        report.note(*design.notes)
    reach, mask = gates_within(info, options.clutter_range_m), None if hits is None else hits.mask
    everywhere = options.clutter == "range"
    terms = choose_terms(design, series.h, series.v, *noise.for_censor, mask, reach, everywhere, lags.core)
    gates, unfiltered_power = nonzero(terms), lags.core[PH].copy()
    report.flops += choice_flops(design, dual, reach, len(gates))
    if not len(gates):
        return series, lags, Clutter(terms, terms, unfiltered_power, terms), hits

    detection = _judge_unfiltered(detector, series, lags, noise, gates)
    if not series.writable:
        series = TimeSeries(info, *copies(series.h, series.v), True, series.simultaneous)
    clutter = Clutter(terms, terms, unfiltered_power, detection)
    report.flops += _filter(detector, design, series, lags, noise, clutter, gates, mask)

    passed, most_terms = gates[is_significant(detection[gates])], design.ladder[-1]
    for _ in range(_MOST_SEARCHES if options.interference != "off" else 0):
        if not len(passed):
            break
        mask = np.zeros(series.h.shape, np.bool_) if mask is None else mask
        found = find_hidden_hits(design.basis, terms, passed, series.h, series.v, *noise.for_censor, mask)
        if not len(found):
            break
        # The interference made these gates look like weather, so they got a light filter. Use the heaviest.
        hits, terms[found] = Hits(mask), most_terms
        report.flops += _filter(detector, design, series, lags, noise, clutter, found, mask)
        passed = passed[is_significant(detection[passed])]
    if len(passed):
        strongest = unfiltered_power[passed].max(initial=0, where=terms[passed] == most_terms)
        if float(strongest) * design.residue > _SURE_RESIDUE * noise.h:
            report.note(TOO_STRONG)
    return series, lags, clutter, hits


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
    gates: Gates,
    hits: Mask | None,
) -> int:
    """Filter `gates` in the series, and bring their lags and classes up to date. Returns the operations."""
    info, dual, pulses, terms = series.info, series.v is not None, len(series.h), clutter.terms
    left = remove_terms(design.basis, terms, series.h, series.v, gates, hits)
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
    fit_flops = 8 * pulses * (1 + dual) * sum(chosen)
    return fit_flops + (core_flops(pulses, dual) + detector.flops(pulses, dual)) * len(gates)


_filtered_threshold_db = bounded_cache(filtered_threshold_db)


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
    _, _, clutter, _ = filter_clutter_gates.run(
        options, detector, series, Lags(seen.core), powers, None, report
    )
    np.copyto(detection, clutter.detection, where=clutter.terms > 0)
    notes += report.notes
    return report.flops
