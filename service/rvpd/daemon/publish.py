"""Ends each job, in its radar's order: counted and shown to the sinks, or else rejected or dropped."""

import logging
import time
from operator import add
from typing import Any

import zmq

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import DONE, FALLBACK_CODE, REFUSED, UNFILTERED_FALLBACK_CODE, Job
from rvpd.daemon.radars import Radar
from rvpd.daemon.sinks import Sink
from rvpd.daemon.sinks.moments import MomentSink
from rvpd.daemon.sinks.spectra import SpectraSink
from rvpd.daemon.stats import Stats
from rvpd.daemon.status import Status
from rvpsim.model.result import SUMMARY_KEYS
from rvpsim.pipeline.history.radar_memory import changed_keys

MAX_LOGGED_NOTES = 64
"""For each radar. A source may put any text in its notes."""

log = logging.getLogger(__name__)


class Publisher:
    """`processing` is accepted from the callers of earlier releases, and not read: each job has its plan."""

    def __init__(
        self,
        socket: zmq.SyncSocket,
        arena: Arena,
        stats: Stats,
        processing: object = None,
        status: Status | None = None,
    ) -> None:
        self.sinks: list[Sink] = [MomentSink(socket, arena), SpectraSink(socket, arena, stats)]
        self._arena = arena
        self._stats = stats
        self._status = status or Status(socket, stats, tuple)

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
                radar.dropped += 1
                self._stats.drop(outcome[1], outcome[2], job.info)
            self._arena.free(job.offset, job.size)

    def count_subscriptions(self) -> None:
        self._status.read_subscriptions()

    def _publish(self, radar: Radar, job: Job, outcome: list[Any]) -> None:
        _, values, note_codes, kept, classes, first_rain, job.spectra, started_s, compute_s = outcome
        info, stats = job.info, self._stats
        summary, gates = dict(zip(SUMMARY_KEYS, values, strict=True)), sum(classes)
        total_s, budget_s = time.monotonic() - job.received_s, info.dwell_s
        header = radar.last = {
            **vars(info),
            **changed_keys(kept),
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
        if job.withdrawn:
            header["withdrawn"] = job.withdrawn
        radar.note_cost(compute_s / (info.pulses * info.gates))
        radar.has_two_channels = job.v_at is not None
        # Counted first, so that whoever has the radial also finds it in the metrics.
        radar.published += 1
        stats.published += 1
        stats.late += total_s > budget_s
        if summary["notes"] or summary["faults"]:
            self._count_notes(radar, summary["notes"], summary["faults"])
            radar.fallbacks += FALLBACK_CODE in note_codes or UNFILTERED_FALLBACK_CODE in note_codes
        if first_rain is not None:
            radar.drift.add(summary, first_rain)
        stats.flops += summary["flops"]
        stats.dwell_s += budget_s
        stats.gates = list(map(add, stats.gates, classes))
        stats.latency.observe(total_s)
        stats.compute.observe(compute_s)
        for sink in self.sinks:
            sink.take(radar, job, header)
        job.memory.remember_apart(info, summary, kept)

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
