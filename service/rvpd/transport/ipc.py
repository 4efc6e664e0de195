"""Closing an ipc:// connection without losing its tail.

When a peer hangs up a Unix socket while the reader is pushing back, ZeroMQ throws away what the kernel still
holds. TCP is not affected. So a sender keeps the socket open underneath ZeroMQ until all has been read.
"""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def held_until_read(endpoint: str, deadline_s: float) -> Iterator[None]:
    """Keep this process's connections to an ipc endpoint open past the block, until empty or the deadline."""
    held = list(_connections(endpoint)) if endpoint.startswith("ipc://") and sys.platform == "linux" else []
    try:
        yield
        for connection in held:
            while _unread(connection) and time.monotonic() < deadline_s:
                time.sleep(0.005)
    finally:
        for connection in held:
            connection.close()


def _connections(endpoint: str) -> Iterator[socket.socket]:
    # The peer's name is the path as the daemon spelt it, which may be relative to another folder.
    name = os.path.basename(endpoint.removeprefix("ipc://"))
    for entry in os.listdir("/proc/self/fd"):
        with suppress(OSError), socket.fromfd(int(entry), socket.AF_UNIX, socket.SOCK_STREAM) as copy:
            peer = copy.getpeername()
            if not isinstance(peer, tuple) and os.path.basename(os.fsdecode(peer).replace("\0", "@")) == name:
                yield copy.dup()


def _unread(connection: socket.socket) -> bool:
    import fcntl
    import termios

    return any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4)))
