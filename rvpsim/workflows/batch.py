"""One job of a batch: a recording is processed into a file of moments, unless its output stands already."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock, get_ident
from typing import Any, Literal

from rvpsim.errors import InputError, MissingExtraError
from rvpsim.formats.export.metadata import describe_spool
from rvpsim.formats.export.registry import Output
from rvpsim.formats.export.spool import Spool, spooled, starts_sweep
from rvpsim.formats.output_files import ExistsError, atomic_by_name, prepare, remove_drafts, warn_if_misnamed
from rvpsim.model.result import Result
from rvpsim.workflows.batch_paths import output_paths as output_paths
from rvpsim.workflows.note_warnings import ReadingWarnings
from rvpsim.workflows.provenance import ATTRIBUTE, Provenance, provenance_of, recorded_settings, recording_of

Existing = Literal["refuse", "skip", "overwrite"]
Status = Literal["written", "skipped", "bad-input", "failed"]

PLOTTED_FIELDS = ("DBZH", "VRADH", "ZDR", "RHOHV", "PHIDP", "DETECTION")

_PLOTTED_RAYS, _MOST_MESSAGES = 1440, 50
_ONE_PAINTER = Lock()  # Matplotlib is not thread-safe, and a Dask worker may have many threads.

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
    output: Output = field(default_factory=Output)

    @property
    def sources(self) -> tuple[Path, ...]:
        return self.source, *self.joined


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
    """The outputs for what one file of the format cannot hold, such as another gate spacing."""


def run(job: Job, progress: Callable[[int], None] | None = None) -> Outcome:
    """Process one file with a processor of its own. A failure is returned, not raised."""
    outcome = Outcome(str(job.source), str(job.out))
    try:
        with _captured(outcome):
            try:
                _make_or_skip(job, outcome, progress)
            except ExistsError:
                if job.existing != "skip":
                    raise
                _make_or_skip(job, outcome, progress)  # Another run finished meanwhile: judge its output.
            for path in (job.out, _picture(job), _spectra_picture(job), *map(Path, outcome.others)):
                remove_drafts(path)
    except (InputError, MissingExtraError, OSError) as error:
        outcome.status = "failed" if isinstance(error, OSError) else "bad-input"
        outcome.error = _named(job.source, str(error))
    return outcome


def _make_or_skip(job: Job, outcome: Outcome, progress: Callable[[int], None] | None) -> None:
    settings = recorded_settings(job.reading, job.processing, job.output)
    if job.existing == "skip" and job.out.is_file():
        if (reason := _reason_to_make_again(job, settings)) is None:
            outcome.status = "skipped"
            return
        log.warning("%s is made again, because %s", job.out, reason)
        job = replace(job, existing="overwrite")
    with recording_of(job.sources, settings) as provenance:
        _process(job, outcome, progress, provenance)


def _reason_to_make_again(job: Job, settings: dict[str, Any]) -> str | None:
    """None if the existing output stands. The output of another recording is refused, and never replaced."""
    recorded = provenance_of(job.out)
    if recorded is None:
        if job.output != Output():  # Releases that kept no record wrote only CfRadial 1.
            raise InputError(f"{job.out} does not record how it was made: remove it, or pass --overwrite")
        log.warning("%s does not record its source and settings, so it is skipped unchecked", job.out)
        return None
    if not recorded.has_content_of(job.sources):
        if recorded.shares_a_path_with(job.sources):
            return "its source has changed"
        raise InputError(
            f"{job.out} was made from another recording, {recorded.sources[0].path}: "
            "choose another output, or pass --overwrite"
        )
    if changed := recorded.settings_changed_in(settings):
        return f"it was made with other settings ({', '.join(changed)})"
    return "its picture is missing" if job.plot and not _picture(job).exists() else None


def _process(
    job: Job, outcome: Outcome, progress: Callable[[int], None] | None, provenance: Callable[[], Provenance]
) -> None:
    # Imported here, so that a client which only hands out jobs does not load the kernels.
    from rvpsim.formats.timeseries import read_radials
    from rvpsim.pipeline.processor import Processor

    output_format = job.output.format
    output_format.require_library()
    prepare(job.out, job.existing == "overwrite")
    warn_if_misnamed(job.out, output_format.name)
    if job.plot:
        prepare(_picture(job), job.existing != "refuse")
    processor, warnings = Processor(**job.processing), ReadingWarnings(log.warning)
    radials = read_radials(job.sources, warn=warnings.from_reader, progress=progress, **job.reading)
    results = warnings.from_results(map(processor.process, radials))
    if job.plot:
        results = _with_spectra_drawn(_drawn(results, job), job)
    with ExitStack() as stack:
        first, *later = spooled(
            results,
            job.out.parent,
            stack,
            output_format.file_key,
            settings_of=lambda info: processor.tables.select(info).options,
        )
        source = ", ".join(source.name for source in job.sources)
        of_job = {"comment": warnings.comment, ATTRIBUTE: provenance().to_json()}

        def write(path: Path, spool: Spool, overwrite: bool) -> None:
            of_radar = job.output.attributes(spool.sweeps[0].first.radar)
            output_format.write(path, spool, describe_spool(spool, source) | of_job | of_radar, overwrite)

        endings = [f".{output_format.later_files}{n + 2}{output_format.suffix}" for n in range(len(later))]
        paths = [_beside_output(job, ending) for ending in endings]
        for path in paths:
            prepare(path, job.existing != "refuse")
        for path, spool in zip(paths, later, strict=True):
            write(path, spool, job.existing != "refuse")
        # Last, so that a job counts as finished only when all of it is.
        write(job.out, first, job.existing == "overwrite")
        outcome.others = [str(path) for path in paths]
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
    fields: tuple[str, ...] = (
        PLOTTED_FIELDS if kept[0].noise_v is not None else ("DBZH", "VRADH", "DETECTION")
    )
    if kept[0].info.polarization == "ldr":
        fields = "DBZH", "VRADH", "LDR", "DETECTION"
    title = f"{_printable_name(job)}: {kept[0].info.radar}, first sweep"
    if every > 1:
        title += f", one ray in {every}"
    with atomic_by_name(_picture(job), job.existing != "refuse") as drawn, _ONE_PAINTER:
        draw(drawn, [Panel(name, kept, name) for name in fields], title)


def _with_spectra_drawn(results: Iterator[Result], job: Job) -> Iterator[Result]:
    """Pass results on, and at their end draw any spectra: those of the ray that has the most echo."""
    from rvpsim.plots.spectra import draw_spectra

    chosen, most_gates = None, -1
    for result in results:
        if result.spectra and (gates := int(result.significant.sum())) > most_gates:
            chosen, most_gates = result.spectra, gates
        yield result
    if chosen:
        info = chosen.info
        title = (
            f"{_printable_name(job)}: {info.radar}, spectra of radial {info.seq}, "
            f"at azimuth {info.azimuth_deg:.1f}° and elevation {info.elevation_deg:.1f}°"
        )
        with atomic_by_name(_spectra_picture(job), job.existing != "refuse") as drawn, _ONE_PAINTER:
            draw_spectra(drawn, chosen, title)


def _printable_name(job: Job) -> str:
    return job.source.name.encode(errors="replace").decode()


def _spectra_picture(job: Job) -> Path:
    return _beside_output(job, ".spectra.png")


def _picture(job: Job) -> Path:
    return _beside_output(job, ".png")


def _beside_output(job: Job, ending: str) -> Path:
    return job.out.with_name(job.out.name.removesuffix(job.output.format.suffix) + ending)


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
