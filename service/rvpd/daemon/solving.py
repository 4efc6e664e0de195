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
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rvpd.daemon import children
from rvpd.daemon.arena import nameless_file

MAX_QUEUED, MAX_CASES = 64, 10_000
IDLE_S = 60.0
"""The solver stays loaded for the next case, and gives back its memory after this long without one."""
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 600.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Task:
    name: str
    case: bytes
    pause_s: float = FIRST_RETRY_S
    retry_s: float = 0.0


class Solver:
    """Gives one case at a time to a solver process, which runs at a low priority."""

    def __init__(
        self, setup: dict[str, Any], watch: Callable[[int, Callable[[], None] | None], None]
    ) -> None:
        self.solutions = nameless_file()
        self.failures = 0
        self.pending = 0
        """Cases not solved yet. It is counted, since a scrape may come while one moves between the queues."""
        self._setup = setup | {"solutions": self.solutions}
        self._watch = watch
        self._asked: set[str] = set()
        self._queue: deque[_Task] = deque()
        """The process is working on the first."""
        self._failed: list[_Task] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._busy_s = 0.0

    def want(self, name: str, case: bytes) -> None:
        """Queue a pickled case. One that finds the queue full is asked for again by a later radial."""
        if name in self._asked or len(self._queue) >= MAX_QUEUED:
            return
        if len(self._asked) >= MAX_CASES:
            log.error("not solving %s: %d cases are the most for one run", name, MAX_CASES)
            return
        self._asked.add(name)
        self.pending += 1
        self._add(_Task(name, case))

    def supervise(self, now_s: float) -> None:
        """Try again what failed, and end a process that has nothing to do."""
        for task in [task for task in self._failed if task.retry_s <= now_s]:
            self._failed.remove(task)
            self._add(task)
        if self._process and not self._queue and now_s - self._busy_s > IDLE_S:
            self._end()

    def close(self) -> None:
        if self._process is not None:
            children.reap(self._process)

    def _add(self, task: _Task) -> None:
        self._queue.append(task)
        if len(self._queue) == 1:
            self._start()

    def _start(self) -> None:
        while self._queue and self._process is None:
            try:
                self._process = children.spawn("solving", self._setup, (self.solutions,))
            except OSError as error:
                self._fail(f"cannot start ({error})")
            else:
                assert self._process.stdout
                self._watch(self._process.stdout.fileno(), self._read)
        if self._queue:
            assert self._process
            assert self._process.stdin
            log.info("solving thresholds in the background for %s", self._queue[0].name)
            with contextlib.suppress(BrokenPipeError):  # Its death shows as the end of its stdout.
                self._process.stdin.write(self._queue[0].case)

    def _read(self) -> None:
        assert self._process
        assert self._process.stdout
        self._busy_s = time.monotonic()
        if self._process.stdout.read(1):
            self.pending -= 1
            log.info("thresholds are ready for %s", self._queue.popleft().name)
        else:
            ending = self._end()
            if self._queue:
                self._fail(f"ended with {ending}")
        self._start()

    def _end(self) -> str:
        process, self._process = self._process, None
        assert process
        assert process.stdout
        self._watch(process.stdout.fileno(), None)
        return children.reap(process)

    def _fail(self, story: str) -> None:
        task = self._queue.popleft()
        self.failures += 1
        log.error("the solver %s, and will be tried again in %g s, for %s", story, task.pause_s, task.name)
        task.retry_s, task.pause_s = time.monotonic() + task.pause_s, min(2 * task.pause_s, LONGEST_RETRY_S)
        self._failed.append(task)


class Solutions:
    """A worker's view of what the solver has finished."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._read = 0
        self._known: dict[str, tuple[float, ...]] = {}

    def find(self, name: str) -> tuple[float, ...] | None:
        size = os.fstat(self._descriptor).st_size
        *lines, _ = os.pread(self._descriptor, size - self._read, self._read).split(b"\n")
        for line in lines:
            self._read += len(line) + 1
            case, _, numbers = line.decode().rpartition("\t")
            self._known[case] = tuple(map(float, numbers.split()))
        return self._known.get(name)


def _solve() -> None:
    os.nice(10)  # At the very lowest, it would starve on a busy machine.
    setup, answers = children.settle()
    from rvpsim.thresholds.store import Store

    store = Store()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        case = pickle.load(sys.stdin.buffer)
        try:
            numbers = " ".join(map(repr, store.get(case)))
        except Exception:
            logging.getLogger("rvpd.solver").exception("cannot solve %r", case)
            raise SystemExit(1) from None
        os.write(setup["solutions"], f"{case!r}\t{numbers}\n".encode())
        os.write(answers, b"\1")


if __name__ == "__main__":
    _solve()
