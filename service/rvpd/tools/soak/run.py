"""One soak test, from the first radial to the verdict."""

import math
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from rvpd.client.probe import Probe
from rvpd.client.sender import Sender
from rvpd.client.subscriber import Subscriber
from rvpd.settings import load_settings
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.soak.audit import Audit
from rvpd.tools.soak.source import Source
from rvpsim.errors import InputError

GRACE_S = 30.0
"""How long after its duration a soak waits for radials that are still owed."""
KILL_EVERY_S = 60.0
MAX_MEMORY_GROWTH, MAX_DESCRIPTOR_GROWTH, MIN_PACE = 0.05, 2, 0.98
LONG_S = 120.0
"""Those three are judged only in a soak that lasts this long."""


@dataclass(frozen=True)
class Plan:
    duration_s: float
    radars: int
    faults: bool
    max_late: float
    config: Path | None
    running: tuple[str, str, str] | None
    """The ingest, publish and HTTP addresses of a daemon that is not the soak's own."""
    key: Path | None
    server_key: Path | None


def soak(plan: Plan, on_progress: Callable[[float], None]) -> dict[str, Any]:
    """The report. Its `breaches` are empty if all is well."""
    if plan.faults and plan.running:
        raise InputError("--faults kills workers, so it needs the soak's own daemon")
    table = load_settings(plan.config).processing()["table"]
    keys: dict[str, Any] = {"key": plan.key, "server_key": plan.server_key}
    with ExitStack() as stack:
        if plan.running:
            ingest, publish, http = plan.running
            probe = Probe(http)
        else:
            probe = own = stack.enter_context(
                LocalDaemon(*(("--config", plan.config) if plan.config else ()))
            )
            ingest, publish = own.ingest, own.publish
        before = probe.wait_for(lambda metrics: metrics["rvpsim_workers_ready"])
        subscriber = stack.enter_context(Subscriber(publish, **keys))
        heard = "rvpsim_subscriptions_total"
        probe.wait_for(lambda metrics: metrics[heard] > before[heard], timeout_s=10)

        source = Source(partial(Sender, ingest, **keys), plan.radars, plan.duration_s, plan.faults)
        audit, watch = Audit(source, table), _Watch(plan, probe, before)
        stack.callback(source.stop.set)
        source.start()
        problems = []
        try:
            while watch.elapsed_s < plan.duration_s + GRACE_S:
                if message := subscriber.receive(0.1):
                    audit.check(message)
                elif not source.is_alive() and watch.settled(source, len(audit.latencies_s)):
                    break
                if watch.tick():
                    on_progress(watch.elapsed_s)
            watch.read()
        except OSError as error:
            problems.append(str(error))
    problems += [f"the source failed: {source.failure}"] if source.failure else []
    report = _report(plan, source, audit, watch)
    return report | {"breaches": problems + _breaches(plan, report)}


class _Watch:
    """Reads the daemon's counters, memory and descriptors, and kills its workers on schedule."""

    def __init__(self, plan: Plan, probe: Probe, before: dict[str, float]) -> None:
        self._plan, self._probe, self._before, self._metrics = plan, probe, before, before
        self._start_s = time.monotonic()
        self._period_s, self._next_s = min(max(plan.duration_s / 100, 0.25), 5), 0.0
        self._kill_every_s = min(KILL_EVERY_S, plan.duration_s / 2)
        self.kills = 0
        self.usage: list[tuple[float, float]] = []
        """Resident bytes and open descriptors, from the end of the warm-up on."""

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start_s

    def read(self) -> None:
        self._metrics = self._probe.metrics()

    def rise(self, counter: str) -> int:
        return int(self._metrics.get(counter, 0) - self._before.get(counter, 0))

    def ended(self, source: Source) -> tuple[int, int, int]:
        """Published, rejected and dropped, by the daemon's own count."""
        published = sum(self.rise(f'rvpsim_radar_radials_total{{radar="{name}"}}') for name in source.names)
        return (
            published,
            self.rise("rvpsim_radials_rejected_total"),
            self.rise("rvpsim_radials_dropped_total"),
        )

    def settled(self, source: Source, delivered: int) -> bool:
        self.read()
        ended = self.ended(source)
        return sum(ended) >= source.sent and delivered >= ended[0]

    def tick(self) -> bool:
        elapsed_s, plan, probe = self.elapsed_s, self._plan, self._probe
        if elapsed_s < self._next_s:
            return False
        self._next_s = elapsed_s + self._period_s
        self.read()
        if self._metrics["rvpsim_workers_ready"] < self._before["rvpsim_workers_ready"]:
            return True
        with suppress(psutil.NoSuchProcess):
            workers = probe.workers() if isinstance(probe, LocalDaemon) else []
            if min(plan.duration_s / 4, 300) <= elapsed_s <= plan.duration_s:
                resident = self._metrics.get("process_resident_memory_bytes", 0)
                resident += sum(worker.memory_info().rss for worker in workers)
                descriptors = self._metrics.get("process_open_fds", 0) + sum(w.num_fds() for w in workers)
                self.usage.append((resident, descriptors))
            if (
                plan.faults
                and workers
                and (self.kills + 0.5) * self._kill_every_s <= elapsed_s < plan.duration_s
            ):
                # The oldest is the one that is handed radials first.
                min(workers, key=lambda worker: worker.create_time()).kill()
                self.kills += 1
        return True


