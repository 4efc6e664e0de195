"""Tables of uniform-sum coefficients: the published one, and a user's own."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rvpsim.errors import InputError, unknown
from rvpsim.thresholds.cases import UniformSurface
from rvpsim.thresholds.problem import MIN_RATIO, check_pfa, check_pulses
from rvpsim.thresholds.store import Store

FORMAT_NAME, FORMAT_VERSION = "rvpsim threshold table", 1
MAX_RATE_FACTOR = 1.25
"""A table is refused if a set's true rate is further from its stated one than this."""

_MAX_BYTES = 2**23
_REQUIRED = ("pulses", "pfa", "A", "B", "C")
_OPTIONAL = ("min_ratio", "max_ratio", "table")
_NAMES = {name.lower() for name in _REQUIRED}
_MOST_TITLES = 20


class Coefficients(NamedTuple):
    """THR = max(Nh, Nv)·x^B·exp(A + C·x), for x = min(Nh, Nv) / max(Nh, Nv) in a range (equation 7.2)."""

    pulses: int
    pfa: float
    a: float
    b: float
    c: float
    min_ratio: float = 0.5
    max_ratio: float = 1.0
    label: str = ""

    def level(self, x: float) -> float:
        """THR over the larger noise power."""
        return math.exp(self.a + self.b * math.log(x) + self.c * x)


@cache
def published() -> tuple[Coefficients, ...]:
    """The 276 sets of Ivić (2008), with table M.1 first."""
    text = files("rvpsim.thresholds").joinpath("data/published.csv").read_text(encoding="utf-8")
    return tuple(row for _, row in _parse(text))


def read_table(path: Path) -> tuple[Coefficients, ...]:
    """The sets of a table file, whether or not they give the rates that they state."""
    return tuple(row for _, row in _read(path))


def load_table(path: Path, store: Store) -> tuple[Coefficients, ...]:
    """The sets of a table file, each checked against the shipped thresholds. It runs no solver."""
    surface = UniformSurface(dual=True)
    solution = store.get(surface)
    rows = _read(path)
    for line, row in rows:
        ratios = np.linspace(row.min_ratio, row.max_ratio, 6)
        lows = surface.levels(solution, row.pulses, row.pfa * MAX_RATE_FACTOR, ratios)
        highs = surface.levels(solution, row.pulses, row.pfa / MAX_RATE_FACTOR, ratios)
        for x, low, high in zip(ratios, lows, highs, strict=True):
            if not low <= row.level(x) <= high:
                raise InputError(
                    f"threshold table {path}: line {line}: for {row.pulses} pulses, A = {row.a:g}, "
                    f"B = {row.b:g} and C = {row.c:g} give a threshold of {row.level(x):.5g} at noise ratio "
                    f"{x:.3g}, but a false-alarm rate near {row.pfa:g} needs {low:.5g} to {high:.5g}"
                )
    return tuple(row for _, row in rows)


def format_table(rows: Iterable[Coefficients]) -> str:
    """The text of a table file."""
    lines = [f"# {FORMAT_NAME}, version {FORMAT_VERSION}", ",".join(_REQUIRED + _OPTIONAL[:2])]
    lines += [
        f"{r.pulses},{r.pfa!r},{r.a:.6f},{r.b:.6f},{r.c:.6f},{r.min_ratio!r},{r.max_ratio!r}" for r in rows
    ]
    return "\n".join(lines) + "\n"


