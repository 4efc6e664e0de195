"""Gives kernels their machine code: from the cache, or by compiling them together with other processes.

Each kernel has a lock. A process compiles the kernels whose locks it can take, and loads the others as they
reach the cache. So processes that start together share the work, and one that dies only hands its part back.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rvpsim.jit.cache_files import KernelCache, kernel_cache
from rvpsim.jit.cache_key import contents_of
from rvpsim.jit.compiler_processes import CompilerProcesses
from rvpsim.jit.numba_internals import compile_to_bytes, global_compiler_lock, load_from_bytes
from rvpsim.jit.progress import show_progress

PATIENCE_S = 60.0
"""No kernel takes this long. A process that holds one's lock for longer has been suspended, or hangs."""

_GRACE_S = 1.0
"""Extra compilers start only after this long, so that workers that start together take their slots first."""

_POLL_S = 0.02

log = logging.getLogger(__name__)
_recordings: list[list[str]] = []


def prepare(kernels: Iterable[Any]) -> None:
    """Load kernels from the cache, or compile them, so that no later call waits."""
    wanted = [kernel for kernel in kernels if not kernel.is_prepared]
    if not wanted:
        return
    with global_compiler_lock:
        cache = kernel_cache()
        queue = _Queue(wanted, cache)
        if not queue.jobs:
            return
        total = len(queue.jobs)
        with CompilerProcesses(cache) as compilers, show_progress(total, cache) as report:
            alone_until_s = time.monotonic() + _GRACE_S
            while queue.jobs and time.monotonic() < alone_until_s:
                queue.advance(smallest_first=True)
            compilers.start({job.kernel: job.size for job in queue.jobs})
            while queue.jobs:
                report(total - len(queue.jobs))
                queue.advance()


def help_to_compile(kernels: Iterable[Any]) -> None:
    """Do a share of another process's `prepare`, in silence and without starting more processes."""
    with global_compiler_lock:
        queue = _Queue(kernels, kernel_cache())
        while queue.jobs:
            queue.advance()


@contextmanager
def record_preparations() -> Iterator[list[str]]:
    """Give a list that collects the name of each kernel that is loaded or compiled inside the block."""
    names: list[str] = []
    _recordings.append(names)
    try:
        yield names
    finally:
        _recordings[:] = [other for other in _recordings if other is not names]


class _Job:
    """One kernel, and its entry in the cache."""

    def __init__(self, kernel: Any, cache: KernelCache) -> None:
        self.kernel, self._cache = kernel, cache
        key, self.callees, self.size = contents_of(kernel)
        self._entry = f"{kernel.__name__.strip('<>_')}-{key}"

    def load(self) -> bool:
        """Load the kernel if the cache has it, and say whether it is now prepared."""
        if not self.kernel.is_prepared and (code := self._cache.read(self._entry)):
            load_from_bytes(self.kernel, code)
            self._record()
        return bool(self.kernel.is_prepared)

    def compile(self) -> None:
        code = compile_to_bytes(self.kernel, self.kernel.argument_types)
        self._record()
        if code:
            self._cache.write(self._entry, code)

    def compile_unless_taken(self) -> bool:
        lock = self._cache.lock(self._entry)
        if not lock.acquire():
            return False
        try:
            if not self.load():  # The lock's last holder may have finished just now.
                self.compile()
        finally:
            lock.release()
        return True

    def _record(self) -> None:
        for names in _recordings:
            names.append(f"{self.kernel.__module__}.{self.kernel.__qualname__}")


class _Queue:
    """Loads what the cache has of some kernels. The rest are `jobs`, with the kernels that they call."""

    def __init__(self, kernels: Iterable[Any], cache: KernelCache) -> None:
        missing: dict[Any, _Job] = {}
        waiting = list(kernels)
        for kernel in waiting:
            if kernel not in missing and not kernel.is_prepared and not (job := _Job(kernel, cache)).load():
                missing[kernel] = job
                waiting.extend(job.callees)

        def longest_chain(job: _Job) -> int:
            callers = (other.size for other in missing.values() if job.kernel in other.callees)
            return max(callers, default=job.size)

        # Large kernels and their callees go first, so that no process is left alone with one at the end.
        self.jobs = sorted(missing.values(), key=lambda job: (-longest_chain(job), -job.size))
        self._advanced_s = time.monotonic()

    def advance(self, smallest_first: bool = False) -> None:
        """Compile one kernel, or wait a moment if all are taken. Then load what others have finished."""
        ready = [job for job in self.jobs if all(callee.is_prepared for callee in job.callees)]
        if not ready:
            raise TypeError(
                f"the kernel {self.jobs[0].kernel.__name__} leads to kernels that call each other"
            )
        if not any(job.compile_unless_taken() for job in (ready[::-1] if smallest_first else ready)):
            if time.monotonic() - self._advanced_s < PATIENCE_S:
                time.sleep(_POLL_S)
            else:
                log.warning("gave up waiting for another process to compile %s", ready[0].kernel.__name__)
                ready[0].compile()
        left = [job for job in self.jobs if not job.load()]
        if len(left) < len(self.jobs):
            self.jobs, self._advanced_s = left, time.monotonic()
