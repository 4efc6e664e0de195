"""A file's variables as samples along rays, channels, pulses and gates, as the user has named them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError, unknown
from rvpsim.formats.arrays.digitiser import zero_count
from rvpsim.formats.arrays.variables import Variable, find, values_of
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model.arrays import Samples
from rvpsim.model.axis_names import axis_named
from rvpsim.model.radial import MAX_GATES

AXES = ("ray", "channel", "pulse", "gate")
PARTS = "iq"
"""An axis of a real variable that holds I and then Q."""
_PARTS_DIMENSIONS = ("complex", "ri", "_pfnc_complex")
"""The names that NetCDF's writers give to such an axis."""


class Cube:
    """An axis that `--axes` leaves out has one element."""

    def __init__(self, variables: dict[str, Variable], options: ReadOptions) -> None:
        self.axes = [axis.strip() for axis in (options.axes or "").split(",")]
        for axis in self.axes:
            if axis not in (*AXES, PARTS):
                raise unknown("axis", axis, (*AXES, PARTS))
        if "pulse" not in self.axes or len(set(self.axes)) < len(self.axes):
            raise InputError(f"--axes must name pulse, and no axis twice, not {options.axes}")
        given = [options.h_var or next(iter(variables)), *([options.v_var] if options.v_var else [])]
        self._channels = [[(name, find(variables, name)) for name in names.split(",")] for names in given]
        if any(len(parts) > 2 for parts in self._channels):
            raise InputError("--h-var and --v-var each take one complex variable, or I,Q for two real ones")
        (name, first), *others = (part for parts in self._channels for part in parts)
        if PARTS not in self.axes and len(others) < len(given) and _ends_with_parts(first):
            self.axes.append(PARTS)
        self._at = self._places(name, first)
        self.dims = {axis: first.dims[place] for axis, place in self._at.items() if first.dims}
        """The file's own name for each axis, where it has names."""
        self.zeros: dict[int, float] = {}
        """By the place of a channel's variable, the count that stands for 0. The first `read` finds it."""
        for other_name, other in others:
            if other.shape != first.shape:
                raise InputError(
                    f"{name} is shaped {first.shape} and {other_name} {other.shape}: they must agree"
                )
            self._places(other_name, other)
        self.rays, channels, self.pulses, self.gates = (
            first.shape[self._at[axis]] if axis in self._at else 1 for axis in AXES
        )
        if PARTS in self.axes and (
            PARTS not in self._at or first.shape[self._at[PARTS]] != 2 or len(others) >= len(given)
        ):
            raise InputError(f"the {PARTS} axis must have two elements, in one real variable for a channel")
        if 0 in first.shape:
            raise InputError(f"{name} is empty")
        if self.gates > MAX_GATES:
            raise InputError(f"{name} has {self.gates} gates, and the limit is {MAX_GATES}: check --axes")
        if channels * len(given) > 2:
            raise InputError(
                f"that gives {channels * len(given)} channels, and there can be only H and V: "
                "check --axes, and give either a channel axis or --v-var"
            )

    def read(self, rays: slice, pulses: slice) -> Samples:
        """Shaped (rays, channels, pulses, gates)."""
        channels = range(len(self._channels))
        return np.concatenate([self._samples(place, rays, pulses) for place in channels], axis=1)

    def _samples(self, place: int, rays: slice, pulses: slice) -> Samples:
        """Those of `--h-var` if `place` is 0, and of `--v-var` if it is 1."""
        name, variable = self._channels[place][0]
        parts = self._parts(self._channels[place], rays, pulses)
        absent = _never_written(parts, variable.packing.unwritten)
        if place not in self.zeros and not absent.all():
            self.zeros[place] = zero_count(name, [part[~absent] for part in parts], variable.packing)
        if zero := self.zeros.get(place, 0) * variable.packing.scale:
            parts = [part - np.float64(zero) for part in parts]
        samples = np.empty(parts[0].shape, np.complex64)
        with np.errstate(over="ignore"):  # What float32 cannot hold is infinite, and so unusable.
            samples.real, samples.imag = parts
        samples[absent] = np.nan
        return samples

    def _places(self, name: str, variable: Variable) -> dict[str, int]:
        shape = variable.shape
        places = list(range(len(shape)))
        if len(shape) > len(self.axes):
            places = [place for place in places if shape[place] != 1]
        if len(places) != len(self.axes) and not (variable.trims_shape and len(shape) < len(self.axes)):
            raise InputError(f"--axes names {len(self.axes)} axes, but {name} is shaped {shape}")
        found = dict(zip(self.axes, places, strict=False))
        for axis, place in found.items():
            named = axis_named(variable.dims[place]) if variable.dims else set()
            if named in ({"pulse"}, {"gate"}) and axis not in named:
                raise InputError(f"--axes has {axis} where {name} has its dimension {variable.dims[place]!r}")
        return found

    def _parts(self, parts: list[tuple[str, Variable]], rays: slice, pulses: slice) -> list[NDArray[Any]]:
        """I and Q."""
        parts = parts * 2 if PARTS in self._at else parts
        pieces = [
            self._piece(name, variable, {"ray": rays, "pulse": pulses, PARTS: slice(part, part + 1)})
            for part, (name, variable) in enumerate(parts)
        ]
        for (name, _), piece in zip(parts, pieces, strict=True):
            if piece.dtype.kind not in ("c" if len(parts) == 1 else "iuf"):
                raise InputError(
                    f"{name} holds {piece.dtype}: name one complex variable, two real ones as I,Q, "
                    f"or one real one with {PARTS} in --axes"
                )
        return pieces if len(pieces) == 2 else [pieces[0].real, pieces[0].imag]

    def _piece(self, name: str, variable: Variable, wanted: dict[str, slice]) -> NDArray[Any]:
        along = {place: wanted.get(axis, slice(None)) for axis, place in self._at.items()}
        values = values_of(
            name, variable, tuple(along.get(n, slice(None)) for n in range(len(variable.shape)))
        )
        order = [self._at[axis] for axis in AXES if axis in self._at]
        shape = [values.shape[self._at[axis]] if axis in self._at else 1 for axis in AXES]
        return np.moveaxis(values, order, range(len(order))).reshape(shape)


def _ends_with_parts(variable: Variable) -> bool:
    return bool(variable.dims) and variable.dims[-1].lower() in _PARTS_DIMENSIONS and variable.shape[-1] == 2


def _never_written(parts: list[NDArray[Any]], unwritten: float | None) -> NDArray[np.bool_]:
    """Which pulses hold only a file's default fill value. Where only some gates do, those have saturated."""
    real, imaginary = parts
    if unwritten is None:
        return np.zeros(real.shape[:-1], bool)
    return np.asarray(((real == unwritten) & (imaginary == unwritten)).all(axis=-1))
