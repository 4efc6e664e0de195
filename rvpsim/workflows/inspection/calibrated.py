"""A recording as the tables of a settings file calibrate it."""

from collections.abc import Iterable, Iterator

from rvpsim.model.assumed import source_note
from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.settings.tables import SettingsTables

_REPORTED_AS = {"latitude_deg": "site", "longitude_deg": "site", "altitude_m": "site"}


def calibrated(
    radials: Iterable[Radial], tables: SettingsTables, warnings: list[str], origins: dict[str, str]
) -> Iterator[Radial]:
    """The radials with their tables' calibration.

    `origins` gets the table of each value that the first radial has from one. At the end, the reader's
    `warnings` lose those about values that the tables gave to every radial.
    """
    assumed: set[str] = set()
    still_true: set[str] = set()
    for number, raw in enumerate(radials):
        table = tables.select(raw)
        radial = table.calibration.apply(raw)
        for key in table.calibration.given if number == 0 else ():
            origins[_REPORTED_AS.get(key, key.removesuffix("_dbm"))] = f"[{table.name}]"
        assumed.update(source_note(note).code for note in raw.source_notes)
        still_true.update(source_note(note).code for note in radial.source_notes)
        yield radial
    settled = assumed - still_true
    warnings[:] = [text for text in warnings if not (isinstance(text, Note) and text.code in settled)]
