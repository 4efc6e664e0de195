"""Time-series files of any format, as radials."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from rvpsim.errors import InputError
from rvpsim.formats.arrays.containers import START_BYTES, is_array_file, plain_file
from rvpsim.formats.arrays.radials import ARRAY_OPTIONS, array_radials
from rvpsim.formats.assembly.array_sweeps import with_sweeps
from rvpsim.formats.assembly.lookahead import Lookahead
from rvpsim.formats.assembly.radials import assemble
from rvpsim.formats.byte_stream import Stream, open_stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.folders import ARRAY_SUFFIXES, TIME_SERIES_SUFFIXES, content_suffix, files_in, start_of
from rvpsim.formats.iwrf import reader as iwrf
from rvpsim.formats.iwrf import writer as iwrf_writer
from rvpsim.formats.output_files import atomic, warn_if_misnamed
from rvpsim.formats.pulses import Pulse
from rvpsim.formats.radarkit import reader as radarkit
from rvpsim.formats.read_options import ReadOptions, flag_of
from rvpsim.formats.rvp8 import reader as rvp8
from rvpsim.formats.rvp8 import writer as rvp8_writer
from rvpsim.model.radial import Radial
from rvpsim.model.values import choice

Source = Path | IO[bytes]
Progress = Callable[[int], None]

_LEVEL_2 = "is Level II, which has no I/Q samples: rvpsim simulate can make some"
_FOREIGN = {
    (0, b"AR2V"): _LEVEL_2,
    (0, b"ARCHIVE2"): _LEVEL_2,
    (257, b"ustar"): "is a tar archive: unpack it, and give its files or their folder",
    (0, b"7z\xbc\xaf"): "is a 7z archive: unpack it, and give its files or their folder",
    (0, b"\xfd7zXZ"): "is an xz file, and only gzip and bzip2 are undone: unpack it first",
    (0, b"\x28\xb5\x2f\xfd"): "is a Zstandard file, and only gzip and bzip2 are undone: unpack it first",
}
"""Why a file is refused, by the place and the bytes of its signature."""

log = logging.getLogger(__name__)


class Format(NamedTuple):
    recognises: Callable[[bytes], bool]
    read_pulses: Callable[[Stream, Complaints], Iterator[Pulse]]
    write_bytes: Callable[[Iterable[Radial], str, Complaints, Iterable[str]], Iterator[bytes]] | None = None
    encodings: tuple[str, ...] = ()
    """The first is the default."""


FORMATS = {
    "rvp8": Format(rvp8.recognises, rvp8.read_pulses, rvp8_writer.write_bytes, rvp8_writer.ENCODINGS),
    "iwrf": Format(iwrf.recognises, iwrf.read_pulses, iwrf_writer.write_bytes, iwrf_writer.ENCODINGS),
    "rkc": Format(radarkit.recognises, radarkit.read_pulses),
}


def read_radials(
    path: str | Source | Iterable[str | Source],
    *,
    warn: Callable[[str], None] | None = None,
    progress: Callable[[int], None] | None = None,
    origins: dict[str, str] | None = None,
    **options: Any,
) -> Iterator[Radial]:
    """The radials of an RVP8, IWRF, RadarKit or array file, plain or in gzip or bzip2, read on demand.

    A file may be a path or be open for binary reading. Several, or those of a folder, are read as one
    recording, in the order of their first times. Samples are in √mW and noise in mW. `options` are the fields
    of `ReadOptions`. Warnings go to `warn`, or else to the log. `progress` is told how many bytes have been
    read from paths. `origins` is filled with where each value came from. A file that cannot be used raises
    `InputError`, after the radials that come before the fault.
    """
    checked = ReadOptions.of(**options)
    several = isinstance(path, Iterable) and not isinstance(path, str | bytes) and not hasattr(path, "read")
    given: Any = path if several else [path]
    sources = [source for one in given for source in _sources(one, checked, warn or log.warning)]
    if not sources:
        raise InputError("there are no files to read")
    name = _name(sources[0]) + (f": joined with {len(sources) - 1} more" if len(sources) > 1 else "")
    return _with_sweep_ends(_radials(sources, checked, Complaints(name, warn), progress, origins))


def recordings_in(
    folder: Path, arrays: bool, warn: Callable[[str], None], ignore: Callable[[Path], bool] | None = None
) -> list[Path]:
    """The time series under a folder, or its array files. `warn` is told how many others there are.

    A file that cannot be read, or has only the name of a recording, is kept, so that its fault is reported.
    """

    def is_recording(path: Path) -> bool:
        if content_suffix(path) in (ARRAY_SUFFIXES if arrays else TIME_SERIES_SUFFIXES):
            return True
        if not os.path.isfile(path):
            return False
        start = start_of(path, START_BYTES)
        return start is None or bool(is_array_file(start, path.name) if arrays else _format_of(start))

    found: dict[bool, list[Path]] = {True: [], False: []}
    for path in files_in(folder):
        if not (ignore and ignore(path)):
            found[is_recording(path)].append(path)
    recordings, others, kind = found[True], found[False], "array" if arrays else "RVP8, IWRF or RadarKit"
    if not recordings:
        raise InputError(f"{folder}: holds no {kind} file{'' if arrays else ', and array files need --axes'}")
    if others:
        warn(f"{folder}: {len(others)} other files, such as {others[0]}, are left out: they are not {kind}")
    return recordings


def write_timeseries(
    path: str | Path,
    radials: Iterable[Radial],
    format: str = "rvp8",
    *,
    encoding: str | None = None,
    overwrite: bool = False,
    omit: Iterable[str] = (),
) -> int:
    """Write radials as an "rvp8" or an "iwrf" file, and return how many. Samples are taken to be in √mW.

    IWRF's `encoding` is float32 (the default), scaled16, dbm-phase, packed16 or scaled32.
    `omit` names fields to leave out, as other producers do: see `rvpsim.formats.writer_omissions`.
    """
    chosen = FORMATS[choice("format", format, [name for name in FORMATS if FORMATS[name].write_bytes])]
    assert chosen.write_bytes
    encoding = (
        chosen.encodings[0] if encoding is None else choice(f"{format} encoding", encoding, chosen.encodings)
    )
    warn_if_misnamed(Path(path), format)
    numbers = count()
    counted = (radial for radial, _ in zip(radials, numbers, strict=False))
    with atomic(Path(path), overwrite) as draft, open(draft, "wb", buffering=1 << 20) as file:
        file.writelines(chosen.write_bytes(counted, encoding, Complaints(str(path)), omit))
        if not file.tell():
            raise InputError(f"{path}: there are no radials to write")
    return next(numbers)


def _sources(given: Any, options: ReadOptions, warn: Callable[[str], None]) -> Sequence[Source]:
    if isinstance(given, str | os.PathLike):
        path = Path(os.fsdecode(given))
        return recordings_in(path, bool(options.axes), warn) if os.path.isdir(path) else [path]
    with suppress(AttributeError, ValueError, OSError):  # It is no file, is closed, or is open for writing.
        if isinstance(given.read(0), bytes):
            return [given]
    raise InputError(f"a source is a path or a file that is open for binary reading, not {given!r:.60}")


def _name(source: Source) -> str:
    name = source if isinstance(source, Path) else getattr(source, "name", None)
    return str(name) if name and isinstance(name, str | Path) else "the open file"


def _radials(
    sources: list[Source],
    options: ReadOptions,
    complaints: Complaints,
    progress: Progress | None,
    origins: dict[str, str] | None,
) -> Iterator[Radial]:
    read = (
        _contents(sources[0], options, complaints, progress)
        if len(sources) == 1
        else _joined(sources, options, complaints, progress)
    )
    first = list(islice(read, 1))
    if first and isinstance(first[0], Radial):
        yield from with_sweeps(chain(first, read), options, complaints, origins)
    else:
        yield from assemble(chain(first, read), options, complaints, origins, live=False)


def _joined(
    sources: list[Source], options: ReadOptions, complaints: Complaints, progress: Progress | None
) -> Iterator[Any]:
    """The pulses or radials of files in the order of their first times. Each file names its own faults."""
    places = Counter(os.path.realpath(one) if isinstance(one, Path) else one for one in sources)
    if twice := [place for place, times in places.items() if times > 1]:
        raise InputError(f"{twice[0]}: is given twice")
    done = 0
    for source in sorted(sources, key=partial(_first_time_ns, options=options)):
        told = partial(_tell, progress, done) if progress else None
        yield from _contents(source, options, complaints.of_part(_name(source)), told)
        done += source.stat().st_size if isinstance(source, Path) else 0


def _first_time_ns(source: Source, options: ReadOptions) -> int:
    complaints = Complaints(_name(source), lambda _: None)
    with ExitStack() as stack:
        if not isinstance(source, Path):
            if not source.seekable():
                raise complaints.error("cannot be joined to others, because it can be read only once")
            stack.callback(source.seek, source.tell())
        for first in stack.enter_context(closing(_contents(source, options, complaints, None))):
            return int(first.time_ns)
    raise complaints.error("has no usable pulse")


def _tell(progress: Progress, before: int, size: int) -> None:
    progress(before + size)


def _contents(
    source: Source, options: ReadOptions, complaints: Complaints, progress: Progress | None
) -> Generator[Any, None, None]:
    """The pulses of a time series, or the radials of an array file."""
    with open_stream(source, complaints, progress) as stream:
        stream.need(START_BYTES)
        start = stream.data[:START_BYTES]
        if chosen := _format_of(start):
            for name in ARRAY_OPTIONS:
                if getattr(options, name) is not None:
                    raise complaints.error(f"is not an array file, so {flag_of(name)} does not apply")
            yield from chosen.read_pulses(stream, complaints)
            return
        for (at, signature), cause in _FOREIGN.items():
            if start.startswith(signature, at):
                raise complaints.error(cause)
        if not is_array_file(start, _name(source)):
            raise complaints.error(
                "is not an RVP8 or IWRF time series, nor RadarKit's" if start else "is empty"
            )
        with plain_file(source, stream, complaints) as path:
            yield from array_radials(path, start, options, complaints, progress if path is source else None)


def _format_of(start: bytes) -> Format | None:
    return next((one for one in FORMATS.values() if one.recognises(start)), None)


def _with_sweep_ends(radials: Iterator[Radial]) -> Iterator[Radial]:
    """Mark the last radial of each sweep, which in a file is known from the radial after it."""
    lookahead = Lookahead(radials)
    for radial in lookahead:
        following = lookahead.get(0)
        if following and (following.volume, following.sweep) == (radial.volume, radial.sweep):
            yield radial
        else:
            yield radial.with_samples(radial.h, radial.v, end_of_sweep=True)
