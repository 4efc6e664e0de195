"""The warnings of one run: each distinct note once, and what was lost from the source."""

from collections.abc import Callable, Iterable, Iterator

from rvpsim.formats.complaints import SourceFault
from rvpsim.model.assumed import source_note
from rvpsim.model.result import Result
from rvpsim.settings.calibration import SETTLED_CODES

_MOST_TOLD = 32
"""A note with a number in its text could otherwise give a warning for every radial."""


class ReadingWarnings:
    """Passes on what a reader and then a processor have to say of one recording."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._faults: list[str] = []
        self._held: dict[str, str] = {}
        """By their codes, the reader's warnings that no result has borne out yet."""

    @property
    def comment(self) -> str:
        """What the reader could not use, such as the rest of a cut-off file, for an output's `comment`."""
        return "; ".join(self._faults).encode(errors="replace").decode()

    def from_reader(self, warning: str) -> None:
        """A reader's `warn`. Only a result shows whether a setting has made up for a missing value."""
        if isinstance(warning, SourceFault) and len(self._faults) < _MOST_TOLD:
            self._faults.append(warning)
        if (code := source_note(warning).code) in SETTLED_CODES:
            self._held[code] = warning
        else:
            self._warn(warning)

    def from_results(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in warned(results, self._warn):
            for code in result.note_codes if self._held else ():
                if code in self._held:
                    self._warn(self._held.pop(code))
            yield result


def warned(
    results: Iterable[Result], warn: Callable[[str], None], source_notes: bool = False
) -> Iterator[Result]:
    """The same results, with each distinct note told once. A reader has told its `source_notes` itself."""
    told: set[str] = set()
    for result in results:
        for note in result.notes:
            if (
                note not in told
                and len(told) < _MOST_TOLD
                and (source_notes or note not in result.info.source_notes)
            ):
                told.add(note)
                warn(note)
        yield result
