"""The notes with which a result starts: what the radial's source had to assume."""

from rvpsim.model.assumed import NO_DBZ0, source_note
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo


def reader_notes(radial: RadialInfo, options: Options) -> tuple[Note, ...]:
    """A radial's `source_notes` with their codes, without the one on a dbz0 that the settings make up for."""
    notes = map(source_note, radial.source_notes)
    return tuple(note for note in notes if note.code != NO_DBZ0.code or not options.gives_dbz0)
