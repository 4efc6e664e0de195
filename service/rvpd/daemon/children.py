"""Starting processes that cannot outlive the daemon, from both sides."""

import contextlib
import ctypes
import fcntl
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from rvpd import logs

Watch = Callable[[int, Callable[[], None] | None], None]
"""Sets the function to call when a descriptor is readable, or with None stops watching it."""

_PR_SET_PDEATHSIG = 1
_USUAL_PIPE_BYTES = 1 << 16


def spawn(module: str, setup: dict[str, Any], descriptors: tuple[int, ...]) -> subprocess.Popen[bytes]:
    """Run a module of this package, with pipes for stdin and stdout. It reads `setup` through `settle`."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.{module}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        pass_fds=descriptors,
        process_group=0,  # Ctrl-C is for the daemon, which still needs its children in order to drain.
    )
    assert process.stdin
    pickled = pickle.dumps(setup | {"parent": os.getpid()})
    if len(pickled) > _USUAL_PIPE_BYTES and sys.platform == "linux":
        with contextlib.suppress(OSError):  # Then the write waits until the child has started.
            fcntl.fcntl(process.stdin, fcntl.F_SETPIPE_SZ, len(pickled))
    with contextlib.suppress(BrokenPipeError):  # Its death shows as the end of its stdout.
        process.stdin.write(pickled)
    return process


def reap(process: subprocess.Popen[bytes]) -> str:
    """Kill a child if it still lives, release its pipes, and say how it ended."""
    process.kill()
    with process:
        code = process.wait()
    return f"signal {-code}" if code < 0 else f"exit code {code}"


def settle() -> tuple[dict[str, Any], int]:
    """In a child: its setup, and the descriptor for its answers, which stray prints cannot reach."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A service manager may signal every process at once.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if sys.platform == "linux":
        # An idle child would see its pipe close. This also ends one that is hung or busy.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    setup: dict[str, Any] = pickle.load(sys.stdin.buffer)
    if os.getppid() != setup["parent"]:
        sys.exit(0)
    logs.configure(*setup["logging"])
    answers = os.dup(1)
    os.dup2(2, 1)
    return setup, answers
