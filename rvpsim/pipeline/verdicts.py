"""Running the detector on a time series: for the censor, and earlier for the clutter filter and SZ-2."""

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.errors import InputError
from rvpsim.model.arrays import Classes, Floats, read_only
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.pipeline.records import Clutter, Lags, Noise, Report, TimeSeries

_NO_TABLE = Note(
    "table_not_applied",
    "your table of thresholds is for even, unweighted pulses: used those solved for this sampling",
)


def judge(
    detector: Detector, series: TimeSeries, lags: Lags, noise: Noise, clutter: Clutter | None
) -> Classes:
    """The class of each gate on its own. A gate with the clutter filter's notch has been judged already."""
    detection = classify(detector, Observation(series.info, series.h, series.v, lags.core, *noise.for_censor))
    if clutter is not None:
        np.copyto(detection, clutter.detection, where=clutter.notch.astype(np.bool_))
    return detection


def judge_sampled(
    censor: Detector, series: TimeSeries, core: Floats, noise: Noise, terms: int, report: Report
) -> Classes:
    """The classes by a detector from `for_weighting`, of gates that have each lost so many `terms`."""
    if censor.options.table:
        report.note(_NO_TABLE)
    return censor.classify(Observation(series.info, series.h, series.v, core, *noise.for_censor, terms))


def classify(detector: Detector, seen: Observation) -> Classes:
    """The detector's classes. A plug-in's are checked, and may be True and False for echo and noise."""
    if detector.needs_only_core:
        return detector.classify(seen)
    protected = seen._replace(h=read_only(seen.h), v=read_only(seen.v), core=read_only(seen.core))
    found, gates = np.asarray(detector.classify(protected)), seen.core.shape[1]
    if found.shape == (gates,) and found.dtype == np.bool_:
        return seen.classes(found.astype(np.bool_))
    if (
        found.shape != (gates,)
        or found.dtype.kind not in "iu"
        or found.min() < 0
        or found.max() > Detection.RECOVERED
    ):
        raise InputError(
            f"the detector {detector.options.detector} must return True or False, or else NOISE, POWER or "
            f"RECOVERED, for each of the {gates} gates"
        )
    return found.astype(np.int8)
