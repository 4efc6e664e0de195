"""Output files that appear whole or not at all."""

import glob
import logging
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from rvpsim.errors import InputError

NETCDF_LOCK = threading.Lock()
"""The NetCDF library is not thread-safe."""

_FORMATS_BY_SUFFIX: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((".iwrf", ".iwrf_ts"), ("iwrf",)),
    **dict.fromkeys((".ts", ".rvp8"), ("rvp8",)),
    **dict.fromkeys((".nc", ".nc4"), ("cfradial", "cfradial2")),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".odim"), ("odim",)),
    **dict.fromkeys(
        (".mat", ".npy", ".npz", ".gz", ".bz2", ".zip", ".zarr", ".csv", ".png", ".uf", ".rkc"), ()
    ),
}
"""The formats of ours that a name's ending fits."""

log = logging.getLogger(__name__)


class ExistsError(InputError):
    """An output file is there already."""

    @classmethod
    def at(cls, path: Path) -> "ExistsError":
        return cls(f"{path} exists already: choose another name, or pass --overwrite")


def prepare(path: Path, overwrite: bool) -> None:
    """Make the folder of an output, and refuse now what could not be written in the end."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file, so it cannot be the output")
    if os.path.lexists(path) and not overwrite:
        raise ExistsError.at(path)
    make_folder(path.parent)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} ({error.strerror})") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to the folder {folder}")


def warn_if_misnamed(path: Path, format: str) -> None:
    """A file's name never chooses its format, so say if the name will mislead whoever opens the file."""
    if format not in _FORMATS_BY_SUFFIX.get(path.suffix.lower(), (format,)):
        log.warning("%s is written as %s, although its name suggests another format", path, format)


@contextmanager
def atomic(path: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden, empty draft to write to. The file takes its real name if the block succeeds."""
    prepare(path, overwrite)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with _claimed(draft):
            yield draft
            _publish(draft, path, overwrite)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft), str(_lock_of(draft))):
            raise
        raise OSError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def atomic_by_name(path: Path, overwrite: bool) -> Iterator[Path]:
    """As `atomic`, for a writer that goes by the suffix: it is given the real name in a temporary folder."""
    with atomic(path, overwrite) as draft, tempfile.TemporaryDirectory() as folder:
        named = Path(folder, path.name)
        try:
            yield named
        except InputError as error:
            raise InputError(str(error).replace(str(named), str(path))) from None
        draft.write_bytes(named.read_bytes())


def remove_drafts(path: Path) -> None:
    """Remove what killed writers of a file left behind. The draft of a writer that is alive stays."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.part"):
        with suppress(OSError):  # The lock is held.
            with suppress(FileNotFoundError), open(_lock_of(draft), "r+b") as lock:
                _lock(lock)
            _lock_of(draft).unlink(missing_ok=True)
            draft.unlink(missing_ok=True)


def _publish(draft: Path, path: Path, overwrite: bool) -> None:
    with open(draft, "r+b") as file:  # Windows syncs only what is open for writing.
        os.fsync(file.fileno())
    if not overwrite:
        try:
            os.link(draft, path)  # Unlike a rename, this fails if another writer got there first.
            return
        except OSError:  # Either that, or the file system has no hard links.
            if os.path.lexists(path):
                raise ExistsError.at(path) from None
    os.replace(draft, path)


@contextmanager
def _claimed(draft: Path) -> Iterator[None]:
    """Make a draft, and hold a lock that shows its writer to be alive. HDF5 locks the draft itself."""
    try:
        with open(_lock_of(draft), "xb") as lock:
            with suppress(OSError):  # Where there are no locks, no one removes a draft either.
                _lock(lock)
            draft.touch()
            yield
    finally:
        for leftover in (draft, _lock_of(draft)):
            if os.path.lexists(leftover):
                leftover.unlink(missing_ok=True)


def _lock_of(draft: Path) -> Path:
    return draft.with_suffix(".lock")


def _lock(file: IO[bytes]) -> None:
    """Raise OSError if another writer holds the file. Windows needs no lock: it deletes no open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
