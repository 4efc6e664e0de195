"""How a reader or a writer reports what is wrong with its source."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from rvpsim.errors import InputError
from rvpsim.model.assumed import source_note
from rvpsim.model.notes import Note

_REPEAT_S = 60.0
"""A live stream repeats a warning this seldom, so that a lasting fault is seen and does not fill the log."""

log = logging.getLogger(__name__)


class SourceFault(Note):
    """A warning that part of a source was lost or left out. No radial carries it, unlike an assumption."""


class Complaints:
    """Says what is wrong with a source, under its name. A file stops at an error; a live stream goes on."""

    def __init__(self, name: str, warn: Callable[[str], None] | None = None, live: bool = False) -> None:
        self.name, self.live = name, live
        self._warn = warn or log.warning
        self._last: dict[str, float] = {}
        self.skipped: Counter[str] = Counter()
        """The bad pulses so far, by cause."""

    def of_part(self, name: str) -> "Complaints":
        """A reporter for one of several joined files, whose bad pulses count towards the whole."""
        part = Complaints(name, self._warn, self.live)
        part.skipped = self.skipped
        return part

    def warn(self, message: str, *values: object) -> None:
        """Give a warning, once for a file and once a minute for a stream, whatever its `values`.

        The `values` fill the message's %-fields. The warning is a `SourceFault`.
        """
        now = time.monotonic()
        if message not in self._last or (self.live and now - self._last[message] > _REPEAT_S):
            self._last[message] = now
            code = message.code if isinstance(message, Note) else "source_fault"
            self._warn(SourceFault(code, f"{self.name}: {message % values}"))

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
            self._last[text] = time.monotonic()
            self._warn(Note(source_note(text).code, f"{self.name}: {text}"))

    def skip(self, cause: str) -> None:
        """Count a bad pulse. A file's count is given at its end, by `report`."""
        self.skipped[cause] += 1
        if self.live:
            self.report()

    def report(self) -> None:
        for cause, count in self.skipped.items():
            self.warn(f"pulses skipped for having {cause}: %d", count)
