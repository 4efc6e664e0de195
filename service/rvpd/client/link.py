"""What both clients share: one socket to a daemon, which knows whether it has ever got through."""

import logging
import os
from types import TracebackType
from typing import Self

import zmq

from rvpd.transport.curve import KeyFile, secure_client
from rvpd.transport.endpoints import connect
from rvpsim.errors import InputError

PATIENCE_S = 2.0
"""How long a client waits in silence before it logs that it is waiting."""

log = logging.getLogger(__name__)


class Link:
    """It reconnects by itself, so a daemon may start later or restart. Use each from one thread."""

    def __init__(
        self,
        kind: int,
        endpoint: str,
        key: KeyFile | None,
        server_key: KeyFile | None,
        options: dict[int, int | bytes],
    ) -> None:
        self.endpoint = endpoint
        self._pid, self._connections = os.getpid(), 0
        self._context = zmq.Context()
        try:
            self._socket = self._context.socket(kind)
            self._socket.linger = 0
            for option, value in options.items():
                self._socket.set(option, value)
            secure_client(self._socket, key, server_key)
            self._handshakes = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
            connect(self._socket, endpoint)
        except BaseException:
            self._context.destroy(linger=0)
            raise

    def wait_connected(self, timeout_s: float) -> bool:
        """Whether a daemon has accepted this client, by now or within the timeout."""
        self._check_usable()
        if not self._connections:
            self._count_connections(timeout_s)
        return self._connections > 0

    def close(self) -> None:
        self._close(0)

    @property
    def _open_here(self) -> bool:
        """ZeroMQ's threads do not survive a fork, and a child must leave the parent's connection alone."""
        return os.getpid() == self._pid and not self._socket.closed

    def _check_usable(self) -> None:
        if os.getpid() != self._pid:
            name = type(self).__name__
            raise InputError(f"this {name} belongs to the process that forked this one: make a new one here")

    def _close(self, linger_s: float) -> None:
        if self._open_here:
            self._socket.disable_monitor()
            self._handshakes.close(linger=0)
            self._socket.close(linger=round(1000 * linger_s))
            self._context.term()

    def _count_connections(self, timeout_s: float = 0) -> int:
        """How many more times a daemon has accepted this client since the last call."""
        before = self._connections
        while self._handshakes.poll(0 if self._connections > before else round(1000 * timeout_s)):
            self._handshakes.recv_multipart()
            self._connections += 1
        return self._connections - before

    def _unreached(self) -> str:
        return f"no daemon has answered at {self.endpoint} (is it running, and are the keys right?)"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
