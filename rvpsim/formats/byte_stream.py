"""The bytes of a file or a live stream, and the way a reader complains about them."""

import logging
import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rvpsim.errors import InputError
from rvpsim.formats.compression import decompressed

_CHUNK = 1 << 20
_REPEAT_S = 60.0

log = logging.getLogger(__name__)


class Complaints:
    """Says what is wrong with a source, under its name. A file stops at an error; a live stream goes on."""

    def __init__(self, name: str, warn: Callable[[str], None] | None = None, live: bool = False) -> None:
        self.name, self.live = name, live
        self._warn = warn or log.warning
        self._last: dict[str, float] = {}
        self.skipped: Counter[str] = Counter()
        """The bad pulses so far, by cause."""

    def of_part(self, name: str) -> "Complaints":
        """The same for one of several files, whose bad pulses count towards the whole."""
        part = Complaints(name, self._warn, self.live)
        part.skipped = self.skipped
        return part

    def warn(self, message: str, *values: object) -> None:
        """Each `message`, before %-formatting, is given once for a file and once a minute for a stream."""
        now = time.monotonic()
        if message not in self._last or (self.live and now - self._last[message] > _REPEAT_S):
            self._last[message] = now
            self._warn(f"{self.name}: {message % values}")

    def error(self, cause: object) -> InputError:
        """The error that names the source once."""
        return InputError(f"{self.name}: {str(cause).removeprefix(f'{self.name}: ')}")

    def refuse(self, cause: object) -> None:
        """Raise for a file. For a live stream, warn: the caller then skips what it cannot use."""
        if not self.live:
            raise self.error(cause) from None
        self.warn("skipping pulses: %s", cause)

    def note(self, text: str) -> None:
        """Warn of an assumption, once even in a live stream."""
        if text not in self._last:
            self.warn(text.replace("%", "%%"))

    def skip(self, cause: str) -> None:
        """Count a bad pulse. A file's count is given at its end, by `report`."""
        self.skipped[cause] += 1
        if self.live:
            self.report()

    def report(self) -> None:
        for cause, count in self.skipped.items():
            self.warn(f"pulses skipped for having {cause}: %d", count)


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
