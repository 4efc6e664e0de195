"""Writes docs/qualification.md: page.md.in, with the tables of a full run."""

from collections import Counter
from pathlib import Path
from string import Template

from qualification import generators
from qualification.known import SUBJECTS
from qualification.limits import LIMITS
from qualification.modes import MODES
from qualification.radar import BANDS
from qualification.rules import CHECKS, RULES


def _table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _outcomes(verdicts):
    """The number of cases, and then of those that break each rule."""
    return [len(verdicts), *(sum(not each.holds(rule) for each in verdicts) for rule in RULES)]


def _outcome_table(head, rows):
    """Each row is a name, what it stands for, and its verdicts."""
    heads = [head, "what it is", "cases", *(f"break rule {rule}" for rule in RULES)]
    return _table(heads, [[f"`{name}`", summary, *_outcomes(verdicts)] for name, summary, verdicts in rows])


def _ingredient_table(head, kinds, verdicts):
    rows = [
        (kind.name, kind.__doc__.splitlines()[0].rstrip("."), [v for v in verdicts if v.case.has(kind.name)])
        for kind in kinds
    ]
    return _outcome_table(head, rows)


def _band_row(name, band, verdicts):
    counts = [count for counts in band.dwells.values() for count in counts]
    summary = f"{band.wavelength_m * 100:g} cm, {min(counts)} to {max(counts)} pulses"
    return name, summary, [each for each in verdicts if each.case.radar.band == name]


def _check_table(verdicts):
    applied = Counter(name for verdict in verdicts for name in verdict.measures)
    failed = Counter(each.check for verdict in verdicts for each in verdict.failures if not each.limits)
    rows = [
        [check.rule, f"`{name}`", check.requirement, applied[name], failed[name]]
        for name, check in CHECKS.items()
    ]
    return _table(["rule", "check", "what it requires", "cases", "fail"], rows)


def _cases_by_name(verdicts, attribute):
    """How many cases each known failure or each limit covers."""
    return Counter(
        name
        for verdict in verdicts
        for name in {n for each in verdict.failures for n in getattr(each, attribute)}
    )


def _known_tables(verdicts):
    counts, parts = _cases_by_name(verdicts, "known"), []
    for subject, entries in SUBJECTS.items():
        if entries:
            rows = [[f"`{each.name}`", each.sentence, counts[each.name]] for each in entries]
            parts.append(f"### {subject}\n\n{_table(['name', 'what happens', 'cases'], rows)}")
    if new := [str(v.case.number) for v in verdicts if any(each.is_new for each in v.failures)]:
        parts.append(f"These cases fail in a way that is not yet described: {', '.join(new)}.")
    return "\n\n".join(parts) or "No case fails."


def _limit_table(verdicts):
    counts = _cases_by_name(verdicts, "limits")
    rows = [
        [each.sentence, ", ".join(f"`{code}`" for code in each.codes), counts[each.name]] for each in LIMITS
    ]
    return _table(["limit", "the radial says", "cases"], rows)


def write_page(path, verdicts, seed):
    modes = [(name, mode.summary, [v for v in verdicts if v.case.has(name)]) for name, mode in MODES.items()]
    text = Template(Path(__file__).with_name("page.md.in").read_text()).substitute(
        seed=seed,
        cases=len(verdicts),
        holding=sum(verdict.holds() for verdict in verdicts),
        known=_known_tables(verdicts),
        limits=_limit_table(verdicts),
        checks=_check_table(verdicts),
        weather=_ingredient_table("weather", generators.WEATHER, verdicts),
        nuisances=_ingredient_table("nuisance", generators.NUISANCES, verdicts),
        flaws=_ingredient_table("flaw", generators.FLAWS, verdicts),
        modes=_outcome_table("mode", modes),
        bands=_outcome_table("band", [_band_row(name, band, verdicts) for name, band in BANDS.items()]),
    )
    path.write_text(text)
