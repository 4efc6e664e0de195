"""The steps that one kind of radial goes through under one set of options, and running them."""

from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

from rvpsim.censor import Detector
from rvpsim.errors import InputError, unknown
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline import fused, plugins
from rvpsim.pipeline.gate_layout import with_result_gates
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Estimates, FieldRows, Report
from rvpsim.pipeline.sampling import UNIFORM, Sampling, strategy_of
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.step import Dwell, Phase, Step
from rvpsim.pipeline.steps import STEPS
from rvpsim.thresholds.store import Case

_INPUTS = (Options, Detector, FieldRows, Radial, Context, Report, Estimates)
"""The records that are there before the first step."""

_Wired = tuple[Callable[..., Any], Callable[[dict[type, Any]], tuple[Any, ...]]]
"""A step's function, and what picks its arguments out of the records."""


class Plan:
    """A list of steps in fixed phases. Print it to see what each one reads and gives."""

    def __init__(self, options: Options, detector: Detector, sampling: Sampling) -> None:
        self.name = " + ".join(sampling) or UNIFORM
        self._options, self._detector = options, detector
        self._strategies = [strategy_of(mode) for mode in sampling]
        self.steps = _arrange(options, self._strategies)
        _check_data_flow(self.steps)
        self._constants: dict[type, Any] = {kind: None for step in self.steps for kind in step.reads}
        self._constants |= {Options: options, Detector: detector}
        self._constants[FieldRows] = plugins.field_rows(options, sampling)
        self._wire(lambda step: step.run)
        self.fused = fused.substitute(self.steps, options, detector)
        """One kernel that does the work of the first steps, where it can."""

    def wrap_steps(self, wrapper: Callable[[Step], Callable[..., Any]]) -> None:
        """Run `wrapper(step)` in the place of each step, for example to time it. This turns fusing off."""
        self._wire(wrapper)
        self.fused = None

    def run(self, radial: Radial, context: Context) -> Result:
        done = self.fused and self.fused.run(radial, context)
        if isinstance(done, Result):
            return done
        records = self._constants.copy()
        records[Radial], records[Context] = radial, context
        estimates = records[Estimates] = Estimates()
        if done:
            records.update(done.records)
            remaining = self._wired_after[done.last_step]
        else:
            records[Report], remaining = Report(), self._wired
        for run, pick in remaining:
            given = run(*pick(records))
            if given is None:
                continue
            kind = type(given)
            if kind is tuple:
                for record in given:
                    if type(record) is Estimates:
                        estimates.update(record)
                    else:
                        records[type(record)] = record
            elif kind is Estimates:
                estimates.update(given)
            else:
                records[kind] = given
        result: Result = records[Result]
        return result

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        """Every threshold that such a radial may need."""
        series = info = with_result_gates(info, self._options)
        for strategy in self._strategies:
            series = strategy.describe_series(series, self._options)
        dwell = Dwell(info, series, dual and info.polarization != "ldr")
        found = (
            case for step in self.steps for case in step.thresholds(self._options, self._detector, dwell)
        )
        return list(dict.fromkeys(found))

    @property
    def code(self) -> list[object]:
        """All that `run` may call, from which its kernels can be found."""
        return [self._detector, *(step.run for step in self.steps), *([self.fused] if self.fused else [])]

    def __str__(self) -> str:
        rows = [("phase", "step", "gives", "reads"), *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self.fused:
            lines.append("* One kernel does these steps, for a radial that gives them nothing to decide.")
        return "\n".join([f"Plan for {self.name} radials", *lines])

    def _wire(self, function_of: Callable[[Step], Callable[..., Any]]) -> None:
        self._wired: list[_Wired] = [(function_of(step), _picker(step)) for step in self.steps]
        self._wired_after = {step.name: self._wired[place + 1 :] for place, step in enumerate(self.steps)}

    def _rows(self) -> Iterator[tuple[str, str, str, str]]:
        last_phase = None
        for step in self.steps:
            yield (
                "" if step.phase is last_phase else step.phase.value,
                f"{step.name} *" if self.fused and step.name in fused.STEP_NAMES else step.name,
                ", ".join([*(kind.__name__ for kind in step.gives), *step.fields]),
                ", ".join(kind.__name__ for kind in step.reads if kind not in (Options, Report)),
            )
            last_phase = step.phase


def _arrange(options: Options, strategies: list[Strategy]) -> list[Step]:
    """The usual steps, with those of the modes and the plug-ins in their places, that the options turn on."""
    *steps, assemble = STEPS
    for step in [*(each for strategy in strategies for each in strategy.steps), *plugins.steps_of(options)]:
        names = [each.name for each in steps]
        if step.name in names:
            raise InputError(f"there are two steps named {step.name}")
        if (neighbour := step.replaces or step.before) is None:
            earlier_phases = list(Phase)[: list(Phase).index(step.phase) + 1]
            steps.insert(sum(each.phase in earlier_phases for each in steps), step)
            continue
        if neighbour not in names or steps[names.index(neighbour)].phase is not step.phase:
            in_phase = [each.name for each in steps if each.phase is step.phase]
            raise unknown(f"step of the phase {step.phase.value}", neighbour, in_phase)
        place = names.index(neighbour)
        steps[place : place + bool(step.replaces)] = [step]
    lacking = {name for strategy in strategies for name in strategy.lacks}
    return [step for step in [*steps, assemble] if step.wanted(options) and step.name not in lacking]


def _check_data_flow(steps: list[Step]) -> None:
    given = set[type](_INPUTS)
    for step in steps:
        for kind, optional in step.reads.items():
            if kind not in given and not optional:
                name = getattr(kind, "__name__", kind)
                raise InputError(
                    f"the step {step.name} reads {name}, which no step before it gives: "
                    f"put it in a later phase than {step.phase.value}, or annotate it as {name} | None"
                )
        given.update(step.gives)


def _picker(step: Step) -> Callable[[dict[type, Any]], tuple[Any, ...]]:
    if len(step.reads) > 1:
        return itemgetter(*step.reads)
    (kind,) = step.reads
    return lambda records: (records[kind],)
