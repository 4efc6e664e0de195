"""Telling an array file by its content, and opening it with the reader of its kind."""

import os
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from rvpsim.errors import InputError, MissingExtraError
from rvpsim.formats.arrays.hdf5_files import hdf5_variables, mat73_variables
from rvpsim.formats.arrays.matlab_files import mat4_variables, mat5_variables
from rvpsim.formats.arrays.netcdf3_files import netcdf3_variables
from rvpsim.formats.arrays.numpy_files import npy_variables, npz_variables
from rvpsim.formats.arrays.variables import Variable, Variables, Wanted, expansion_fault, one_line
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.folders import content_suffix

Reader = Callable[[Path, ExitStack, Wanted], Variables]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_PLACES = (0, 512, 1024, 2048)
"""Its signature follows any block that its writer has kept for itself."""
START_BYTES = _HDF5_PLACES[-1] + len(_HDF5)
"""So much of a file tells its kind."""

_READERS: dict[bytes, Reader] = {
    b"\x93NUMPY": npy_variables,
    b"PK\x03\x04": npz_variables,
    b"CDF\x01": netcdf3_variables,
    b"CDF\x02": netcdf3_variables,
    b"CDF\x05": netcdf3_variables,
    b"MATLAB": mat5_variables,
}


def is_array_file(start: bytes, name: str) -> bool:
    """MATLAB's version 4 has no mark but a small number at its start, so for that the name counts too."""
    return _marked_reader(start) is not None or (content_suffix(Path(name)) == ".mat" and 0 in start[:4])


def _marked_reader(start: bytes) -> Reader | None:
    if any(start.startswith(_HDF5, at) for at in _HDF5_PLACES):
        return mat73_variables if start.startswith(b"MATLAB") else hdf5_variables
    return next((reader for mark, reader in _READERS.items() if start.startswith(mark)), None)


@contextmanager
def variables_in(path: Path, start: bytes, names: Collection[str] | None) -> Iterator[dict[str, Variable]]:
    """The variables of an array file that begins with `start`: at least those named, or all if None."""
    reader = _marked_reader(start) or mat4_variables
    with ExitStack() as stack:
        try:
            variables = dict(reader(path, stack, Wanted(names)))
        except (InputError, MissingExtraError):
            raise
        except Exception as error:  # Each library has errors of its own for a damaged file.
            raise InputError(f"is damaged or unreadable ({one_line(error)})") from None
        yield variables


@contextmanager
def plain_file(source: Path | IO[bytes], stream: Stream, complaints: Complaints) -> Iterator[Path]:
    """A path from which the stream's bytes can be read in any order: the source itself, or else a copy."""
    path = source if isinstance(source, Path) and os.path.isfile(source) else None
    if path:
        with open(path, "rb") as file:
            is_plain = stream.data.startswith(file.read(START_BYTES))
        if is_plain:
            yield path
            return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "arrays")
        try:
            with open(copy, "wb") as unpacked:
                for chunk in stream.chunks():
                    unpacked.write(chunk)
                    if path and expansion_fault(unpacked.tell(), path.stat().st_size):
                        raise complaints.error("unpacks to over a thousand times its size, as no samples do")
        except OSError as error:
            raise OSError(
                f"cannot unpack {complaints.name} into {Path(folder).parent}: {error.strerror}"
            ) from None
        yield copy
