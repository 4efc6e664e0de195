"""What `--faults` does to a soak. Each fault waits for the last to pass, so a short run has them all."""

import math
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from rvpd.client.subscriber import Subscriber
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.soak.audit import Audit
from rvpd.tools.soak.neighbours import Flood
from rvpd.tools.soak.own_settings import OwnSettings
from rvpd.tools.soak.source import Source
from rvpd.tools.soak.verdict import LONG_S
from rvpd.tools.soak.watch import WARM_UP_S, Watch
from rvpsim.model.radial import Radial
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.store import stored

KILL_EVERY_S = 60.0
PAUSE_S = 3.0
STALL_S = 30.0
FLOOD_S = 25.0
RECOVERY_S = 120.0
"""A daemon that has not got over a fault by then has failed."""


class Laggard(threading.Thread):
    """A second subscriber, which can be stalled. It only counts, and times radials during a flood."""

    def __init__(self, subscriber: Subscriber, source: Source) -> None:
        super().__init__(daemon=True)
        self.subscriber, self.received = subscriber, 0
        self.stalled = self._done = False
        self.worst_lag_s = 0.0
        self._source = source

    @property
    def lost(self) -> int:
        return sum(n for radar, n in self.subscriber.lost_by_radar.items() if radar in self._source.unaudited)

    def run(self) -> None:
        while not self._done:
            if self.stalled:
                time.sleep(0.05)
            elif message := self.subscriber.receive(0.1):
                self._count(message.header)
        for message in self.subscriber.drain(RECOVERY_S):
            self._count(message.header)

    def _count(self, header: dict[str, Any]) -> None:
        self.received += header["radar"] in self._source.unaudited
        if sent_s := (self._source.timed or {}).get((header["radar"], header["seq"])):
            self.worst_lag_s = max(self.worst_lag_s, time.monotonic() - sent_s)

    def finish(self) -> None:
        self._done = True
        self.join()


