"""Thresholds that nobody has yet are solved in the background, never in a radial's path.

The solver appends each solution to a nameless file that every worker reads, so this works on a read-only file
system too. Run as a module, this is that solver.
"""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

from rvpd.daemon import children
from rvpd.daemon.arena import nameless_file

MAX_QUEUED = 64
"""The most cases that wait for one radar, so that it cannot crowd out the others."""
MAX_CASES = 10_000
"""The most that wait in all."""
LANES = 2
"""Cases of so many radars are solved side by side, so that a quick one need not wait for a slow one."""
MOST_SOLUTION_BYTES = 2 << 20
"""The file of solutions starts again at this size. What is still needed is then asked for again."""
IDLE_S = 60.0
"""The solver stays loaded for the next case, and gives back its memory after this long without one."""
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 600.0

REHEARSAL = "(new settings)"
"""In place of a radar's name, for the cases that a reload waits for."""

_FAILED = 0x80
"""The solver answers with one byte: the lane, and this bit if it could not solve the case."""

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Task:
    name: str
    case: bytes
    radar: str
    pause_s: float = FIRST_RETRY_S
    retry_s: float = 0.0
    started_s: float = 0.0


class Solver:
    """Gives cases to a solver process of low priority. The radar that has had least of its time goes next."""

    def __init__(self, setup: dict[str, Any], watch: children.Watch) -> None:
        self.solutions = nameless_file()
        self.failures = 0
        self._setup = setup | {"solutions": self.solutions}
        self._watch = watch
        self._tasks: dict[str, _Task] = {}
        """All that are not solved yet, by their names, oldest first."""
        self._lanes: dict[int, _Task] = {}
        self._counts: Counter[str] = Counter()
        self._used_s: dict[str, float] = {}
        """For each radar that has tasks, the solver's time since it last had none."""
        self._process: subprocess.Popen[bytes] | None = None
        self._busy_s = 0.0

    @property
    def pending(self) -> int:
        return len(self._tasks)

    @property
    def is_rehearsing(self) -> bool:
        return REHEARSAL in self._counts

    def want(self, name: str, case: bytes, radar: str = "") -> None:
        """Queue a pickled case. One that finds the queue full is asked for again by a later radial."""
        if name in self._tasks or self._counts[radar] >= MAX_QUEUED or self.pending >= MAX_CASES:
            return
        self._tasks[name] = _Task(name, case, radar)
        self._counts[radar] += 1
        self._used_s.setdefault(radar, min(self._used_s.values(), default=0.0))
        self._fill_lanes()

    def supervise(self, now_s: float) -> None:
        """Try again what failed, and end a process that has nothing to do."""
        self._fill_lanes()
        if self._process and not self._lanes and now_s - self._busy_s > IDLE_S:
            self._end()

    def close(self) -> None:
        if self._process is not None:
            children.reap(self._process)

    def _fill_lanes(self) -> None:
        now_s = time.monotonic()
        while len(self._lanes) < LANES:
            served = {task.radar for task in self._lanes.values()}
            due = (
                task for task in self._tasks.values() if task.radar not in served and task.retry_s <= now_s
            )
            task = min(due, key=lambda task: self._used_s[task.radar], default=None)
            if task is None:
                return
            task.started_s = now_s
            self._start(task)

    def _start(self, task: _Task) -> None:
        if self._process is None:
            try:
                self._process = children.spawn("solving", self._setup, (self.solutions,))
            except OSError as error:
                self._fail(task, f"cannot start ({error})")
                return
            assert self._process.stdout
            self._watch(self._process.stdout.fileno(), self._read)
        assert self._process.stdin
        lane = min(set(range(LANES)) - self._lanes.keys())
        self._lanes[lane] = task
        log.info("solving thresholds in the background for %s", task.name)
        with contextlib.suppress(BrokenPipeError):  # Its death shows as the end of its stdout.
            self._process.stdin.write(bytes([lane]) + task.case)

    def _read(self) -> None:
        assert self._process
        assert self._process.stdout
        self._busy_s = time.monotonic()
        if not (answer := self._process.stdout.read(1)):
            ending = self._end()
            while self._lanes:
                self._fail(self._leave_lane(min(self._lanes)), f"ended with {ending}")
        elif answer[0] & _FAILED:
            self._fail(self._leave_lane(answer[0] ^ _FAILED), "met an error")
        else:
            self._finish(self._leave_lane(answer[0]))
        self._fill_lanes()

    def _leave_lane(self, lane: int) -> _Task:
        task = self._lanes.pop(lane)
        self._used_s[task.radar] += self._busy_s - task.started_s
        return task

    def _finish(self, task: _Task) -> None:
        del self._tasks[task.name]
        self._counts[task.radar] -= 1
        if not self._counts[task.radar]:
            del self._counts[task.radar], self._used_s[task.radar]
        log.info("thresholds are ready for %s", task.name)

    def _end(self) -> str:
        process, self._process = self._process, None
        assert process
        assert process.stdout
        self._watch(process.stdout.fileno(), None)
        return children.reap(process)

    def _fail(self, task: _Task, story: str) -> None:
        self.failures += 1
        log.error("the solver %s, and will be tried again in %g s, for %s", story, task.pause_s, task.name)
        task.retry_s, task.pause_s = time.monotonic() + task.pause_s, min(2 * task.pause_s, LONGEST_RETRY_S)


class Solutions:
    """The file of solutions. Each is a newline, the case's `repr`, a tab, its numbers and another tab."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._writing = threading.Lock()

    def find(self, name: str) -> tuple[float, ...] | None:
        text = os.pread(self._descriptor, os.fstat(self._descriptor).st_size, 0)
        key = f"\n{name}\t".encode()
        start = text.find(key)
        end = text.find(b"\t", start + len(key)) if start >= 0 else -1
        return None if end < 0 else tuple(map(float, text[start + len(key) : end].split()))

    def add(self, name: str, solution: tuple[float, ...]) -> None:
        entry = f"\n{name}\t{' '.join(map(repr, solution))}\t".encode()
        with self._writing:
            size = os.fstat(self._descriptor).st_size
            if size + len(entry) > MOST_SOLUTION_BYTES:
                os.ftruncate(self._descriptor, size := 0)
            os.pwrite(self._descriptor, entry, size)


def _serve() -> None:
    os.nice(10)  # At the very lowest, it would starve on a busy machine.
    setup, answers = children.settle()
    from rvpsim.thresholds.store import Case, Store

    store, solutions = Store(), Solutions(setup["solutions"])

    def solve(lane: int, case: Case) -> None:
        try:
            solutions.add(repr(case), store.get(case))
        except Exception:
            logging.getLogger("rvpd.solver").exception("cannot solve %r", case)
            lane |= _FAILED
        os.write(answers, bytes([lane]))

    while lane := sys.stdin.buffer.read(1):
        threading.Thread(target=solve, args=(lane[0], pickle.load(sys.stdin.buffer)), daemon=True).start()


if __name__ == "__main__":
    _serve()
