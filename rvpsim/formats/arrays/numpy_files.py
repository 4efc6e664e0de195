"""The arrays of a `.npy` or `.npz` file, which are read in pieces. Nothing is unpickled."""

import math
import struct
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.arrays.packing import Packing
from rvpsim.formats.arrays.variables import Slices, Variable, Variables, Wanted, expansion_fault, unreadable

_CHUNK_BYTES = 1 << 20
_ZIP_HEADER_BYTES = 30
"""A member's own header, which ends with the lengths of the two fields that follow it."""


def npy_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    yield "array", _variable(file, path.stat().st_size, lambda: (file, 0))


def npz_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    archive = stack.enter_context(zipfile.ZipFile(path))

    def place(member: zipfile.ZipInfo) -> tuple[IO[bytes], int]:
        """Where a member's bytes lie in a plain file. Reading it through makes zipfile check its CRC."""
        is_plain = member.compress_type == zipfile.ZIP_STORED
        unpacked = None if is_plain else stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with archive.open(member) as packed:
            while chunk := packed.read(_CHUNK_BYTES):
                if unpacked:
                    unpacked.write(chunk)
        if unpacked:
            unpacked.flush()
            return unpacked, 0
        file.seek(member.header_offset + _ZIP_HEADER_BYTES - 4)
        return file, member.header_offset + _ZIP_HEADER_BYTES + sum(struct.unpack("<HH", file.read(4)))

    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(
            "is a zip archive with no NumPy array: unpack it, and give its files or their folder"
        )
    for member in members:
        with archive.open(member) as start:
            variable = _variable(start, member.file_size, cache(partial(place, member)))
        fault = variable.fault or expansion_fault(member.file_size, member.compress_size)
        yield member.filename.removesuffix(".npy"), variable._replace(fault=fault)


def mapped(
    file: IO[bytes],
    at: int,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    order: Literal["C", "F"],
    slices: Slices,
) -> NDArray[Any]:
    """A piece of an array in a file. It is mapped anew each time, to let go of the pages that were read."""
    if not math.prod(shape):
        return np.empty(shape, dtype)[slices]
    return np.array(np.memmap(file, dtype, "r", at, shape, order)[slices])


def _variable(start: IO[bytes], size: int, place: Callable[[], tuple[IO[bytes], int]]) -> Variable:
    npy: Any = np.lib.format
    first = npy.read_magic(start) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    header_bytes = start.tell()
    if dtype.hasobject:
        return unreadable(
            shape, "object", "holds pickled Python objects, which are never loaded: save plain arrays"
        )
    if min(shape, default=0) < 0 or size < header_bytes + dtype.itemsize * math.prod(shape):
        return unreadable(shape, str(dtype), "is cut off")

    def read(slices: Slices) -> NDArray[Any]:
        file, at = place()
        return mapped(file, at + header_bytes, dtype, shape, "F" if fortran else "C", slices)

    return Variable(shape, str(dtype), read, packing=Packing.of(dtype, {}))
