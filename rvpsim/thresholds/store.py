"""Solved thresholds: found in memory, in the package, in the disk cache, or else by solving."""

import hashlib
import json
import logging
import math
import os
from collections.abc import Hashable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Protocol

from rvpsim.bounded_cache import size_bytes
from rvpsim.cache import cache_folder

Solution = tuple[float, ...]

FORMAT_VERSION = 1
MOST_KNOWN_BYTES = 4 << 20
"""A store forgets what it holds in memory at this size, and reads it again as it is needed."""

log = logging.getLogger(__name__)


class Case(Hashable, Protocol):
    """A threshold problem: a frozen dataclass whose `repr` says all that its solution depends on.

    One case must serve every noise ratio, since estimated noise differs on each radial.
    """

    def solve(self) -> Solution:
        """Work out the numbers, with a fixed seed. This may take seconds."""


class NotReadyError(Exception):
    """A store that may not solve was asked for a case that it does not have."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.case = case


class Store:
    """Gives each case's solution, and solves a case only once for each machine."""

    def __init__(self) -> None:
        self._known: dict[Case, Solution] = {}
        self._known_bytes = 0

    def get(self, case: Case) -> Solution:
        solution = self._known.get(case)
        if solution is None:
            solution = stored(case) or self.missing(case)
            size = size_bytes((case, solution))
            if self._known_bytes + size > MOST_KNOWN_BYTES:
                self._known, self._known_bytes = {}, 0
            self._known[case] = solution
            self._known_bytes += size
        return solution

    def missing(self, case: Case) -> Solution:
        """Solve a new case. A store in a radial's path overrides this to raise `NotReadyError`."""
        solution = tuple(map(float, case.solve()))
        _write_cached(case, solution)
        return solution


def stored(case: Case) -> Solution | None:
    """A case's solution if it ships with the package or is in the disk cache."""
    return _shipped().get(repr(case)) or _read_cached(case)


def dump_solutions(solutions: dict[Case, Solution]) -> str:
    """The text of a solutions file, as cached and as shipped in `data/*.solved.json`."""
    cases = {repr(case): list(solution) for case, solution in solutions.items()}
    lines = ",\n".join(f"{json.dumps(case)}: {json.dumps(values)}" for case, values in cases.items())
    return f'{{"version": {FORMAT_VERSION}, "checksum": "{_digest(cases)}", "cases": {{\n{lines}\n}}}}\n'


def load_solutions(text: str) -> dict[str, Solution]:
    """Solutions by the `repr` of their case. Raises ValueError if the text is damaged."""
    match json.loads(text):
        case {"version": int(version), "checksum": checksum, "cases": dict(cases)}:
            if version != FORMAT_VERSION or checksum != _digest(cases):
                raise ValueError("its version or checksum is wrong")
            if any(math.isnan(value) for values in cases.values() for value in values):
                raise ValueError("it holds NaN")
            return {case: tuple(values) for case, values in cases.items()}
    raise ValueError("it is not a solutions file")


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


@cache
def _shipped() -> dict[str, Solution]:
    solutions: dict[str, Solution] = {}
    for file in files("rvpsim.thresholds").joinpath("data").iterdir():
        if file.name.endswith(".solved.json"):
            solutions |= load_solutions(file.read_text(encoding="utf-8"))
    return solutions


def _cache_file(case: Case) -> Path:
    return cache_folder("thresholds", f"{_digest(repr(case))}.json")


def _read_cached(case: Case) -> Solution | None:
    path = _cache_file(case)
    try:
        return load_solutions(path.read_text(encoding="utf-8"))[repr(case)]
    except OSError:
        return None
    except (ValueError, KeyError) as error:
        log.warning("ignoring the damaged cache file %s: %s", path, error)
        return None


def _write_cached(case: Case, solution: Solution) -> None:
    path = _cache_file(case)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(dump_solutions({case: solution}), encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        log.warning("cannot cache a solved threshold in %s: %s", path.parent, error.strerror)
