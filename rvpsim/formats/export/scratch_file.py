"""Bytes that wait on disk, in a file with no name, so that nothing is left however the process ends."""

import os
import tempfile
from pathlib import Path
from typing import IO

_WRITE_BYTES = 1 << 16
_MOST_HELD_BYTES = 64 << 20
"""While the disk is full, so much is held in memory before `append` fails."""


class ScratchFile:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._written, self._held = 0, bytearray()

    def append(self, *parts: bytes) -> int:
        """Keep the parts one after another, and return where they start. On an OSError none is kept."""
        if len(self._held) >= _WRITE_BYTES:
            self._write()
        offset = self._written + len(self._held)
        for part in parts:
            self._held += part
        return offset

    def read(self, offset: int, size: int) -> bytes:
        data = b""
        if self._file and offset < self._written:
            self._file.seek(offset)
            data = self._file.read(size)
        start = offset + len(data) - self._written
        return data if len(data) == size else data + self._held[start : start + size - len(data)]

    def close(self) -> None:
        self._held = bytearray()
        if self._file:
            self._file.close()

    def _write(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._file.seek(self._written)
            while self._held:
                count = os.write(self._file.fileno(), self._held)
                self._written += count
                del self._held[:count]
        except OSError as error:
            if len(self._held) > _MOST_HELD_BYTES:
                raise OSError(f"cannot write in {self._folder}: {error.strerror}") from None
