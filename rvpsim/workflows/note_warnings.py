"""Results' notes as warnings."""

from collections.abc import Callable, Iterable, Iterator

from rvpsim.model.result import Result

_MOST = 32


def warned(
    results: Iterable[Result], warn: Callable[[str], None], source_notes: bool = False
) -> Iterator[Result]:
    """The same results, with each distinct note told once. A reader has told its `source_notes` itself."""
    told: set[str] = set()
    for result in results:
        for note in result.notes:
            if (
                note not in told
                and len(told) < _MOST
                and (source_notes or note not in result.info.source_notes)
            ):
                told.add(note)
                warn(note)
        yield result
