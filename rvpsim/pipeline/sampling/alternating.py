"""Alternating H and V: each channel is evenly sampled at twice the PRT, and the two are one PRT apart.

Noise is as it is in simultaneous mode, so the usual steps and thresholds hold for a radial of twice the PRT,
whose Rhv is the correlation across one PRT. Velocity, width, PHIDP and RHOHV need formulas of their own.
"""

import numpy as np

from rvpsim.dsp.coherence import PulsePairs
from rvpsim.dsp.sample_products import summed
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import Clutter, Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling.formulas import pool_weak, width_m_s
from rvpsim.pipeline.sampling.strategy import WINDOW_NOT_APPLIED, at_doubled_prt, evenly_spaced
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.velocity_quality import tests_velocity, whiteness

_FOLLOWED_GATES, _STEADY, _DOUBTFUL_START = 11, 0.7, np.radians(60)
_LEAST_CORRELATION, _LEAST_GATES, _CLEAR_SNR = 0.2, 40, 3

_NAME = "alternating H and V"
_ONE_CHANNEL = Note("alternating_one_channel", "alternating H and V with one channel: no velocity")
_TOO_WIDE = Note(
    "alternating_too_wide",
    "the echo is too wide for alternating H and V at this PRT: RHOHV and width read low",
)
_DOUBTFUL_BRANCH = Note(
    "alternating_phidp_branch",
    "PHIDP starts over 60° from 0, so velocity may be off by the Nyquist velocity: check phidp_offset_deg",
)


def _describe_series(info: RadialInfo, options: Options) -> RadialInfo:
    return evenly_spaced(info, 2 * info.prt_s)


@step(Phase.CLEAN, replaces="select_pulses")
def select_at_twice_the_prt(options: Options, radial: Radial, report: Report) -> TimeSeries:
    """Wide weather is white at two PRTs while H and V still agree, so common noise is not looked for."""
    if radial.window != "rectangular":
        report.note(WINDOW_NOT_APPLIED.filled(mode=_NAME))
    return TimeSeries(_describe_series(radial, options), radial.h, radial.v, simultaneous=False)


@step(Phase.ESTIMATE)
@np.errstate(all="ignore")
def estimate_alternating(
    radial: Radial,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Estimates:
    signal_h, echo = lags.power_h - noise.h, is_significant(verdict.detection)
    if series.v is None or noise.v is None:
        report.note(_ONE_CHANNEL)
        width = width_m_s(signal_h, abs(lags.lag_one_h), series.info.nyquist_m_s)
        return Estimates(WRADH=width, VRADH=np.full(radial.gates, np.nan, np.float32))
    first, second = (series.v, series.h) if radial.v_first else (series.h, series.v)
    within = pool_weak(lags, verdict, summed(first, second) / radial.pulses)
    across = pool_weak(lags, verdict, summed(second[:-1], first[1:]) / (radial.pulses - 1))
    # The core's Rhv is the first of these as the usual steps corrected it, so the second gets the same gain.
    cross = abs(lags.cross) * (1 + abs(across) / abs(within)) / 2
    power = lags.power_h + lags.power_v
    scale = 1 / power
    h_to_v, v_to_h = (across * scale, within * scale) if radial.v_first else (within * scale, across * scale)

    sign = -1 if radial.flip_phidp else 1
    system = -sign * np.radians(radial.phidp_offset_deg)
    phidp = _follow(h_to_v * v_to_h.conj(), echo, system, report)
    turn = np.exp(1j * phidp)
    doppler = np.angle(h_to_v / turn + v_to_h * turn)
    lag = lags.lag_one_h + lags.lag_one_v
    if clutter is not None:  # Only the lag of two PRTs has had the clutter filter's notch restored.
        refined = np.angle(np.exp(1j * doppler) * np.sqrt(lag * np.exp(-2j * doppler)))
        doppler = np.where(clutter.notch > 0, refined, doppler)

    signal_v = lags.power_v - noise.v
    clear = echo & (signal_h > _CLEAR_SNR * noise.h)
    if _is_too_wide((abs(lag) / power)[clear], radial.pulses):
        report.note(_TOO_WIDE)
    both = np.where((signal_h > 0) & (signal_v > 0), np.sqrt(signal_h) * np.sqrt(signal_v), np.nan)
    values = {
        "VRADH": doppler * radial.nyquist_m_s / np.pi * (1 if radial.flip_velocity else -1),
        "WRADH": width_m_s(signal_h + signal_v, abs(lag), radial.nyquist_m_s / 2),
        "PHIDP": (sign * np.degrees(phidp) + radial.phidp_offset_deg + 180) % 360 - 180,
        "RHOHV": cross / both / (abs(lag) / (signal_h + signal_v)) ** 0.25,
    }
    report.flops += (16 * radial.pulses + 150) * radial.gates
    return Estimates({name: row.astype(np.float32) for name, row in values.items()})


@step(Phase.ESTIMATE, replaces="find_white_gates", wanted=tests_velocity)
def find_white_across_channels(
    options: Options,
    radial: Radial,
    series: TimeSeries,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Estimates:
    """Velocity rests on the pairs from H to V and from V to H, which are one PRT apart."""
    if series.v is None:
        kinds = [PulsePairs.successive([series.h])]
    else:
        first, second = ([series.v], [series.h]) if radial.v_first else ([series.h], [series.v])
        kinds = [PulsePairs(first, second, 0), PulsePairs(second, first, 1)]
    return whiteness(kinds, options, noise, verdict, clutter, report)


STRATEGY = at_doubled_prt(
    _NAME, [select_at_twice_the_prt, find_white_across_channels, estimate_alternating], _describe_series
)


def _is_too_wide(correlations: Floats, pulses: int) -> bool:
    """Whether the correlation across two PRTs, on which width and RHOHV rest, is lost in its own scatter."""
    square = float(np.mean(correlations**2)) - 1 / pulses if len(correlations) >= _LEAST_GATES else 1
    return square < _LEAST_CORRELATION**2


def _follow(doubled: Samples, echo: Mask, system: float, report: Report) -> Floats:
    """PHIDP from twice its angle, on the branch that starts at the system phase and is smooth along range.

    The wrong branch moves velocity by the Nyquist velocity, so only stretches of steady phase lead the way.
    """
    angles, reference = np.angle(doubled), np.full(len(doubled), 2 * system)
    gates = np.flatnonzero(echo & np.isfinite(angles))
    if len(gates):
        window, half = np.ones(_FOLLOWED_GATES), _FOLLOWED_GATES // 2
        means = np.convolve(np.exp(1j * angles[gates]), window)[half:-half]
        steady = abs(means) >= _STEADY * min(len(gates), _FOLLOWED_GATES)
        if steady.any():
            path = np.unwrap(np.append(2 * system, np.angle(means[steady])))[1:]
            reference = np.interp(np.arange(len(doubled)), gates[steady], path)
            if abs(path[0] / 2 - system) > _DOUBTFUL_START:
                report.note(_DOUBTFUL_BRANCH)
    return np.asarray((reference + (angles - reference + np.pi) % (2 * np.pi) - np.pi) / 2, np.float32)
