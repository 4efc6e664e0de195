"""Judges a case by the three rules."""

from dataclasses import dataclass, replace

from qualification.cases import Case
from qualification.gate_classes import GateClasses
from qualification.known import KNOWN
from qualification.limits import LIMITS
from qualification.measures import Measure
from qualification.observation import observe
from qualification.rules import CHECKS

SECOND_LOOK = 5
"""A doubtful case gets this many times the radials."""


@dataclass(frozen=True)
class Failure:
    check: str
    measure: Measure
    limits: tuple[str, ...]
    """The physical limits that excuse it."""
    known: tuple[str, ...]
    """The known failures that cover it, if it is not excused."""

    @property
    def rule(self):
        return CHECKS[self.check].rule

    @property
    def is_new(self):
        return not self.limits and not self.known

    def __str__(self):
        status = f"excused: {', '.join(self.limits)}" if self.limits else ", ".join(self.known) or "NEW"
        return f"{self.check:<18} {self.measure!s:<26} {status}"


@dataclass(frozen=True)
class Verdict:
    case: Case
    measures: dict[str, Measure]
    """Every check that applies to the case."""
    failures: list[Failure]
    codes: set[str]
    """The faults and note codes of any of its radials."""

    def holds(self, rule=None):
        """Whether the case keeps that rule, or all three. An excused failure keeps them."""
        return all(failure.limits for failure in self.failures if rule in (None, failure.rule))

    def describe(self, failures, with_measures=False):
        """The case on one line, and then a line for each of these failures."""
        lines = [f"{self.case.number:<5} {self.case}", *map(str, failures)]
        if with_measures:
            lines += [
                f"{name:<18} {each} of {each.gates}"
                for name, each in self.measures.items()
                if not each.failed
            ]
        if self.codes:
            lines.append(f"{'it says':<18} {', '.join(sorted(self.codes))}")
        return "\n      ".join(lines)

    def __str__(self):
        return self.describe(self.failures, with_measures=True)


def _excuses(seen, check, measure):
    """The names of the limits that excuse a failed check: it must pass on the radials that are silent."""
    limits = [
        limit
        for limit in LIMITS
        if check in limit.checks
        and measure.value <= limit.most
        and limit.applies(seen.case)
        and any(codes.intersection(limit.codes) for codes in seen.codes)
    ]
    if not limits:
        return ()
    relevant = {code for limit in limits for code in limit.codes}
    if CHECKS[check].rule == 3:
        rest = [index for index, codes in enumerate(seen.codes) if codes - relevant]
    else:
        rest = [index for index, codes in enumerate(seen.codes) if not codes & relevant]
    if rest:
        unexplained = seen.only(rest)
        again = CHECKS[check].measure(unexplained, GateClasses(unexplained))
        if again and again.failed:
            return ()
    return tuple(limit.name for limit in limits)


def judge_observation(seen):
    gates, measures, failures = GateClasses(seen), {}, []
    for name, check in CHECKS.items():
        if (measure := check.measure(seen, gates)) is None:
            continue
        measures[name] = measure
        if measure.failed:
            limits = _excuses(seen, name, measure)
            known = [entry.name for entry in KNOWN if entry.covers(seen.case, name, measure)]
            failures.append(Failure(name, measure, limits, () if limits else tuple(known)))
    return Verdict(seen.case, measures, failures, set().union(*seen.codes))


def judge(case, **options):
    """The `Verdict` on a case. Any `options` change the operational settings, as in `clutter="off"`.

    A case that fails nothing but is in doubt is run again for longer, and `Verdict.case` is then that run.
    """
    verdict = judge_observation(observe(case, **options))
    if not verdict.failures and any(measure.doubtful for measure in verdict.measures.values()):
        return judge_observation(observe(replace(case, radials=case.radials * SECOND_LOOK), **options))
    return verdict
