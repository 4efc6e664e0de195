"""Time-series files to CfRadial files: what to do for each, and doing one."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock, get_ident
from typing import Any, Literal

from rvpsim.errors import InputError, MissingExtraError
from rvpsim.formats.export.cfradial import describe, write_spool
from rvpsim.formats.export.spool import spooled, starts_sweep
from rvpsim.formats.output_files import ExistsError, atomic, prepare, remove_drafts
from rvpsim.lazy import require
from rvpsim.model.assumed import NO_DBZ0
from rvpsim.model.notes import Note
from rvpsim.model.options import KOUN_DBZ0
from rvpsim.model.result import Result
from rvpsim.workflows.note_warnings import warned

Existing = Literal["refuse", "skip", "overwrite"]
Status = Literal["written", "skipped", "bad-input", "failed"]

PLOTTED_FIELDS = ("DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP", "DETECTION")

_PLOTTED_RAYS, _MOST_MESSAGES = 1440, 50
_ONE_PAINTER = Lock()  # Matplotlib is not thread-safe, and a Dask worker may have many threads.
_SUFFIXES = (
    (".gz", ".bz2"),
    (".ts", ".iwrf_ts", ".iwrf", ".rvp8", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".nc"),
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    source: Path
    out: Path
    reading: dict[str, Any]
    """The fields of `ReadOptions`."""
    processing: dict[str, Any]
    """The keyword arguments of `Processor`."""
    existing: Existing = "refuse"
    plot: bool = False
    joined: tuple[Path, ...] = ()
    """More files that are one recording with `source`."""


@dataclass
class Outcome:
    source: str
    out: str
    status: Status = "written"
    radials: int = 0
    error: str | None = None
    messages: list[tuple[int, str]] = field(default_factory=list)
    """What was logged meanwhile, with its level, to be shown by whoever asked for the job."""
    others: list[str] = field(default_factory=list)
    """The outputs for the recording's later gate geometries."""


def output_paths(sources: Sequence[Path], out: Path, folder: bool = False) -> list[Path]:
    """`out` is the file for one source, unless it is a folder. For many it is always a folder."""
    if len(sources) == 1 and not folder and not out.is_dir():
        paths = [out]
    else:
        paths = [out / f"{_stem(source)}.nc" for source in sources]
        if len(set(paths)) < len(paths):
            paths = [out / f"{source.name}.nc" for source in sources]
    for path, count in Counter(paths).most_common(1):
        if count > 1:
            raise InputError(f"{count} inputs would be written to {path}: process them into separate folders")
    inputs = {os.path.realpath(source) for source in sources}
    for path in paths:
        if os.path.realpath(path) in inputs:
            raise InputError(f"{path} is an input, so it cannot be an output")
    return paths


def run(job: Job, progress: Callable[[int], None] | None = None) -> Outcome:
    """Process one file with a processor of its own. A failure is returned, not raised."""
    outcome = Outcome(str(job.source), str(job.out))
    try:
        with _captured(outcome):
            if job.existing == "skip" and job.out.is_file():
                outcome.status = "skipped"
            else:
                _process(job, outcome, progress)
            for path in (job.out, _picture(job)):
                remove_drafts(path)
    except (InputError, MissingExtraError, OSError) as error:
        if isinstance(error, ExistsError) and job.existing == "skip":  # Another run finished it meanwhile.
            outcome.status = "skipped"
        else:
            outcome.status = "failed" if isinstance(error, OSError) else "bad-input"
            outcome.error = _named(job.source, str(error))
    return outcome


def _process(job: Job, outcome: Outcome, progress: Callable[[int], None] | None) -> None:
    # Imported here, so that a client which only hands out jobs does not load the kernels.
    from rvpsim.formats.timeseries import read_radials
    from rvpsim.pipeline.processor import Processor

    require("netCDF4", "netcdf")
    prepare(job.out, job.existing == "overwrite")
    if job.plot:
        prepare(_picture(job), job.existing != "refuse")
    processor, sources = Processor(**job.processing), [job.source, *job.joined]

    def warn(text: str) -> None:
        has_no_dbz0 = isinstance(text, Note) and text.code == NO_DBZ0.code
        if processor.options.dbz0 == KOUN_DBZ0 or not has_no_dbz0:
            log.warning("%s", text)

    radials = read_radials(sources if job.joined else job.source, warn=warn, progress=progress, **job.reading)
    results = warned(map(processor.process, radials), log.warning)
    attributes = describe(processor.options, ", ".join(source.name for source in sources))
    with ExitStack() as stack:
        first, *later = spooled(_drawn(results, job) if job.plot else results, job.out.parent, stack)
        stem = job.out.name.removesuffix(".nc")
        paths = [job.out.with_name(f"{stem}.geometry{n + 2}.nc") for n in range(len(later))]
        for path in paths:
            prepare(path, job.existing != "refuse")
        for path, spool in zip(paths, later, strict=True):
            write_spool(path, spool, attributes, job.existing != "refuse")
            outcome.others.append(str(path))
        # Last, so that a job counts as finished only when all of it is.
        write_spool(job.out, first, attributes, job.existing == "overwrite")
        outcome.radials = sum(spool.rays for spool in (first, *later))


def _drawn(results: Iterator[Result], job: Job) -> Iterator[Result]:
    """Pass results on, and at their end draw the first sweep. So a finished output has its picture."""
    from rvpsim.plots.ppi import Panel, draw

    kept: list[Result] = []
    last, ended, every, count = None, False, 1, 0
    for result in results:
        info = result.info
        ended |= last is not None and starts_sweep(last, info)
        if not kept or (kept[0].info.antenna_transition and not info.antenna_transition):
            kept, ended, count = [result], False, 0
        elif not ended and info.waveform == kept[0].info.waveform and not info.antenna_transition:
            count += 1
            if count % every == 0:
                kept.append(result)
            if len(kept) > _PLOTTED_RAYS:  # A long sweep is thinned, so that all of it is shown.
                kept, every = kept[::2], 2 * every
        last = info
        yield result
    fields = PLOTTED_FIELDS if kept[0].noise_v is not None else ("DBZH", "VRADH", "DETECTION")
    title = f"{job.source.name.encode(errors='replace').decode()}: {kept[0].info.radar}, first sweep"
    if every > 1:
        title += f", one ray in {every}"
    with TemporaryDirectory() as folder, atomic(_picture(job), job.existing != "refuse") as draft:
        drawn = Path(folder, "sweep.png")  # A draft's name must not look like a picture's.
        with _ONE_PAINTER:
            draw(drawn, [Panel(name, kept, name) for name in fields], title)
        draft.write_bytes(drawn.read_bytes())


def _picture(job: Job) -> Path:
    return job.out.with_name(job.out.name.removesuffix(".nc") + ".png")


def _stem(source: Path) -> str:
    for suffixes in _SUFFIXES:
        source = source.with_suffix("") if source.suffix in suffixes else source
    return source.name


def _named(source: Path, message: str) -> str:
    return message if message.startswith(f"{source}: ") else f"{source}: {message}"


class _Capture(logging.Handler):
    def __init__(self, outcome: Outcome) -> None:
        super().__init__()
        self._outcome, self._thread = outcome, get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and len(self._outcome.messages) < _MOST_MESSAGES:
            self._outcome.messages.append(
                (record.levelno, _named(Path(self._outcome.source), record.getMessage()))
            )


@contextmanager
def _captured(outcome: Outcome) -> Iterator[None]:
    """Keep this thread's log with the outcome, since a job may run on another machine."""
    logger, handler = logging.getLogger("rvpsim"), _Capture(outcome)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
