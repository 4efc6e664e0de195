"""Finding the recordings among the files of a folder and its subfolders."""

import os
from collections.abc import Iterator
from pathlib import Path

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import open_stream
from rvpsim.formats.complaints import Complaints

COMPRESSED_SUFFIXES = (".gz", ".bz2")
TIME_SERIES_SUFFIXES = (".ts", ".iwrf_ts", ".iwrf", ".rvp8", ".rkc", ".rkr")
ARRAY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".nc")


def files_in(folder: Path) -> Iterator[Path]:
    """All that is not hidden, sorted by name. A link to a folder is given as a file, and is not followed."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from None
    for path in paths:
        if os.path.isdir(path) and not path.is_symlink():
            yield from files_in(path)
        else:
            yield path


def start_of(path: Path, size: int) -> bytes | None:
    """The first bytes of a file, from inside gzip or bzip2 if need be. None if it cannot be read."""
    try:
        with open_stream(path, Complaints(str(path), lambda _: None)) as stream:
            stream.need(size)
            return stream.data[:size]
    except InputError:
        return None


def content_suffix(path: Path) -> str:
    """The suffix that comes before any `.gz` or `.bz2`."""
    return (path.with_suffix("") if path.suffix in COMPRESSED_SUFFIXES else path).suffix
