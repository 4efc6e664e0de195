"""Alternating H and V: each channel is evenly sampled at twice the PRT, and the two are one PRT apart.

Noise is as it is in simultaneous mode, so the usual steps and thresholds hold for a radial of twice the PRT,
whose Rhv is the correlation across one PRT. Velocity, width, PHIDP and RHOHV need formulas of their own.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from rvpsim.dsp.coherence import PulsePairs
from rvpsim.dsp.gate_subsets import Gates, Terms, take
from rvpsim.dsp.phidp_branch import follow_branch
from rvpsim.dsp.sample_products import summed
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.filter_effect import filter_response
from rvpsim.pipeline.records import Clutter, Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling.formulas import is_pooled, pool_weak, width_m_s
from rvpsim.pipeline.sampling.strategy import WINDOW_NOT_APPLIED, at_doubled_prt, evenly_spaced
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.velocity_quality import tests_velocity, whiteness

_DOUBTFUL_START = np.radians(60)
_LEAST_CORRELATION = 0.2
"""Under this correlation across two PRTs, the echo is too wide for a width or a RHOHV."""
_LEAST_GATES = 40
_CLEAR_SNR = 3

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


class ChannelLags(NamedTuple):
    """The correlations between the two channels, one PRT apart."""

    within: Samples
    """From the channel that is sent first to the other."""
    across: Samples
    """From that other one to the first channel's next pulse."""


def _in_order(radial: Radial, h: Samples, v: Samples) -> tuple[Samples, Samples]:
    return (v, h) if radial.v_first else (h, v)


@step(Phase.ESTIMATE)
@np.errstate(all="ignore")
def correlate_channels(radial: Radial, series: TimeSeries) -> ChannelLags | None:
    if series.v is None:
        return None
    first, second = _in_order(radial, series.h, series.v)
    within, across = summed(first, second), summed(second[:-1], first[1:])
    return ChannelLags(within / radial.pulses, across / (radial.pulses - 1))


@step(Phase.ESTIMATE, wanted=is_pooled)
def pool_channel_lags(between: ChannelLags | None, lags: Lags, verdict: Verdict) -> ChannelLags | None:
    return None if between is None else ChannelLags(*(pool_weak(lags, verdict, each) for each in between))


