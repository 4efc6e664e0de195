"""Takes messages off the PULL socket, checks them, and receives their samples into the arena."""

import time

import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job
from rvpd.daemon.schedule import Scheduler
from rvpd.daemon.stats import Stats
from rvpd.transport import wire
from rvpd.transport.wire import RejectedError
from rvpsim.model.radial import MAX_GATES, RadialInfo
from rvpsim.pipeline.plugins import field_rows

_ORDER_BYTES = 4096
_NOWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.RCVMORE)


def slot_layout(
    frame_bytes: int, gates: int, unfolds: bool = False, order_bytes: int = 0, extra_fields: int = 0
) -> tuple[int, int, int, int]:
    """Where H, V and the fields start within a slot, and its size. With `unfolds`, any result fits."""
    if unfolds:
        gates, order_bytes = MAX_GATES, order_bytes + MAX_GATES
    h_at, aligned = _ORDER_BYTES + -(-order_bytes // 64) * 64, -(-frame_bytes // 64) * 64
    fields_at = h_at + 2 * aligned
    return h_at, h_at + aligned, fields_at, fields_at + (wire.BYTES_PER_GATE + 4 * extra_fields) * gates


class Ingest:
    def __init__(
        self, socket: zmq.SyncSocket, arena: Arena, scheduler: Scheduler, stats: Stats, max_samples: int
    ) -> None:
        self.socket = socket
        self._arena = arena
        self._scheduler = scheduler
        self._stats = stats
        self._max_samples = max_samples
        self._header = memoryview(bytearray(wire.MAX_HEADER_BYTES + 1))
        self._header_bytes = 0
        self._extra_fields = len(field_rows(scheduler.options).extra)
        self.held: tuple[RadialInfo, float] | None = None
        """A radial whose header is read, and whose samples wait in the socket until there is room."""

    @property
    def listening(self) -> bool:
        """False while the daemon pushes back on its sources."""
        return self.held is None and self._scheduler.accepting

    def take(self) -> bool:
        """Queue or reject one message. False if there is none, or no room for it."""
        info, size = None, 0
        try:
            if self.held is None:
                if not self._scheduler.accepting:
                    return False
                size = self.socket.recv_into(self._header, flags=_NOWAIT)
                received_s = time.monotonic()
                self._stats.received += 1
                info = wire.decode_header(self._header[:size], self._max_samples)
                self._scheduler.admit(info, received_s)
                # Pickle takes at most 9 bytes for a number, and msgpack at least 1.
                self.held, self._header_bytes = (info, received_s), size + 8 * len(info.tx_phases_deg or ())
            info, received_s = self.held
            return self._receive_samples(info, received_s)
        except zmq.Again:
            return False
        except RejectedError as rejection:
            self.held = None
            self._stats.reject(rejection.reason, str(rejection), info)
            if name := info.radar if info else wire.radar_of(self._header[:size]):
                self._scheduler.count_rejected(name)
            while self.socket.get(_MORE):
                self.socket.recv_into(self._header)
            return True

    def _receive_samples(self, info: RadialInfo, received_s: float) -> bool:
        socket, arena = self.socket, self._arena
        expected = wire.frame_bytes(info)
        context_bytes, gates = self._scheduler.radars[info.radar].memory.room(info)
        order_bytes = self._header_bytes + context_bytes
        h_at, v_at, fields_at, size = slot_layout(expected, gates, False, order_bytes, self._extra_fields)
        while (offset := arena.allocate(size)) is None:
            if not self._scheduler.make_room():
                return False
        channels = 0
        try:
            while socket.get(_MORE):
                if channels == 2:
                    raise RejectedError("frames", "there are more than three frames")
                at = offset + (v_at if channels else h_at)
                got = socket.recv_into(arena.memory[at : at + expected])
                if got != expected:
                    shape = f"{info.pulses} pulses × {info.gates} gates of {info.encoding}"
                    raise RejectedError(
                        "size", f"{'HV'[channels]} has {got} bytes, but {shape} are {expected}"
                    )
                channels += 1
            if not channels:
                raise RejectedError("frames", "there are no samples after the header")
        except RejectedError:
            arena.free(offset, size)
            raise
        self.held = None
        v = offset + v_at if channels == 2 else None
        self._scheduler.add(Job(info, received_s, offset, size, offset + h_at, v, offset + fields_at))
        return True
