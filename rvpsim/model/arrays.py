"""Names for the array types that cross module boundaries."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Classes = NDArray[np.int8]
Mask = NDArray[np.bool_]
Words = NDArray[np.uint16]
