"""Thresholds that nobody has yet are solved in the background, never in a radial's path.

The solver appends each solution to a nameless file that every worker reads, so this works on a read-only file
system too. Run as a module, this is that solver.
"""

import logging
import os
import pickle
import subprocess
from collections import deque
from collections.abc import Callable
from typing import Any

from rvpd.daemon import children
from rvpd.daemon.arena import nameless_file

MAX_QUEUED, MAX_CASES = 64, 10_000

log = logging.getLogger(__name__)


class Solver:
    """Runs one solver process at a time, at the lowest priority."""

    def __init__(
        self, setup: dict[str, Any], watch: Callable[[int, Callable[[], None] | None], None]
    ) -> None:
        self.solutions = nameless_file()
        self._setup = setup | {"solutions": self.solutions}
        self._watch = watch
        self._asked: set[str] = set()
        self._queue: deque[tuple[str, bytes]] = deque()
        self._process: subprocess.Popen[bytes] | None = None

    def want(self, name: str, case: bytes) -> None:
        """Queue a pickled case. One that finds the queue full is asked for again by a later radial."""
        if name in self._asked or len(self._queue) >= MAX_QUEUED:
            return
        if len(self._asked) >= MAX_CASES:
            log.error("not solving %s: %d cases are the most for one run", name, MAX_CASES)
            return
        self._asked.add(name)
        self._queue.append((name, case))
        if self._process is None:
            self._start()

    def close(self) -> None:
        if self._process is not None:
            children.reap(self._process)

    def _start(self) -> None:
        name, case = self._queue[0]
        log.info("solving thresholds in the background for %s", name)
        self._process = children.spawn("solving", self._setup | {"case": case}, (self.solutions,))
        assert self._process.stdout
        self._watch(self._process.stdout.fileno(), self._finish)

    def _finish(self) -> None:
        assert self._process
        assert self._process.stdout
        self._watch(self._process.stdout.fileno(), None)
        solved = self._process.stdout.read(1)
        ending = children.reap(self._process)
        name, _ = self._queue.popleft()
        if solved:
            log.info("thresholds are ready for %s", name)
        else:
            log.error("the solver ended with %s, so radials keep their fallback for %s", ending, name)
        self._process = None
        if self._queue:
            self._start()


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
    os.nice(19)
    setup, answers = children.settle()
    from rvpsim.thresholds.store import Store

    case = pickle.loads(setup["case"])
    try:
        numbers = " ".join(map(repr, Store().get(case)))
    except Exception:
        logging.getLogger("rvpd.solver").exception("cannot solve %r", case)
        raise SystemExit(1) from None
    os.write(setup["solutions"], f"{case!r}\t{numbers}\n".encode())
    os.write(answers, b"\1")


if __name__ == "__main__":
    _solve()
