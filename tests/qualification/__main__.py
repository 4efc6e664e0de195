"""Runs seeded cases and lists their failures. It exits with 1 if any is neither excused nor known."""

import argparse
import itertools
import json
import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from qualification import generators
from qualification.cases import OWN_SERIES_START, draw_case
from qualification.known import KNOWN
from qualification.modes import MODES
from qualification.page import write_page
from qualification.radar import BANDS
from qualification.rules import CHECKS, RULES
from qualification.verdict import judge

ALL_CASES = 2700
"""The cases of a full run."""
OWN_SERIES_EVERY = 8
USUAL_COUNT = 40
MOST_DRAWS = 50_000
"""A selection that no case can meet gives up after so many."""


def _setting(text):
    key, value = text.split("=")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def parse(arguments):
    parser = argparse.ArgumentParser("python -m qualification", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=USUAL_COUNT, help="how many cases to run")
    parser.add_argument("--all", action="store_true", help=f"the full run, of {ALL_CASES} cases")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    parser.add_argument("--page", type=Path, help="with --all, where to write the tables")
    parser.add_argument(
        "--set", nargs="+", type=_setting, default=[], metavar="KEY=VALUE", help="change operational settings"
    )

    pick = parser.add_argument_group("which cases to run; each takes one value or several")
    tables = {"weather": generators.WEATHER, "nuisance": generators.NUISANCES, "flaw": generators.FLAWS}
    for part, kinds in tables.items():
        names = [kind.name for kind in kinds] + ([] if part == "weather" else ["none"])
        pick.add_argument(f"--{part}", nargs="+", choices=names)
    pick.add_argument("--mode", nargs="+", choices=MODES)
    pick.add_argument("--band", nargs="+", choices=BANDS)
    pick.add_argument("--channels", nargs="+", type=int, choices=(1, 2))
    pick.add_argument("--pulses", nargs="+", type=int)
    pick.add_argument("--case", nargs="+", type=int, help="case numbers")
    pick.add_argument(
        "--known", nargs="+", choices=[each.name for each in KNOWN], help="cases and checks that these cover"
    )

    show = parser.add_argument_group("which failures to list")
    show.add_argument("--rule", nargs="+", type=int, choices=RULES)
    show.add_argument("--check", nargs="+", choices=CHECKS)
    show.add_argument("--new", action="store_true", help="only those that are neither excused nor known")
    show.add_argument("--measures", action="store_true", help="every measure of every case, failed or not")

    asked = parser.parse_args(arguments)
    if asked.page and (asked.set or not asked.all):
        parser.error("--page needs --all, and the operational settings as they are")
    if asked.all and any(getattr(asked, action.dest) for action in pick._group_actions):
        parser.error("--all runs every case, so it takes no selection")
    return asked


def _is_picked(case, asked):
    radar = case.radar
    choices = (
        (asked.weather, case.weather.name),
        (asked.nuisance, case.nuisance.name),
        (asked.flaw, case.flaw.name),
        (asked.mode, radar.mode),
        (asked.band, radar.band),
        (asked.channels, radar.channels),
        (asked.pulses, radar.pulses),
    )
    is_known = not asked.known or any(each.name in asked.known and each.when(case) for each in KNOWN)
    return is_known and all(not wanted or value in wanted for wanted, value in choices)


def _numbers():
    """The usual cases in order, with one of the series for the modes of weight 0 after every few."""
    for number in range(MOST_DRAWS):
        yield number
        if not number % OWN_SERIES_EVERY:
            yield OWN_SERIES_START + number // OWN_SERIES_EVERY


def select(asked):
    drawn = (draw_case(asked.seed, number) for number in asked.case or _numbers())
    count = ALL_CASES if asked.all else len(asked.case) if asked.case else asked.count
    return list(itertools.islice((case for case in drawn if _is_picked(case, asked)), count))


def _is_listed(failure, asked):
    known_checks = [check for each in KNOWN if each.name in (asked.known or ()) for check in each.checks]
    return (
        failure.rule in (asked.rule or RULES)
        and failure.check in (asked.check or known_checks or CHECKS)
        and (failure.is_new or not asked.new)
    )


def _verdicts(cases, jobs, options):
    judged = partial(judge, **options)
    if jobs == 1:
        yield from map(judged, cases)
        return
    with ProcessPoolExecutor(jobs, initializer=logging.disable, initargs=(logging.WARNING,)) as pool:
        yield from pool.map(judged, cases, chunksize=8)


def _summarise(verdicts, is_full_run):
    failures = [failure for verdict in verdicts for failure in verdict.failures]
    new = sum(any(failure.is_new for failure in verdict.failures) for verdict in verdicts)
    failing = sum(not verdict.holds() for verdict in verdicts)
    print(f"\nOf {len(verdicts)} cases, {failing} fail, and {new} of those have a failure that is not known.")
    by_check = Counter(failure.check for failure in failures if not failure.limits)
    if by_check:
        print("By check:", ", ".join(f"{check} {count}" for check, count in by_check.most_common()))
    covered = {name for failure in failures for name in failure.known}
    if is_full_run and (idle := [each.name for each in KNOWN if each.name not in covered]):
        print("These known failures cover nothing now:", ", ".join(idle))
    return new


def main(arguments=None):
    asked = parse(arguments)
    cases = select(asked)
    skipped = Counter(case.missing for case in cases if case.missing)
    for reason, count in skipped.items():
        print(f"Skipping {count} cases: {reason}")
    cases = [case for case in cases if not case.missing]
    if not cases:
        sys.exit("No case that can be run meets this selection.")
    verdicts = []
    for verdict in _verdicts(cases, asked.jobs, dict(asked.set)):
        verdicts.append(verdict)
        listed = [failure for failure in verdict.failures if _is_listed(failure, asked)]
        if listed or asked.measures:
            print(verdict.describe(listed, asked.measures), flush=True)
    new = _summarise(verdicts, asked.all)
    if asked.page:
        write_page(asked.page, verdicts, asked.seed)
    return 1 if new else 0


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # The processor logs what its notes say too.
    sys.exit(main())
