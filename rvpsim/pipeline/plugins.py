"""Steps from outside the package. What they give is checked, since kernels trust the shapes of their arrays.

This file imports no kernel, so that a daemon's main process can learn which fields will be published.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.model.arrays import read_only
from rvpsim.model.fields import DETECTION, EXTRA_FIELDS, FIELDS, MOMENTS, Detection
from rvpsim.model.options import Options
from rvpsim.model.plugins import STEP_GROUP, Named, load_plugin
from rvpsim.model.radial import Radial
from rvpsim.model.result import is_significant
from rvpsim.pipeline import records
from rvpsim.pipeline.records import Estimates, FieldRows, Lags, Moments, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling import MODES, Sampling
from rvpsim.pipeline.step import Phase, Step

_FIELD_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,31}")
"""Capitals keep a field apart from the other variables of a CfRadial file."""

_PHASES_THAT_GIVE = {
    Radial: (Phase.CONDITION,),
    Noise: (Phase.CLEAN,),
    Verdict: (Phase.CENSOR, Phase.ESTIMATE, Phase.PLACE_IN_RANGE),
    Estimates: tuple(phase for phase in Phase if phase is not Phase.CONDITION),
}
"""The package's records that a plug-in may give, and in which phases."""


def steps_of(options: Options) -> list[Step]:
    """The plug-ins that `options.steps` names, each within the checks of what it gives."""
    return [_guarded(step) for step in _declared(options)]


def field_rows(options: Options, sampling: Sampling = ()) -> FieldRows:
    """The fields of a result that have one value for each gate. A plug-in's names carry their `Field`."""
    wanted = {*options.extra_fields, *(name for mode in sampling for name in MODES[mode].fields)}
    names = [*MOMENTS, *(name for name in EXTRA_FIELDS if name in wanted)]
    for step in _declared(options):
        for name, field in step.fields.items():
            if not _FIELD_NAME.fullmatch(name) or name in (*names, *FIELDS, DETECTION):
                raise InputError(
                    f"the step {step.name} cannot name a field {name!r}: "
                    "use up to 32 capitals, digits and _, and a name that no other field has"
                )
            if field.second_axis is None:
                names.append(Named(name, field))
    return FieldRows({name: row for row, name in enumerate(names)})


def profile_names(options: Options) -> list[str]:
    """The fields of plug-ins that have a second dimension."""
    return [name for step in _declared(options) for name, field in step.fields.items() if field.second_axis]


def _declared(options: Options) -> list[Step]:
    steps = [load_plugin(STEP_GROUP, name) for name in options.steps]
    for name, step in zip(options.steps, steps, strict=True):
        if not isinstance(step, Step):
            raise InputError(f"{name} is not a step: declare it with @rvpsim.plugin.step(phase)")
    return [step for step in steps if step.wanted(options)]


def _guarded(step: Step) -> Step:
    for kind in step.gives:
        ours = kind is Radial or kind.__module__ == records.__name__
        if ours and step.phase not in _PHASES_THAT_GIVE.get(kind, ()):
            raise InputError(
                f"the step {step.name} cannot give {kind.__name__} in the phase {step.phase.value}: "
                "a plug-in gives a Radial in condition, and later Noise, a Verdict or Estimates"
            )
    own = {Radial: False, Report: False, FieldRows: False, Verdict: True, Moments: True}
    reads = own | step.reads

    def run(*arguments: Any) -> tuple[Any, ...]:
        known = dict(zip(reads, arguments, strict=True))
        given = step.run(*(_protected(known[kind]) for kind in step.reads))
        parts = given if type(given) is tuple else (given,)
        return tuple(_checked(step, record, known) for record in parts if record is not None)

    guarded = replace(step, run=run)
    vars(guarded).update(reads=reads, gives=step.gives)
    return guarded


def _protected(record: Any) -> Any:
    """The record with read-only arrays, so that a plug-in cannot change the caller's samples by mistake."""
    if isinstance(record, Radial):
        return Radial.from_checked(vars(record) | {"h": read_only(record.h), "v": read_only(record.v)})
    if isinstance(record, TimeSeries):
        return record._replace(h=read_only(record.h), v=read_only(record.v), writable=False)
    if isinstance(record, Lags):
        return Lags(read_only(record.core))
    if isinstance(record, Verdict):
        return Verdict(read_only(record.detection))
    return record


def _checked(step: Step, record: Any, known: dict[type, Any]) -> Any:
    def refuse(problem: str) -> InputError:
        return InputError(f"the step {step.name} {problem}")

    if type(record) not in step.gives:
        raise refuse(f"returned {type(record).__name__}, which is not in its return type")
    gates = known[Radial].gates if known[Verdict] is None else len(known[Verdict].detection)
    if isinstance(record, Verdict):
        detection = np.asarray(record.detection)
        if detection.shape != (gates,) or not np.isin(detection, list(Detection)).all():
            raise refuse(f"must give one Detection class for each of the {gates} gates")
        return Verdict(detection.astype(np.int8))
    if isinstance(record, Estimates):
        return _checked_estimates(step, record, known, gates, refuse)
    return record


def _checked_estimates(
    step: Step, given: Estimates, known: dict[type, Any], gates: int, refuse: Callable[[str], InputError]
) -> Estimates:
    estimates, report, moments = Estimates(), known[Report], known[Moments]
    for name, values in given.items():
        if name not in step.fields and name not in known[FieldRows]:
            raise refuse(f"gave {name}, which is not among the fields that it declares")
        dimensions = 2 if name in step.fields and step.fields[name].second_axis else 1
        array = np.ma.asarray(values)
        if array.ndim != dimensions or len(array) != gates or array.dtype.kind not in "biuf":
            raise refuse(f"gave {name} as {array.dtype} {array.shape}, not as real values for {gates} gates")
        floats = np.array(np.ma.filled(array.astype(np.float32), np.nan), np.float32, order="C")
        if dimensions == 2:
            report.profiles = (report.profiles or {}) | {name: floats}
        elif moments is None:
            estimates[name] = floats
        else:
            np.copyto(moments.field(name), floats, where=is_significant(known[Verdict].detection))
    return estimates
