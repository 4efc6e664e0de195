"""The times of an array file as nanoseconds since 1970, from whatever they are counted in."""

import re
from datetime import date, time
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.arrays.variables import Variable
from rvpsim.model import assumed
from rvpsim.model.notes import Note

MISSING_NS = -1

_SECOND_NS = 10**9
_DAY_NS = 86_400 * _SECOND_NS
_UNITS_NS = {
    name: size
    for size, names in {
        1: "ns nsec nanosecond",
        10**3: "us µs usec microsecond",
        10**6: "ms msec millisec millisecond",
        _SECOND_NS: "s sec second",
        60 * _SECOND_NS: "min minute",
        3600 * _SECOND_NS: "h hr hour",
        _DAY_NS: "d day",
    }.items()
    for singular in names.split()
    for name in (singular, f"{singular}s")
}
_CF_UNITS = re.compile(
    r"(?P<unit>\w+)(?:\s+since\s+(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:(?:\s+|t)(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<zone_sign>[-+]|(?<=\s))(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?)?"
)
_EPOCH = date(1970, 1, 1)
_LAST_NS = (date(2262, 1, 1) - _EPOCH).days * _DAY_NS
"""Nanoseconds since 1970 overflow 64 bits in 2262."""
_GREGORIAN_REFORM = date(1582, 10, 15)
_DATENUM_OF_1970 = 719_529
_DATENUM_OF_2100 = 767_011
_FLOAT_STEP_NS = 1000
"""Below a microsecond, the digits of a time in a float are only its rounding."""
_FILL_VALUES = (-999, -9999)
_HUGE_FILL = 1e30
_STRAY_NS = 365 * _DAY_NS
"""A stamp this far from the median of its file is no time. It is often a 0 that was never replaced."""


def times_ns(
    name: str, variable: Variable, stamps: NDArray[Any], dwell_s: float
) -> tuple[NDArray[np.int64], list[Note]]:
    """The time of each stamp, or `MISSING_NS`, and the notes on what had to be assumed."""
    if stamps.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers, not times")
    is_float = stamps.dtype.kind == "f"
    numbers = stamps.astype(np.float64 if is_float else np.int64)
    known, found = _are_known(numbers, variable), np.full(stamps.shape, MISSING_NS, np.int64)
    if not known.any():
        return found, []
    numbers, notes = numbers[known], []
    if stamps.dtype.kind in "Mm":
        unit_ns, origin_ns = _numpy_unit_ns(name, stamps.dtype), 0
    elif variable.units:
        unit_ns, origin_ns = _clock(name, variable)
    elif _are_datenums(numbers, dwell_s):
        unit_ns, origin_ns = _DAY_NS, -_DATENUM_OF_1970 * _DAY_NS
        notes.append(assumed.DATENUM)
    else:
        unit_ns, origin_ns = _SECOND_NS, 0
    if is_float and float(np.spacing(abs(stamps[known]).max())) * unit_ns > _SECOND_NS:
        notes.append(assumed.COARSE_TIMES)

    # No float holds a date to the nanosecond, so one stamp is converted exactly, and the rest relative to it.
    middle = np.sort(numbers)[len(numbers) // 2]
    middle_ns = origin_ns + round(Fraction(middle.item()) * unit_ns)
    after_ns = (numbers - middle).astype(float) * unit_ns
    if middle_ns < 0 or middle_ns + after_ns.max() >= _LAST_NS:
        how = "" if variable.units or stamps.dtype.kind in "Mm" else ", in seconds since 1970: give it units"
        raise InputError(f"{name} has times that are not from 1970 to 2261{how}")
    near = (abs(after_ns) < _STRAY_NS) & (after_ns >= -middle_ns - _FLOAT_STEP_NS / 2)
    known[known], after_ns = near, after_ns[near]
    if (days := _midnights_passed(after_ns + float(middle_ns - origin_ns))).any():
        after_ns += days * float(_DAY_NS)
        notes.append(assumed.PAST_MIDNIGHT)
    whole_ns = middle_ns + np.rint(after_ns).astype(np.int64)
    found[known] = (
        (whole_ns + _FLOAT_STEP_NS // 2) // _FLOAT_STEP_NS * _FLOAT_STEP_NS if is_float else whole_ns
    )
    return found, notes


def _midnights_passed(elapsed_ns: NDArray[Any]) -> NDArray[np.int64]:
    """For each time, how often it has started again from 0. Never, unless all are times of day."""
    are_times_of_day = elapsed_ns.min() > -_SECOND_NS and elapsed_ns.max() < _DAY_NS + _SECOND_NS
    return np.cumsum(are_times_of_day & (np.diff(elapsed_ns, prepend=elapsed_ns[0]) < -_DAY_NS / 2))


def _numpy_unit_ns(name: str, dtype: np.dtype[Any]) -> int:
    unit, multiple = np.datetime_data(dtype)
    unit_ns = _UNITS_NS.get({"D": "day", "m": "minute"}.get(unit, unit))
    if unit_ns is None:
        raise InputError(f"{name} is counted in NumPy's unit {unit!r}, which cannot be read")
    return multiple * unit_ns


def _are_known(stamps: NDArray[Any], variable: Variable) -> NDArray[np.bool_]:
    """NumPy and xarray keep a missing time as the lowest integer."""
    known: NDArray[np.bool_] = (abs(stamps.astype(float)) < _HUGE_FILL) & (stamps != np.iinfo(np.int64).min)
    if variable.packing.unwritten is not None:
        known &= stamps != variable.packing.unwritten
    filled = np.isin(stamps, _FILL_VALUES)
    return known if (stamps[known & ~filled] < 0).any() else known & ~filled


def _are_datenums(numbers: NDArray[Any], dwell_s: float) -> bool:
    """As seconds, such numbers would put the radials closer together than their pulses take."""
    dates = numbers[numbers != 0]
    if not dates.size or dates.min() < _DATENUM_OF_1970 or dates.max() > _DATENUM_OF_2100:
        return False
    return bool(np.ptp(dates) / max(len(dates) - 1, 1) < dwell_s / 2)


def _clock(name: str, variable: Variable) -> tuple[int, int]:
    """The length of the unit, and the time from which it counts, both in nanoseconds."""
    calendar = variable.calendar.lower()
    if calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise InputError(f"{name} is in the {calendar} calendar, and only the Gregorian can be read")
    parts = _CF_UNITS.fullmatch(variable.units.lower())
    try:
        if parts:
            origin_ns = _origin_ns(parts.groupdict("0"), calendar) if parts["year"] else 0
            return _UNITS_NS[parts["unit"]], origin_ns
    except (KeyError, ValueError):
        pass
    raise InputError(
        f"the units of {name}, {variable.units!r}, cannot be understood: "
        "they should be like 'seconds since 2024-05-01 12:00:00'"
    )


def _origin_ns(parts: dict[str, str], calendar: str) -> int:
    day = date(int(parts["year"]), int(parts["month"]), int(parts["day"]))
    days = (day - _EPOCH).days
    if (
        day < _GREGORIAN_REFORM and calendar != "proleptic_gregorian"
    ):  # The standard calendar was then Julian.
        year = day.year - (day.month < 3)
        days += year // 100 - year // 400 - 2
    clock = time(int(parts["hour"]), int(parts["minute"]))
    zone_minutes = 60 * int(parts["zone_hours"]) + int(parts["zone_minutes"])
    minutes = 60 * clock.hour + clock.minute + (zone_minutes if parts["zone_sign"] == "-" else -zone_minutes)
    return days * _DAY_NS + round((60 * minutes + Fraction(parts["second"])) * _SECOND_NS)
