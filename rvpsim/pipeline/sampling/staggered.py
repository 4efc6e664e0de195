"""Staggered PRT: the interval changes at every pulse (Torres, Dubel and Zrnić 2004).

Every other pulse makes an even series, one both intervals apart, and the usual steps run on that. Near gates
take the pulses that follow a long interval, which far echo does not fold into. Far gates take the others,
which alone reach them. Velocity and width then come from all the pulses, as does everything in the gates
between, which nothing folds into. The multi-lag estimators also look for near gates that nothing folds into.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.moments import moments
from rvpsim.dsp.multilag import clear_fall
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import Clutter, Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling import staggered_pairs, two_prts
from rvpsim.pipeline.sampling.formulas import is_pooled, pool_weak, width_m_s
from rvpsim.pipeline.sampling.staggered_pairs import Pairs, Timing
from rvpsim.pipeline.sampling.strategy import WINDOW_NOT_APPLIED, at_doubled_prt, evenly_spaced
from rvpsim.pipeline.step import Dwell, Phase, step
from rvpsim.pipeline.steps.multilag import uses_later_lags
from rvpsim.pipeline.steps.velocity_quality import tests_velocity, whiteness
from rvpsim.pipeline.verdicts import judge_sampled
from rvpsim.thresholds.power import power_pfa, power_snr
from rvpsim.thresholds.problem import default_pfa
from rvpsim.thresholds.store import Case

_MOST_OVERLAY = 10 ** (5 / 10)
"""A gate has no velocity under a folded echo so many times its own."""
_COHERENT = 0.4
"""The least correlation across both intervals that gives a good velocity and width."""
_NARROW = 0.4
"""Every other pulse can read a width up to this share of its own Nyquist velocity."""
_FOLD_REACH = 4
_FOLD_MEAN = np.full(2 * _FOLD_REACH + 1, 1 / (2 * _FOLD_REACH + 1), np.float32)
_HARMLESS_FOLD = 0.3
"""Folded power, averaged over `_FOLD_REACH` gates on each side, is within the scatter that noise gives a gate
while it is under this share of the geometric mean of the noise and the gate's power."""

_NAME = "a staggered PRT"
_HALF_ONLY = Note(
    "detector_ignores_stagger",
    "this detector has no thresholds for a staggered PRT: it judged every other pulse",
)


