"""The sink that publishes a radial's Doppler spectra, on a topic of their own (docs/wire.md)."""

import logging
from collections import deque
from itertools import accumulate, pairwise
from typing import Any

import msgpack
import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.transport import spectra_wire

MOST_UNSENT_BYTES = 128 << 20
"""ZeroMQ bounds a subscriber's queue in messages, and one of these can be megabytes. So their bytes are
counted here, and spectra are left out while a slow subscriber holds this many."""

log = logging.getLogger(__name__)


class SpectraSink:
    def __init__(self, socket: zmq.SyncSocket, arena: Arena, stats: Stats) -> None:
        self._socket, self._memory, self._stats = socket, arena.memory, stats
        self._unsent: deque[tuple[zmq.MessageTracker, int]] = deque()
        self._unsent_bytes = 0

    def take(self, radar: Radar, job: Job, header: dict[str, Any]) -> None:
        if job.spectra is None:
            return
        described, start = job.spectra
        index, radar.spectra = radar.spectra, radar.spectra + 1
        if not self._has_room():
            self._stats.spectra_skipped += 1
            log.warning("spectra are being left out, because a subscriber to them is too slow")
            return
        ends = list(accumulate(spectra_wire.frame_sizes(described), initial=0))
        data = memoryview(bytes(self._memory[start : start + ends[-1]]))  # The slot is about to be reused.
        frames = [zmq.Frame(data[first:stop], track=True, copy=False) for first, stop in pairwise(ends)]
        packed = msgpack.packb(described | {"stream": radar.stream, "index": index})
        self._socket.send_multipart([spectra_wire.topic(radar.name), packed, *frames], copy=False)
        self._unsent.append((zmq.MessageTracker(*frames), len(data)))
        self._unsent_bytes += len(data)

    def _has_room(self) -> bool:
        while self._unsent and self._unsent[0][0].done:
            self._unsent_bytes -= self._unsent.popleft()[1]
        if (
            self._unsent_bytes >= MOST_UNSENT_BYTES
        ):  # One message that is stuck must not count for later ones.
            self._unsent = deque(each for each in self._unsent if not each[0].done)
            self._unsent_bytes = sum(size for _, size in self._unsent)
        return self._unsent_bytes < MOST_UNSENT_BYTES