def _report(plan: Plan, source: Source, audit: Audit, watch: _Watch) -> dict[str, Any]:
    published, rejected, dropped = watch.ended(source)
    delivered = len(audit.latencies_s)
    report: dict[str, Any] = {
        "duration_s": plan.duration_s,
        "radars": plan.radars,
        "pace": source.dwells_s / plan.radars / plan.duration_s,
        "sent": source.sent,
        "sent_malformed": source.malformed,
        "published": published,
        "rejected": rejected,
        "dropped": dropped,
        "delivered": delivered,
        "out_of_order": audit.out_of_order,
        "compared": audit.compared,
        "differing": audit.differing,
        "workers_killed": watch.kills,
        "worker_restarts": watch.rise("rvpsim_worker_restarts_total"),
        "late": audit.late,
        "late_share": audit.late / max(delivered, 1),
        "noise_gates": audit.noise_gates,
        "false_alarms": audit.false_alarms,
        "false_alarms_expected": audit.expected_false_alarms(),
    }
    for name, percent in {"p50": 50, "p99": 99, "p999": 99.9, "max": 100}.items():
        report[f"latency_{name}_s"] = float(np.percentile(audit.latencies_s, percent)) if delivered else None
    report |= dict.fromkeys(("memory_mb", "memory_growth", "descriptor_growth"))
    if watch.usage and watch.usage[0][0]:
        tenth = math.ceil(len(watch.usage) / 10)
        early, late = (
            [statistics.median(column) for column in zip(*part, strict=True)]
            for part in (watch.usage[:tenth], watch.usage[-tenth:])
        )
        report["memory_mb"], report["memory_growth"] = late[0] / 2**20, late[0] / early[0] - 1
        report["descriptor_growth"] = late[1] - early[1]
    return report


def _breaches(plan: Plan, r: dict[str, Any]) -> list[str]:
    expected = r["false_alarms_expected"]
    long = plan.duration_s >= LONG_S
    judged = long and r["memory_growth"] is not None
    faults = {
        "sent is not published + rejected + dropped": r["sent"]
        != r["published"] + r["rejected"] + r["dropped"],
        "good radials were rejected or dropped": r["dropped"] or r["rejected"] != r["sent_malformed"],
        "published radials did not reach the subscriber": r["delivered"] != r["published"],
        "radials came twice or out of order": r["out_of_order"],
        "outputs differ from the library's": r["differing"],
        "no output could be compared with the library's": not r["compared"],
        "workers died that the soak did not kill": r["worker_restarts"] > r["workers_killed"],
        f"over {plan.max_late:.1%} of radials were late": r["late_share"] > plan.max_late,
        "the radars did not keep their pace": long and r["pace"] < MIN_PACE,
        "too many false alarms": r["false_alarms"] > 1.5 * expected + 5 * math.sqrt(expected) + 3,
        f"memory grew over {MAX_MEMORY_GROWTH:.0%}": judged and r["memory_growth"] > MAX_MEMORY_GROWTH,
        "descriptors leaked": judged and r["descriptor_growth"] > MAX_DESCRIPTOR_GROWTH,
    }
    return [breach for breach, happened in faults.items() if happened]
