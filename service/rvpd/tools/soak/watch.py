"""Reads a daemon's counters, memory and descriptors, across its restarts."""

import time
from collections import Counter
from contextlib import suppress

import psutil

from rvpd.client.probe import Probe
from rvpd.tools.launch import LocalDaemon

WARM_UP_S = 300.0
"""A volume of VCP 11, by when the workers have met every shape of radial."""


class Watch:
    def __init__(self, probe: Probe, duration_s: float) -> None:
        self.probe, self._duration_s = probe, duration_s
        self.metrics = self._before = probe.wait_for(lambda metrics: metrics["rvpsim_workers_ready"])
        self.workers = self.metrics["rvpsim_workers_ready"]
        self._earlier: Counter[str] = Counter()
        self._start_s, self._next_s = time.monotonic(), 0.0
        self.usage: list[tuple[float, float]] = []
        """Resident bytes and open descriptors of the last daemon, from the end of its warm-up on."""
        self.followed_s = 0.0
        """The time that `usage` spans."""
        self._warm_s = min(duration_s / 4, WARM_UP_S)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start_s

    def read(self) -> dict[str, float]:
        self.metrics = self.probe.metrics()
        return self.metrics

    def rise(self, counter: str) -> int:
        """Since the start. What a daemon did between its last reading and its end is left out."""
        return int(self._earlier[counter] + self.metrics.get(counter, 0) - self._before.get(counter, 0))

    def start_again(self) -> None:
        """The daemon is a new one."""
        self._earlier = Counter(
            {counter: self.rise(counter) for counter in self._earlier | Counter(self.metrics)}
        )
        self.metrics = self._before = {}
        self.follow_again()

    def follow_again(self) -> None:
        """Forget the readings of memory so far, and allow for a new warm-up."""
        self.usage.clear()
        self.followed_s, self._warm_s = 0.0, self.elapsed_s + min(self._duration_s / 4, WARM_UP_S)

    def tick(self) -> None:
        elapsed_s = self.elapsed_s
        if elapsed_s < self._next_s:
            return
        self._next_s = elapsed_s + min(max(self._duration_s / 100, 0.25), 5)
        metrics = self.read()
        if metrics["rvpsim_workers_ready"] >= self.workers and self._warm_s <= elapsed_s:
            with suppress(psutil.NoSuchProcess):
                workers = self.probe.workers() if isinstance(self.probe, LocalDaemon) else []
                resident = metrics.get("process_resident_memory_bytes", 0)
                resident += sum(worker.memory_info().rss for worker in workers)
                descriptors = metrics.get("process_open_fds", 0) + sum(w.num_fds() for w in workers)
                self.usage.append((resident, descriptors))
                self.followed_s = elapsed_s - self._warm_s
