"""Super-resolution: a von Hann window on each dwell, after the clutter filter, narrows the effective beam.

A sum detector judges the windowed samples. Gates that only `pooled` finds keep the whole dwell's lags.
"""

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Classes, Floats, Mask
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import is_significant
from rvpsim.pipeline.filter_effect import filter_response, restore_gates
from rvpsim.pipeline.records import Clutter, Hits, Lags, Noise, Report, TimeSeries, Verdict, Windowed
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.step import Dwell, Phase, step
from rvpsim.pipeline.steps.clutter import design_of
from rvpsim.pipeline.verdicts import judge_sampled
from rvpsim.thresholds.sampling import hann, hann_lags
from rvpsim.thresholds.store import Case

_LAG_ONE = np.s_[RH_RE : RH_IM + 1], np.s_[RV_RE : RV_IM + 1]
_NOISE, _UNUSABLE, _POOLED = Detection.NOISE.value, Detection.NON_FINITE.value, Detection.POOLED.value
_WHOLE_DWELL = Note(
    "detector_ignores_window",
    "this detector has no thresholds for a window: it judged the whole dwell, unweighted",
)


@step(Phase.CORRELATE)
def correlate_windowed(series: TimeSeries, lags: Lags, report: Report) -> Windowed:
    pulses, gates = series.h.shape
    window = hann(pulses).astype(np.float32)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        h, *v = ((x.view(np.float32) * window).view(np.complex64) for x in series.channels)
        weighted = TimeSeries(series.info, h, v[0] if v else None)
        core = core_functions(weighted.h, weighted.v)
        for rows in _LAG_ONE:
            core[rows] /= hann_lags(pulses, 2)[1]
        usable = np.isfinite(lags.power_h + lags.power_v)
    report.flops += (core_flops(pulses, bool(v)) + 4 * pulses + 20) * gates
    return Windowed(weighted, core, usable)


def _thresholds(options: Options, detector: Detector, dwell: Dwell) -> list[Case]:
    censor = detector.for_weighting("hann")
    terms = (0,) if options.clutter == "off" else (0, *design_of(options, dwell.series).ladder)
    return (
        [case for count in terms for case in censor.cases(dwell.series, dwell.dual, count)] if censor else []
    )


@step(Phase.CENSOR, before="pool_weak_gates", thresholds=_thresholds)
def judge_windowed(
    detector: Detector,
    windowed: Windowed,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Verdict:
    """Replace the verdict on the whole dwell with one on the windowed samples."""
    censor = detector.for_weighting("hann")
    if censor is None:
        report.note(_WHOLE_DWELL)
        return verdict
    found = judge_sampled(censor, windowed.series, windowed.core, noise, 0, report)
    for terms, gates in _by_terms(clutter, windowed.usable).items():
        classes = judge_sampled(
            censor, windowed.series, windowed.core.take(gates, axis=1), noise, terms, report
        )
        classes[(classes == _NOISE) & (verdict.detection[gates] != _NOISE)] = Detection.REMOVED.value
        found[gates] = classes
    np.copyto(verdict.detection, found, where=windowed.usable)
    return verdict


def _changes_samples(options: Options) -> bool:
    return options.clutter != "off" or options.interference != "off"


@step(Phase.ESTIMATE, before="estimate_from_lags", wanted=_changes_samples)
@np.errstate(all="ignore")
def correct_windowed_lags(
    options: Options,
    radial: Radial,
    windowed: Windowed,
    noise: Noise,
    verdict: Verdict,
    hits: Hits | None,
    clutter: Clutter | None,
    report: Report,
) -> tuple[Windowed, Clutter | None]:
    """Allow for the clutter filter and for blanked samples in the windowed lags."""
    core, detection, filtered = windowed.core, verdict.detection, _by_terms(clutter, windowed.usable)
    window = hann(radial.pulses).astype(np.float32)
    if filtered:
        _put_noise_back(core, filtered, radial.pulses, noise)
    if hits is not None:
        _allow_for_hits(core, window, hits.mask)
    if clutter is not None and filtered:
        gates = np.concatenate(list(filtered.values()))
        if options.clutter_restore:
            passed = gates[is_significant(detection[gates])]
            report.flops += restore_gates(core, passed, clutter.notch[passed], radial, noise, windowed=True)
        if options.shows_unfiltered:
            weights = window[:, None] ** 2 * (True if hits is None else ~hits.mask[:, gates])
            powers = weights * abs(take(radial.h, gates)) ** 2
            clutter.unfiltered_power_h[gates] = powers.sum(axis=0) / weights.sum(axis=0).clip(1e-9)
    return windowed, clutter


@step(Phase.ESTIMATE, before="estimate_from_lags")
def take_windowed_lags(windowed: Windowed, lags: Lags, verdict: Verdict) -> Lags:
    """Go on with the windowed lags, except in gates that are pooled or unusable."""
    _keep_unwindowed(lags.core, verdict.detection, windowed.usable, windowed.core)
    return Lags(windowed.core)


STRATEGY = Strategy([correlate_windowed, judge_windowed, correct_windowed_lags, take_windowed_lags])


@kernel
def _keep_unwindowed(
    whole: Reads2D[Floats], detection: Reads[Classes], usable: Reads[Mask], core: Writes2D[Floats]
) -> None:
    for g in range(len(detection)):
        if not usable[g] or detection[g] == _POOLED or detection[g] == _UNUSABLE:
            for row in range(len(core)):
                core[row, g] = whole[row, g]


def _by_terms(clutter: Clutter | None, usable: Mask) -> dict[int, Gates]:
    """The usable gates that have a notch, by the number of terms that they lost."""
    if clutter is None:
        return {}
    terms = clutter.notch * usable
    return {count: np.flatnonzero(terms == count) for count in set(terms.tobytes()) - {0}}


def _put_noise_back(core: Floats, filtered: dict[int, Gates], pulses: int, noise: Noise) -> None:
    """Add what the filter and then the window took from the noise's power and from its lag 1."""
    lost = np.zeros((2, core.shape[1]), np.float32)
    for terms, gates in filtered.items():
        power, lag_one, _ = filter_response(pulses, terms, True)[:, 0].tolist()
        lost[0, gates], lost[1, gates] = 1 - power, -lag_one
    core[PH : RH_RE + 1] += noise.h * lost
    core[PV : RV_RE + 1] += (noise.v or 0.0) * lost


def _allow_for_hits(core: Floats, window: Floats, hits: Mask) -> None:
    """Divide each sum by the share of its weight that the blanked samples leave."""
    gates = np.flatnonzero(hits.any(axis=0))
    left = window[:, None] * ~hits.take(gates, axis=1)
    shares = np.empty((len(core), len(gates)), np.float32)
    shares[:] = (left * left).sum(axis=0) / len(window)
    pairs = (left[:-1] * left[1:]).sum(axis=0) / (window[:-1] @ window[1:])
    for rows in _LAG_ONE:
        shares[rows] = pairs
    core[:, gates] /= np.maximum(shares, 1e-9)