@step(Phase.ESTIMATE)
@np.errstate(all="ignore")
def estimate_alternating(
    radial: Radial,
    series: TimeSeries,
    between: ChannelLags | None,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    estimates: Estimates,
    report: Report,
) -> Estimates:
    """The usual width and ZDR hold at twice the PRT, so those of the multi-lag step stay if it has run."""
    signal_h, echo = lags.power_h - noise.h, is_significant(verdict.detection)
    if between is None or series.v is None or noise.v is None:
        report.note(_ONE_CHANNEL)
        width = width_m_s(signal_h, abs(lags.lag_one_h), series.info.nyquist_m_s)
        return Estimates(WRADH=estimates.get("WRADH", width), VRADH=np.full(radial.gates, np.nan, np.float32))
    within, across = between
    # The core's Rhv is the first of these as the usual steps corrected it, so the second gets the same gain.
    cross = abs(lags.cross) * (1 + abs(across) / abs(within)) / 2
    power = lags.power_h + lags.power_v
    scale = 1 / power
    h_to_v, v_to_h = (across * scale, within * scale) if radial.v_first else (within * scale, across * scale)

    signal_v, lag = lags.power_v - noise.v, lags.lag_one_h + lags.lag_one_v
    both = np.where((signal_h > 0) & (signal_v > 0), np.sqrt(signal_h) * np.sqrt(signal_v), np.nan)
    rhohv = np.asarray(cross / both / (abs(lag) / (signal_h + signal_v)) ** 0.25, np.float32)

    sign = -1 if radial.flip_phidp else 1
    system = -sign * np.radians(radial.phidp_offset_deg)
    phidp = _follow(h_to_v * v_to_h.conj(), echo, rhohv, system, report)
    turn = np.exp(1j * phidp)
    doppler = np.angle(h_to_v / turn + v_to_h * turn)
    if clutter is not None:  # Only the lag of two PRTs has had the clutter filter's notch restored.
        refined = np.angle(np.exp(1j * doppler) * np.sqrt(lag * np.exp(-2j * doppler)))
        doppler = np.where(clutter.notch > 0, refined, doppler)
        filtered = np.flatnonzero(echo & (clutter.notch > 0) & (verdict.detection != Detection.POOLED.value))
        if len(filtered):
            noises = (noise.v, noise.h) if radial.v_first else (noise.h, noise.v)
            channels = _in_order(radial, series.h, series.v)
            rhohv[filtered] = _aligned_rhohv(channels, noises, filtered, doppler, clutter.notch)

    clear = echo & (signal_h > _CLEAR_SNR * noise.h)
    if _is_too_wide((abs(lag) / power)[clear], radial.pulses):
        report.note(_TOO_WIDE)
    width = width_m_s(signal_h + signal_v, abs(lag), radial.nyquist_m_s / 2)
    values = {
        "VRADH": doppler * radial.nyquist_m_s / np.pi * (1 if radial.flip_velocity else -1),
        "WRADH": estimates.get("WRADH", width),
        "PHIDP": (sign * np.degrees(phidp) + radial.phidp_offset_deg + 180) % 360 - 180,
        "RHOHV": rhohv,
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
        first, second = _in_order(radial, series.h, series.v)
        kinds = [PulsePairs([first], [second], 0), PulsePairs([second], [first], 1)]
    return whiteness(kinds, options, noise, verdict, clutter, report)


STRATEGY = at_doubled_prt(
    _NAME,
    [
        select_at_twice_the_prt,
        find_white_across_channels,
        correlate_channels,
        pool_channel_lags,
        estimate_alternating,
    ],
    _describe_series,
)


def _is_too_wide(correlations: Floats, pulses: int) -> bool:
    """Whether the correlation across two PRTs, on which width and RHOHV rest, is lost in its own scatter."""
    square = float(np.mean(correlations**2)) - 1 / pulses if len(correlations) >= _LEAST_GATES else 1
    return square < _LEAST_CORRELATION**2


def _follow(doubled: Samples, echo: Mask, rhohv: Floats, system: float, report: Report) -> Floats:
    """PHIDP from twice its angle. The wrong branch would move velocity by the Nyquist velocity."""
    angles, guide = np.angle(doubled).astype(np.float32), np.empty(len(doubled), np.float32)
    seen = np.where(echo, angles, np.float32(np.nan))
    if abs(follow_branch(np.cos(seen), np.sin(seen), rhohv, 2 * system, guide)) > 2 * _DOUBTFUL_START:
        report.note(_DOUBTFUL_BRANCH)
    return np.asarray((guide + (angles - guide + np.pi) % (2 * np.pi) - np.pi) / 2, np.float32)


def _aligned_rhohv(
    channels: tuple[Samples, Samples],
    noises: tuple[float, float],
    gates: Gates,
    doppler: Floats,
    notch: Terms,
) -> Floats:
    """RHOHV of some gates, with the later channel moved back by one PRT in the spectrum.

    The usual formula needs a Gaussian spectrum, which the clutter filter's notch does not leave. `doppler`
    is each gate's phase step in one PRT, which tells which alias each spectral line is.
    """
    pulses, terms = len(channels[0]), notch[gates]
    noise_left = np.empty(len(gates), np.float32)
    for count in set(terms.tobytes()):
        noise_left[terms == count] = filter_response(pulses, count, True)[0, 0]
    spectra, signals = [], []
    for samples, noise, middle in zip(channels, noises, (0.25, 0.75), strict=True):
        window = np.sqrt(8 / 3) / pulses * np.sin(np.pi * (np.arange(pulses) + middle) / pulses) ** 2
        spectra.append(fft.fft(take(samples, gates) * window.astype(np.float32)[:, None], axis=0))
        signals.append((summed(spectra[-1], spectra[-1]).real - noise * noise_left).clip(0))
    lines = np.arange(pulses, dtype=np.float32)[:, None] / pulses
    aliases = np.rint(doppler[gates].astype(np.float32) / np.float32(np.pi) - lines).astype(np.int8)
    delays = np.exp(-1j * np.pi * lines).astype(np.complex64) * (1 - 2 * (aliases & 1))
    cross = abs(summed(spectra[0], spectra[1] * delays))
    both = np.sqrt(signals[0]) * np.sqrt(signals[1])
    return np.asarray(np.where(both > 0, cross / both, np.nan))
