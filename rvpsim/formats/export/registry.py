"""The formats that moments can be written in, and a user's choice among them."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rvpsim.errors import InputError, unknown
from rvpsim.formats.export.cfradial import CFRADIAL
from rvpsim.formats.export.cfradial2 import CFRADIAL2
from rvpsim.formats.export.odim import ODIM
from rvpsim.formats.export.odim_source import SOURCE_ATTRIBUTE, sources_by_radar
from rvpsim.formats.export.output_format import OutputFormat

OUTPUT_FORMATS = {each.name: each for each in (CFRADIAL, CFRADIAL2, ODIM)}


@dataclass(frozen=True)
class Output:
    """What `--format` and `--odim-source` say. It is checked when it is made."""

    format_name: str = CFRADIAL.name
    odim_sources: tuple[str, ...] = ()
    """Each is a source such as `NOD:fianj`, or for one radar alone `RADAR=NOD:fianj`."""

    def __post_init__(self) -> None:
        if self.format_name not in OUTPUT_FORMATS:
            raise unknown("format", self.format_name, OUTPUT_FORMATS)
        if sources_by_radar(self.odim_sources) and self.format is not ODIM:
            raise InputError("--odim-source applies only with --format odim")

    @property
    def format(self) -> OutputFormat:
        return OUTPUT_FORMATS[self.format_name]

    def takes_general_source(self, radar: str) -> bool:
        """Whether a radar would be given the ODIM source that names no radar."""
        sources = sources_by_radar(self.odim_sources)
        return None in sources and radar not in sources

    def without_general_source(self) -> "Output":
        named = sources_by_radar(self.odim_sources).items()
        return Output(self.format_name, tuple(f"{radar}={source}" for radar, source in named if radar))

    def attributes(self, radar: str) -> dict[str, str]:
        """What this choice adds to the attributes of a radar's files."""
        sources = sources_by_radar(self.odim_sources)
        source = sources.get(radar) or sources.get(None)
        return {SOURCE_ATTRIBUTE: source} if source else {}


def attributes_of(path: Path) -> dict[str, Any] | None:
    """The attributes of a file of any format whose library is installed. None for any other file."""
    readers = [each.read_attributes for each in OUTPUT_FORMATS.values() if find_spec(each.library[0])]
    found = [each for read in dict.fromkeys(readers) if (each := read(path)) is not None]
    # NetCDF can open some HDF5 files too, so prefer the reader that finds our own attributes.
    return max(found, key=lambda attributes: "rvpsim_format_version" in attributes, default=None)
