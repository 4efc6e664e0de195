"""The spectral detectors' search of each gate's spectrum, and the moments of what it finds."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector
from rvpsim.censor.pooled import Rates
from rvpsim.censor.spectral import PooledSpectral, Spectral
from rvpsim.dsp.clutter.fit_around_hits import Depths
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.gate_subsets import Gates, Terms
from rvpsim.dsp.moments import moments
from rvpsim.dsp.noise.gate_correlation import INDEPENDENT, GateCorrelation, gate_correlation
from rvpsim.dsp.spectra.band_lags import band_lags
from rvpsim.dsp.spectra.blocks import (
    LENIENT,
    RING_SIDE,
    STRICT,
    bin_products,
    find_peaks,
    find_peaks_by_rings,
)
from rvpsim.dsp.spectra.noise_floor import FEWEST_GATES, flatten, noise_floor, product_scales
from rvpsim.model.arrays import Classes, Floats, Mask
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import SPECTRAL, Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import (
    Clutter,
    Estimates,
    Hits,
    Lags,
    Limited,
    Moments,
    Noise,
    Receiver,
    Report,
    TimeSeries,
    Verdict,
)
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.clutter import Notches
from rvpsim.pipeline.steps.pooling import NO_ROOM
from rvpsim.pipeline.steps.velocity_quality import WHITE
from rvpsim.thresholds.power import power_snr
from rvpsim.thresholds.ring import RangeNoise, guard_gates
from rvpsim.thresholds.spectral_blocks import block_levels, block_sizes, own_levels

NOT_FLAT = Note(
    "spectral_floor_raised",
    "part of the spectrum is over 3 dB above the noise at every range: that part was taken for noise",
)
NO_VELOCITY = Note(
    "spectral_no_velocity",
    "this mode has no plain spectrum at its own PRT: gates that only the spectrum shows have no velocity",
)

_NOTED_FLOOR = 2.0
"""A floor that is raised so many times could hide an echo, so the radial says so."""
_PEAK_SHARE = 0.1
"""A peak gives a gate its velocity too. That adds this share to `velocity_pfa`."""
_NOTCH_BINS = 1 / math.pi
"""Each term of the clutter filter takes so many bins on each side of zero velocity."""
_RESIDUE_BINS = 0.7
"""And what it leaves of the clutter lies within so many."""


class Searched(NamedTuple):
    """The flattened spectra of a radial, and where the search found echo in them."""

    products: Floats
    scales: Floats
    """What turns each bin's products into the units of the samples."""
    noise: Noise
    """The noise that the products were scaled by."""
    dual: bool
    notch: Terms
    depths: Depths
    """The terms that the clutter filter took. Those beyond `notch` hold made-up noise."""
    usable: Mask
    correlation: GateCorrelation
    bands: Mask
    """The bins that hold echo, in each gate that the search added."""


class Faint(NamedTuple):
    """The gates whose moments come from their spectra."""

    gates: Gates


def _is_on(options: Options) -> bool:
    return options.detector in SPECTRAL


