"""The estimates of an oversampled radial, from every component of each gate that passed the censor."""

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.interference.hits import find_hits
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.dsp.oversampling.components import weights
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import (
    Clutter,
    Estimates,
    Hits,
    Lags,
    Noise,
    Report,
    TimeSeries,
    Verdict,
    changed_gates,
)
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.oversampling import Oversampled
from rvpsim.thresholds.sampling import hann, hann_lags

_LEAST_SNR = 0.1
"""Weights are made for at least this SNR of the matched filter."""
_BEATS_MULTI_LAG_SNR = 10.0
"""In weaker echo the multi-lag ZDR and RHOHV stay, since an error in the noise does not bias them."""
_FIELDS = {"doppler": ("VRADH", "WRADH"), "differential": ("ZDR", "PHIDP"), "correlation": ("RHOHV",)}
"""The fields that each kind of `Weights` is for. The weights for power make the lags themselves."""

_NOT_IN_MODE = Note(
    "oversampling_matched_only",
    "oversampling gives this mode only the matched filter's estimates, which scatter more",
)
_NOT_IF_FILTERED = Note(
    "oversampling_filtered_gates",
    "gates with clutter or interference have the matched filter's estimates, which scatter more",
)


@step(Phase.ESTIMATE, wanted=lambda options: options.oversampling > 1)
@np.errstate(all="ignore")
def estimate_from_components(
    options: Options,
    radial: Radial,
    oversampled: Oversampled,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    hits: Hits | None,
    clutter: Clutter | None,
    earlier: Estimates,
    report: Report,
) -> tuple[Lags, Estimates] | None:
    """Replace the lags and the fields of the gates that passed alone, and that no filter has touched."""
    has_own_lags = radial.prt_mode == "staggered" or radial.polarization in ("hv_alt", "ldr")
    if has_own_lags or radial.tx_phases_deg is not None:
        report.note(_NOT_IN_MODE)
        return None
    detection, dual = verdict.detection, series.v is not None
    passed = (detection == Detection.POWER.value) | (detection == Detection.RECOVERED.value)
    changed = changed_gates(radial.gates, hits, clutter)
    if (passed & changed).any():
        report.note(_NOT_IF_FILTERED)
    gates = np.flatnonzero(passed & ~changed)
    if not len(gates):
        return None
    filters, gains, censored = oversampled.components
    parts = [
        filters.astype(np.complex64) @ samples.take(gates, axis=1).transpose(0, 2, 1)
        for samples in oversampled.channels[: 1 + dual]
    ]
    floor = np.zeros((8, 1), np.float32)
    floor[PH], floor[PV] = noise.h, noise.v or 0.0
    cores = _core_functions(parts, radial.window == "hann")
    cores *= lags.power_h[gates] / cores[PH, censored]  # A step may have scaled the gate since it was made.
    signals = cores - floor[:, None]
    snr = np.maximum(signals[PH, censored] / noise.h, _LEAST_SNR)
    correlation = np.hypot(*signals[RH_RE : RH_IM + 1, censored]) / (snr * noise.h)
    found = weights(
        gains, np.minimum(snr / gains[censored], oversampled.most_snr), correlation, radial.pulses
    )

    def combined(each: Doubles) -> Floats:
        """The core functions of the matched filter, with the scatter of all the components together."""
        return np.asarray(floor + gains[censored] * (signals * each).sum(axis=1), np.float32)

    by_power = combined(found.power)
    usable = (by_power[PH] > noise.h) & ~_have_hits(options, parts, noise)
    gates, is_weak = gates[usable], snr[usable] < _BEATS_MULTI_LAG_SNR
    lags.core[:, gates] = by_power[:, usable]
    estimates = Estimates()
    for kind, names in _FIELDS.items() if dual else [("doppler", _FIELDS["doppler"])]:
        core = lags.core.copy()
        core[:, gates] = combined(getattr(found, kind))[:, usable]
        fields = moments(core, detection, radial, noise.h, noise.v, 0.0)
        for name in names:
            estimates[name] = _merged(name, fields[ROWS[name]], earlier, gates[~is_weak])
    work = 8 * radial.pulses * options.oversampling * len(parts) + core_flops(radial.pulses, dual) + 100
    report.flops += work * len(gains) * len(usable) + len(_FIELDS) * moment_flops(dual) * radial.gates
    return lags, estimates


def _core_functions(parts: list[Samples], is_windowed: bool) -> Floats:
    """The core functions, shaped (8, components, gates), of channels shaped (pulses, components, gates)."""
    pulses, components, _ = parts[0].shape
    h, *v = (part.reshape(pulses, -1) for part in parts)
    if is_windowed:
        h, *v = (samples * hann(pulses).astype(np.float32)[:, None] for samples in (h, *v))
    cores = core_functions(h, v[0] if v else None)
    if is_windowed:
        cores[[RH_RE, RH_IM, RV_RE, RV_IM]] /= hann_lags(pulses, 2)[1]
    return cores.reshape(8, components, -1)


def _have_hits(options: Options, parts: list[Samples], noise: Noise) -> Mask:
    """Interference that the echo hid from the matched filter stands out in the component of least gain."""
    everywhere = np.ones(parts[0].shape[2], np.bool_)
    if options.interference == "off":
        return ~everywhere
    h, *v = (np.ascontiguousarray(part[:, -1]) for part in parts)
    return np.asarray(find_hits(h, v[0] if v else None, noise.h, noise.v, everywhere).any(axis=0))


def _merged(name: str, values: Floats, earlier: Estimates, strong: Gates) -> Floats:
    """A multi-lag width stays, and so do multi-lag ratios outside the `strong` gates."""
    if name not in earlier:
        return values
    merged = earlier[name].copy()
    if name != "WRADH":
        merged[strong] = values[strong]
    return merged
