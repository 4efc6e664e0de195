"""The worker processes: who has which job, and replacing one that dies or hangs.

Workers load their options as they start, and those that share them are a crew. There is one crew, except that
a reload starts a second, and the first then lasts until its jobs are done.
"""

import contextlib
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgpack

from rvpd.daemon import children
from rvpd.daemon.arena import Arena
from rvpd.daemon.children import Watch as Watch
from rvpd.daemon.jobs import FAILED, FATAL, OFFSET, READY, WANTED, Job
from rvpd.daemon.plans import Plans
from rvpd.daemon.schedule import Place
from rvpd.daemon.solving import Solver
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpsim.errors import InputError

DEPTH = 8
"""Jobs that a worker holds at once, so that it need not wait for the daemon between them."""
MOST_QUEUED_S = 0.02
"""A worker holds no more work than this, beyond one job. No other radar can get in front of what it holds."""
CRASH_LOOP_DEATHS, CRASH_LOOP_S = 5, 60.0
START_TIMEOUT_S, RESTART_PAUSE_S = 300.0, 0.5
PAUSE_S = 0.6
"""`supervise` is called more often than this, unless the whole daemon was paused."""

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Crew:
    number: int
    setup: dict[str, Any]
    workers: list["_Worker"] = field(default_factory=list)
    ready: list["_Worker"] = field(default_factory=list)
    is_warm: bool = False
    """Whether all of its workers have once been ready at the same time."""
    failure: str | None = None
    """Why a crew that a reload started cannot become warm."""


class _Worker:
    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self.process = children.spawn("worker", crew.setup, (crew.setup["arena"], crew.setup["solutions"]))
        assert self.process.stdin
        assert self.process.stdout
        self.requests, self.answers = self.process.stdin.fileno(), self.process.stdout.fileno()
        self.unpacker = msgpack.Unpacker(read_size=65536)
        self.jobs: deque[Job] = deque()
        self.queued_s = 0.0
        """The expected cost of `jobs`."""
        self.unsent = b""
        self.deadline_s = time.monotonic() + START_TIMEOUT_S


