"""A folder of recordings that stays within a size, by deleting the oldest."""

import errno
import os
import re
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from rvpsim.model.radial import RADAR_NAME

FILES_IN_RING = 16
"""A file is closed at this share of the ring, so that deleting one takes little of the history."""
LARGEST_FILE_BYTES = 256 << 20

_OURS = re.compile(rf"({RADAR_NAME.pattern})_\d{{8}}_\d{{6}}_ring(\d{{8,}})\.iwrf")
"""Only files with such a name are ever counted or deleted."""


@dataclass(eq=False)
class _File:
    path: Path
    size: int
    is_open: bool = False
    """Whether its radar's next radials are added to it."""


class FileRing:
    """It takes over an earlier run's files. The radar that holds the most bytes loses its oldest first."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        self.file_bytes = min(most_bytes // FILES_IN_RING, LARGEST_FILE_BYTES)
        self._files: defaultdict[str, deque[_File]] = defaultdict(deque)
        self._total_bytes = self._number = 0
        found = (match for path in folder.iterdir() if (match := _OURS.fullmatch(path.name)))
        for match in sorted(found, key=lambda match: int(match[2])):
            with suppress(FileNotFoundError):
                file = _File(folder / match[0], (folder / match[0]).stat().st_size)
                self._files[match[1]].append(file)
                self._total_bytes, self._number = self._total_bytes + file.size, int(match[2])

    def is_open(self, radar: str) -> bool:
        return radar in self._files and self._files[radar][-1].is_open

    def append(self, radar: str, time_ns: int, data: bytes) -> None:
        """Add bytes that can start a file to a radar's newest. On an `OSError` none of them stay."""
        if len(data) > self._most_bytes:
            raise OSError(f"{len(data)} bytes at once are more than record_mb")
        while self._total_bytes + len(data) > self._most_bytes:
            self._delete_oldest()
        file = self._file_for(radar, time_ns, len(data))
        try:
            with open(file.path, "ab") as stream:
                stream.write(data)
        except OSError as error:
            self._undo(radar, file)
            if error.errno in (errno.ENOSPC, errno.EDQUOT) and self._files:
                self._delete_oldest()  # The ring goes on, in the room that the disk has.
            raise
        file.size += len(data)
        self._total_bytes += len(data)

    def _file_for(self, radar: str, time_ns: int, size: int) -> _File:
        if self.is_open(radar):
            file = self._files[radar][-1]
            if (
                file.size + size <= self.file_bytes and file.path.exists()
            ):  # It may have been moved to keep it.
                return file
            file.is_open = False
        self._number += 1
        start = datetime.fromtimestamp(time_ns // 10**9, UTC)
        file = _File(self._folder / f"{radar}_{start:%Y%m%d_%H%M%S}_ring{self._number:08}.iwrf", 0, True)
        self._files[radar].append(file)
        return file

    def _undo(self, radar: str, file: _File) -> None:
        """Take back a write that failed, so that a file holds only whole radials."""
        file.is_open = False
        with suppress(OSError):
            if file.size:
                os.truncate(file.path, file.size)
            else:
                file.path.unlink()
        if not file.size:
            self._forget(radar, file)

    def _delete_oldest(self) -> None:
        radar = max(self._files, key=lambda radar: sum(file.size for file in self._files[radar]))
        file = self._files[radar][0]
        file.path.unlink(missing_ok=True)
        self._forget(radar, file)

    def _forget(self, radar: str, file: _File) -> None:
        self._files[radar].remove(file)
        self._total_bytes -= file.size
        if not self._files[radar]:
            del self._files[radar]
