"""Extra processes that compile kernels into the cache, on cores where nothing else is compiling.

Each process that compiles holds one of the machine's slots, which are locks in the cache. So a daemon's
workers, which share the work already, start no more compilers than there are cores left.
"""

import gc
import logging
import os
import platform
import subprocess
import sys
import threading
from importlib import import_module
from typing import Any

from rvpsim.jit.cache_files import KernelCache, Lock

_MOST_COMPILERS = 4
"""Each takes about 200 MB, and kernels that call each other leave little for a fifth to do."""

_LEAST_BYTECODE = 8000
"""A process takes over a second to start, so one is added only for each so many bytes left to compile."""

_OUR_PACKAGES = ("rvpsim.", "rvpd.")
"""Importing anyone else's module a second time might run their program."""

log = logging.getLogger(__name__)


class CompilerProcesses:
    """A context in which this process holds a slot, and at whose end the extra processes are stopped."""

    def __init__(self, cache: KernelCache) -> None:
        self._cache = cache
        self._own_slot: Lock | None = None
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> "CompilerProcesses":
        self._own_slot = self._take_slot()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            if process.poll():
                log.warning("a compiler ended with code %d, and others did its work", process.returncode)
            with process:
                process.kill()
        if self._own_slot:
            self._own_slot.release()

    def start(self, sizes: dict[Any, int]) -> None:
        """Start as many as are worthwhile for some kernels, each given with its bytes of bytecode."""
        shared = [each for each in sizes if each.is_importable and each.__module__.startswith(_OUR_PACKAGES)]
        names = [f"{kernel.__module__}:{kernel.__name__}" for kernel in shared]
        for _ in range(min(sum(sizes[kernel] for kernel in shared) // _LEAST_BYTECODE, len(shared) - 1)):
            slot = self._take_slot()
            if slot is None:
                return
            try:
                self._processes.append(_spawn(names, slot))
            except OSError as error:
                log.warning("cannot start another compiler, so this process compiles alone: %s", error)
                return
            finally:
                slot.close()

    def _take_slot(self) -> Lock | None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        for number in range(min(cores, _MOST_COMPILERS)):
            slot = self._cache.lock(f"slot-{platform.node()}-{number}")
            if slot.acquire() and slot.descriptor is not None:
                return slot
        return None


def _spawn(names: list[str], slot: Lock) -> subprocess.Popen[bytes]:
    assert slot.descriptor is not None
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import main; main()", *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        # A kernel that fails there is compiled again here, where its error is raised.
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[slot.descriptor],
    )


def main() -> None:
    """In an extra process, compile the kernels that the command line names as `module:name`."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.disable()
    from rvpsim.jit.preparation import help_to_compile

    names = (argument.split(":") for argument in sys.argv[1:])
    help_to_compile([getattr(import_module(module), name) for module, name in names])
    os._exit(0)


def _exit_with_parent() -> None:
    os.read(0, 1)  # The parent writes nothing, so this returns when it dies.
    os._exit(0)
