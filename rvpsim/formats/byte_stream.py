"""The bytes of a file or a live stream."""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader, FileIO, RawIOBase
from pathlib import Path
from typing import IO, Any

from rvpsim.formats.complaints import Complaints as Complaints
from rvpsim.formats.compression import decompressed
from rvpsim.model.notes import Note

_CHUNK = 1 << 20
_CUT_OFF = Note("cut_off", "the compressed data are cut off; whole radials before the cut are kept")


class Stream:
    """A window on a source of bytes. Readers parse `data` from `at`, and move `at` on.

    `data` is replaced and never changed, so views of it stay valid.
    """

    def __init__(self, read: Callable[[int], bytes], seek: Callable[[int], object] | None = None) -> None:
        self.data = b""
        self.at = 0
        self._read, self._seek = read, seek
        self._passed = 0
        self._ended = False

    @property
    def offset(self) -> int:
        """Where `at` is in the source."""
        return self._passed + self.at

    def need(self, size: int) -> bool:
        """Read until `size` bytes follow `at`. False if the source ends first."""
        held = len(self.data) - self.at
        if held >= size or self._ended:
            return held >= size
        if self._seek:  # Reading a few bytes again is quicker than joining a chunk on to them.
            self._seek(self.offset)
            self._passed, self.data, self.at, held = self.offset, b"", 0, 0
        parts: list[bytes] = [self.data[self.at :]] if held else []
        while held < size and not self._ended:
            parts.append(self._read(_CHUNK))
            held += len(parts[-1])
            self._ended = not parts[-1]
        self._passed += self.at
        self.data, self.at = b"".join(parts), 0
        return held >= size

    def chunks(self) -> Iterator[bytes]:
        """All that follows `at`, piece by piece."""
        while self.need(1):
            chunk, self.at = self.data[self.at :], len(self.data)
            yield chunk


class _Borrowed(RawIOBase):
    """A caller's open file, which is read from where it stands and is never closed."""

    def __init__(self, file: IO[bytes]) -> None:
        self._read = getattr(file, "read1", file.read)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_stream(
    path: Path | IO[bytes], complaints: Complaints, progress: Callable[[int], None] | None = None
) -> Iterator[Stream]:
    """A file's content, from inside gzip or bzip2 if need be. `progress` is told the bytes read from disk."""
    with ExitStack() as stack:
        try:
            file: BufferedReader[Any] = BufferedReader(
                FileIO(path) if isinstance(path, Path) else _Borrowed(path)
            )
            stack.enter_context(file)
            start = file.peek(3)
        except EOFError:
            raise complaints.error("is cut off at its start") from None
        except OSError as error:
            raise complaints.error(f"cannot be read ({error.strerror or error})") from None
        read1 = stack.enter_context(decompressed(file, start))

        def read(size: int) -> bytes:
            try:
                chunk = read1(size)
            except EOFError:
                complaints.warn(_CUT_OFF)
                return b""
            except (OSError, zlib.error) as error:
                raise complaints.error(f"is damaged or unreadable ({error})") from None
            if progress and file.seekable():
                progress(file.tell())
            return chunk

        yield Stream(read, file.seek if file.seekable() and read1 == file.read else None)


def from_db(value_db: float) -> float:
    """A power ratio. One too large for a float is infinite, which the checks on a radial then name."""
    return math.inf if value_db > 3000 else float(10 ** (value_db / 10))
