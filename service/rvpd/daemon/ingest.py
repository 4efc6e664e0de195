"""Takes messages off the PULL socket, checks them, and receives their samples into the arena."""

import logging
import time

import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job
from rvpd.daemon.jobs import slot_layout as slot_layout
from rvpd.daemon.radars import Radar
from rvpd.daemon.schedule import DroppedError, Scheduler
from rvpd.daemon.stats import Stats
from rvpd.transport import wire
from rvpd.transport.wire import RejectedError
from rvpsim.errors import InputError
from rvpsim.model.radial import MAX_NOTES, RadialInfo

MAX_UNKNOWN_KEYS = 16
"""So many unknown header keys are logged for each radar. A source may invent any number of them."""

_SECTION_BYTES = 48
"""A bound on a pickled range section. A table's sections are not in the header that came."""
_NOWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.RCVMORE)

log = logging.getLogger(__name__)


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
        self._has_waited = False
        self.held: tuple[RadialInfo, Radar, float] | None = None
        """A radial whose header is read, and whose samples wait in the socket until there is room."""

    @property
    def listening(self) -> bool:
        """False while the daemon pushes back on its sources."""
        return self.held is None and self._scheduler.accepting

    def take(self) -> bool:
        """Queue, reject or drop one message. False if there is none, or no room for it."""
        info, size = None, 0
        try:
            if self.held is None:
                if not self._scheduler.accepting:
                    return False
                size = self.socket.recv_into(self._header, flags=_NOWAIT)
                received_s = time.monotonic()
                self._stats.received += 1
                unknown_keys: list[str] = []
                info = wire.decode_header(self._header[:size], self._max_samples, unknown_keys)
                radar = self._scheduler.admit(info, received_s)
                if unknown_keys:
                    _warn_of_unknown_keys(radar, unknown_keys)
                self.held = info, radar, received_s
                # Pickle takes at most 9 bytes for a number, and msgpack at least 1.
                self._header_bytes = size + 8 * len(info.tx_phases_deg or ())
            info, radar, received_s = self.held
            if not self._receive_samples(info, radar, received_s):
                return False
        except zmq.Again:
            self._scheduler.congestion.catch_up()
            return False
        except RejectedError as rejection:
            self._stats.reject(rejection.reason, str(rejection), info)
            if name := info.radar if info else wire.radar_of(self._header[:size]):
                self._scheduler.count_rejected(name)
            self._discard_frames()
        except DroppedError:
            self._discard_frames()
        self.held = None
        if self._has_waited:
            self._has_waited = False
            self._scheduler.congestion.end_wait(time.monotonic())
        return True

    def _receive_samples(self, raw_info: RadialInfo, radar: Radar, received_s: float) -> bool:
        socket, arena, info = self.socket, self._arena, raw_info
        plan = self._scheduler.plan_for(radar, info)
        if plan.table.name:
            try:
                info = plan.table.calibration.apply(info)
            except InputError as error:
                raise RejectedError("value", str(error)) from None
        if received_s < radar.numbering.shared_until_s:
            notes = (*info.source_notes[: MAX_NOTES - 1], wire.SHARED_NAME)
            info = RadialInfo.from_checked(vars(info) | {"source_notes": notes})
        expected = wire.frame_bytes(info)
        context_bytes, gates = radar.memory.room(info)
        order_bytes = self._header_bytes + context_bytes + _SECTION_BYTES * len(info.sections)
        h_at, v_at, fields_at, size = slot_layout(expected, gates, False, order_bytes, plan.extra_fields)
        size += plan.spectra_bytes(info)
        while (offset := arena.allocate(size)) is None:
            self._has_waited = True
            if not self._scheduler.make_room(radar, size):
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
        places = offset + h_at, offset + v_at if channels == 2 else None, offset + fields_at
        self._scheduler.add(
            Job(info, received_s, offset, size, *places, 0, None, plan, radar.memory, raw_info)
        )
        return True

    def _discard_frames(self) -> None:
        while self.socket.get(_MORE):
            self.socket.recv_into(self._header)


def _warn_of_unknown_keys(radar: Radar, keys: list[str]) -> None:
    warned = radar.unknown_keys
    for key in keys:
        if key not in warned and len(warned) < MAX_UNKNOWN_KEYS:
            warned.add(key)
            more = " (no more of its keys will be logged)" * (len(warned) == MAX_UNKNOWN_KEYS)
            message = "radar %s: its header key %r is unknown, and is ignored%s%s"
            log.warning(message, radar.name, key, wire.hint_for_key(key), more, extra={"always": True})
