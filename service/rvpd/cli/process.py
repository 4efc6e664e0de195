"""`rvpsim process`"""

import logging
import os
import sys
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import (
    ConfigOption,
    JsonFlag,
    command,
    print_json,
    progress,
)
from rvpd.cli.groups import PROCESSING, READING, Given, with_groups, without
from rvpd.cli.stopping import interrupt_on_sigterm
from rvpsim.errors import InputError
from rvpsim.lazy import require

app = command()
log = logging.getLogger(__name__)


@app.command()
@with_groups(reading=READING, flags=without(PROCESSING, *READING))
def process(
    reading: Given,
    flags: Given,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="RVP8 or IWRF files, plain or in gzip or bzip2; or array files."),
    ],
    out: Annotated[str, typer.Option(help="A file for one input, or a folder for many.")],
    config: ConfigOption = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw each file's first sweep beside it, as PNG.")
    ] = False,
    join: Annotated[
        bool, typer.Option("--join", help="The files, in time order, are one recording.")
    ] = False,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Files to process at once.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster at this address. Implies --resume.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Skip files whose output exists.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn time-series files into censored CfRadial, without a daemon.

    One bad file does not stop the rest. It exits 2 if an input could not be used, and 1 on any other failure.
    """
    from rvpd.settings import load_settings
    from rvpd.tools import runners
    from rvpsim.formats.read_options import ReadOptions
    from rvpsim.workflows.batch import Existing, Job, output_paths

    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both")
    if scheduler and jobs > 1:
        raise InputError("--jobs does not apply with --scheduler: the cluster's workers set the pace")
    ReadOptions(**reading)
    processing = load_settings(config, **flags).processing()
    require("netCDF4", "netcdf")
    if plot:
        require("matplotlib", "plot")
    existing: Existing = "overwrite" if overwrite else "skip" if resume or scheduler else "refuse"
    paths = output_paths(files[:1] if join else files, Path(out), folder=out.endswith(os.sep))
    joined = tuple(files[1:]) if join else ()
    if any(os.path.realpath(file) == os.path.realpath(paths[0]) for file in joined):
        raise InputError(f"{paths[0]} is an input, so it cannot be an output")
    work = [
        Job(file, path, reading, processing, existing, plot, joined)
        for file, path in zip(files, paths, strict=False)
    ]

    interrupt_on_sigterm()
    logging.getLogger("rvpsim").propagate = False  # Each job's log comes back with its outcome.
    sizes = {file: os.path.getsize(file) if os.path.isfile(file) else 0 for file in files}
    outcomes, done = {}, 0
    with progress() as bars:
        task = bars.add_task("Processing", total=sum(sizes.values()))
        if scheduler:
            for handler in logging.getLogger().handlers:
                handler.addFilter(_is_news)
            finished = runners.on_cluster(work, scheduler)
        elif min(jobs, len(work)) > 1:
            finished = runners.in_processes(work, jobs)
        else:
            finished = runners.here(work, lambda size: bars.update(task, completed=done + size))
        for job, outcome in finished:
            outcomes[job.out], done = outcome, done + sizes[job.source]
            bars.update(task, completed=done)
            if outcome.error:
                print("rvpsim:", *outcome.error.splitlines(), file=sys.stderr)
                continue
            for level, message in outcome.messages:
                log.log(level, "%s", message, extra={"always": True})
            if not as_json:
                written = f"Wrote {' and '.join([str(job.out), *outcome.others])} ({outcome.radials} radials)"
                print(
                    written if outcome.status == "written" else f"Skipped {job.out}, which exists", flush=True
                )

    counts = Counter(outcome.status for outcome in outcomes.values())
    if as_json:
        reports = [asdict(outcomes[path]) for path in paths]
        print_json({"files": [one | {"messages": [text for _, text in one["messages"]]} for one in reports]})
    elif len(work) > 1:
        failed = counts["bad-input"] + counts["failed"]
        print(
            f"{len(work)} files: {counts['written']} written, {counts['skipped']} skipped, {failed} failed."
        )
    raise typer.Exit(1 if counts["failed"] else 2 if counts["bad-input"] else 0)


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs tracebacks as it loses its scheduler, which the runner reports in one line."""
    return record.levelno == logging.WARNING or not record.name.startswith(
        ("distributed", "tornado", "asyncio")
    )
