"""SZ-2's gates in which the first trip's clutter filter met a stronger, later trip.

The code spreads such a trip into eight copies of its spectrum, and one near zero velocity looks like clutter.
"""

from typing import NamedTuple

import numpy as np

from rvpsim.dsp import phase_code, sample_products
from rvpsim.dsp.gate_subsets import Gates, put, take
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Clutter, Hits, Moments, TimeSeries
from rvpsim.pipeline.sampling.sz2_trips import PhaseCode, Trips
from rvpsim.pipeline.step import Phase, step

_LEAST_GAIN = 1.02
"""The filter stays where it makes the strongest trip this much more coherent."""
_STRONG_DB = 10.0
"""From this SNR up, lags 1 and 2 give a width about as well as any others."""


class UnderClutter(NamedTuple):
    """The gates of a later trip in which the filter found something at zero velocity in the first."""

    gates: Gates


@step(Phase.SEPARATE_TRIPS, wanted=lambda options: options.clutter != "off")
@np.errstate(all="ignore")
def undo_needless_filter(
    radial: Radial,
    series: TimeSeries,
    hits: Hits | None,
    clutter: Clutter,
    code: PhaseCode,
    trips: Trips | None,
) -> tuple[TimeSeries, Clutter, UnderClutter] | None:
    """Taking out clutter makes the later trip more coherent, and taking out a copy of that trip does not."""
    if trips is None:
        return None
    gates = np.flatnonzero((clutter.terms > 0) & (trips.strong > 0) & (trips.strong < TRIPS))
    if not len(gates):
        return None
    given = [radial.h] if series.v is None or radial.v is None else [radial.h, radial.v]
    unfiltered = [take(samples, gates) for samples in given]
    if hits is not None:
        unfiltered = [np.where(hits.mask.take(gates, axis=1), np.complex64(0), x) for x in unfiltered]
    filtered = [take(samples, gates) for samples in series.channels]
    before, after = (_coherence(each, code, trips.strong[gates]) for each in (unfiltered, filtered))
    needless = np.flatnonzero(after < _LEAST_GAIN * before)
    for samples, part in zip(series.channels, unfiltered, strict=True):
        put(samples, gates[needless], take(part, needless))
    clutter.terms[gates[needless]] = clutter.notch[gates[needless]] = 0
    return series, clutter, UnderClutter(gates)


@step(Phase.DERIVE, before="derive_kdp", wanted=lambda options: options.clutter != "off")
@np.errstate(all="ignore")
def mend_widths_under_clutter(
    series: TimeSeries, moments: Moments, trips: Trips | None, under: UnderClutter | None
) -> Moments:
    """Give later trips the width from lags 1 and 2, since clutter adds to their lag 0.

    So does what the filter cuts out of them. Clutter far under a later trip cannot be found, yet still widens
    it, so every gate that is strong enough for those lags is given their width.
    """
    if trips is None:
        return moments
    gates = np.flatnonzero((trips.strong > 0) & (trips.strong < TRIPS))
    targets, least_db = trips.targets[trips.strong[gates], gates], np.full(series.info.gates, _STRONG_DB)
    if under is not None:
        least_db[under.gates] = 0
    chosen = (moments.field("SNRH")[targets] > least_db[gates]) & np.isfinite(moments.field("WRADH")[targets])
    if chosen.any():
        moments.field("WRADH")[targets[chosen]] = phase_code.widths_without_lag_zero(
            series.channels, gates[chosen], series.info.nyquist_m_s, same_pairs=True
        )
    return moments


def _coherence(channels: list[Samples], code: PhaseCode, trips: Gates) -> Floats:
    """|R(1)| over the power, of H plus V, once each gate is cohered to its trip."""
    every = np.arange(len(trips))
    cohered = sample_products.scaled(channels, every, np.ascontiguousarray(code.coherers.T), trips)
    power, lag, _ = sample_products.first_lags(list(cohered), every)
    return np.asarray(lag / power)
