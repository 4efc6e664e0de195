"""From stored numbers to values: complex pairs, fill values and scaling, by the CF conventions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError

_COMPLEX_PARTS = (("r", "i"), ("re", "im"), ("real", "imag"), ("i", "q"))


class Packing(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[Any, ...] = ()
    """The stored numbers that stand for no value."""
    valid: tuple[float, float] | None = None
    """The range of the stored numbers that stand for a value."""
    unwritten: float | None = None
    """The value of an integer that was never written. A saturated sample may have the same."""
    unsigned_bits: int = 0
    """The width of the stored integers, if they are unsigned."""

    @classmethod
    def of(cls, dtype: np.dtype[Any], attributes: Mapping[str, Any], default_fill: Any = None) -> "Packing":
        """`default_fill` is what the file's library reads where nothing was written."""
        part = dtype[0] if dtype.names else dtype
        if part.kind not in "iufc":
            return cls()
        unsigned = part.kind == "u" or (
            part.kind == "i" and text(attributes.get("_Unsigned")).lower() == "true"
        )
        bits = 8 * part.itemsize if unsigned else 0

        def stored(value: Any) -> list[Any]:
            """As they compare with the data, whose type an attribute need not have."""
            numbers = np.ravel(value).tolist()
            numbers = list(numbers[0]) if numbers and isinstance(numbers[0], tuple) else numbers
            if part.kind in "fc":
                return list(np.array(numbers, part))
            return [one % 2**bits if bits and part.kind == "i" else one for one in numbers]

        scale = float(np.ravel(attributes.get("scale_factor", 1.0))[0])
        offset = float(np.ravel(attributes.get("add_offset", 0.0))[0])
        missing = [one for key in ("_FillValue", "missing_value") for one in stored(attributes.get(key, []))]
        unwritten = None
        if default_fill and "_FillValue" not in attributes:
            if part.kind in "iu":
                unwritten = stored(default_fill)[0] * scale + offset
            else:
                missing += stored(default_fill)
        # A packed variable whose range is in floats states it, against the conventions, for its values.
        limits = {
            key: stored(attributes[key])
            for key in ("valid_range", "valid_min", "valid_max")
            if key in attributes and (part.kind == "f" or np.asarray(attributes[key]).dtype.kind in "iu")
        }
        low, high = limits.get("valid_range") or (
            *limits.get("valid_min", [-np.inf]),
            *limits.get("valid_max", [np.inf]),
        )
        return cls(scale, offset, tuple(missing), (low, high) if limits else None, unwritten, bits)

    def unpacked(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Pairs of fields become complex numbers, and missing values NaN."""
        if names := stored.dtype.names:
            fields = {name.lower(): name for name in names}
            for real, imaginary in _COMPLEX_PARTS:
                if set(fields) == {real, imaginary}:
                    return as_complex(
                        self.unpacked(stored[fields[real]]), self.unpacked(stored[fields[imaginary]])
                    )
        if stored.dtype.kind not in "iufcMm":
            raise InputError(f"it holds {stored.dtype}, not numbers")
        if self.unsigned_bits and stored.dtype.kind == "i":
            stored = stored.astype(f"u{stored.dtype.itemsize}")
        absent = np.isin(stored, self.missing) if self.missing else np.False_
        if self.valid:
            absent = absent | (stored < self.valid[0]) | (stored > self.valid[1])
        values = stored
        if (self.scale, self.offset) != (1, 0):
            values = stored * np.float64(self.scale) + self.offset
        return np.where(absent, np.nan, values) if absent.any() else np.asarray(values)


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    values = np.empty(real.shape, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def text(attribute: Any) -> str:
    """An attribute as text, whichever of the many kinds of string it is."""
    value = next(iter(np.ravel(attribute).tolist()), None)
    if isinstance(value, str):  # h5py leaves the bytes that are not UTF-8 as surrogates.
        value = value.encode(errors="surrogateescape")
    if not isinstance(value, bytes):
        return ""
    try:
        return value.decode().strip("\0 ")
    except UnicodeDecodeError:
        return value.decode("latin-1").strip("\0 ")
