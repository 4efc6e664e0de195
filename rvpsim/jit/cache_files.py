"""The kernel cache on disk: one file for each kernel, with a checksum, and the locks beside them."""

import hashlib
import logging
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from rvpsim.cache import cache_folder

if sys.platform != "win32":
    import fcntl

_DAY_S = 86_400

STALE_AFTER_S = 30 * _DAY_S
"""Age alone decides what is stale, since other versions and other processors may share the folder."""

_HEADER = b"rvpsim kernel 1\n"
"""The format and its version. The SHA-256 of the entry's name and its code follows, and then the code."""

_OUR_FILES = re.compile(r".*\.(kernel|lock|draft)")
_RELEASED_FOLDERS = re.compile(r"[0-9a-f]{16}")
"""Earlier releases keep numba's own cache files in folders with such names."""

log = logging.getLogger(__name__)


class Lock:
    """A lock between processes. The system releases it when its holder dies.

    Where files cannot be locked it is given to all who ask. That wastes work, but cannot harm the cache.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.descriptor: int | None = None

    def acquire(self) -> bool:
        """Take the lock unless another process has it. This never waits."""
        if self._path is None or sys.platform == "win32":
            return True
        try:
            self.descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            return not isinstance(error, BlockingIOError)
        return True

    def release(self) -> None:
        if self.descriptor is not None:
            fcntl.flock(self.descriptor, fcntl.LOCK_UN)  # Closing is not enough if the process has forked.
        self.close()

    def close(self) -> None:
        """Give up this process's share. A child that was handed the descriptor keeps the lock."""
        if self.descriptor is not None:
            os.close(self.descriptor)
            self.descriptor = None


class KernelCache:
    """The entries in one folder. If that cannot be written, new ones go to a private temporary folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.has_lost_entries = False
        """Whether a write has failed, as on a full disk."""
        self._reported: set[Path] = set()

    def read(self, name: str) -> bytes | None:
        """An entry's code, or None if it is absent or fails its checksum."""
        code = self._read(self.folder, name)
        if code is None and self.writable_folder not in (self.folder, None):
            return self._read(self.writable_folder, name)
        return code

    def _read(self, folder: Path, name: str) -> bytes | None:
        path = folder / f"{name}.kernel"
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        start = len(_preamble(name, b""))
        if stored[:start] != _preamble(name, stored[start:]):
            if path not in self._reported:
                self._reported.add(path)
                log.warning("the cached kernel %s is damaged, so it is not used and is compiled again", path)
            return None
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _DAY_S:
                os.utime(path)  # It is in use, and must not be pruned.
        return stored[start:]

    def write(self, name: str, code: bytes) -> None:
        """Store an entry whole, or not at all."""
        if self.writable_folder is None:
            return
        draft = self.writable_folder / f"{name}.{os.urandom(4).hex()}.draft"
        try:
            draft.write_bytes(_preamble(name, code) + code)
            draft.replace(self.writable_folder / f"{name}.kernel")
        except OSError as error:
            if not self.has_lost_entries:
                log.warning("cannot keep compiled kernels in %s: %s", self.writable_folder, error.strerror)
            self.has_lost_entries = True
            with suppress(OSError):
                draft.unlink()

    def lock(self, name: str) -> Lock:
        return Lock(self.writable_folder and self.writable_folder / f"{name}.lock")

    @cached_property
    def is_writable(self) -> bool:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError:
            return False
        return True

    @cached_property
    def writable_folder(self) -> Path | None:
        if self.is_writable:
            return self.folder
        spare = _private_temporary_folder()
        outcome = f"kept in {spare}" if spare else "compiled at every start"
        log.warning("cannot write to %s, so kernels are %s; set RVPSIM_CACHE_DIR", self.folder, outcome)
        if spare:
            prune(spare)
        return spare


def kernel_cache() -> KernelCache:
    """The cache under `RVPSIM_CACHE_DIR`. It is pruned when a process first asks for it."""
    return _opened(cache_folder("kernels").absolute())


@cache
def _opened(folder: Path) -> KernelCache:
    prune(folder)
    return KernelCache(folder)


def prune(folder: Path) -> None:
    """Delete the entries that no one has used for `STALE_AFTER_S`. It looks once a day at the most."""
    stamp, now_s = folder / "pruned", time.time()
    with suppress(OSError):
        if stamp.exists() and now_s - stamp.stat().st_mtime < _DAY_S:
            return
        stamp.touch()
        for path in folder.iterdir():
            with suppress(OSError):  # Another process may be pruning too.
                if _OUR_FILES.fullmatch(path.name) and now_s - path.stat().st_mtime > STALE_AFTER_S:
                    path.unlink()
                elif _RELEASED_FOLDERS.fullmatch(path.name) and now_s - _last_read_s(path) > STALE_AFTER_S:
                    shutil.rmtree(path)


def _last_read_s(folder: Path) -> float:
    """An earlier release does not mark what it loads, so its use shows only in the times of access."""
    files = [path.stat() for path in folder.rglob("*") if path.is_file()]
    return max((max(each.st_atime, each.st_mtime) for each in files), default=folder.stat().st_mtime)


def _preamble(name: str, code: bytes) -> bytes:
    return _HEADER + hashlib.sha256(name.encode() + code).digest()


def _private_temporary_folder() -> Path | None:
    if sys.platform == "win32":
        return None
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"rvpsim-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # Its files will be run, so no one else may have made it or be able to write to it.
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None
