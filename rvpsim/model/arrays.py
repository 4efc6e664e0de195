"""Names for the array types that cross module boundaries."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Classes = NDArray[np.int8]
Mask = NDArray[np.bool_]
Words = NDArray[np.uint16]

_Array = TypeVar("_Array", bound=NDArray[Any] | None)


def read_only(array: _Array) -> _Array:
    """A view that cannot be written to, or None for None."""
    if array is None:
        return array
    view = array.view()
    view.flags.writeable = False
    return cast(_Array, view)
