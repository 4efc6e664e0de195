"""Passes what a daemon publishes to the viewer's memory."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import msgpack
import zmq

from rvpd.client.link import Link
from rvpd.client.spectra_subscriber import SpectraSubscriber
from rvpd.client.subscriber import Subscriber
from rvpd.tools.view.recent import Recent
from rvpd.transport import wire
from rvpd.transport.curve import KeyFile

_POLL_S = 0.2
"""How often the status is read. It also bounds a wait for a radial, which a signal may fail to end."""


class StatusFeed(Link):
    """The daemon's status messages. A `Subscriber` reads them too, but only to count losses."""

    def __init__(self, endpoint: str, key: KeyFile | None, server_key: KeyFile | None) -> None:
        super().__init__(zmq.SUB, endpoint, key, server_key, {zmq.SUBSCRIBE: wire.STATUS})
        self._new_connection = False

    def waiting(self) -> Iterator[tuple[dict[str, Any], bool]]:
        """Each status that has come, and whether it is the first on a new connection."""
        while True:
            # A handshake comes before its connection's first message, so it is counted second.
            has_status = self._socket.poll(0)
            self._new_connection |= self._count_connections() > 0
            if not has_status:
                return
            yield msgpack.unpackb(self._socket.recv_multipart()[-1]), self._new_connection
            self._new_connection = False


def follow(
    subscriber: Subscriber,
    statuses: StatusFeed,
    recent: Recent,
    stopped: Callable[[], bool],
    spectra: SpectraSubscriber | None = None,
) -> None:
    """Keep `recent` up to date until `stopped()` is true."""
    while not stopped():
        deadline_s = time.monotonic() + _POLL_S
        while (left_s := deadline_s - time.monotonic()) > 0:
            if message := subscriber.receive(left_s):
                recent.add(message)
            while spectra and time.monotonic() < deadline_s + _POLL_S and (received := spectra.receive(0)):
                recent.spectra.add(received)
        recent.set_lost(subscriber.lost_by_radar)
        for status, new_connection in statuses.waiting():
            recent.add_status(status, new_connection)
