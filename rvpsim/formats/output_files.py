"""Output files that appear whole or not at all."""

import glob
import os
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rvpsim.errors import InputError

NETCDF_LOCK = threading.Lock()
"""The NetCDF library is not thread-safe."""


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


@contextmanager
def atomic(path: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden name to write to. The file takes its real name if the block succeeds."""
    prepare(path, overwrite)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        yield draft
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
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        raise OSError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: Path) -> None:
    """Remove what killed writers of a finished file left behind."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.part"):
        draft.unlink(missing_ok=True)
