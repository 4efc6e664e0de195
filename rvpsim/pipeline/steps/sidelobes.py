"""The censor for range sidelobes. They are as coherent as weather, so no detector can tell them from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.regression import fit
from rvpsim.dsp.compression import Sidelobes, pulse_filter, sidelobes
from rvpsim.dsp.core_functions import PH, core_functions
from rvpsim.model.arrays import Doubles, Mask
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo
from rvpsim.model.replica import Replica
from rvpsim.model.result import is_significant
from rvpsim.model.sections import section_levels
from rvpsim.pipeline.levelling import Levelling
from rvpsim.pipeline.records import (
    Clutter,
    FadeTogether,
    Hits,
    Lags,
    Noise,
    Receiver,
    Report,
    TimeSeries,
    Verdict,
)
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.compression import Compressed, pulses_with_every_gate

_FASTEST_M_S = 30.0
"""Sidelobes follow the true velocity and not the aliased one, so at least this speed is allowed for."""
_NOISE_RATE = 1e-6
"""The margin for noise is the level that its power passes at this rate."""
_MARGIN_PER_LEAK = 30.0
"""The margin is at most so many times the sidelobes, so that faint ones leave a gate to the detector."""
_MOST_OWN_LEAK = 0.7
"""Even echo whose own sidelobes set a limit above this share of it loses over a few percent of its gates."""
_SHARE_THAT_SHOWS = 0.25
"""Sidelobes whose bound is this share of a gate's power can fade enough to pass for a burst."""
_LEAST_SHARE = 0.1
"""An echo of which less than this share was received is scaled up as if this much had been."""

_CLIPPED = Note(
    "clipped", "samples are clipped: the strongest echoes read too low, and their sidelobes may pass"
)
_TOO_HIGH = Note(
    "sidelobes_too_high",
    "the sidelobes are so high that some even echo is censored: use a window, or raise sidelobe_pfa",
)


class _Levels(NamedTuple):
    """All are over the noise, as the mean of the channels."""

    power: Doubles
    leak: Doubles
    """A bound on the mean power of the sidelobes in each gate."""
    margin: float
    """How far the power of noise alone may lie above 1."""


@step(Phase.CLEAN, wanted=lambda options: options.replica_samples and options.interference != "off")
@np.errstate(all="ignore")
def find_sidelobe_gates(
    options: Options, compressed: Compressed, series: TimeSeries, lags: Lags, noise: Noise, report: Report
) -> FadeTogether:
    """The sidelobes of a small echo fade with it over two pulse lengths, which looks like interference."""
    unfiltered = np.zeros(series.info.gates, np.int8)
    power, leak, _ = _levels(options, compressed, series, lags, noise, unfiltered, report)
    return FadeTogether(leak > _SHARE_THAT_SHOWS * power)


