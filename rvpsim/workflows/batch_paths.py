"""Which recordings the inputs of a batch stand for, and where the output of each goes."""

import glob
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rvpsim.errors import InputError
from rvpsim.formats.export.registry import OUTPUT_FORMATS, attributes_of
from rvpsim.formats.folders import ARRAY_SUFFIXES, COMPRESSED_SUFFIXES, TIME_SERIES_SUFFIXES

log = logging.getLogger(__name__)


def planned(
    inputs: Iterable[str | Path],
    out: str | Path,
    *,
    join: bool = False,
    arrays: bool = False,
    suffix: str = ".nc",
) -> list[tuple[tuple[Path, ...], Path]]:
    """The sources of each output, and its path. An input is a file, a folder or a pattern.

    A folder gives its time series, or with `arrays` its array files, and `out` gets the same tree.
    Among several inputs, that tree starts with the folder's own name. With `join`, all have one output.
    """
    given = [path for one in inputs for path in _matches(Path(one))]
    found: list[tuple[Path, Path]] = []
    for path in given:
        if os.path.isdir(path):
            top = Path(out, Path(os.path.abspath(path)).name if len(given) > 1 else "")
            found += [(file, top / file.parent.relative_to(path)) for file in _recordings(path, arrays)]
        else:
            found.append((path, Path(out)))
    sources = tuple(source for source, _ in found)
    into_folder = str(out).endswith(("/", os.sep))
    if join:
        (output,) = output_paths(sources[:1], Path(out), into_folder, suffix)
        _check_apart(sources, [output])
        return [(sources, output)]
    into_folder |= len(given) > 1 or os.path.isdir(given[0])
    by_folder: dict[Path, list[Path]] = {}
    for source, folder in found:
        by_folder.setdefault(folder, []).append(source)
    names = {
        folder: iter(output_paths(some, folder, into_folder, suffix)) for folder, some in by_folder.items()
    }
    outputs = [next(names[folder]) for _, folder in found]
    _check_apart(sources, outputs)
    return [((source,), output) for source, output in zip(sources, outputs, strict=True)]


def output_paths(sources: Sequence[Path], out: Path, folder: bool = False, suffix: str = ".nc") -> list[Path]:
    """`out` is the file for one source, unless it is a folder. For many it is always a folder."""
    if len(sources) == 1 and not folder and not out.is_dir():
        paths = [out]
    else:
        paths = [out / f"{_stem(source)}{suffix}" for source in sources]
        if len(set(paths)) < len(paths):
            paths = [out / f"{source.name}{suffix}" for source in sources]
    _check_apart(sources, paths)
    return paths


def _check_apart(sources: Sequence[Path], outputs: Sequence[Path]) -> None:
    for path, count in Counter(outputs).most_common(1):
        if count > 1:
            raise InputError(f"{count} inputs would be written to {path}: process them into separate folders")
    inputs = {os.path.realpath(source) for source in sources}
    for path in outputs:
        if os.path.realpath(path) in inputs:
            raise InputError(f"{path} is an input, so it cannot be an output")


def _matches(path: Path) -> Iterator[Path]:
    """Windows leaves patterns to the program. One that matches nothing stays, to be reported as missing."""
    matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))
    return map(Path, matches or [str(path)])


def _recordings(folder: Path, arrays: bool) -> list[Path]:
    # Imported here, so that a client which only hands out named files does not load the readers.
    from rvpsim.formats.timeseries import recordings_in

    return recordings_in(folder, arrays, log.warning, ignore=_is_output)


def _is_output(path: Path) -> bool:
    """Whether a file is what an earlier run wrote into the folder."""
    suffixes = {each.suffix for each in OUTPUT_FORMATS.values()}
    if path.suffix == ".png":
        return any(_is_output(path.with_suffix(suffix)) for suffix in suffixes)
    return path.suffix in suffixes and "rvpsim_format_version" in (attributes_of(path) or ())


def _stem(source: Path) -> str:
    for suffixes in (COMPRESSED_SUFFIXES, TIME_SERIES_SUFFIXES + ARRAY_SUFFIXES):
        source = source.with_suffix("") if source.suffix in suffixes else source
    return source.name
