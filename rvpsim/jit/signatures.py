"""The annotations with which a kernel states the types that it is compiled for.

    @kernel
    def scale(samples: Reads2D[Samples], gain: float, out: Writes2D[Samples]) -> None: ...

An array is C-ordered, and has one dimension unless its annotation gives more. `Reads` also accepts a
read-only buffer. `Writes` is for an array that the kernel changes. `float`, `int` and `bool` are float64,
int64 and boolean. The type of the result is inferred, so its annotation is only for readers and mypy.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin

import numba
import numpy as np
from numba import types


class _Layout(NamedTuple):
    ndim: int
    readonly: bool


_Array = TypeVar("_Array")

Reads = Annotated[_Array, _Layout(1, readonly=True)]
Reads2D = Annotated[_Array, _Layout(2, readonly=True)]
Reads3D = Annotated[_Array, _Layout(3, readonly=True)]
Writes = Annotated[_Array, _Layout(1, readonly=False)]
Writes2D = Annotated[_Array, _Layout(2, readonly=False)]
Writes3D = Annotated[_Array, _Layout(3, readonly=False)]
Float32 = Annotated[float, "float32"]

_SCALARS: dict[Any, Any] = {
    float: types.float64,
    Float32: types.float32,
    int: types.int64,
    bool: types.boolean,
}


def annotated_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    """The numba type of each of a function's arguments, as its annotations give them."""
    found = []
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        numba_type = _SCALARS.get(parameter.annotation) or _array_type(parameter.annotation)
        if numba_type is None:
            raise TypeError(
                f"argument {name!r} of the kernel {function.__qualname__} must be annotated as float, "
                "Float32, int, bool, or an array such as Reads[Floats] or Writes2D[Samples]"
            )
        found.append(numba_type)
    return tuple(found)


def _array_type(annotation: Any) -> Any:
    if get_origin(annotation) is not Annotated:
        return None
    array, *_, layout = get_args(annotation)
    if not isinstance(layout, _Layout) or not get_args(array):
        return None
    # `NDArray[np.float32]` ends in `np.dtype[np.float32]`, or in `np.float32` where it is a type alias.
    element = get_args(array)[-1]
    (element,) = get_args(element) or (element,)
    return types.Array(numba.from_dtype(np.dtype(element)), layout.ndim, "C", readonly=layout.readonly)


def reads(dtype: str, ndim: int = 1) -> Any:
    """For `@kernel(...)`, the type of a C-ordered array that the kernel only reads."""
    return types.Array(getattr(types, dtype), ndim, "C", readonly=True)


def writes(dtype: str, ndim: int = 1) -> Any:
    """For `@kernel(...)`, the type of a C-ordered array that the kernel fills."""
    return types.Array(getattr(types, dtype), ndim, "C")


def listed_types(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The numba types of a list of `reads(...)`, `writes(...)` and names of scalar types."""
    return tuple(getattr(types, each) if isinstance(each, str) else each for each in arguments)
