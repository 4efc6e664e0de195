"""The arrays of a MAT file of version 4 to 7. Version 7.3 is HDF5.

SciPy's reader loads a struct whole, allocates whatever a shape declares, and cannot list a file that holds an
object. So for versions 5 to 7 the elements are walked here, as MathWorks' "MAT-File Format" lays them out.
"""

import math
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.formats.arrays.numpy_files import mapped
from rvpsim.formats.arrays.packing import Packing, as_complex
from rvpsim.formats.arrays.variables import Slices, Variable, Variables, Wanted, stacked, unreadable

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = dict(
    enumerate(["double", "single", *(u + f"int{n}" for n in (8, 16, 32, 64) for u in ("", "u"))], 6)
)
_CLASSES = {1: "cell", 2: "struct", 3: "object", 4: "char", 5: "sparse", 16: "function"} | _NUMERIC_CLASSES
_OPAQUE = 17
"""The class of a string, a datetime, a table and any other newer object. It states no shape."""
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MISFIT = "the amount of its data does not fit its shape"
_CHUNK_BYTES = 1 << 16
_LONGEST_HEADER_FIELD = 1 << 20
"""Of a name, a shape or a struct's field names."""
_MOST_BYTES_LISTED = 128 << 20
"""How much is decompressed only to list what cells and structs hold. It takes about a second."""


def mat4_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    from scipy.io import loadmat, whosmat

    @cache
    def whole(name: str) -> Any:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    def read(name: str, slices: Slices) -> NDArray[Any]:
        return np.asarray(whole(name)[slices])

    for name, shape, kind in whosmat(path, appendmat=False):
        if kind != "double" or math.prod(shape) > path.stat().st_size:
            yield name, unreadable(shape, kind, "is cut off" if kind == "double" else "")
        else:
            yield name, Variable(shape, kind, partial(read, name), trims_shape=True)


def mat5_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    content, size = _Bytes(file), path.stat().st_size
    walker = _Walker("<" if content.read(_HEADER_BYTES - 2, 2) == b"IM" else ">", wanted)
    at = _HEADER_BYTES
    while at < size:
        element = walker.element(content, at, size)
        at = element.start + element.size
        if element.kind == _COMPRESSED:
            element = walker.element(_Inflated(element, stack), 0, math.inf)
        yield from walker.variables(element, None)