class Faults:
    def __init__(
        self, watch: Watch, source: Source, audit: Audit, laggard: Laggard, duration_s: float
    ) -> None:
        assert isinstance(watch.probe, LocalDaemon)
        self._daemon, self._watch, self._source, self._audit = watch.probe, watch, source, audit
        self._laggard, self._duration_s = laggard, duration_s
        self.done: Counter[str] = Counter()
        self.flood_figures = {"flood_sent": 0, "flood_dropped": 0}

    def run(self, unsolved: Radial | None, settings: OwnSettings, max_samples: int) -> None:
        """What replaces every worker comes early, so that memory can be followed for most of the run."""
        self._until("radials flow", self._flowing())
        self._pause_and_burst()
        self._kill_worker(min)  # The oldest is the one that is handed radials first.
        self._stall_subscriber()
        for number in (signal.SIGTERM, signal.SIGKILL):
            self._restart(number)
        self._reload(settings)
        self._flood(max_samples)
        self._watch.follow_again()
        if unsolved:
            self._kill_solver(unsolved)
        while self._watch.elapsed_s + 1.5 * KILL_EVERY_S < self._duration_s:
            self._wait(KILL_EVERY_S / 2)
            self._pause_and_burst()
            self._reload(settings)
            self._wait(KILL_EVERY_S / 2 - 2 * PAUSE_S)
            self._kill_worker(max)  # The youngest, so that a leak in the other would show.
        if self._duration_s >= LONG_S:
            least_s = min(self._duration_s / 4, WARM_UP_S)
            followed = "the last daemon's memory is followed"
            self._until(followed, lambda: self._watch.followed_s >= least_s, 2 * least_s + RECOVERY_S)
        self._source.needed = False

    def _pause_and_burst(self) -> None:
        self._source.paused = True
        self._wait(min(PAUSE_S, self._duration_s / 10))
        self._source.expect_burst()
        self._source.paused = False
        self._until("radials flow after a pause", self._flowing())
        self.done["bursts"] += 1

    def _kill_worker(self, choose: Callable[..., Any]) -> None:
        workers, restarts = self._daemon.workers(), "rvpsim_worker_restarts_total"
        before = self._watch.read()[restarts]
        choose(workers, key=lambda worker: worker.create_time()).kill()
        self.done["workers_killed"] += 1

        def replaced() -> bool:
            if len(workers) == 1:  # Radials wait for its replacement.
                self._source.expect_burst()
            now = self._watch.metrics
            return now[restarts] > before and now["rvpsim_workers_ready"] == self._watch.workers

        self._until("a killed worker is replaced", replaced)

    def _stall_subscriber(self) -> None:
        self._laggard.stalled = True
        self._wait(min(STALL_S, self._duration_s / 3))
        self._laggard.stalled = False
        self.done["stalls"] += 1

    def _restart(self, number: signal.Signals) -> None:
        self._watch.read()
        self._audit.restarted_s = math.inf
        self._source.expect_burst()
        self._daemon.process.send_signal(number)
        code = self._daemon.process.wait(RECOVERY_S)
        self._audit.restarted_s = time.monotonic()
        if number == signal.SIGTERM and code:
            raise OSError(f"the daemon exited with code {code} on SIGTERM")
        self._watch.start_again()
        self._source.expect_burst()
        self._daemon.restart()
        self._source.expect_burst()
        self.done[f"restarts_by_{number.name.lower()}"] += 1
        self._until("radials flow after a restart", self._flowing())

    def _reload(self, settings: OwnSettings) -> None:
        """The first starts new workers. The later ones change only a calibration."""
        generation = self.done["reloads"] + 1
        settings.change(self._source.names[0], generation)
        self._daemon.process.send_signal(signal.SIGHUP)

        def applied() -> bool:
            if self._watch.metrics["rvpsim_settings_reload_failed"]:
                raise OSError("the daemon refused to reload its settings")
            return self._watch.metrics["rvpsim_settings_generation"] == generation

        self._watch.read()
        self._until("new settings come into force", applied)
        self._until("the old workers end", lambda: len(self._daemon.workers()) == self._watch.workers)
        self._until("radials flow after a reload", self._flowing())
        self.done["reloads"] += 1

    def _flood(self, max_samples: int) -> None:
        source, watch = self._source, self._watch
        flood, end_s = Flood(source.connect, source.flooding, max_samples), time.monotonic()
        end_s += min(FLOOD_S, self._duration_s / 5)
        published, dropped = (
            f'rvpsim_radar_{kind}_total{{radar="{flood.radar}"}}' for kind in ("radials", "dropped_radials")
        )

        def is_over() -> bool:
            source.expect_burst()  # A radial may wait behind a large one for longer than its own dwell.
            if flood.sent and time.monotonic() > end_s:
                flood.stop.set()
            return not flood.is_alive() and watch.rise(published) + watch.rise(dropped) == flood.sent

        source.timed = {}
        flood.start()
        try:
            self._until("each radial of a flood is published or dropped", is_over, FLOOD_S + RECOVERY_S)
        finally:
            flood.stop.set()
            self.flood_figures = {"flood_sent": flood.sent, "flood_dropped": watch.rise(dropped)}
        self._until("radials flow after a flood", self._flowing())
        source.timed = None
        self.done["floods"] += 1

    def _kill_solver(self, unsolved: Radial) -> None:
        for solver in self._daemon.solvers():  # One that is loaded already could finish before it is killed.
            solver.suspend()
        self._source.guests.append(unsolved)
        pending = "rvpsim_thresholds_pending"
        self._until("the solver starts", lambda: self._watch.read()[pending] and self._daemon.solvers())
        victim = self._daemon.solvers()[0]
        victim.kill()
        self.done["solvers_killed"] += 1
        self._until("a killed solver is replaced", lambda: set(self._daemon.solvers()) - {victim})

    def _flowing(self) -> Callable[[], bool]:
        """Whether, for every radar, a radial that is not sent yet has been audited."""
        now_s, source = time.monotonic(), self._source
        return lambda: all(self._audit.heard_s.get(name, 0) > now_s for name in source.names)

    def _wait(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self._until("", lambda: time.monotonic() >= end_s, seconds + RECOVERY_S)

    def _until(self, outcome: str, condition: Callable[[], object], timeout_s: float = RECOVERY_S) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if self._source.stop.wait(0.05) or not self._source.is_alive():
                raise InterruptedError
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"it did not happen within {timeout_s:g} s that {outcome}")
            self._watch.tick()


def unsolved_radial(processor: Processor) -> Radial | None:
    """One that a daemon with this processor has to start its solver for, if there is any."""
    rng = np.random.default_rng(0)
    for window in ("rectangular", "hann"):
        for pulses in range(12, 200):
            h = rng.standard_normal((pulses, 128), np.float32).view(np.complex64)
            radial = Radial(h=h, prt_s=1e-3, wavelength_m=0.107, noise_h=2.0, window=window)
            if any(stored(case) is None for case in processor.cases(radial, dual=False)):
                return radial
    return None
