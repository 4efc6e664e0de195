"""Ends each job, in its radar's order: published with its timing, or else rejected or dropped."""

import logging
import time
from functools import partial
from operator import add
from pathlib import Path
from typing import Any

import msgpack
import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import DONE, FALLBACK_CODE, REFUSED, Job
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.daemon.status import Status
from rvpd.transport import wire
from rvpsim.model.options import Options
from rvpsim.model.result import SUMMARY_KEYS
from rvpsim.pipeline.plugins import field_rows

MAX_LOGGED_NOTES = 64
"""For each radar. A source may put any text in its notes."""

_MORE = int(zmq.SNDMORE)

log = logging.getLogger(__name__)


class Publisher:
    def __init__(
        self,
        socket: zmq.SyncSocket,
        arena: Arena,
        stats: Stats,
        processing: dict[str, Any],
        status: Status | None = None,
    ) -> None:
        self.socket = socket
        self._arena = arena
        self._stats = stats
        self._status = status or Status(socket, stats, tuple)
        # A radial is ten frames, and pyzmq's wrapper would be a Python call for each.
        self._send = partial(zmq.backend.Socket.send, socket)
        self._pack = pack = msgpack.Packer().pack
        fields = wire.field_list(field_rows(Options(**processing)).extra)
        self._rows = len(fields) - 1
        defaults = vars(Options())
        changed = {key: value for key, value in processing.items() if value != defaults[key]}
        options = {key: value.name if isinstance(value, Path) else value for key, value in changed.items()}
        self._constants = b"".join(map(pack, ("options", options, "fields", fields)))
        """The two entries that end every map, packed once."""

    def retire(self, radar: Radar) -> None:
        """End each finished job that no unfinished one came before."""
        running = radar.running
        while running and (outcome := running[0].outcome) is not None:
            job = running.popleft()
            if outcome[0] == DONE:
                self._publish(radar, job, outcome)
            elif outcome[0] == REFUSED:
                self._stats.reject("unprocessable", outcome[1], job.info)
            else:
                self._stats.drop(outcome[1], outcome[2], job.info)
            self._arena.free(job.offset, job.size)

    def count_subscriptions(self) -> None:
        self._status.read_subscriptions()

    def _publish(self, radar: Radar, job: Job, outcome: list[Any]) -> None:
        _, values, note_codes, kept, classes, started_s, compute_s = outcome
        info, stats, send = job.info, self._stats, self._send
        summary, gates = dict(zip(SUMMARY_KEYS, values, strict=True)), sum(classes)
        row = 4 * gates
        data = self._arena.memory[job.fields_at : job.fields_at + self._rows * row + gates]
        total_s, budget_s = time.monotonic() - job.received_s, info.dwell_s
        header = radar.last = {
            **vars(info),
            **summary,
            "note_codes": note_codes,
            "gates": gates,
            "supplied_noise_h": info.noise_h,
            "supplied_noise_v": info.noise_v,
            "stream": radar.stream,
            "index": radar.published,
            "ordinal": job.ordinal,
            "timing": {
                "queue_s": started_s - job.received_s,
                "compute_s": compute_s,
                "total_s": total_s,
                "budget_s": budget_s,
                "late": total_s > budget_s,
                "flops": summary["flops"],
            },
        }
        # Counted first, so that whoever has the radial also finds it in the metrics.
        radar.published += 1
        stats.published += 1
        stats.late += total_s > budget_s
        if summary["notes"] or summary["faults"]:
            self._count_notes(radar, summary["notes"], summary["faults"])
            radar.fallbacks += FALLBACK_CODE in note_codes
        stats.flops += summary["flops"]
        stats.dwell_s += budget_s
        stats.gates = list(map(add, stats.gates, classes))
        stats.latency.observe(total_s)
        stats.compute.observe(compute_s)

        # Each send copies its frame, so the slot may be reused at once.
        send(wire.topic(radar.name), _MORE)
        # A map of 16 entries or more starts with this byte and a 16-bit count.
        send(b"\xde" + (len(header) + 2).to_bytes(2) + self._pack(header)[3:] + self._constants, _MORE)
        for at in range(0, self._rows * row, row):
            send(data[at : at + row], _MORE)
        send(data[self._rows * row :])

        radar.memory.remember_apart(info, summary, kept)

    def _count_notes(self, radar: Radar, notes: list[str], faults: list[str]) -> None:
        for fault in faults:
            radar.faults[fault] += 1
        if not notes:
            return
        self._stats.noted += 1
        radar.noted += 1
        logged = radar.logged_notes
        for note in notes:
            if note not in logged and len(logged) < MAX_LOGGED_NOTES:
                logged.add(note)
                more = " (no more of its notes will be logged)" * (len(logged) == MAX_LOGGED_NOTES)
                log.warning("radar %s: %s%s", radar.name, note, more, extra={"always": True})
