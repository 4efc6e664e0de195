"""What both clients share: one socket to a daemon, which knows whether it has ever got through."""

import logging
from types import TracebackType
from typing import Self

import zmq

from rvpd.transport.curve import KeyFile, secure_client
from rvpd.transport.endpoints import connect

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
        self._context = zmq.Context()
        try:
            self._socket = self._context.socket(kind)
            self._socket.linger = 0
            for option, value in options.items():
                self._socket.set(option, value)
            secure_client(self._socket, key, server_key)
            self._handshakes: zmq.SyncSocket | None = self._socket.get_monitor_socket(
                zmq.EVENT_HANDSHAKE_SUCCEEDED
            )
            connect(self._socket, endpoint)
        except BaseException:
            self._context.destroy(linger=0)
            raise

    def wait_connected(self, timeout_s: float) -> bool:
        """Whether a daemon has accepted this client, by now or within the timeout."""
        if self._handshakes is not None and self._handshakes.poll(round(1000 * timeout_s)):
            self._stop_watching()
        return self._handshakes is None

    def close(self) -> None:
        self._close(0)

    def _close(self, linger_s: float) -> None:
        if not self._socket.closed:
            self._stop_watching()
            self._socket.close(linger=round(1000 * linger_s))
            self._context.term()

    def _stop_watching(self) -> None:
        if self._handshakes is not None:
            self._socket.disable_monitor()
            self._handshakes.close(linger=0)
            self._handshakes = None

    def _unreached(self) -> str:
        return f"no daemon has answered at {self.endpoint} (is it running, and are the keys right?)"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
