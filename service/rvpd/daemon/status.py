"""Subscriptions, and the status that tells subscribers how far each radar has got (docs/wire.md)."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import msgpack
import zmq

from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.transport import spectra_wire, wire

REPEAT_S = 2.0
"""A status that has not changed is sent again this often, for a subscriber whose queue was full."""

_MOMENTS = wire.topic(None)


class Status:
    def __init__(self, socket: zmq.SyncSocket, stats: Stats, radars: Callable[[], Iterable[Radar]]) -> None:
        self._socket, self._stats, self._radars = socket, stats, radars
        self._wanted = False
        self._sent: tuple[int, ...] = ()
        self._sent_s = -math.inf

    def read_subscriptions(self) -> None:
        """Act on what subscribers have sent. Only one that asks for the status by name gets it."""
        asked = False
        for _ in range(100):
            try:
                request = self._socket.recv(zmq.DONTWAIT)
            except zmq.Again:
                break
            prefix = _stand_in(request[1:])
            is_status = prefix == wire.STATUS
            if request[:1] in (b"\0", b"\1") and (is_status or not wire.STATUS.startswith(prefix)):
                self._socket.set(zmq.SUBSCRIBE if request[0] else zmq.UNSUBSCRIBE, prefix)
            if request[:1] == b"\1" and prefix.startswith(spectra_wire.PREFIX):
                self._stats.spectra_subscriptions += 1
            elif request[:1] == b"\1":
                asked |= is_status
                self._stats.subscriptions += not is_status
        if asked:
            self._wanted = True
            self.send()

    def tick(self, now_s: float) -> None:
        state = self._stats.received, self._stats.unfinished
        if state != self._sent or now_s - self._sent_s >= REPEAT_S:
            self._sent, self._sent_s = state, now_s
            self.send()

    def send(self, last: bool = False) -> None:
        """In the `last` one, radials that are not finished never will be."""
        if self._wanted:
            radars = {radar.name: _entry(radar, last) for radar in self._radars()}
            self._socket.send_multipart([wire.STATUS, msgpack.packb({"radars": radars})])


def _stand_in(prefix: bytes) -> bytes:
    """The prefix to subscribe a peer to. The empty one must match only moments, so it becomes `m`.

    A proxy holds several prefixes on one connection, and ending one must not end another. So `m` in turn
    becomes `mo`, and so on, as far as the word goes. All of them match the same topics.
    """
    word = _MOMENTS.rstrip(b"/")
    return word[: len(prefix) + 1] if word.startswith(prefix) else prefix


def _entry(radar: Radar, last: bool) -> dict[str, Any]:
    ended, seq = radar.counted, radar.seq
    if not last and (unfinished := radar.running or radar.waiting):
        ended, seq = unfinished[0].ordinal, unfinished[0].info.seq - 1
    elif radar.arriving and last:
        ended += 1
    elif radar.arriving:
        seq -= 1
    return {
        "stream": radar.stream,
        "published": radar.published,
        "ended": ended,
        "seq": None if radar.seq < 0 else seq,
    }
