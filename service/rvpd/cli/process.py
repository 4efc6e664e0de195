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
from rvpd.cli.writing import FormatOption, OdimSourceOption, chosen_output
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
        typer.Argument(metavar="FILE", help="RVP8, IWRF, RadarKit or array files, or folders of them."),
    ],
    out: Annotated[str, typer.Option(help="A file for one input, or a folder for many.")],
    config: ConfigOption = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw each file's first sweep beside it, and any spectra, as PNG.")
    ] = False,
    join: Annotated[
        bool, typer.Option("--join", help="The files, in time order, are one recording.")
    ] = False,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Files to process at once.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster at this address. Implies --resume.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip files whose output has the same source and settings.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")] = False,
    as_json: JsonFlag = False,
    output_format: FormatOption = None,
    odim_source: OdimSourceOption = None,
) -> None:
    """Turn time-series files into censored moments, as CfRadial or ODIM_H5, without a daemon.

    One bad file does not stop the rest. It exits 2 if an input could not be used, and 1 on any other failure.
    """
    from rvpd.settings import load_settings
    from rvpd.tools import runners
    from rvpsim.formats.read_options import ReadOptions
    from rvpsim.workflows.batch import Existing, Job
    from rvpsim.workflows.batch_paths import planned

    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both")
    if scheduler and jobs > 1:
        raise InputError("--jobs does not apply with --scheduler: the cluster's workers set the pace")
    ReadOptions.of(**reading)
    processing = load_settings(config, **flags).processing_with_tables(reading)
    output = chosen_output(output_format, odim_source)
    if plot:
        require("matplotlib", "plot")
    existing: Existing = "overwrite" if overwrite else "skip" if resume or scheduler else "refuse"
    plan = planned(files, out, join=join, arrays="axes" in reading, suffix=output.format.suffix)
    work = [
        Job(sources[0], path, reading, processing, existing, plot, sources[1:], output)
        for sources, path in plan
    ]

    interrupt_on_sigterm()
    logging.getLogger("rvpsim").propagate = False  # Each job's log comes back with its outcome.
    sizes = {job.out: sum(map(os.path.getsize, filter(os.path.isfile, job.sources))) for job in work}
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
            outcomes[job.out], done = outcome, done + sizes[job.out]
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
        reports = [asdict(outcomes[job.out]) for job in work]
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