class Pool:
    """It has no workers until `start_crew` and then `supervise` are called."""

    def __init__(
        self, settings: Settings, arena: Arena, stats: Stats, watch: Watch, finished: Callable[[Job], None]
    ) -> None:
        self.solver = Solver({"logging": (settings.log_level, settings.log_json)}, watch)
        self.settings = settings
        self._arena = arena
        self._stats, self._watch, self._finished = stats, watch, finished
        self._crews: dict[int, Crew] = {}
        self._serving = 0
        self._dismissed: list[_Worker] = []
        self._redo: deque[Job] = deque()
        self._unsent: list[_Worker] = []
        self._is_full = False
        """Whether a job has found no worker since the last answer."""
        self._deaths_s: deque[float] = deque([-math.inf] * CRASH_LOOP_DEATHS, CRASH_LOOP_DEATHS)
        self._restart_s = 0.0
        self._supervised_s = time.monotonic()
        self.warm = False
        """Whether the first crew has become warm."""

    @property
    def ready_workers(self) -> int:
        """Those of the crew that new radials go to."""
        crew = self._crews.get(self._serving)
        return len(crew.ready) if crew else 0

    @property
    def crash_looping(self) -> bool:
        return time.monotonic() - self._deaths_s[0] < CRASH_LOOP_S

    def start_crew(self, plans: Plans, rehearsals: Sequence[Any] = ()) -> Crew:
        """`rehearsals` are radials that its workers try before they are ready: see `Worker.rehearse`."""
        setup = {
            "logging": (plans.settings.log_level, plans.settings.log_json),
            "options": [vars(options) for options in plans.crew_options],
            "arena": self._arena.descriptor,
            "solutions": self.solver.solutions,
            "rehearsals": rehearsals,
            "gives_way": self.warm,
        }
        crew = self._crews[plans.crew] = Crew(plans.crew, setup)
        return crew

    def adopt(self, plans: Plans) -> None:
        self.settings, self._serving = plans.settings, plans.crew

    def has_spare_crews(self) -> bool:
        return len(self._crews) > 1

    def keep_only(self, crews: Collection[int]) -> None:
        """End the workers of every other crew. They are reaped once they have gone, so that nothing waits."""
        for number in self._crews.keys() - crews:
            for worker in self._crews.pop(number).workers:
                worker.process.kill()
                self._dismissed.append(worker)

    def assign(self, next_job: Callable[[Place], Job | None]) -> None:
        """Share out jobs while a worker has room, those to be redone first."""
        if self._is_full:
            return
        while self._redo:
            if not self._place(self._redo[0], True):
                return
            self._redo.popleft()
        while next_job(self._place):
            pass

    def dispatch(self) -> None:
        """Tell each worker of its new jobs, in one write."""
        while self._unsent:
            worker = self._unsent.pop()
            with contextlib.suppress(BrokenPipeError):  # Its death shows as the end of its answers.
                os.write(worker.requests, worker.unsent)
            worker.unsent = b""

    def supervise(self, now_s: float) -> None:
        """Kill workers that hang, and start any that are missing."""
        self.solver.supervise(now_s)
        elapsed_s, self._supervised_s = now_s - self._supervised_s, now_s
        for crew in list(self._crews.values()):
            for worker in list(crew.workers):
                if elapsed_s > PAUSE_S:  # The worker was most likely paused too, or its answer is unread.
                    worker.deadline_s += elapsed_s
                elif now_s > worker.deadline_s:
                    self._bury(worker, "did not answer in time, and was killed")
            while len(crew.workers) < self.settings.workers and now_s >= self._restart_s and not crew.failure:
                try:
                    worker = _Worker(crew)
                except OSError as error:
                    self._count_death(crew, f"cannot start a worker: {error}", pause=True)
                    return
                crew.workers.append(worker)
                self._watch(worker.answers, partial(self._read, worker))

    def close(self) -> None:
        self.solver.close()
        self.keep_only(())
        for worker in self._dismissed:
            children.reap(worker.process)

    def _place(self, job: Job, may_queue: bool) -> bool:
        chosen = None
        for worker in self._crews[job.plan.crew].ready:
            if len(worker.jobs) < DEPTH and (chosen is None or worker.queued_s < chosen.queued_s):
                chosen = worker
        if chosen is None or (
            chosen.jobs and not (may_queue and chosen.queued_s + job.cost_s <= MOST_QUEUED_S)
        ):
            self._is_full = True
            return False
        if not chosen.jobs:
            chosen.deadline_s = time.monotonic() + self.settings.worker_timeout_s
        if not chosen.unsent:
            self._unsent.append(chosen)
        chosen.jobs.append(job)
        chosen.queued_s += job.cost_s
        chosen.unsent += OFFSET.pack(job.offset)
        return True

    def _read(self, worker: _Worker) -> None:
        data = os.read(worker.answers, 65536)
        if worker in self._dismissed:
            if not data:
                self._watch(worker.answers, None)
                self._dismissed.remove(worker)
                children.reap(worker.process)
            return
        self._is_full = False
        if not data:
            self._bury(worker, None)
            return
        worker.unpacker.feed(data)
        for answer in worker.unpacker:
            kind = answer[0]
            if kind == WANTED:
                self.solver.want(*answer[1:])
            elif kind == READY:
                self._welcome(worker)
            elif kind == FATAL:
                self._report_failure_to_start(worker.crew, answer[1])
            else:
                job = worker.jobs.popleft()
                job.outcome = answer
                if worker.jobs:
                    worker.deadline_s = time.monotonic() + self.settings.worker_timeout_s
                    worker.queued_s -= job.cost_s
                else:
                    worker.deadline_s, worker.queued_s = math.inf, 0.0
                self._finished(job)

    def _welcome(self, worker: _Worker) -> None:
        crew, worker.deadline_s = worker.crew, math.inf
        crew.ready.append(worker)
        if len(crew.ready) == self.settings.workers:
            crew.is_warm = self.warm = True
            crew.setup |= {"rehearsals": (), "gives_way": False}  # Radials may wait for a replacement.

    def _report_failure_to_start(self, crew: Crew, cause: str) -> None:
        if not self.warm:
            raise InputError(cause)
        if crew.is_warm:
            log.error("a worker cannot start: %s", cause)
        else:
            crew.failure = cause

    def _bury(self, worker: _Worker, cause: str | None) -> None:
        crew, was_ready, memory = worker.crew, worker in worker.crew.ready, self._arena.memory
        self._watch(worker.answers, None)
        crew.workers.remove(worker)
        if was_ready:
            crew.ready.remove(worker)
        self._is_full = False
        ending = children.reap(worker.process)
        dropped = []
        # Only the job that it was on can be to blame.
        for job in [job for job in worker.jobs if memory[job.offset]]:
            memory[job.offset] = 0
            job.strikes += 1
            if job.strikes == 2:
                worker.jobs.remove(job)
                dropped.append(job)
        self._redo.extendleft(reversed(worker.jobs))
        story = f"worker {worker.process.pid} {cause or f'ended with {ending}'}"
        # Counted first: a drop releases the radials behind it, and whoever has those may scrape at once.
        self._count_death(crew, f"{story}; {len(worker.jobs)} radials will be redone", pause=not was_ready)
        for job in dropped:
            job.outcome = [FAILED, "worker_crash", "two workers died or hung on it"]
            self._finished(job)

    def _count_death(self, crew: Crew, story: str, pause: bool) -> None:
        if self.warm and not crew.is_warm:  # That fails a reload, and harms nothing that is running.
            crew.failure = crew.failure or story
            return
        now_s = time.monotonic()
        self._stats.worker_restarts += 1
        self._deaths_s.append(now_s)
        self._restart_s = now_s + RESTART_PAUSE_S * pause
        if self.crash_looping and not self.warm:
            raise OSError(f"workers keep failing to start: {story}")
        log.warning("%s", story)