@step(Phase.ESTIMATE, wanted=lambda options: options.replica_samples)
@np.errstate(all="ignore")
def censor_sidelobes(
    options: Options,
    compressed: Compressed,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    receiver: Receiver | None,
    hits: Hits | None,
    clutter: Clutter | None,
    levelling: Levelling | None,
    report: Report,
) -> tuple[Verdict, Receiver | None]:
    """Remove the gates that sidelobes could explain. It opens its phase, to follow every mode's censor."""
    if compressed.is_clipped:
        report.note(_CLIPPED)
        receiver = (receiver or Receiver()).with_fault("clipped")
    echo = is_significant(verdict.detection)
    if options.sidelobe_pfa == 1 or not echo.any():
        return verdict, receiver
    response, fading = _response(options, compressed.info), math.log(1 / options.sidelobe_pfa)
    if fading * response.shares.sum() > _MOST_OWN_LEAK:
        report.note(_TOO_HIGH)
    if hits is not None and compressed.info.prt_mode != "staggered":  # There the mask has half the pulses.
        _blank_hits(options, compressed, hits)
    terms = np.zeros(len(echo), np.int8) if clutter is None else clutter.terms * echo
    power, leak, margin = _levels(options, compressed, series, lags, noise, terms, report)
    if levelling is not None and not compressed.info.sections:  # The noise along range was measured.
        leak /= 10 ** (levelling.reflectivity_db / 10)
    explained = power - 1 < fading * leak + np.minimum(margin, _MARGIN_PER_LEAK * leak)
    removed = echo & explained & (leak > 0)
    removed &= ~_between(echo & ~removed, 2 * response.main_lobe // options.oversampling)
    verdict.detection[removed] = Detection.REMOVED.value
    return verdict, receiver


def _levels(
    options: Options,
    compressed: Compressed,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    terms: NDArray[np.int8],
    report: Report,
) -> _Levels:
    """The levels of gates that have each lost so many `terms` to the clutter filter."""
    noises = [noise.h] if noise.v is None or series.v is None else [noise.h, noise.v]
    margin, response = _noise_margin(len(series.h) * len(noises)), _response(options, compressed.info)
    counts, leak = np.flatnonzero(np.bincount(terms)), np.zeros(len(terms))
    powers = _powers_by_filter(compressed, noises, counts)
    for count, at_samples in zip(counts, _leaks(options, compressed, powers, margin, response), strict=True):
        np.copyto(leak, _at_gates(at_samples, options.oversampling), where=terms == count)
    report.flops += 2 * len(response.shares) * powers.size
    own = [power / each for power, each in zip((lags.power_h, lags.power_v), noises, strict=False)]
    return _Levels(np.mean(own, axis=0), leak, margin)


def _response(options: Options, info: RadialInfo) -> Sidelobes:
    assert isinstance(options.replica, Replica)
    sample_s = 2 * info.gate_spacing_m / LIGHT_SPEED_M_S
    doppler_rad = 4 * math.pi * max(info.nyquist_m_s, _FASTEST_M_S) / info.wavelength_m * sample_s
    rounded = float(f"{doppler_rad:.2g}")  # A measured wavelength wanders, and each value has its own entry.
    return sidelobes(options.replica, options.replica_window, options.replica_error, rounded)


@bounded_cache
def _noise_margin(samples: int) -> float:
    """The SNR that the mean power of so many samples of noise reaches at `_NOISE_RATE`."""
    return float(gammainccinv(samples, _NOISE_RATE)) / samples - 1


def _powers_by_filter(compressed: Compressed, noises: list[float], counts: NDArray[np.intp]) -> Doubles:
    """For each number of terms, every column's power over the noise once the clutter filter has taken those.

    The filter is linear, so it takes from a sidelobe just what it would take from the echo that casts it.
    """
    taken = (np.arange(counts[-1]) < counts[:, None]).astype(np.float32)
    powers = np.zeros((len(counts), compressed.channels[0].shape[1]))
    for whole, noise in zip(compressed.channels, noises, strict=False):
        samples = np.ascontiguousarray(whole[pulses_with_every_gate(compressed.info)])
        total = core_functions(samples, None)[PH]
        if np.isnan(total).any():  # One bad sample must not hide an echo that the other pulses show.
            samples = np.where(np.isnan(samples), 0, samples)
            total = core_functions(samples, None)[PH]
        if taken.size:
            parts = taken @ fit(samples, taken.shape[1]) ** 2
            total = total - (parts[:, 0::2] + parts[:, 1::2]) / len(samples)
        powers += total / (noise * len(noises))
    return powers


def _blank_hits(options: Options, compressed: Compressed, hits: Hits) -> None:
    """Interference casts no sidelobes beyond the samples that were blanked for it."""
    pulses, gates = np.divmod(np.flatnonzero(hits.mask), hits.mask.shape[1])
    for sample in (gates * options.oversampling + each for each in range(options.oversampling)):
        is_long = sample >= compressed.first_gate
        columns = sample[is_long] - compressed.first_gate + options.replica_samples - 1
        for whole in compressed.channels:
            whole[pulses[is_long], columns] = 0


def _leaks(
    options: Options, compressed: Compressed, powers: Doubles, margin: float, response: Sidelobes
) -> Doubles:
    """For each row of `powers`, a bound on the sidelobes in each gate, over its section's noise."""
    assert isinstance(options.replica, Replica)
    info, first_gate, outer = compressed.info, compressed.first_gate, options.replica_samples - 1
    leaks = np.zeros((len(powers), info.gates))
    if first_gate < info.gates:
        noise_shares, scales = _partial_echoes(options.replica, options.replica_window, powers.shape[1])
        levels = 10 ** (section_levels(info.sections, info.gates).noise_db[first_gate:] / 10)
        excess = powers - (1 + margin) * noise_shares * np.pad(levels, outer, "edge")
        for leak, echoes in zip(leaks, np.where(excess > 0, excess * scales, 0), strict=True):
            leak[first_gate:] = np.convolve(echoes, response.shares, "valid") / levels
    return leaks


@bounded_cache
def _partial_echoes(replica: Replica, window: str, columns: int) -> tuple[Doubles, Doubles]:
    """Each column's share of the noise, and what restores the power of an echo that it has only part of."""
    design = pulse_filter(replica, window)
    received = np.ones(columns - len(design.taps) + 1)
    noise_shares = np.correlate(received, abs(design.taps) ** 2, "full")
    overlap = abs(design.taps * design.replica)
    amplitudes = np.correlate(received, overlap / overlap.sum(), "full")
    return noise_shares, amplitudes.clip(_LEAST_SHARE) ** -2


def _at_gates(values: Doubles, factor: int) -> Doubles:
    """The highest of the values of each gate's samples."""
    return np.asarray(values[: len(values) // factor * factor].reshape(-1, factor).max(axis=1))


def _between(kept: Mask, longest: int) -> Mask:
    """The gaps of at most `longest` gates between kept gates. They lie in a main lobe, so they are fades."""
    places = np.arange(len(kept))
    before = np.maximum.accumulate(np.where(kept, places, -np.inf))
    after = np.minimum.accumulate(np.where(kept, places, np.inf)[::-1])[::-1]
    return np.asarray(after - before <= longest + 1)
