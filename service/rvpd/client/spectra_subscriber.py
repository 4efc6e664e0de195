"""The client that reads the Doppler spectra of a daemon that has `spectra = true`."""

import logging
import math
import time
from collections.abc import Iterator

import msgpack
import zmq

from rvpd.client.link import PATIENCE_S, Link
from rvpd.transport import spectra_wire
from rvpd.transport.curve import KeyFile
from rvpd.transport.endpoints import PUBLISH
from rvpsim.errors import InputError
from rvpsim.model.radial import check_radar_name
from rvpsim.model.spectra import Spectra

_QUEUE = 8
"""Messages that are held for the reader. Each can be megabytes."""
_POLL_S = 0.1
_RADARS_COUNTED = 4096

log = logging.getLogger(__name__)


class SpectraSubscriber(Link):
    """Iterates over the spectra that a daemon publishes from now on, of one radar or of all.

    `missed` counts those that were made between two that it received, and did not reach it. It waits up to
    `patience_s` for the daemon when it is made, so that spectra sent after that are not missed.
    """

    def __init__(
        self,
        endpoint: str = PUBLISH,
        radar: str | None = None,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
        patience_s: float = PATIENCE_S,
    ) -> None:
        topic = spectra_wire.topic(None if radar is None else check_radar_name(radar))
        super().__init__(zmq.SUB, endpoint, key, server_key, {zmq.RCVHWM: _QUEUE, zmq.SUBSCRIBE: topic})
        self.missed = 0
        self._next: dict[int, int] = {}
        """The index that is due in each stream."""
        if patience_s and not self.wait_connected(patience_s):
            log.warning("%s; still trying", self._unreached())

    def receive(self, timeout_s: float | None = None) -> Spectra | None:
        """The next radial's spectra, or None if the timeout passes first."""
        self._check_usable()
        deadline_s = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while True:
            self._count_connections()  # Left unread, these would in the end block ZeroMQ's thread.
            left_s = max(deadline_s - time.monotonic(), 0)
            if self._socket.poll(math.ceil(1000 * min(left_s, _POLL_S))):
                return self._read()
            if left_s <= _POLL_S:
                return None

    def __iter__(self) -> Iterator[Spectra]:
        return iter(self.receive, None)

    def _read(self) -> Spectra:
        try:
            _, packed, *frames = (frame.buffer for frame in self._socket.recv_multipart(copy=False))
            header = msgpack.unpackb(packed)
            spectra, stream, index = spectra_wire.decode(header, frames), header["stream"], header["index"]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.endpoint} sent spectra that cannot be read: {error!r}") from None
        self.missed += index - self._next.pop(stream, index)
        self._next[stream] = index + 1
        if len(self._next) > _RADARS_COUNTED:
            del self._next[next(iter(self._next))]
        return spectra
