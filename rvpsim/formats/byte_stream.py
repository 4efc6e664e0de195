"""The bytes of a file or a live stream."""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rvpsim.formats.complaints import Complaints as Complaints
from rvpsim.formats.compression import decompressed

_CHUNK = 1 << 20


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


@contextmanager
def open_stream(
    path: Path, complaints: Complaints, progress: Callable[[int], None] | None = None
) -> Iterator[Stream]:
    """A file's content, from inside gzip or bzip2 if need be. `progress` is told the bytes read from disk."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb"))
            start = file.peek(3)
        except OSError as error:
            raise complaints.error(f"cannot be read ({error.strerror})") from None
        read1 = stack.enter_context(decompressed(file, start))

        def read(size: int) -> bytes:
            try:
                chunk = read1(size)
            except EOFError:
                complaints.warn("the compressed data are cut off; whole radials before the cut are kept")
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
