"""Ends each job, in its radar's order: published with its timing, or else rejected or dropped."""

import time
from operator import add
from pathlib import Path
from typing import Any

import msgpack
import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import DONE, REFUSED, Job
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.transport import wire
from rvpsim.model.options import Options
from rvpsim.model.result import SUMMARY_KEYS

_NOWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.SNDMORE)


class Publisher:
    def __init__(
        self, socket: zmq.SyncSocket, arena: Arena, stats: Stats, processing: dict[str, Any]
    ) -> None:
        self.socket = socket
        self._arena = arena
        self._stats = stats
        self._pack = msgpack.Packer().pack
        self._fields = wire.field_list(Options(**processing).extra_fields)
        self._rows = len(self._fields) - 1
        defaults = vars(Options())
        changed = {key: value for key, value in processing.items() if value != defaults[key]}
        self._options = {
            key: value.name if isinstance(value, Path) else value for key, value in changed.items()
        }

    def retire(self, radar: Radar) -> None:
        """End each finished job that no unfinished one came before."""
        running = radar.running
        while running and (outcome := running[0].outcome) is not None:
            job = running.popleft()
            kind, *details = outcome
            if kind == DONE:
                self._publish(radar, job, *details)
            elif kind == REFUSED:
                self._stats.reject("unprocessable", details[0], job.info)
            else:
                self._stats.drop(details[0], details[1], job.info)
            self._arena.free(job.offset, job.size)

    def count_subscriptions(self) -> None:
        """Read what subscribers have sent, which ZeroMQ has acted on already."""
        for _ in range(100):
            try:
                self._stats.subscriptions += self.socket.recv(_NOWAIT).startswith(b"\1")
            except zmq.Again:
                return

    def _publish(
        self,
        radar: Radar,
        job: Job,
        values: list[Any],
        kept: list[Any],
        classes: list[int],
        started_s: float,
        compute_s: float,
    ) -> None:
        info, stats, send = job.info, self._stats, self.socket.send
        summary, gates = dict(zip(SUMMARY_KEYS, values, strict=True)), sum(classes)
        row = 4 * gates
        data = self._arena.memory[job.fields_at : job.fields_at + self._rows * row + gates]
        total_s, budget_s = time.monotonic() - job.received_s, info.dwell_s
        header = radar.last = {
            **vars(info),
            **summary,
            "gates": gates,
            "supplied_noise_h": info.noise_h,
            "supplied_noise_v": info.noise_v,
            "options": self._options,
            "stream": radar.stream,
            "index": radar.published,
            "fields": self._fields,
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
        stats.noted += bool(summary["notes"])
        stats.flops += summary["flops"]
        stats.dwell_s += budget_s
        stats.gates = list(map(add, stats.gates, classes))
        stats.latency.observe(total_s)
        stats.compute.observe(compute_s)

        # Each send copies its frame, so the slot may be reused at once.
        send(wire.topic(radar.name), _MORE)
        send(self._pack(header), _MORE)
        for at in range(0, self._rows * row, row):
            send(data[at : at + row], _MORE)
        send(data[self._rows * row :])

        radar.memory.remember_apart(info, summary, kept)