def _read(path: Path) -> list[tuple[int, Coefficients]]:
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"it is over {_MAX_BYTES >> 20} MiB")
        return _parse(_decode(data))
    except OSError as error:
        raise InputError(f"cannot read the threshold table {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"threshold table {path}: {error}") from error


def _decode(data: bytes) -> str:
    # Names and numbers are ASCII, so a comment in some other code page does no harm.
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    return data.decode("utf-8-sig", "replace")


def _parse(text: str) -> list[tuple[int, Coefficients]]:
    """Each set with its line number."""
    records = _records(text)
    header: list[str] = []
    rows = []
    for line, cells in records:
        try:
            if header:
                rows.append((line, _coefficients(header, cells)))
            else:
                header = _header(cells)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from error
    if not rows:
        raise InputError("it holds no coefficients")
    return rows


def _records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that is neither blank nor a comment, once the version is seen to be ours."""
    # A spreadsheet quotes comments, and pads short lines with separators.
    lines = [(n, line, line.strip('"\t ,;')) for n, line in enumerate(text.splitlines(), 1)]
    lines = [entry for entry in lines if entry[2]]
    mark = next((bare for *_, bare in lines if bare[0] == "#" and FORMAT_NAME in bare.lower()), "")
    _, has_version, version = mark.lower().partition("version")
    if not has_version:
        raise InputError(f"it lacks the line '# {FORMAT_NAME}, version {FORMAT_VERSION}'")
    if version.strip() != str(FORMAT_VERSION):
        raise InputError(f"it is version {version.strip()}, and this rvpsim reads version {FORMAT_VERSION}")
    separator, texts = "", [(n, bare.lower()) for n, _, bare in lines if bare[0] != "#"]
    named = {
        n: len(set(re.split(r"[\s\"]*[,;\t][\s\"]*", text)) & _NAMES) for n, text in texts[:_MOST_TITLES]
    }
    header_at = max(named, key=named.__getitem__, default=0)
    for number, text in texts:
        if number < header_at and re.match(r"[\d.]+\s*[,;\t]\s*[\d.]+[\d.e-]*\s*[,;\t]", text):
            raise InputError(f"line {number}: it has values above the header")
    for number, line, bare in lines:
        # Above the header there may be a title, or the `sep=;` that Excel writes.
        if bare[0] != "#" and (separator or number == header_at):
            separator = separator or max(",;\t", key=line.count)
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from error
            yield number, [cell.strip() for cell in cells]


def _header(cells: list[str]) -> list[str]:
    known = {name.lower(): name for name in _REQUIRED + _OPTIONAL}
    names = [known.get(cell.lower(), cell) for cell in cells]
    for name in filter(None, names):
        # Other columns are the user's own notes, but a misspelt one must not fall back to its default.
        if name not in known.values() and get_close_matches(name.lower(), known, cutoff=0.8):
            raise unknown("column", name, known.values())
        if names.count(name) > 1:
            raise InputError(f"the column {name} appears twice")
    if missing := [name for name in _REQUIRED if name not in names]:
        raise InputError(f"the header lacks the column {missing[0]}")
    return names


def _coefficients(header: list[str], cells: list[str]) -> Coefficients:
    values = dict(zip(header, cells, strict=False))
    if any(cell for n, cell in enumerate(cells) if n >= len(header) or not header[n]):
        raise InputError("it has more values than the header has names")

    def number(name: str, default: str = "") -> float:
        text = values.get(name) or default
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            hint = ": write a decimal point" if "," in text else ""
            raise InputError(f"{name} must be a number, not {text!r}{hint}")
        return value

    pulses, pfa, a, b, c = map(number, _REQUIRED)
    low, high = number("min_ratio", "0.5"), number("max_ratio", "1")
    check_pulses(int(pulses) if pulses.is_integer() else pulses)  # type: ignore[arg-type]
    check_pfa(pfa)
    if not MIN_RATIO <= low <= high <= 1:
        raise InputError(
            f"min_ratio and max_ratio must rise within {MIN_RATIO} to 1, not {low:g} to {high:g}"
        )
    if max(abs(a), abs(b), abs(c)) > 100:
        raise InputError(f"A, B and C must be from -100 to 100, not {a:g}, {b:g} and {c:g}")
    return Coefficients(int(pulses), pfa, a, b, c, low, high, values.get("table", ""))