@bounded_cache
def _half_threshold_db(pulses: int, threshold_db: float, pfa: float | None) -> float:
    """Half the pulses need a higher SNR threshold if the power test is not to pass more noise."""
    least = power_snr(pulses // 2, max(power_pfa(pulses, threshold_db), pfa or default_pfa(pulses // 2)))
    return max(threshold_db, 10 * math.log10(least)) if least > 0 else threshold_db


def _describe_series(info: RadialInfo, options: Options) -> RadialInfo:
    timing, half = Timing(info), info.pulses // 2
    threshold_db = _half_threshold_db(info.pulses, info.threshold_db, options.pfa)
    return evenly_spaced(info, timing.short_s + timing.long_s, pulses=half, snr_threshold_db=threshold_db)


@step(Phase.CLEAN, replaces="select_pulses")
def select_every_other_pulse(options: Options, radial: Radial, report: Report) -> tuple[TimeSeries, Timing]:
    timing = Timing(radial)
    if radial.window != "rectangular":
        report.note(WINDOW_NOT_APPLIED.filled(mode=_NAME))
    h, v = timing.half(radial.h), None if radial.v is None else timing.half(radial.v)
    return TimeSeries(_describe_series(radial, options), h, v, writable=True), timing


def _thresholds(options: Options, detector: Detector, dwell: Dwell) -> list[Case]:
    censor = detector.for_weighting("staggered")
    return censor.cases(dwell.radial, dwell.dual) if censor else []


@step(Phase.CENSOR, thresholds=_thresholds)
@np.errstate(all="ignore")
def judge_every_pulse(
    detector: Detector,
    radial: Radial,
    timing: Timing,
    series: TimeSeries,
    pairs: Pairs,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    report: Report,
) -> tuple[Lags, Verdict]:
    """Use every pulse in the gates that nothing folds into and no filter has touched."""
    core, detection = lags.core[:, : timing.near], verdict.detection[: timing.near]
    core[PH, ~np.isfinite(pairs.core[PH] + pairs.core[PV])] = np.nan
    whole = ~pairs.changed & (detection <= Detection.RECOVERED.value) & np.isfinite(core[PH])
    whole[: timing.exposed] = False
    np.copyto(core, pairs.core, where=whole)
    if censor := detector.for_weighting("staggered"):
        every_pulse = TimeSeries(radial, radial.h, None if series.v is None else radial.v)
        np.copyto(detection, judge_sampled(censor, every_pulse, pairs.judged, noise, 0, report), where=whole)
    else:
        report.note(_HALF_ONLY)
    return lags, verdict


class OwnEcho(NamedTuple):
    """What velocity and width rest on in the near gates, of H plus V."""

    short: Samples
    long: Samples
    """The correlations across each interval."""
    signal: Floats
    """The signal power, without any folded echo."""
    lost: Mask
    """Where a folded echo is too strong for a velocity."""


@step(Phase.ESTIMATE)
@np.errstate(all="ignore")
def find_own_echo(
    radial: Radial, timing: Timing, pairs: Pairs, noise: Noise, verdict: Verdict, clutter: Clutter | None
) -> OwnEcho:
    kept = 1.0 if clutter is None else 1 - clutter.notch[: timing.near] / np.float32(radial.pulses // 2)
    own = pairs.clean_power - (noise.h + (noise.v or 0.0)) * kept
    folded = pairs.other_power - pairs.clean_power
    seen = _has_folded_echo(radial, timing, pairs, verdict)
    signal, lost = np.where(seen, own, own + folded / 2), seen & (folded > _MOST_OVERLAY * own)
    return OwnEcho(pairs.short, pairs.long, signal, lost)


@step(Phase.ESTIMATE, wanted=is_pooled)
def pool_own_echo(echo: OwnEcho, lags: Lags, verdict: Verdict) -> OwnEcho:
    short, long, signal = (pool_weak(lags, verdict, each) for each in (echo.short, echo.long, echo.signal))
    return OwnEcho(short, long, signal, echo.lost)


@step(Phase.ESTIMATE)
@np.errstate(all="ignore")
def estimate_staggered(
    radial: Radial,
    timing: Timing,
    pairs: Pairs,
    echo: OwnEcho,
    lags: Lags,
    noise: Noise,
    clutter: Clutter | None,
    estimates: Estimates,
    report: Report,
) -> Estimates:
    """Velocity, width and SQIH of the near gates, from the pairs across each interval."""
    short, long, signal, lost = echo
    nyquist_m_s = radial.wavelength_m / (4 * timing.short_s)
    limit_m_s = two_prts.extended_nyquist_m_s(radial)
    velocity, other = -np.angle(short) / np.pi, -np.angle(long) / np.pi
    if limit_m_s is None:
        report.note(two_prts.ODD_RATIO)
        velocity, limit_m_s = velocity * nyquist_m_s, nyquist_m_s
    else:
        velocity = two_prts.unfolded(velocity, other, timing.short_s, timing.long_s, radial.wavelength_m)
    report.extended_nyquist_m_s = limit_m_s
    half_nyquist_m_s = radial.wavelength_m / (4 * (timing.short_s + timing.long_s))
    width = width_m_s(signal, abs(short), nyquist_m_s)
    if clutter is not None:
        near, filtered = Lags(lags.core[:, : timing.near]), clutter.notch[: timing.near] > 0
        _take_restored(near, noise, filtered, half_nyquist_m_s, limit_m_s, velocity, width)
    if "WRADH" in estimates:
        # The multi-lag width of every other pulse is the better one in weak, narrow echo.
        later = estimates["WRADH"][: timing.near]
        in_noise = signal - abs(short) < clear_fall(radial.pulses / 2) * (noise.h + (noise.v or 0.0))
        np.copyto(width, later, where=in_noise & (later < _NARROW * half_nyquist_m_s))
    values = {"VRADH": -velocity if radial.flip_velocity else velocity, "WRADH": width, "SQIH": pairs.quality}
    found = Estimates({name: np.full(radial.gates, np.nan, np.float32) for name in values})
    for name, row in values.items():
        np.copyto(found[name][: timing.near], row, where=~lost)
    return found


@step(Phase.ESTIMATE, wanted=uses_later_lags)
@np.errstate(all="ignore")
def estimate_from_every_pulse(
    radial: Radial,
    timing: Timing,
    pairs: Pairs,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
) -> tuple[Lags, Estimates]:
    """Power and polarimetry come from all the pulses in each near gate that no far echo is seen to fold into.

    The multi-lag ZDR and RHOHV have only half of the pulses, so they stay only in the other gates.
    """
    core, detection = lags.core[:, : timing.near], verdict.detection[: timing.near]
    whole = ~pairs.changed & is_significant(detection) & (detection != Detection.POOLED.value)
    noises = noise.h + (noise.v or 0.0)
    folded = pairs.other_power - pairs.clean_power
    nearby = np.convolve(np.where(np.isfinite(folded), folded, 0), _FOLD_MEAN)[_FOLD_REACH:-_FOLD_REACH]
    free = nearby < _HARMLESS_FOLD * np.sqrt(noises * pairs.clean_power)
    free &= ~_has_folded_echo(radial, timing, pairs, verdict)
    whole[: timing.exposed] &= free[: timing.exposed]
    np.copyto(core, pairs.core, where=whole)
    if noise.v is None or "ZDR" not in estimates:
        return lags, Estimates()
    plain = moments(lags.core, verdict.detection, radial, noise.h, noise.v, 0.0)
    for name in ("ZDR", "RHOHV"):
        np.copyto(estimates[name][: timing.near], plain[ROWS[name], : timing.near], where=whole)
    return lags, estimates


@step(Phase.ESTIMATE, replaces="find_white_gates", wanted=tests_velocity)
def find_white_across_intervals(
    options: Options, pairs: Pairs, noise: Noise, verdict: Verdict, clutter: Clutter | None, report: Report
) -> Estimates:
    return whiteness(pairs.samples, options, noise, verdict, clutter, report)


STRATEGY = at_doubled_prt(
    _NAME,
    [
        select_every_other_pulse,
        *staggered_pairs.STEPS,
        judge_every_pulse,
        find_white_across_intervals,
        find_own_echo,
        pool_own_echo,
        estimate_staggered,
        estimate_from_every_pulse,
    ],
    _describe_series,
)


def _take_restored(
    lags: Lags,
    noise: Noise,
    filtered: Mask,
    nyquist_m_s: float,
    limit_m_s: float,
    velocity: Floats,
    width: Floats,
) -> None:
    """Refine `velocity` and `width` by the time series' lags, which alone have their notch restored."""
    lag = lags.lag_one_h + lags.lag_one_v
    signal: Any = lags.power_h + lags.power_v - noise.h - (noise.v or 0.0)
    narrow = filtered & (abs(lag) > _COHERENT * signal)
    moved = velocity - np.angle(lag * np.exp(1j * np.pi / nyquist_m_s * velocity)) * nyquist_m_s / np.pi
    np.copyto(velocity, moved.clip(-limit_m_s, limit_m_s), where=narrow)
    np.copyto(width, width_m_s(signal, abs(lag), nyquist_m_s), where=narrow)


def _has_folded_echo(radial: Radial, timing: Timing, pairs: Pairs, verdict: Verdict) -> Mask:
    """The near gates in which the pulses after a short interval hold a far echo too."""
    folded = pairs.other_power - pairs.clean_power
    seen = folded > 0.5 * pairs.clean_power
    if timing.near < radial.gates:  # Where the far gate was recorded, it says whether there is an echo.
        far = is_significant(verdict.detection[timing.trip :][: timing.exposed])
        seen[: len(far)] = far | (folded > 2 * pairs.clean_power)[: len(far)]
    seen[timing.exposed :] = False
    return np.asarray(seen)
