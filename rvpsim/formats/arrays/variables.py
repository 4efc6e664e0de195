"""A named array of a file, which is described before any of it is read, and the limits on such arrays."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.arrays.packing import Packing, text

Slices = tuple[slice, ...]

_MOST_COMPRESSION = 1100
"""Deflate cannot compress by more than 1032 to 1, and the noise in real samples hardly compresses at all."""
_HARMLESS_BYTES = 64 << 20
"""So much is read in a moment, however little of it a file holds."""
_MOST_ELEMENTS = 200_000
"""Of cells, structs and groups that are looked through for the variables that were asked for."""
_MOST_ELEMENTS_LISTED = 4000
"""The same where a file is only being listed, which must be quick."""
_DEEPEST = 32
"""Deeper nesting is a loop or damage."""


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    """Its type, in the file's own words."""
    read: Callable[[Slices], NDArray[Any]]
    """Gives the numbers as they are stored."""
    dims: tuple[str, ...] = ()
    units: str = ""
    calendar: str = ""
    packing: Packing = Packing()
    trims_shape: bool = False
    """MATLAB leaves out the last axes where they have one element."""
    fault: str = ""
    """Why it cannot be read, as the rest of a sentence that starts with its name."""


Variables = Iterator[tuple[str, Variable]]


def unreadable(shape: tuple[int, ...], kind: str, fault: str = "") -> Variable:
    """A variable that is listed, and is refused only if it is asked for."""
    return Variable(shape, kind, lambda _: np.empty(0), fault=fault or f"holds {kind}, not numbers")


def described(
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    read: Callable[[Slices], NDArray[Any]],
    dims: tuple[str, ...],
    attributes: Mapping[str, Any],
    default_fill: Any,
) -> Variable:
    """A variable of a NetCDF or HDF5 file, with what its attributes say."""
    units, calendar = (text(attributes.get(key)) for key in ("units", "calendar"))
    return Variable(
        shape, str(dtype), read, dims, units, calendar, Packing.of(dtype, attributes, default_fill)
    )


def expansion_fault(declared_bytes: int, stored_bytes: int) -> str:
    """Empty unless a file declares far more data than its size could hold."""
    if declared_bytes <= max(_MOST_COMPRESSION * stored_bytes, _HARMLESS_BYTES):
        return ""
    return f"declares {declared_bytes:,} bytes, and the file holds only {stored_bytes:,} for it"


class Wanted:
    """Which cells, structs and groups a reader looks into: those on the way to `names`, or any if None."""

    def __init__(self, names: Collection[str] | None) -> None:
        self.names = names
        self._left = _MOST_ELEMENTS_LISTED if names is None else _MOST_ELEMENTS

    def leads_to_a_name(self, name: str) -> bool:
        return self.names is None or any(
            one == name or one.startswith((f"{name}.", f"{name}/")) for one in self.names
        )

    def fault_in_opening(self, elements: int, depth: int) -> str:
        """Empty if a container with so many elements may be looked through. They then count as spent."""
        if depth > _DEEPEST:
            return "is nested too deeply"
        if elements > self._left:
            return f"has {elements:,} elements, which is too many to look through"
        self._left -= elements
        return ""


def find(variables: dict[str, Variable], name: str) -> Variable:
    """The variable of that name. It is refused if it, or what contains it, cannot be read."""
    name = plain_name(name)
    for known, variable in variables.items():
        if variable.fault and (name == known or name.startswith((f"{known}.", f"{known}/"))):
            raise InputError(f"{known} {variable.fault}")
    if name not in variables:
        raise InputError(f"unknown variable {name!r}")
    return variables[name]


def plain_name(name: str) -> str:
    return name.strip().lstrip("/")


def values_of(name: str, variable: Variable, slices: Slices | None = None) -> NDArray[Any]:
    """A variable's values, scaled, with NaN for those that are missing."""
    try:
        stored = variable.read(slices or (slice(None),) * len(variable.shape))
        return variable.packing.unpacked(np.asarray(stored))
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(f"cannot read {name}: {one_line(error)}") from None


def one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


def stacked(outer_shape: tuple[int, ...], elements: Sequence[dict[str, Variable]]) -> Variables:
    """The variables that the elements of a MATLAB cell or struct array make together, by name.

    `elements` are in MATLAB's order. The axes of the cell come first, without those of one element.
    """
    outer = tuple(size for size in outer_shape if size != 1) or (1,)
    for name in elements[0]:
        parts = [element.get(name) or unreadable((), "nothing") for element in elements]
        yield name, _stack(outer, parts)


def _stack(outer: tuple[int, ...], parts: list[Variable]) -> Variable:
    first = parts[0]
    for number, part in enumerate(parts, 1):
        if part.fault:
            return unreadable(outer, part.kind, f"has an element {number} that {part.fault}")
        if part.shape != first.shape:
            fault = f"is uneven: element {number} is shaped {part.shape}, and the first {first.shape}"
            return unreadable(outer, "cell", fault)
    places = np.arange(math.prod(outer)).reshape(outer, order="F")

    def read(slices: Slices) -> NDArray[Any]:
        chosen = places[slices[: len(outer)]]
        values = np.stack(
            [first.packing.unpacked(parts[at].read(slices[len(outer) :])) for at in chosen.flat]
        )
        return values.reshape(chosen.shape + values.shape[1:])

    return Variable(outer + first.shape, first.kind, read, trims_shape=True)
