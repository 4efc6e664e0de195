"""What a step is, and how a function is declared to be one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from rvpsim.censor import Detector
from rvpsim.errors import InputError
from rvpsim.model.fields import Field
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.store import Case


class Phase(Enum):
    """The parts of a plan, in the order in which they run. CONTRIBUTING.md says what each is for."""

    CONDITION = "condition"
    CLEAN = "clean"
    SEPARATE_TRIPS = "separate trips"
    CORRELATE = "correlate"
    CENSOR = "censor"
    ESTIMATE = "estimate"
    PLACE_IN_RANGE = "place in range"
    DERIVE = "derive"


class Dwell(NamedTuple):
    """All that thresholds depend on. It is known before a radial's samples are."""

    radial: RadialInfo
    series: RadialInfo
    """The description of the radial's `TimeSeries`."""
    dual: bool


@dataclass(frozen=True, eq=False)
class Step:
    """One piece of the processing. It keeps nothing of a radar, so any worker can take any radial.

    The annotations of `run` declare its data flow. Each parameter names a record that it reads, and the
    return type names those that it gives: one, or a tuple of them. A parameter that may be None is a record
    that the plan need not have. Returning None leaves the records as they were. A step that changes a
    record's arrays in place returns that record.
    """

    run: Callable[..., Any]
    phase: Phase
    name: str
    wanted: Callable[[Options], object] = lambda options: True
    """Whether the settings turn it on."""
    before: str | None = None
    """The step that it must precede. Otherwise it goes after the steps that its phase already has."""
    replaces: str | None = None
    """The usual step whose place it takes under a mode."""
    fields: Mapping[str, Field] = field(default_factory=dict)
    """The new fields that a plug-in gives."""
    thresholds: Callable[[Options, Detector, Dwell], list[Case]] = lambda options, detector, dwell: []
    """Every threshold that it may ask of the store, so that a daemon can have them solved beforehand."""

    @cached_property
    def reads(self) -> dict[type, bool]:
        """The record of each parameter, and whether the step can do without it."""
        hints, code = get_type_hints(self.run), getattr(self.run, "__wrapped__", self.run).__code__
        names = code.co_varnames[hasattr(self.run, "__self__") : code.co_argcount]
        reads = {_kinds(hints[name])[0]: NoneType in get_args(hints[name]) for name in names if name in hints}
        if not names or len(reads) != len(names):
            raise InputError(f"each parameter of the step {self.name} must be annotated with another record")
        return reads

    @cached_property
    def gives(self) -> list[type]:
        hints = get_type_hints(self.run)
        if "return" not in hints:
            raise InputError(f"the step {self.name} must say in its return type which records it gives")
        return _kinds(hints["return"])


def step(
    phase: Phase | str, name: str | None = None, **declared: Any
) -> Callable[[Callable[..., Any]], Step]:
    """Make a function a `Step`, under its own name unless it is given one. Keywords are fields of `Step`."""
    return lambda run: Step(run, Phase(phase), name or run.__name__, **declared)


def _kinds(annotation: Any) -> list[type]:
    """The classes in an annotation such as `tuple[Lags, Noise] | None`."""
    if get_origin(annotation) in (tuple, Union, UnionType):
        return [kind for part in get_args(annotation) for kind in _kinds(part)]
    return [] if annotation is NoneType else [annotation]
