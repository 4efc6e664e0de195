"""The worker processes: who has which job, and replacing one that dies or hangs."""

import contextlib
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack

from rvpd.daemon import children
from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import FAILED, FATAL, OFFSET, READY, WANTED, Job
from rvpd.daemon.solving import Solver
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpsim.errors import InputError

DEPTH = 8
"""Jobs that a worker holds at once, so that it need not wait for the daemon between them."""
CRASH_LOOP_DEATHS, CRASH_LOOP_S = 5, 60.0
START_TIMEOUT_S, RESTART_PAUSE_S = 300.0, 0.5

Watch = Callable[[int, Callable[[], None] | None], None]
"""Sets the function to call when a descriptor is readable, or with None stops watching it."""

log = logging.getLogger(__name__)


class _Worker:
    def __init__(self, setup: dict[str, Any]) -> None:
        self.process = children.spawn("worker", setup, (setup["arena"], setup["solutions"]))
        assert self.process.stdin
        assert self.process.stdout
        self.requests, self.answers = self.process.stdin.fileno(), self.process.stdout.fileno()
        self.unpacker = msgpack.Unpacker(read_size=65536)
        self.jobs: deque[Job] = deque()
        self.unsent = b""
        self.ready = False
        self.deadline_s = time.monotonic() + START_TIMEOUT_S


class Pool:
    def __init__(
        self, settings: Settings, arena: Arena, stats: Stats, watch: Watch, finished: Callable[[Job], None]
    ) -> None:
        setup = {"logging": (settings.log_level, settings.log_json)}
        self.solver = Solver(setup, watch)
        self._setup = setup | {
            "processing": settings.processing(),
            "arena": arena.descriptor,
            "solutions": self.solver.solutions,
        }
        self._memory = arena.memory
        self._size, self._timeout_s = settings.workers, settings.worker_timeout_s
        self._stats, self._watch, self._finished = stats, watch, finished
        self._workers: list[_Worker] = []
        self._ready: list[_Worker] = []
        self._redo: deque[Job] = deque()
        self._deaths_s: deque[float] = deque([-math.inf] * CRASH_LOOP_DEATHS, CRASH_LOOP_DEATHS)
        self._restart_s = 0.0
        self.warm = False
        """Whether every worker has once been ready at the same time."""

    @property
    def ready_workers(self) -> int:
        return len(self._ready)

    @property
    def crash_looping(self) -> bool:
        return time.monotonic() - self._deaths_s[0] < CRASH_LOOP_S

    def assign(self, next_job: Callable[[], Job | None]) -> None:
        """Share out jobs while a worker has room, those to be redone first."""
        while self._ready:
            worker = self._ready[0]
            for other in self._ready:
                if len(other.jobs) < len(worker.jobs):
                    worker = other
            if len(worker.jobs) >= DEPTH:
                return
            job = self._redo.popleft() if self._redo else next_job()
            if job is None:
                return
            if not worker.jobs:
                worker.deadline_s = time.monotonic() + self._timeout_s
            worker.jobs.append(job)
            worker.unsent += OFFSET.pack(job.offset)

    def dispatch(self) -> None:
        """Tell each worker of its new jobs, in one write."""
        for worker in self._ready:
            if worker.unsent:
                with contextlib.suppress(BrokenPipeError):  # Its death shows as the end of its answers.
                    os.write(worker.requests, worker.unsent)
                worker.unsent = b""

    def supervise(self, now_s: float) -> None:
        """Kill workers that hang, and start any that are missing."""
        self.solver.supervise(now_s)
        for worker in list(self._workers):
            if now_s > worker.deadline_s:
                self._bury(worker, "did not answer in time, and was killed")
        while len(self._workers) < self._size and now_s >= self._restart_s:
            try:
                worker = _Worker(self._setup)
            except OSError as error:
                self._count_death(f"cannot start a worker: {error}", pause=True)
                return
            self._workers.append(worker)
            self._watch(worker.answers, partial(self._read, worker))

    def close(self) -> None:
        self.solver.close()
        for worker in self._workers:
            children.reap(worker.process)

    def _read(self, worker: _Worker) -> None:
        data = os.read(worker.answers, 65536)
        if not data:
            self._bury(worker, None)
            return
        worker.unpacker.feed(data)
        for answer in worker.unpacker:
            kind = answer[0]
            if kind == WANTED:
                self.solver.want(answer[1], answer[2])
            elif kind == READY:
                worker.ready, worker.deadline_s = True, math.inf
                self._ready.append(worker)
                self.warm |= len(self._ready) == self._size
            elif kind == FATAL:
                if not self.warm:
                    raise InputError(answer[1])
                log.error("a worker cannot start: %s", answer[1])
            else:
                job = worker.jobs.popleft()
                job.outcome = answer
                worker.deadline_s = time.monotonic() + self._timeout_s if worker.jobs else math.inf
                self._finished(job)

    def _bury(self, worker: _Worker, cause: str | None) -> None:
        self._watch(worker.answers, None)
        self._workers.remove(worker)
        if worker.ready:
            self._ready.remove(worker)
        ending = children.reap(worker.process)
        dropped = []
        # Only the job that it was on can be to blame.
        for job in [job for job in worker.jobs if self._memory[job.offset]]:
            self._memory[job.offset] = 0
            job.strikes += 1
            if job.strikes == 2:
                worker.jobs.remove(job)
                dropped.append(job)
        self._redo.extendleft(reversed(worker.jobs))
        story = f"worker {worker.process.pid} {cause or f'ended with {ending}'}"
        # Counted first: a drop releases the radials behind it, and whoever has those may scrape at once.
        self._count_death(f"{story}; {len(worker.jobs)} radials will be redone", pause=not worker.ready)
        for job in dropped:
            job.outcome = [FAILED, "worker_crash", "two workers died or hung on it"]
            self._finished(job)

    def _count_death(self, story: str, pause: bool) -> None:
        now_s = time.monotonic()
        self._stats.worker_restarts += 1
        self._deaths_s.append(now_s)
        self._restart_s = now_s + RESTART_PAUSE_S * pause
        if self.crash_looping and not self.warm:
            raise OSError(f"workers keep failing to start: {story}")
        log.warning("%s", story)
