"""Noise that changes along range is made level by scaling each gate, so that no later step need know of it.

A step that knows the noise of each gate calls `levelled`, and returns the record that it gives. The step
`restore_gain` then puts the gain back into reflectivity. SNRH stays that over the gate's own noise.
"""

from typing import NamedTuple

import numpy as np

from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Lags, TimeSeries


class Levelling(NamedTuple):
    reflectivity_db: Floats
    """What each gate's reflectivity lacks, by the gates as they were measured."""


def levelled(radial: Radial, noise_db: Floats, earlier: Levelling | None = None) -> tuple[Radial, Levelling]:
    """The radial with level noise, if each gate's noise is `noise_db` above the radial's own."""
    lacking_db = noise_db if earlier is None else noise_db + earlier.reflectivity_db
    return radial.with_samples(*_scaled(radial.h, radial.v, noise_db)), Levelling(lacking_db)


def levelled_series(series: TimeSeries, lags: Lags, noise_db: Floats) -> tuple[TimeSeries, Lags]:
    """The same scaling, for a step that comes after these two records were made."""
    h, v = _scaled(series.h, series.v, noise_db)
    with np.errstate(over="ignore"):
        core = lags.core * (10 ** (-noise_db / 10)).astype(np.float32)
    return series._replace(h=h, v=v, writable=True), Lags(core)


@np.errstate(over="ignore")
def _scaled(h: Samples, v: Samples | None, noise_db: Floats) -> tuple[Samples, Samples | None]:
    gains = np.repeat(10 ** (-noise_db / 20), 2).astype(np.float32)  # One each for I and Q.
    scaled = [(x.view(np.float32) * gains).view(np.complex64) for x in (h, v) if x is not None]
    return scaled[0], None if v is None else scaled[1]
