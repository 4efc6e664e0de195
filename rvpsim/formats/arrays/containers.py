"""The named arrays in a MATLAB, NumPy, NetCDF or HDF5 file. Nothing is unpickled, and little is loaded."""

import math
import os
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.output_files import NETCDF_LOCK
from rvpsim.lazy import require

Slices = tuple[slice, ...]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPLEX_PARTS = (("r", "i"), ("re", "im"), ("real", "imag"), ("i", "q"))


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    """Its type, in the file's own words."""
    read: Callable[[Slices], NDArray[Any]]
    dims: tuple[str, ...] = ()
    units: str = ""
    trims_shape: bool = False
    """MATLAB leaves out the last axes where they have one element."""


Variables = Iterator[tuple[str, Variable]]


def opener(path: Path) -> Callable[[Path, ExitStack], Variables] | None:
    """What lists the variables of this file, judged by its content. None if it is not an array file."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as file:
        start = file.read(2056)
    if start.startswith(b"\x93NUMPY"):
        return _npy
    if start.startswith(b"PK\x03\x04"):
        return _npz
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _netcdf
    if any(start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)):
        return partial(_hdf5, matlab=start.startswith(b"MATLAB"))
    # MATLAB's version 4 has no mark but a small number at its start.
    return _mat if start.startswith(b"MATLAB") or (path.suffix == ".mat" and 0 in start[:4]) else None


def plain(values: NDArray[Any]) -> NDArray[Any]:
    """Pairs of fields as complex numbers, and masked values as NaN."""
    if names := values.dtype.names:
        fields = {name.lower(): name for name in names}
        for real, imaginary in _COMPLEX_PARTS:
            if set(fields) == {real, imaginary}:
                return np.asarray(
                    plain(values[fields[real]]) + np.complex64(1j) * plain(values[fields[imaginary]])
                )
    if values.dtype.kind not in "iufcM":
        raise InputError(f"it holds {values.dtype}, not numbers")
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    return np.asarray(values)


def _npy(path: Path, stack: ExitStack) -> Variables:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    yield "array", _mapped(file, lambda: (file, 0))


def _npz(path: Path, stack: ExitStack) -> Variables:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    archive = stack.enter_context(zipfile.ZipFile(path))

    def place(member: zipfile.ZipInfo) -> tuple[IO[bytes], int]:
        if member.compress_type == zipfile.ZIP_STORED:
            file.seek(member.header_offset + 26)
            return file, member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
        unpacked = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with archive.open(member) as packed:
            shutil.copyfileobj(packed, unpacked)
        unpacked.flush()
        return unpacked, 0

    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as start:
                yield member.filename.removesuffix(".npy"), _mapped(start, cache(partial(place, member)))


def _mapped(start: IO[bytes], place: Callable[[], tuple[IO[bytes], int]]) -> Variable:
    npy: Any = np.lib.format
    first = npy.read_magic(start) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    header_bytes = start.tell()

    def read(slices: Slices) -> NDArray[Any]:
        if dtype.hasobject:
            raise InputError("it holds pickled Python objects, which are never loaded: save plain arrays")
        file, at = place()
        if os.fstat(file.fileno()).st_size < at + header_bytes + dtype.itemsize * math.prod(shape):
            raise InputError("the file is cut off")
        # Mapped anew for each piece, so that the pages that have been read are let go.
        return np.array(
            np.memmap(file, dtype, "r", at + header_bytes, shape, "F" if fortran else "C")[slices]
        )

    return Variable(shape, str(dtype), read)


def _mat(path: Path, stack: ExitStack) -> Variables:
    from scipy.io import loadmat, whosmat

    @cache
    def whole(name: str) -> Any:
        return loadmat(path, variable_names=[name], struct_as_record=False)[name]

    def members(name: str, value: Any) -> Variables:
        if not isinstance(value, np.ndarray):
            return
        if value.size == 1 and hasattr(value.flat[0], "_fieldnames"):
            for field in value.flat[0]._fieldnames:
                yield from members(f"{name}.{field}", getattr(value.flat[0], field))
        else:
            yield name, Variable(value.shape, str(value.dtype), value.__getitem__, trims_shape=True)

    def read(name: str, slices: Slices) -> NDArray[Any]:
        return np.asarray(whole(name)[slices])

    for name, shape, kind in whosmat(path):
        if kind == "struct":
            yield from members(name, whole(name))
        else:
            yield name, Variable(shape, kind, partial(read, name), trims_shape=True)


def _netcdf(path: Path, stack: ExitStack) -> Variables:
    def locked(action: Callable[..., Any], *arguments: Any) -> Any:
        with NETCDF_LOCK:
            return action(*arguments)

    def walk(group: Any, prefix: str) -> Variables:
        for name, one in group.variables.items():
            read, units = partial(locked, one.__getitem__), str(getattr(one, "units", ""))
            yield prefix + name, Variable(one.shape, str(one.dtype), read, one.dimensions, units)
        for name, inner in group.groups.items():
            yield from walk(inner, f"{prefix}{name}/")

    file = locked(partial(require("netCDF4", "arrays").Dataset, path, auto_complex=True))
    stack.callback(locked, file.close)
    # NetCDF 3 reads zeros past the end of a file that is cut off, so SciPy, which maps it, looks first.
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        from scipy.io import netcdf_file

        with open(path, "rb") as raw:
            netcdf_file(raw, mmap=True).close()
    elif file.data_model == "NETCDF3_64BIT_DATA" and path.stat().st_size < sum(
        one.size * one.dtype.itemsize for one in file.variables.values()
    ):
        raise InputError("it is cut off")
    yield from locked(list, walk(file, ""))


def _hdf5(path: Path, stack: ExitStack, matlab: bool) -> Variables:
    h5py = require("h5py", "arrays")
    file = stack.enter_context(h5py.File(path, "r"))
    if "_NCProperties" in file.attrs:
        file.close()
        yield from _netcdf(path, stack)
        return

    def read(dataset: Any, slices: Slices) -> NDArray[Any]:
        if matlab:  # It stores its axes in the reverse order.
            return np.asarray(dataset[slices[::-1]]).T
        values, about = np.asarray(dataset[slices]), dataset.attrs
        for key in {"_FillValue", "missing_value"} & set(about):
            values = np.ma.masked_where(np.isin(values, about[key]), values)
        if {"scale_factor", "add_offset"} & set(about):
            values = plain(values) * about.get("scale_factor", 1.0) + about.get("add_offset", 0.0)
        return values

    names: list[str] = []
    file.visit(names.append)
    for name in names:
        if isinstance(one := file[name], h5py.Dataset) and one.shape is not None and not name.startswith("#"):
            units = np.asarray(one.attrs.get("units", "")).astype(str).flat[0]
            kind = f"complex {one.dtype[0]}" if matlab and one.dtype.names else str(one.dtype)
            variable = Variable(one.shape, kind, partial(read, one), (), str(units))
            if matlab:
                name, variable = (
                    name.replace("/", "."),
                    variable._replace(shape=one.shape[::-1], trims_shape=True),
                )
            yield name, variable
