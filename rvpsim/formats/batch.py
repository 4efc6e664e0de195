"""Time-series files to CfRadial files: what to do for each, and doing one."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock, get_ident
from typing import Any, Literal

from rvpsim.errors import InputError, MissingExtraError
from rvpsim.formats.cfradial import write_cfradial
from rvpsim.formats.files import ExistsError, atomic, prepare, remove_drafts
from rvpsim.formats.spool import sweep_key
from rvpsim.model.result import Result

Existing = Literal["refuse", "skip", "overwrite"]
Status = Literal["written", "skipped", "bad-input", "failed"]

PLOTTED_FIELDS = ("DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP", "DETECTION")

_PLOTTED_RAYS, _MOST_MESSAGES = 1440, 50
_ONE_PAINTER = Lock()  # Matplotlib is not thread-safe, and a Dask worker may have many threads.
_SUFFIXES = (".gz", ".bz2"), (".ts", ".iwrf_ts", ".iwrf", ".rvp8")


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


@dataclass
class Outcome:
    source: str
    out: str
    status: Status = "written"
    radials: int = 0
    error: str | None = None
    messages: list[tuple[int, str]] = field(default_factory=list)
    """What was logged meanwhile, with its level, to be shown by whoever asked for the job."""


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
                outcome.radials = _process(job, progress)
            for path in (job.out, _picture(job)):
                remove_drafts(path)
    except (InputError, MissingExtraError, OSError) as error:
        if isinstance(error, ExistsError) and job.existing == "skip":  # Another run finished it meanwhile.
            outcome.status = "skipped"
        else:
            outcome.status = "failed" if isinstance(error, OSError) else "bad-input"
            outcome.error = _named(job.source, str(error))
    return outcome


def _process(job: Job, progress: Callable[[int], None] | None) -> int:
    # Imported here, so that a client which only hands out jobs does not load the kernels.
    from rvpsim.formats.timeseries import read_radials
    from rvpsim.pipeline.processor import Processor

    prepare(job.out, job.existing == "overwrite")
    if job.plot:
        prepare(_picture(job), job.existing != "refuse")
    processor = Processor(**job.processing)
    results: Iterator[Result] = map(
        processor.process, read_radials(job.source, progress=progress, **job.reading)
    )
    if job.plot:
        results = _drawn(results, job)
    overwrite = job.existing == "overwrite"
    return write_cfradial(job.out, results, processor.options, source=job.source.name, overwrite=overwrite)


def _drawn(results: Iterator[Result], job: Job) -> Iterator[Result]:
    """Pass results on, and at their end draw the first sweep. So a finished output has its picture."""
    from rvpsim.plots.ppi import Panel, draw

    kept: list[Result] = []
    for result in results:
        info, first = result.info, (kept[0] if kept else result).info
        same_sweep = (sweep_key(info), info.waveform) == (sweep_key(first), first.waveform)
        if same_sweep and len(kept) < _PLOTTED_RAYS:
            kept.append(result)
        yield result
    fields = PLOTTED_FIELDS if kept[0].noise_v is not None else ("DBZH", "VRADH", "DETECTION")
    title = f"{job.source.name.encode(errors='replace').decode()}: {kept[0].info.radar}, first sweep"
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
