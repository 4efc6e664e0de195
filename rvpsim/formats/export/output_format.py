"""What a format for moments provides, and how a stream of results becomes one file of it."""

import logging
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats.export import metadata
from rvpsim.formats.export.spool import Spool, Sweep
from rvpsim.formats.output_files import prepare
from rvpsim.lazy import require
from rvpsim.model.assumed import NO_DBZ0, NO_SITE
from rvpsim.model.result import Result

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class OutputFormat:
    name: str
    """As `--format` takes it."""
    suffix: str
    library: tuple[str, str]
    """The module that writing needs, and the extra that installs it."""
    write: Callable[[Path, Spool, Mapping[str, Any], bool], None]
    """Takes the path, the sweeps of one file, its attributes and whether to overwrite."""
    read_attributes: Callable[[Path], dict[str, Any] | None]
    """Gives back the attributes of a file, or None if it is not of this format."""
    file_key: Callable[[Sweep], Hashable] = lambda sweep: None
    """What the sweeps of one file must agree on."""
    why_several: str = ""
    """What it means that they do not."""
    later_files: str = "part"
    """A recording's second file is named NAME.part2, or with this word."""

    def require_library(self) -> None:
        require(*self.library)

    def check_one_file(self, spool: Spool) -> None:
        if len(spool.split(self.file_key)) > 1:
            raise InputError(f"{self.why_several}: write a file for each")

    def write_results(
        self, path: Path, results: Iterable[Result], attributes: Mapping[str, Any], overwrite: bool
    ) -> int:
        """Write results that fit into one file, warn of what stands in for a fact, and count them."""
        self.require_library()
        prepare(path, overwrite)
        with closing(Spool(path.parent)) as spool:
            for result in results:
                if spool.is_elsewhere(result.info):
                    raise InputError(
                        "the radar's name changes or its site jumps, and a file holds one radar: "
                        "write a file for each"
                    )
                spool.add(result)
            if not spool.rays:
                raise InputError(f"{path}: there are no radials to write")
            self.write(path, spool, attributes, overwrite)
            for note in metadata.stand_ins(spool, spool.table(), attributes):
                if note == NO_DBZ0 or NO_SITE not in spool.notes:  # Or else a reader has warned of it.
                    log.warning("%s: %s", path, note)
            return spool.rays
