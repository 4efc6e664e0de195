"""Which noise power a radial is processed with: an estimate, a recent one, the supplied one or a bound."""

import math
from statistics import median

import numpy as np
from scipy.special import gammaincinv

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE
from rvpsim.dsp.interference.hits import rescale
from rvpsim.dsp.noise.estimate import Estimate, estimate_noise, measure_noise
from rvpsim.dsp.noise.quiet_gates import BLOCK
from rvpsim.dsp.noise.upper_bound import noise_bound, spectral_bound
from rvpsim.dsp.noise.white_gates import white_gates
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import NoiseSource
from rvpsim.pipeline import records
from rvpsim.pipeline.history.noise_estimates import FIRST_NOISE, OTHER_TILT
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Hits, TimeSeries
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
_FROM_OTHER_TILT = Note(
    "noise_from_other_tilt",
    "too few gates of pure noise, and no recent estimate at this elevation: used that of the nearest one",
)
_MOVED = Note(
    "noise_uncalibrated",
    "the noise has changed, and dbz0 came without the noise that it belongs to: "
    "reflectivity is not calibrated, and has moved the other way",
)

_DISPUTED = 10 ** (0.5 / 10)
"""A recent estimate so many times the header's noise is checked against the radial's own spectrum."""
_FAR_ABOVE = 1.5
"""An estimate so many times the recent ones is of the sun, or of flat, wide echo."""
_BY_CHANCE = 1e-3
_QUIETER_SHARE = 0.01
"""Noise has `_BY_CHANCE` of its gates far under its level, and never this share."""
_LEAST_RISE = 0.15
"""A few white gates overrule a recent estimate only if this share of their power is above it."""
_MOST_MOVE_DB = 0.18
"""Reflectivity may follow the noise this far without a note."""
_STAND_IN_ERROR = 0.015
"""The relative error that is allowed to a noise which is not the radial's own estimate."""
_WIDEST_NYQUIST_M_S = 12.0
"""Above this Nyquist velocity, no widespread weather is white from pulse to pulse."""


def is_estimated(options: Options, series: TimeSeries) -> bool:
    """Whether this radial is to be processed with a measured noise, and not with a supplied one."""
    lacking = series.info.noise_h is None or (series.v is not None and series.info.noise_v is None)
    return lacking or options.noise == "estimate"


def is_measured(options: Options, context: Context, series: TimeSeries) -> bool:
    """Whether the noise of this radial is to be measured, for use or to check the supplied value."""
    return context.sample_noise or is_estimated(options, series)


def measured_noise(
    options: Options,
    context: Context,
    series: TimeSeries,
    core: Floats,
    jammed_h: float | None,
    hits: Hits | None = None,
) -> records.Noise:
    """Measure the noise and pick each channel's best source. `jammed_h` is the level of a jammer in H."""
    if hits is not None:
        core = core.copy()
        rescale(core, hits.mask)
    searched = _with_lag_one_for_cross(core) if series.info.polarization == "ldr" else core
    found, (coefficient, span) = measure_noise(searched, series.h, series.v is not None, len(series.h))
    is_far_above = found.h and context.recent_h and found.h > _FAR_ABOVE * median(context.recent_h)
    if found.h and is_far_above and jammed_h is None and _has_quieter_gates(found.h, core[PH], len(series.h)):
        found = Estimate()
    if jammed_h is not None and not found.h:
        found = Estimate(jammed_h)
    notes: list[Note] = []
    always_estimate = options.noise == "estimate" or jammed_h is not None  # A header knows of no jammer.
    chosen = _choose(series, core, context, always_estimate, notes, found, span)
    if chosen[2] in ("recent", "supplied") and not found.h and is_estimated(options, series):
        found = _raised_floor(series, core, *chosen[:2], span)
        if found.h:
            notes.clear()
            chosen = _choose(series, core, context, always_estimate, notes, found, span)
    h, v, *provenance = chosen
    recalled = context.recalled or {}
    if chosen[2] == "recent" and OTHER_TILT in recalled:
        notes.append(_FROM_OTHER_TILT)
    has_dbz0 = options.gives_dbz0 or series.info.dbz0 is not None
    if FIRST_NOISE in recalled and has_dbz0 and chosen[2] != "bound":
        error = math.sqrt(span / found.samples) if found.samples else _STAND_IN_ERROR
        limit_db = max(_MOST_MOVE_DB, 10 * math.log10(1 + 5 * error))
        if abs(10 * math.log10(h / recalled[FIRST_NOISE])) > limit_db:
            notes.append(_MOVED)
    for_censor = censoring_noise(chosen, notes)
    return records.Noise(h, v, for_censor, *provenance, coefficient, tuple(notes))  # type: ignore[arg-type, call-arg]


