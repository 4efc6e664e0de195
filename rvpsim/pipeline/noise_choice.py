"""Which noise power a radial is processed with: an estimate, a recent one, the supplied one or a bound."""

import math
from statistics import median

from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.noise.estimate import Estimate, estimate_noise, measure_noise
from rvpsim.dsp.noise.upper_bound import spectral_bound
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import NoiseSource
from rvpsim.pipeline import records
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import TimeSeries
from rvpsim.thresholds.problem import MAX_RATIO

Noise = tuple[float, float | None, NoiseSource, NoiseSource | None, float | None, float | None]
"""The noise fields of a `Result`, in its order: the powers, sources and mismatches of H and V."""

UNCALIBRATED = Note(
    "noise_uncalibrated", "the noise is only an upper bound, so reflectivity is not calibrated"
)
_TOO_FEW = "too few gates of pure noise in {channel}, and no recent estimate"
_USED_SUPPLIED = Note("noise_not_estimated", f"{_TOO_FEW}: used the supplied noise")
_USED_BOUND = Note("noise_bound", f"{_TOO_FEW}: used an upper bound")
_APART = Note(
    "noise_ratio_limited",
    f"the H and V noise are over {MAX_RATIO:g} times apart: the smaller was raised for censoring",
)


def is_measured(options: Options, context: Context, series: TimeSeries) -> bool:
    """Whether the noise of this radial is to be measured, for use or to check the supplied value."""
    lacking = series.info.noise_h is None or (series.v is not None and series.info.noise_v is None)
    return lacking or options.noise == "estimate" or context.sample_noise


def measured_noise(
    options: Options, context: Context, series: TimeSeries, core: Floats, jammed_h: float | None
) -> records.Noise:
    """Measure the noise and pick each channel's best source. `jammed_h` is the level of a jammer in H."""
    found, correlation = measure_noise(core, series.h, series.v is not None, len(series.h))
    if jammed_h is not None and not found.h:
        found = Estimate(jammed_h)
    notes: list[Note] = []
    always_estimate = options.noise == "estimate" or jammed_h is not None  # A header knows of no jammer.
    chosen = _choose(series, core, context, always_estimate, notes, found, correlation.span)
    h, v, *provenance = chosen
    for_censor = censoring_noise(chosen, notes)
    return records.Noise(h, v, for_censor, *provenance, correlation.coefficient, tuple(notes))  # type: ignore[arg-type, call-arg]


def choose_noise(
    radial: Radial, core: Floats, context: Context, always_estimate: bool, notes: list[Note]
) -> Noise:
    """Pick each channel's best source of noise, for independent gates. A poor one is explained in `notes`."""
    found = estimate_noise(core, radial.pulses, radial.v is not None)
    return _choose(TimeSeries(radial, radial.h, radial.v), core, context, always_estimate, notes, found, 1.0)


def _choose(
    series: TimeSeries,
    core: Floats,
    context: Context,
    always_estimate: bool,
    notes: list[Note],
    found: Estimate,
    span: float,
) -> Noise:
    def choose(
        row: int, samples: Samples, found: float | None, recent: tuple[float, ...], supplied: float | None
    ) -> tuple[float, NoiseSource, float | None]:
        mismatch_db = 10 * math.log10(found / supplied) if found and supplied else None
        if supplied and not always_estimate:
            return supplied, "supplied", mismatch_db
        if found:
            return found, "estimate", mismatch_db
        if recent:
            return median(recent), "recent", None
        channel = "H" if row == PH else "V"
        if supplied:
            notes.append(_USED_SUPPLIED.filled(channel=channel))
            return supplied, "supplied", None
        notes.append(_USED_BOUND.filled(channel=channel))
        if row == PH:
            notes.append(UNCALIBRATED)
        return spectral_bound(samples, core[row], span), "bound", None

    noise_h, source_h, mismatch_h_db = choose(PH, series.h, found.h, context.recent_h, series.info.noise_h)
    if series.v is None:
        return noise_h, None, source_h, None, mismatch_h_db, None
    noise_v, source_v, mismatch_v_db = choose(PV, series.v, found.v, context.recent_v, series.info.noise_v)
    return noise_h, noise_v, source_h, source_v, mismatch_h_db, mismatch_v_db


def censoring_noise(noise: Noise, notes: list[Note]) -> tuple[float, float | None]:
    """The H and V noise for the detector. Raising the smaller into the thresholds' range is the safe side."""
    h, v, source_h, source_v, _, _ = noise
    if v is None or source_h == source_v == "supplied":
        return h, v
    least = (h if h > v else v) / MAX_RATIO * (1 + 1e-9)
    if h >= least and v >= least:
        return h, v
    notes.append(_APART)
    return max(h, least), max(v, least)