@step(Phase.CENSOR, wanted=_is_on)
@np.errstate(all="ignore")
def search_spectra(
    detector: Detector,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    receiver: Receiver | None,
    clutter: Clutter | None,
    notches: Notches | None,
    limited: Limited | None,
    report: Report,
) -> tuple[Verdict, Searched]:
    """Add the gates whose spectrum has a block of bins that noise would not reach."""
    assert isinstance(detector, Spectral)
    series, lags, noise = limited or (series, lags, noise)
    (pulses, gates), dual, detection = series.h.shape, series.v is not None, verdict.detection
    notch = np.zeros(gates, np.int8) if clutter is None else clutter.notch
    depths = np.zeros(gates, np.int16) if notches is None else notches.depths * (notch > 0)
    usable = np.isfinite(lags.power_h + lags.power_v) & (lags.power_h > 0)
    weak = usable & ((detection == Detection.NOISE.value) | (detection == Detection.REMOVED.value))
    products = bin_products(series.h, series.v, *noise.for_censor)
    floor = _flatten(products, weak, notch, dual, report)
    scales = product_scales(floor * np.array([noise.for_censor[0], noise.for_censor[1] or 0], np.float32))
    rates, bands = detector.ring_rates(pulses), np.zeros((gates, pulses), np.bool_)
    correlation = gate_correlation(series.h, lags.power_h, noise.h) if rates.own else INDEPENDENT
    searched = Searched(products, scales, noise, dual, notch, depths, usable, correlation, bands)

    # The phase noise of clutter, other trips of a phase code and interference raise the whole of a spectrum.
    has_phase_code = series.info.tx_phases_deg is not None or series.info.random_phase
    in_doubt = receiver is not None and receiver.in_doubt
    needs_a_peak = (notch > 0) | (has_phase_code or in_doubt)
    alone = _search_alone(searched, weak, needs_a_peak, LENIENT, detector.block_rate(pulses), bands)
    signal = lags.power_h - noise.for_censor[0]
    by_power = signal >= noise.for_censor[0] * 10 ** (series.info.threshold_db / 10)
    detection[alone] = np.where(by_power, Detection.POWER.value, Detection.RECOVERED.value)[alone]

    if rates.own:
        found = _search_rings(searched, weak & ~alone, needs_a_peak, LENIENT, rates, bands)
        detection[found] = Detection.POOLED.value
    elif isinstance(detector, PooledSpectral):
        report.note(NO_ROOM)
    report.flops += detector.pool_flops(pulses, dual) * gates
    return verdict, searched


def _within(bins_a_term: float, depths: Depths, pulses: int) -> Mask:
    """For each gate, the bins that are nearer to zero velocity than so many for each of its terms."""
    return np.asarray(abs(np.fft.fftfreq(pulses, 1 / pulses)) < bins_a_term * depths[:, None])


def _flatten(products: Floats, weak: Mask, notch: Terms, dual: bool, report: Report) -> Floats:
    """Divide the products by the noise's floor, and return the floor."""
    quiet = np.flatnonzero(weak & (notch == 0))
    if len(quiet) < FEWEST_GATES:
        quiet = np.flatnonzero(weak)
    floor = noise_floor(products, quiet, dual)
    if floor is None:
        return np.ones((products.shape[1], 2), np.float32)
    flatten(products, floor, quiet)
    if floor[1:].max() > _NOTED_FLOOR:  # Most receivers have more at zero velocity.
        report.note(NOT_FLAT)
    return floor


def _search_alone(
    searched: Searched, tried: Mask, needs_a_peak: Mask, sigmas: float, rate: float, bands: Mask
) -> Mask:
    """The `tried` gates that pass on their own. It marks their `bands`."""
    pulses = bands.shape[1]
    levels = block_levels(pulses, searched.dual, rate)
    free = needs_a_peak * (np.int64(pulses) - searched.notch)
    find_peaks(searched.products, np.flatnonzero(tried), free, sigmas, block_sizes(pulses), levels, bands)
    return np.asarray(tried & bands.any(axis=1))


def _search_rings(
    searched: Searched, tried: Mask, needs_a_peak: Mask, sigmas: float, rates: Rates, bands: Mask
) -> Mask:
    """The same for the gates that pass with the help of their neighbours."""
    pulses, dual, products = bands.shape[1], searched.dual, searched.products
    kept = searched.usable * np.int64(pulses)
    if searched.depths.any():  # A sum of many gates would find what the filter left of the clutter.
        passed = ~_within(_RESIDUE_BINS, searched.depths, pulses)
        products, kept = products * passed[:, :, None], searched.usable * passed.sum(axis=1)
    guard = guard_gates(RangeNoise.rounded(*searched.correlation))
    # No sum of gates scatters more than its strongest mode does, which this bounds. Steps keep levels few.
    alike = searched.correlation.coefficient
    span = math.ceil(10 * (1 + alike) / (1 - alike)) / 10
    ring = np.array(
        [block_levels(pulses, dual, rates.ring, max(n, 1), span) for n in range(2 * RING_SIDE + 1)]
    )
    levels = block_sizes(pulses), ring, own_levels(pulses, rates.own)
    find_peaks_by_rings(products, tried, kept, needs_a_peak, sigmas, dual, guard, *levels, bands)
    return np.asarray(tried & bands.any(axis=1))


