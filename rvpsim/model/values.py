"""The one validator: numbers, flags and samples as people hold them in Python, made plain or refused."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from rvpsim.errors import InputError, KeywordError, unknown
from rvpsim.model.arrays import Samples
from rvpsim.model.axis_names import axis_order

_UNITS = {
    "_m_s": ("m/s", "m s-1", "meter / second", "meters per second"),
    "_s": ("s", "sec", "second", "seconds"),
    "_ns": ("ns", "nanosecond", "nanoseconds"),
    "_m": ("m", "meter", "meters", "metre", "metres"),
    "_deg": ("deg", "degree", "degrees", "°", "degrees_north", "degrees_east"),
}


def check_units(name: str, units: object) -> None:
    """Refuse a value that says that it is in other units than those which its name ends with."""
    wanted = next((spellings for ending, spellings in _UNITS.items() if name.endswith(ending)), None)
    if wanted and isinstance(units, str) and units.strip() and units.strip().lower() not in wanted:
        raise InputError(f"{name} must be in {wanted[0]}, but its units are {units!r}: convert it first")


def scalar(name: str, value: Any) -> Any:
    """The Python value in a NumPy scalar or in any array of one element. A masked one is None."""
    if isinstance(value, datetime) and name == "time_ns":
        if value.tzinfo is None:
            raise InputError(
                f"time_ns has no time zone ({value}): give it one, or use numpy.datetime64 for UTC"
            )
        return (value - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1) * 1000
    if hasattr(value, "__array__") or isinstance(value, list | tuple):
        if hasattr(value, "units"):
            check_units(name, str(value.units))
        array = np.asanyarray(getattr(value, "magnitude", value), None if hasattr(value, "dtype") else object)
        if array.size != 1:
            raise InputError(f"{name} must be one value, not {array.size} of them")
        if np.ma.is_masked(array):
            return None
        if array.dtype.kind in "Mm":
            if not name.endswith("_ns" if array.dtype.kind == "M" else "_s") or np.isnat(array).any():
                raise InputError(f"{name} cannot be {array.flat[0]!r}")
            count = array.astype(f"{array.dtype.kind}8[ns]").astype(np.int64).item()
            return count if array.dtype.kind == "M" else count / 1e9
        value = array.item()
        return (
            scalar(name, value) if isinstance(value, np.generic) and value.dtype != np.longdouble else value
        )
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _within(value: Any, low: float, high: float) -> bool:
    # In floats, so that a whole number just past the end is told that it is.
    return abs(value) < 1e308 and low <= float(value) <= float(high)


def number(name: str, value: Any, low: float, high: float, whole: bool = False) -> Any:
    """A float or, if `whole`, an int within a closed range."""
    if not isinstance(value, Real) or not _within(value, low, high):
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
    if not whole:
        return float(value)
    rounded: Any = round(value)
    if (rounded != value and name != "time_ns") or rounded > high:
        raise InputError(f"{name} must be a whole number up to {high}, not {value!r}")
    return int(rounded)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, Real) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown(name, value, known)
    return str(value)


def several(name: str, value: Any) -> list[Any]:
    """The items of a list, a tuple, a set or an array."""
    if isinstance(value, list | tuple | set | frozenset):
        return [scalar(name, item) for item in value]
    if not hasattr(value, "__array__"):
        raise InputError(f"{name} must be a list, not {value!r}")
    items: list[Any] = np.asanyarray(value).ravel().tolist()
    return items


def of_type(name: str, kind: Any, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """A value as the annotation `kind` describes it. Any numbers in it must be from `low` to `high`."""
    parts = get_args(kind)
    if get_origin(kind) is tuple:
        items = [value] if isinstance(value, str) and parts[0] is str else several(name, value)
        return tuple(of_type(name, parts[0], item, low, high) for item in items)
    value = scalar(name, value)
    if get_origin(kind) is Literal:
        return choice(name, value, parts)
    if type(None) in parts:
        return None if value is None else of_type(name, parts[0], value, low, high)
    if kind is bool:
        return flag(name, value)
    if kind in (int, float):
        return number(name, value, low, high, whole=kind is int)
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be {'a path' if kind is Path else 'a name'}, not {value!r}")
    return kind(value)


def check_fields(
    settings: Any, limits: Mapping[str, tuple[float, float]], only: Iterable[str] | None = None
) -> None:
    """Make the fields of a dataclass plain values of their annotated types, and numbers within `limits`."""
    kinds, values = {each.name: each.type for each in fields(settings)}, vars(settings)
    for name in kinds if only is None else only:
        values[name] = of_type(name, kinds[name], values[name], *limits.get(name, ()))


def check_keywords(given: Iterable[str], known: Sequence[str]) -> None:
    """Refuse an option that is not among `known`, with the nearest one as a hint."""
    for name in given:
        if name not in known:
            raise KeywordError(*unknown("option", name, known).args)


def samples(name: str, given: Any, axes: Sequence[str] = ("pulse", "gate")) -> Samples:
    """C-ordered complex64 along `axes`, without a copy where it already is. Masked samples become NaN."""
    try:
        array = np.ma.asarray(given) if isinstance(given, list | tuple) else np.asanyarray(given)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if array.ndim != len(axes) or array.dtype.kind != "c":
        shape = ", ".join(f"{axis}s" for axis in axes)
        raise InputError(f"{name} must be complex and shaped ({shape}), not {array.dtype} {array.shape}")
    if hasattr(given, "dims"):
        array = array.transpose(axis_order(name, given.dims, axes))
    with np.errstate(over="ignore"):  # What float32 cannot hold is infinite, and so unusable.
        return np.ascontiguousarray(np.ma.filled(array, np.nan), np.complex64)