class _Bytes:
    """Bytes that can be read in any order, and mapped."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def file_up_to(self, stop: int) -> IO[bytes]:
        return self._file

    def read(self, at: int, size: int) -> bytes:
        file = self.file_up_to(at + size)
        file.seek(at)
        if len(data := file.read(size)) < size:
            raise ValueError("it is cut off")
        return data


class _Element(NamedTuple):
    content: _Bytes
    kind: int
    start: int
    """Where its data are."""
    size: int
    following: int
    """Where the next element is."""

    def data(self) -> bytes:
        if self.size > _LONGEST_HEADER_FIELD:
            raise ValueError(f"a name or a shape claims {self.size} bytes")
        return self.content.read(self.start, self.size)


class _Inflated(_Bytes):
    """A compressed variable, which is decompressed only as far as it is read. A small one stays in memory."""

    def __init__(self, packed: _Element, stack: ExitStack) -> None:
        super().__init__(stack.enter_context(tempfile.SpooledTemporaryFile(16 * _CHUNK_BYTES)))  # noqa: SIM115
        self._packed, self._engine = packed, zlib.decompressobj()
        self._taken = self._size = 0

    def file_up_to(self, stop: int) -> IO[bytes]:
        self._file.seek(self._size)
        while self._size < stop and not self._engine.eof:
            self._inflate(min(max(stop - self._size, 512), 16 * _CHUNK_BYTES))
        self._file.flush()
        return self._file

    def _inflate(self, most: int) -> None:
        if not (data := self._engine.unconsumed_tail):
            count = min(_CHUNK_BYTES, self._packed.size - self._taken)
            data = self._packed.content.read(self._packed.start + self._taken, count)
            self._taken += count
        chunk = self._engine.decompress(data, most)
        if not (chunk or data or self._engine.eof):
            raise ValueError("its compressed data are cut off")
        self._size += self._file.write(chunk)


class _Walker:
    """Finds the numeric arrays within a variable. It reads their headers, and none of their numbers."""

    def __init__(self, byte_order: str, wanted: Wanted) -> None:
        self._order, self._wanted = byte_order, wanted
        self._bytes_listed = 0

    def element(self, content: _Bytes, at: int, stop: float) -> _Element:
        kind, size = struct.unpack(self._order + "II", content.read(at, 8))
        if kind >> 16:  # Up to four bytes of data share the tag's eight.
            return _Element(content, kind & 0xFFFF, at + 4, min(kind >> 16, 4), at + 8)
        if at + 8 + size > stop:
            raise ValueError("a variable is cut off")
        return _Element(content, kind, at + 8, size, at + 8 + size + -size % 8)

    def variables(self, matrix: _Element, name: str | None, depth: int = 0) -> Variables:
        """`name` is None for a variable of the file, which states its own."""
        if matrix.kind != _MATRIX:
            raise ValueError(f"an element of type {matrix.kind} stands where a variable should")
        if not matrix.size:
            yield name or "", unreadable((0, 0), "double", "is empty")
            return
        parts = self._parts(matrix)
        flags = int(np.frombuffer(next(parts).data(), self._order + "u4")[0])
        opaque = flags & 0xFF == _OPAQUE
        shape = () if opaque else tuple(np.frombuffer(next(parts).data(), self._order + "u4").tolist())
        own_name = next(parts).data().decode("latin-1")
        name = name or own_name
        if not name or not self._wanted.leads_to_a_name(name):  # The values of objects are in a nameless one.
            return
        kind = "logical" if flags & _LOGICAL_FLAG else _CLASSES.get(flags & 0xFF, "an unknown class")
        if opaque:
            next(parts)  # The type system, which is MCOS.
            yield name, unreadable((), next(parts).data().decode("latin-1"))
        elif kind in _NUMERIC_CLASSES.values():
            yield name, self._numeric(matrix, next(parts), shape, kind, bool(flags & _COMPLEX_FLAG))
        elif kind in ("cell", "struct") and math.prod(shape):
            yield from self._members(matrix, parts, name, shape, kind, depth)
        else:
            yield name, unreadable(shape, kind)

    def _parts(self, matrix: _Element) -> Iterator[_Element]:
        """As many elements of a variable as are asked for."""
        at, stop = matrix.start, matrix.start + matrix.size
        while at + 8 <= stop:
            yield (part := self.element(matrix.content, at, stop))
            at = part.following
        raise ValueError("a variable ends early")

    def _members(
        self,
        matrix: _Element,
        parts: Iterator[_Element],
        name: str,
        shape: tuple[int, ...],
        kind: str,
        depth: int,
    ) -> Variables:
        names = [name]
        if kind == "struct":
            width, joined = int(np.frombuffer(next(parts).data(), self._order + "u4")[0]), next(parts).data()
            fields = [
                joined[at : at + width].partition(b"\0")[0].decode("latin-1")
                for at in range(0, len(joined), width or 1)
            ]
            names, kind = [f"{name}.{field}" for field in fields], f"struct of {'/'.join(fields[:12])}"
        fault = self._wanted.fault_in_opening(math.prod(shape) * max(len(names), 1), depth)
        if self._wanted.names is None and isinstance(matrix.content, _Inflated) and not depth:
            if self._bytes_listed + matrix.size > _MOST_BYTES_LISTED:
                fault = "is too large to list: name what is to be read"
            else:
                self._bytes_listed += matrix.size
        if fault:
            yield name, unreadable(shape, kind, fault)
            return
        elements = [
            dict(found for member in names for found in self.variables(next(parts), member, depth + 1))
            for _ in range(math.prod(shape))
        ]
        is_one_struct = kind != "cell" and len(elements) == 1
        yield from elements[0].items() if is_one_struct else stacked(shape, elements)

    def _numeric(
        self, matrix: _Element, real: _Element, shape: tuple[int, ...], kind: str, is_complex: bool
    ) -> Variable:
        """MATLAB may store whole numbers in a narrower type than their class, and each part in its own."""
        dtype, stop = np.dtype(kind), matrix.start + matrix.size

        def stored_type(part: _Element) -> np.dtype[Any] | None:
            stored = np.dtype(self._order + _STORED_TYPES[part.kind]) if part.kind in _STORED_TYPES else None
            return stored if stored and part.size == stored.itemsize * math.prod(shape) else None

        def piece(part: _Element, slices: Slices) -> NDArray[Any]:
            if (stored := stored_type(part)) is None:
                raise ValueError(_MISFIT)
            if part.size <= _CHUNK_BYTES:
                return np.frombuffer(part.data(), stored).reshape(shape, order="F")[slices].astype(dtype)
            file = part.content.file_up_to(part.start + part.size)
            return mapped(file, part.start, stored, shape, "F", slices).astype(dtype, copy=False)

        def read(slices: Slices) -> NDArray[Any]:
            matrix.content.file_up_to(sys.maxsize)  # zlib checks its checksum only at the end.
            if is_complex:
                return as_complex(
                    piece(real, slices), piece(self.element(real.content, real.following, stop), slices)
                )
            return piece(real, slices)

        if stored_type(real) is None:
            return unreadable(shape, kind, f"is damaged: {_MISFIT}")
        return Variable(shape, kind, read, packing=Packing.of(dtype, {}), trims_shape=True)