@np.errstate(all="ignore")
def _with_lag_one_for_cross(core: Floats) -> Floats:
    """A copy in which the co-polar correlation from pulse to pulse stands in for that between the channels.

    The search for noise knows flat echo by the latter, but a cross-polar echo has none with the co-polar one.
    """
    core, to_cross = core.copy(), np.sqrt(core[PV] / core[PH])
    core[RHV_RE], core[RHV_IM] = core[RH_RE] * to_cross, core[RH_IM] * to_cross
    return core


def _has_quieter_gates(level: float, powers: Floats, pulses: int) -> bool:
    """Whether many gates are far under a level, which is then that of wide echo, and not of noise."""
    limit = level * min(gammaincinv(pulses, _BY_CHANCE) / pulses, 1 / _FAR_ABOVE)
    return bool(np.count_nonzero((powers > 0) & (powers < limit)) > BLOCK + _QUIETER_SHARE * len(powers))


def _raised_floor(
    series: TimeSeries, core: Floats, noise_h: float, noise_v: float | None, span: float
) -> Estimate:
    """The level of a few white gates, if that is far above the noise at hand, as it is towards the sun.

    They are too few for a good estimate, but the lower noise would publish every one of them.
    """
    info, pulses = series.info, len(series.h)
    sees_wide_echo = series.v is not None and series.simultaneous and info.polarization != "ldr"
    if not sees_wide_echo and (info.nyquist_m_s < _WIDEST_NYQUIST_M_S or info.tx_phases_deg is not None):
        return Estimate()
    white = white_gates(core, pulses, noise_h, noise_v, span)
    (gates,) = white.mask.nonzero()
    if len(gates) < 2 * BLOCK:
        return Estimate()
    logs = white.log_powers[gates]
    gates = gates[logs < _lower_quartile(logs) + 4 / math.sqrt(pulses)]
    h, v = (math.fsum(core[row].take(gates).tolist()) / len(gates) for row in (PH, PV))
    error = math.sqrt(span / (len(gates) * pulses))
    if 1 - noise_h / h < max(_LEAST_RISE, 6 * error) or _has_quieter_gates(h, core[PH], pulses):
        return Estimate()
    return Estimate(h, v or None, len(gates) * pulses)


def _lower_quartile(values: Floats) -> float:
    """`np.quantile(values, 0.25)` of two or more, which takes as long as the rest of the noise estimate."""
    below, quarters = divmod(len(values) - 1, 4)
    low, high = np.sort(values)[below : below + 2].tolist()
    return float(low + (high - low) * quarters / 4)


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
        if recent and not _is_refuted(median(recent), supplied, samples, core[row], span):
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


def _is_refuted(recent: float, supplied: float | None, samples: Samples, powers: Floats, span: float) -> bool:
    """Whether this radial has less noise than the recent ones had, which may all have seen the sun."""
    if supplied and recent > _DISPUTED * supplied:
        return recent > _DISPUTED * spectral_bound(samples, powers, span)
    return not supplied and recent > _DISPUTED * noise_bound(powers, len(samples), span)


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
