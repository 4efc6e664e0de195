"""Time-series files of any format, as radials."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rvpsim.errors import InputError
from rvpsim.formats.arrays.containers import opener
from rvpsim.formats.arrays.radials import ARRAY_OPTIONS, array_radials
from rvpsim.formats.assembly.array_sweeps import with_sweeps
from rvpsim.formats.assembly.lookahead import Lookahead
from rvpsim.formats.assembly.radials import assemble
from rvpsim.formats.byte_stream import Stream, open_stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.iwrf import reader as iwrf
from rvpsim.formats.iwrf import writer as iwrf_writer
from rvpsim.formats.output_files import atomic
from rvpsim.formats.pulses import Pulse
from rvpsim.formats.read_options import ReadOptions, flag_of
from rvpsim.formats.rvp8 import reader as rvp8
from rvpsim.formats.rvp8 import writer as rvp8_writer
from rvpsim.model.radial import Radial
from rvpsim.model.values import choice

_START_BYTES = 32

Timed = TypeVar("Timed", Pulse, Radial)


class Format(NamedTuple):
    recognises: Callable[[bytes], bool]
    read_pulses: Callable[[Stream, Complaints], Iterator[Pulse]]
    write_bytes: Callable[[Iterable[Radial], str, Complaints, Iterable[str]], Iterator[bytes]]
    encodings: tuple[str, ...]
    """The first is the default."""


FORMATS = {
    "rvp8": Format(rvp8.recognises, rvp8.read_pulses, rvp8_writer.write_bytes, rvp8_writer.ENCODINGS),
    "iwrf": Format(iwrf.recognises, iwrf.read_pulses, iwrf_writer.write_bytes, iwrf_writer.ENCODINGS),
}


def read_radials(
    path: str | Path | Iterable[str | Path],
    *,
    warn: Callable[[str], None] | None = None,
    progress: Callable[[int], None] | None = None,
    origins: dict[str, str] | None = None,
    **options: Any,
) -> Iterator[Radial]:
    """The radials of an RVP8, IWRF or array file, plain or in gzip or bzip2, read as they are asked for.

    Several paths are read as one recording, in the order of their first times. Samples are in √mW and noise
    in mW. `options` are the fields of `ReadOptions`. Warnings go to `warn`, or else to
    the log. `progress` is told how many bytes have been read. `origins` is filled with where each value came
    from. A file that cannot be used raises `InputError`, after the radials that come before the fault.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(one) for one in path]
    if not paths:
        raise InputError("there are no files to read")
    name = str(paths[0]) + (f": joined with {len(paths) - 1} more" if len(paths) > 1 else "")
    return _with_sweep_ends(
        _radials(paths, ReadOptions.of(**options), Complaints(name, warn), progress, origins)
    )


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
    chosen = FORMATS[choice("format", format, list(FORMATS))]
    encoding = (
        chosen.encodings[0] if encoding is None else choice(f"{format} encoding", encoding, chosen.encodings)
    )
    numbers = count()
    counted = (radial for radial, _ in zip(radials, numbers, strict=False))
    with atomic(Path(path), overwrite) as draft, open(draft, "wb", buffering=1 << 20) as file:
        file.writelines(chosen.write_bytes(counted, encoding, Complaints(str(path)), omit))
        if not file.tell():
            raise InputError(f"{path}: there are no radials to write")
    return next(numbers)


def _radials(
    paths: list[Path],
    options: ReadOptions,
    complaints: Complaints,
    progress: Callable[[int], None] | None,
    origins: dict[str, str] | None,
) -> Iterator[Radial]:
    arrays = [bool(opener(path)) for path in paths]
    if all(arrays):
        radials = _joined(
            paths, lambda path, *rest: array_radials(path, options, *rest), complaints, progress
        )
        yield from with_sweeps(radials, options, complaints, origins)
        return
    if any(arrays):
        raise complaints.error("array files cannot be joined to RVP8 or IWRF files")
    for name in ARRAY_OPTIONS:
        if getattr(options, name) is not None:
            raise complaints.error(f"is not an array file, so {flag_of(name)} does not apply")
    yield from assemble(
        _joined(paths, _pulses, complaints, progress), options, complaints, origins, live=False
    )


def _joined(
    paths: list[Path],
    read: Callable[[Path, Complaints, Callable[[int], None] | None], Iterator[Timed]],
    complaints: Complaints,
    progress: Callable[[int], None] | None,
) -> Iterator[Timed]:
    """The pulses or radials of files in the order of their first times. Each names its own faults."""
    if len(paths) == 1:
        return read(paths[0], complaints, progress)
    if twice := [path for path, times in Counter(path.resolve() for path in paths).items() if times > 1]:
        raise InputError(f"{twice[0]}: is given twice")

    def first_ns(path: Path) -> int:
        first = next(read(path, Complaints(str(path), lambda _: None), None), None)
        if first is None:
            raise InputError(f"{path}: has no usable pulse")
        return first.time_ns

    def each() -> Iterator[Iterator[Timed]]:
        done = 0
        for path in sorted(paths, key=first_ns):
            told = partial(_tell, progress, done) if progress else None
            yield read(path, complaints.of_part(str(path)), told)
            done += path.stat().st_size

    return chain.from_iterable(each())


def _tell(progress: Callable[[int], None], before: int, size: int) -> None:
    progress(before + size)


def _pulses(path: Path, complaints: Complaints, progress: Callable[[int], None] | None) -> Iterator[Pulse]:
    with open_stream(path, complaints, progress) as stream:
        stream.need(_START_BYTES)
        start = stream.data[:_START_BYTES]
        chosen = next((one for one in FORMATS.values() if one.recognises(start)), None)
        if chosen is None:
            if start.startswith((b"AR2V", b"ARCHIVE2")):
                raise complaints.error("is Level II, which has no I/Q samples: rvpsim simulate can make some")
            raise complaints.error("is not an RVP8 or IWRF time series" if start else "is empty")
        yield from chosen.read_pulses(stream, complaints)


def _with_sweep_ends(radials: Iterator[Radial]) -> Iterator[Radial]:
    """Mark the last radial of each sweep, which in a file is known from the radial after it."""
    lookahead = Lookahead(radials)
    for radial in lookahead:
        following = lookahead.get(0)
        if following and (following.volume, following.sweep) == (radial.volume, radial.sweep):
            yield radial
        else:
            yield radial.with_samples(radial.h, radial.v, end_of_sweep=True)
