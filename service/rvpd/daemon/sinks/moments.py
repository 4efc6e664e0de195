"""The sink that publishes a radial's moments (docs/wire.md)."""

from functools import partial
from typing import Any

import msgpack
import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job
from rvpd.daemon.plans import JobPlan
from rvpd.daemon.radars import Radar
from rvpd.transport import wire
from rvpsim.model.fields import MOMENTS

_MORE = int(zmq.SNDMORE)
_MAP_16 = b"\xde"
"""In msgpack, a map of 16 entries or more starts with this byte and a 16-bit count."""
_MOST_PLANS = 4096


class MomentSink:
    def __init__(self, socket: zmq.SyncSocket, arena: Arena) -> None:
        self._memory = arena.memory
        # A radial is ten frames, and pyzmq's wrapper would be a Python call for each.
        self._send = partial(zmq.backend.Socket.send, socket)
        self._pack = msgpack.Packer().pack
        self._endings: dict[JobPlan, bytes] = {}
        """The entries that end every map of a plan, packed once."""

    def take(self, radar: Radar, job: Job, header: dict[str, Any]) -> None:
        send, plan, gates = self._send, job.plan, header["gates"]
        ending = self._endings.get(plan) or self._pack_ending(plan)
        row = 4 * gates
        floats_end = (len(MOMENTS) + plan.extra_fields) * row
        data = self._memory[job.fields_at : job.fields_at + floats_end + gates]
        entries = len(header) + len(plan.published)
        # Each send copies its frame, so the slot may be reused at once.
        send(wire.topic(radar.name), _MORE)
        send(_MAP_16 + entries.to_bytes(2) + self._pack(header)[3:] + ending, _MORE)
        for at in range(0, floats_end, row):
            send(data[at : at + row], _MORE)
        send(data[floats_end:])

    def _pack_ending(self, plan: JobPlan) -> bytes:
        if len(self._endings) >= _MOST_PLANS:  # Every reload brings new plans.
            self._endings.clear()
        ending = self._endings[plan] = b"".join(
            self._pack(x) for entry in plan.published.items() for x in entry
        )
        return ending