@step(Phase.ESTIMATE, wanted=_is_on)
@np.errstate(all="ignore")
def estimate_from_spectra(
    options: Options,
    detector: Detector,
    radial: Radial,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    hits: Hits | None,
    searched: Searched,
    estimates: Estimates,
) -> tuple[Lags, Faint, Estimates]:
    """Give each gate that the search added the lags of its bands alone."""
    assert isinstance(detector, Spectral)
    pulses, detection, notch = len(series.h), verdict.detection, searched.notch
    chosen = searched.bands.any(axis=1) & is_significant(detection)
    # Only the usual steps restore a notch, or know a mode's own velocity. They serve if the echo is strong.
    is_cut = np.full(len(chosen), _lacks_plain_spectrum(radial, series))
    if searched.depths.any():
        is_cut |= (searched.bands & _within(_NOTCH_BINS, searched.depths, pulses)).any(axis=1)
    is_strong = lags.power_h >= noise.h * (1 + power_snr(pulses, detector.pfa(pulses)))
    gates = np.flatnonzero(chosen & ~(is_cut & is_strong))
    if not len(gates):
        return lags, Faint(gates), Estimates()

    kept = np.ones(len(gates)) if hits is None else 1 - hits.mask[:, gates].mean(axis=0)
    powers = np.array([noise.h, noise.v or 0.0])
    unit_h, unit_v = searched.noise.for_censor
    noise_left = kept[:, None] * powers / [unit_h, unit_v or 1.0]
    core = band_lags(searched.products, searched.bands, gates, notch, noise_left, searched.scales) / kept
    pooled = detection[gates] == Detection.POOLED.value
    core[:, pooled] = _mean_nearby(core[:, pooled], gates[pooled])
    core[[PH, PV]] += powers[:, None]
    lags.core[:, gates] = core

    revised = Estimates({name: estimates[name].copy() for name in estimates if name in (*ROWS, WHITE)})
    if revised.keys() & ROWS.keys():  # Earlier estimators used the noise of every bin.
        fields = moments(lags.core, detection, radial, noise.h, noise.v, options.dbz0_of(radial))
        for name in revised.keys() & ROWS.keys():
            revised[name][gates] = fields[ROWS[name], gates]
    if options.velocity_pfa is not None and WHITE in revised:
        revised[WHITE][_has_peak(searched, detection, chosen, _PEAK_SHARE * options.velocity_pfa)] = 0
    return lags, Faint(gates), revised


def _mean_nearby(core: Floats, gates: Gates) -> Floats:
    """The mean of each column and those of the `gates` that are within a ring's reach of its own."""
    sums = np.concatenate([np.zeros((len(core), 1)), core.cumsum(axis=1)], axis=1)
    first = np.searchsorted(gates, gates - RING_SIDE)
    stop = np.searchsorted(gates, gates + RING_SIDE, "right")
    return np.asarray((sums[:, stop] - sums[:, first]) / (stop - first))


def _has_peak(searched: Searched, detection: Classes, tried: Mask, rate: float) -> Mask:
    """The `tried` gates whose spectrum, or that of their ring, has a peak that white echo has at `rate`."""
    pooled, bands = tried & (detection == Detection.POOLED.value), np.zeros_like(searched.bands)
    found = _search_alone(searched, tried & ~pooled, tried, STRICT, rate, bands)
    if pooled.any():
        found |= _search_rings(searched, pooled, tried, STRICT, Rates(ring=rate, own=1.0), bands)
    return found


@step(Phase.DERIVE, wanted=_is_on)
def blank_faint_velocities(
    radial: Radial, series: TimeSeries, faint: Faint, moments: Moments, report: Report
) -> Moments:
    """A mode with a velocity of its own takes it from pairs of pulses, which in a faint gate are noise."""
    if len(faint.gates) and _lacks_plain_spectrum(radial, series):
        report.note(NO_VELOCITY)
        names = ["VRADH", "WRADH", *(() if series.simultaneous else ("PHIDP", "RHOHV"))]
        for name in names:
            moments.field(name)[faint.gates] = np.nan
    return moments


def _lacks_plain_spectrum(radial: Radial, series: TimeSeries) -> bool:
    """Under a staggered PRT or alternating H and V, the time series has only every other pulse."""
    return series.info.prt_s != radial.prt_s
