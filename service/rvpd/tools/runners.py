"""Running a batch of files in this process, in several, or on a Dask cluster. Outcomes come as jobs end."""

import logging
import multiprocessing
import os
import secrets
import signal
import threading
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from rvpsim.errors import InputError
from rvpsim.lazy import require
from rvpsim.workflows.batch import Job, Outcome, run

SCHEDULER_TIMEOUT_S = 10

Finished = Iterator[tuple[Job, Outcome]]

log = logging.getLogger(__name__)


def here(jobs: Sequence[Job], progress: Callable[[int], None]) -> Finished:
    """`progress` is told how many bytes of the current file have been read."""
    for job in jobs:
        yield job, _outcome(job, partial(run, job, progress))


def in_processes(jobs: Sequence[Job], count: int) -> Finished:
    """Each process is a pool of its own, so one that is killed fails only the file that it held."""
    waiting = deque(jobs)
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    context = multiprocessing.get_context("spawn")
    before = set(multiprocessing.active_children())
    with ExitStack() as pools:
        try:
            while waiting or running:
                while waiting and len(running) < count:
                    if not idle:
                        idle.append(pools.enter_context(ProcessPoolExecutor(1, context, _start_worker)))
                    job, pool = waiting.popleft(), idle.pop()
                    running[pool.submit(run, job)] = job, pool
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, pool = running.pop(future)
                    if future.exception() is None:
                        idle.append(pool)
                    yield job, _outcome(job, future.result)
        except BaseException:
            for process in set(multiprocessing.active_children()) - before:
                process.terminate()
            raise


def on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    """One task for each file. The scheduler gives a dead worker's files to another."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=SCHEDULER_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address like tcp://HOST:8786 ({error})") from None
    except OSError:
        raise OSError(f"no Dask scheduler answered at {address} within {SCHEDULER_TIMEOUT_S} s") from None
    waiting = {job.out: job for job in jobs}
    with client:
        try:
            if not client.nthreads():
                log.warning("the scheduler at %s has no workers; waiting for some", address)
            batch = secrets.token_hex(4)
            keys = [("process", batch, index, ascii(job.source.name)) for index, job in enumerate(jobs)]
            futures = client.map(run, [_absolute(job) for job in jobs], key=keys)
            submitted = dict(zip(futures, jobs, strict=True))
            for future in distributed.as_completed(futures, loop=client.loop):
                job = submitted.pop(future)
                if future.cancelled():
                    raise OSError("its tasks were cancelled")
                yield waiting.pop(job.out), _outcome(job, future.result)
                future.release()  # Or the death of its worker would have it run again.
        except (Exception, CancelledError) as error:  # Dask has many ways to say that it lost its scheduler.
            raise OSError(
                f"lost the Dask scheduler at {address} with {len(waiting)} files to go ({error}): "
                "run the command again to resume"
            ) from None


def _outcome(job: Job, result: Callable[[], Outcome]) -> Outcome:
    try:
        return result()
    except Exception as error:  # Whatever ended one file or its worker, the others go on.
        cause = f"{job.source}: processing stopped ({type(error).__name__}: {error})"
        return Outcome(str(job.source), str(job.out), "failed", error=cause)


def _absolute(job: Job) -> Job:
    """Workers have working folders of their own."""
    table = job.processing.get("table")
    processing = job.processing | {"table": table and table.absolute()}
    joined = tuple(path.absolute() for path in job.joined)
    return replace(
        job, source=job.source.absolute(), out=job.out.absolute(), processing=processing, joined=joined
    )


def _start_worker() -> None:
    logging.getLogger("rvpsim").setLevel(logging.INFO)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
