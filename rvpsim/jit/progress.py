"""Tells the user that kernels are being compiled: with a bar on a terminal, and in the log elsewhere."""

import logging
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rvpsim.jit.cache_files import KernelCache

_FEWEST_KERNELS = 3
"""One or two kernels are compiled in about a second, which needs no explaining."""

_LOG_PERIOD_S = 5.0

log = logging.getLogger(__name__)


@contextmanager
def show_progress(total: int, cache: KernelCache) -> Iterator[Callable[[int], None]]:
    """Give a function to be called with the number of kernels that are done."""
    # A daemon's workers write to one stream, and wait for the same kernels. One speaks for all.
    speaker = cache.lock(f"progress-{platform.node()}-{_stream_identity()}")
    if total < _FEWEST_KERNELS or not speaker.acquire():
        yield lambda done: None
        return
    try:
        # If the stream has been replaced, another bar may be on the terminal already.
        on_terminal = sys.stderr is sys.__stderr__ and os.isatty(2)
        with _bar(total) if on_terminal else _log_lines(total) as report:
            yield report
    finally:
        speaker.release()


@contextmanager
def _bar(total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = "Compiling kernels for later starts too", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=2
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _log_lines(total: int) -> Iterator[Callable[[int], None]]:
    started_s = reported_s = time.monotonic()

    def report(done: int) -> None:
        nonlocal reported_s
        if done < total and time.monotonic() - reported_s > _LOG_PERIOD_S:
            reported_s = time.monotonic()
            log.info("compiled %d of %d kernels", done, total)

    log.info("compiling %d kernels that are not in the cache yet", total)
    yield report
    log.info("compiled %d kernels in %.0f s", total, time.monotonic() - started_s)


def _stream_identity() -> int:
    try:
        return os.fstat(2).st_ino
    except OSError:
        return 0
