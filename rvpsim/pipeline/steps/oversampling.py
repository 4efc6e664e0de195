"""Range oversampling: several samples make one gate (docs/oversampling.md).

Their matched filter's output becomes the radial, so the cleaning and the censor work as they always do.
"""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.dsp.noise.upper_bound import spectral_bound
from rvpsim.dsp.oversampling import measure
from rvpsim.dsp.oversampling.components import Components, flat_pulse, plain_samples, uncorrelated_components
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, Radial
from rvpsim.model.range_correlation import Matrix, Measured, joined
from rvpsim.pipeline.gate_layout import fewest_gates, oversampled_layout
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.history.range_correlation import OF_ECHO, OF_NOISE
from rvpsim.pipeline.levelling import Levelling
from rvpsim.pipeline.new_gates import with_new_gates
from rvpsim.pipeline.records import Report
from rvpsim.pipeline.step import Phase, step

_LEAST_STRONG_GATES = 16
_LEAST_WEAK_GATES = 64
_WHITE_WITHIN = 4.0
"""Noise counts as white unless a correlation is so many standard errors from 0."""
_WEIGHT_WITH_FAINT_ECHO = 1600.0
"""Echo too faint to be found may add 0.1 to the noise's correlation: the tolerance at this weight."""
_MOST_SNR_IF_ASSUMED = 1.0
"""Weights for a higher SNR whiten more, which biases reflectivity unless the pulse's shape is known."""

_NOISE_ASSUMED = Note(
    "oversampling_noise_assumed",
    "no gates without echo have shown the noise's range correlation yet: took the noise as white",
)
_PULSE_ASSUMED = Note(
    "oversampling_pulse_assumed",
    "too little echo has shown its range correlation yet: took the pulse as flat",
)


class Oversampled(NamedTuple):
    """What the estimates can draw on, beside the matched filter's output."""

    channels: list[Samples]
    """Shaped (pulses, gates, samples of a gate)."""
    components: Components
    most_snr: float = math.inf
    """The highest SNR of one sample that the echo's correlation is known well enough for."""


@step(Phase.CONDITION, wanted=lambda options: options.oversampling > 1)
@np.errstate(all="ignore")
def combine_samples(
    options: Options, radial: Radial, context: Context, levelling: Levelling | None, report: Report
) -> tuple[Radial, Oversampled, Levelling | None]:
    factor = options.oversampling
    layout = oversampled_layout(radial, factor)
    if fewest_gates(layout) < 1:
        raise InputError(
            f"oversampling makes a gate of {factor} samples, and the radial has only "
            f"{radial.short_gates or radial.gates}"
        )
    channels = [
        samples[:, : layout["gates"] * factor].reshape(radial.pulses, -1, factor)
        for samples in (radial.h, radial.v)
        if samples is not None
    ]
    if options.replica_samples:  # Whitening would undo the filter's taper, and bring the sidelobes back.
        oversampled = Oversampled(channels, plain_samples(factor))
    else:
        read = [samples[:, : fewest_gates(layout)] for samples in channels]
        oversampled = Oversampled(channels, *_measured_components(options, radial, read, context, report))
    filters, gains, censored = oversampled.components
    matched = [samples @ filters[censored].astype(np.complex64) for samples in channels]
    report.flops += 14 * len(channels) * radial.h.size
    if levelling is not None:  # A gate that two sections share has the mean of their gains.
        of_samples = 10 ** (-levelling.reflectivity_db[: layout["gates"] * factor] / 10)
        levelling = Levelling(-10 * np.log10(of_samples.reshape(-1, factor).mean(axis=1)))
    return with_new_gates(options, radial, matched, layout, gains[censored], report), oversampled, levelling


def _measured_components(
    options: Options, radial: Radial, channels: list[Samples], context: Context, report: Report
) -> tuple[Components, float]:
    """The components that this radial and those before it give, and `Oversampled.most_snr`."""
    h, v = channels[0], channels[1] if len(channels) > 1 else None
    powers = measure.gate_powers(h)
    quiet = measure.measure_noise(h, v, powers, radial.noise_h)
    of_noise = _noise_correlation(quiet, options.oversampling, context, report)
    noise = radial.noise_h
    if quiet is not None and (noise is None or options.noise == "estimate"):
        noise = quiet.noise
    if noise is None:
        noise = _noise_under_echo(h, powers)
    strong = _with_remembered(
        OF_ECHO, measure.measure_strong_echo(h, powers, noise, of_noise), context, report
    )
    if strong is not None and strong.weight >= _LEAST_STRONG_GATES:
        return uncorrelated_components(strong.matrix, of_noise), math.inf
    weak = measure.measure_weak_echo(h, powers, noise, of_noise)
    if weak is not None and weak.weight >= _LEAST_WEAK_GATES:
        return uncorrelated_components(weak.matrix, of_noise), measure.STRONG_SNR
    report.note(_PULSE_ASSUMED)
    samples = options.oversampling
    if radial.pulse_width_s:
        samples = min(round(radial.pulse_width_s * LIGHT_SPEED_M_S / 2 / radial.gate_spacing_m), 4 * samples)
    return uncorrelated_components(flat_pulse(max(samples, 1), of_noise), of_noise), _MOST_SNR_IF_ASSUMED


def _noise_correlation(
    quiet: measure.QuietGates | None, factor: int, context: Context, report: Report
) -> Matrix:
    white = np.eye(factor, dtype=np.complex128)
    is_clean = quiet is not None and not quiet.have_faint_echo
    known = _with_remembered(OF_NOISE, quiet.correlation if quiet and is_clean else None, context, report)
    if known is None and quiet is not None:
        known = quiet.correlation._replace(weight=min(quiet.correlation.weight, _WEIGHT_WITH_FAINT_ECHO))
    if known is None:
        report.note(_NOISE_ASSUMED)
        return white
    return (
        white if abs(known.matrix - white).max() < _WHITE_WITHIN / math.sqrt(known.weight) else known.matrix
    )


def _with_remembered(key: str, own: Measured | None, context: Context, report: Report) -> Measured | None:
    """Join a measurement with what the radar's memory has, and leave it for that memory."""
    if own is not None:
        report.leave_trace(key, own.packed())
    packed = (context.recalled or {}).get(key)
    return joined(own, packed and Measured.unpacked(*packed))


def _noise_under_echo(h: Samples, powers: Doubles) -> float:
    """A bound on the noise of a radial that states none, and that has echo in every gate."""
    first_samples = np.ascontiguousarray(h[:, np.isfinite(powers), 0])
    if not first_samples.size:
        return 1.0
    return spectral_bound(first_samples, powers[np.isfinite(powers)].astype(np.float32))
