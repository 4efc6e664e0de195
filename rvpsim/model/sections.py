"""Range sections: runs of gates whose noise and calibration differ from the radial's own."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict

import numpy as np

from rvpsim.errors import InputError, unknown
from rvpsim.model import values as plain
from rvpsim.model.arrays import Floats

MAX_SECTIONS = 128
"""They follow a sensitivity time control in steps of half a decibel, and fit the wire's header."""
_LAST_START = 2**31 - 1
_MOST_DB = 100
_LEAST_SHORT_PULSE_LOSS_DB = 10.0
"""A pulse that is worth compressing has at least ten times the energy of the short pulse beside it."""


class Section(TypedDict):
    """From `start_gate` on, the noise in both channels and dbz0 are so much above the radial's."""

    start_gate: int
    noise_db: float
    dbz0_db: float


_KEYS = tuple(Section.__annotations__)


class Levels(NamedTuple):
    """The values of each gate's section. They are 0 before the first section."""

    noise_db: Floats
    dbz0_db: Floats


def checked_sections(given: Any) -> tuple[Section, ...]:
    """Sections as plain values, with 0 for a level that is left out."""
    if not isinstance(given, list | tuple) or not all(isinstance(each, Mapping) for each in given):
        raise InputError(f"sections must be a list of maps with the keys {', '.join(_KEYS)}")
    if len(given) > MAX_SECTIONS:
        raise InputError(f"there may be {MAX_SECTIONS} sections, not {len(given)}")
    sections = tuple(map(_checked_section, given))
    for near, far in pairwise(each["start_gate"] for each in sections):
        if far <= near:
            raise InputError(f"sections must be in rising order of start_gate, but {far} follows {near}")
    return sections


def section_levels(sections: Sequence[Section], gates: int) -> Levels:
    places = np.searchsorted([each["start_gate"] for each in sections], np.arange(gates), "right")
    levels = np.array([(0, 0), *((each["noise_db"], each["dbz0_db"]) for each in sections)], np.float32)
    return Levels(*levels.T[:, places])


def short_pulse_gates(sections: Sequence[Section], replica_samples: int) -> int:
    """How many gates of a compressed radial come from a short pulse, by the rule of docs/compression.md."""
    starts = [each["start_gate"] for each in sections]
    if not any(starts):
        return 0
    end = next((start for start in starts if start >= replica_samples), starts[-1])
    before, after = [0.0, *(each["dbz0_db"] for each in sections if each["start_gate"] <= end)][-2:]
    return end if end <= 2 * replica_samples or before - after >= _LEAST_SHORT_PULSE_LOSS_DB else 0


def _checked_section(given: Mapping[Any, Any]) -> Section:
    for key in given:
        if key not in _KEYS:
            raise unknown("key of a section", str(key)[:40], _KEYS)
    if "start_gate" not in given:
        raise InputError("each of the sections needs a start_gate")

    def number(key: str, low: float, high: float) -> Any:
        value = plain.scalar(key, given.get(key, 0))
        return plain.number(f"a section's {key}", value, low, high, whole=key == "start_gate")

    return Section(
        start_gate=number("start_gate", 0, _LAST_START),
        noise_db=number("noise_db", -_MOST_DB, _MOST_DB),
        dbz0_db=number("dbz0_db", -_MOST_DB, _MOST_DB),
    )
