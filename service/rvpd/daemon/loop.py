"""The daemon's one thread of control, from binding its sockets to draining them."""

import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import closing
from itertools import chain
from typing import Any

import zmq
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from rvpd.daemon.arena import Arena
from rvpd.daemon.ingest import Ingest
from rvpd.daemon.jobs import Job
from rvpd.daemon.metrics import make_registry
from rvpd.daemon.pool import CRASH_LOOP_DEATHS, CRASH_LOOP_S, Pool
from rvpd.daemon.publish import Publisher
from rvpd.daemon.reload import Reloader
from rvpd.daemon.schedule import Scheduler
from rvpd.daemon.sinks.recording import RecordingSink
from rvpd.daemon.sockets import bound_sockets
from rvpd.daemon.stats import Stats
from rvpd.daemon.status import Status
from rvpd.settings import Settings
from rvpd.transport.endpoints import is_local
from rvpd.transport.web import TEXT, WebServer

TICK_S, STALLED_S = 0.25, 10.0
QUIET_S, LAST_CALL_S = 0.05, 1.0
"""After a signal, ingest goes on until it has been quiet for the first, or for at most the second."""

_BATCH = 8
_HELD_POLL_S = 0.05
"""While a radial waits for room, it is asked this often whether another should be dropped for it."""
_READABLE = int(zmq.POLLIN)

log = logging.getLogger(__name__)


def serve(
    settings: Settings,
    on_ready: Callable[[dict[str, str]], None],
    reload: Callable[[], Settings] | None = None,
) -> bool:
    """Run until SIGTERM or SIGINT, and return whether every accepted radial was finished.

    `on_ready` gets the addresses in use once every worker is warm. `reload` gives the settings on SIGHUP.
    """
    sys.setswitchinterval(0.0005)  # A scrape must not hold up the radials.
    with (
        bound_sockets(settings) as (ingest, publish),
        closing(_Daemon(settings, ingest, publish, reload or (lambda: settings))) as daemon,
    ):
        return daemon.run(on_ready)


class _Daemon:
    def __init__(
        self,
        settings: Settings,
        ingest: zmq.SyncSocket,
        publish: zmq.SyncSocket,
        reload: Callable[[], Settings],
    ) -> None:
        self._stats = stats = Stats()
        self._poller = zmq.Poller()
        self._handlers: dict[Any, Callable[[], None]] = {}
        self._ticked_s = self._stepped_s = time.monotonic()
        self._signalled_s: float | None = None
        self._listening = False

        arena = Arena(settings.buffer_mb << 20)
        self._scheduler = scheduler = Scheduler(settings, arena, stats)
        self._ingest = Ingest(ingest, arena, self._scheduler, stats, settings.max_samples)
        self._status = Status(
            publish, stats, lambda: chain(scheduler.radars.values(), scheduler.unserved.values())
        )
        self._publisher = Publisher(publish, arena, stats, status=self._status)
        self._recording = RecordingSink(settings, arena, stats, self._watch) if settings.record_dir else None
        if self._recording:
            self._publisher.sinks.append(self._recording)
        self._pool = Pool(settings, arena, stats, self._watch, self._finished)
        self._pool.start_crew(scheduler.plans)
        self._reloader = Reloader(reload, scheduler, self._pool, stats)
        self._watch(publish, self._publisher.count_subscriptions)

        registry = make_registry(stats, self._scheduler.radars, self._pool, settings.processing()["detector"])
        routes = {
            "/metrics": lambda: (200, CONTENT_TYPE_LATEST, generate_latest(registry)),
            "/healthz": lambda: _verdict(self._unhealthy()),
            "/readyz": lambda: _verdict(self._unready()),
        }
        self._addresses = {
            "ingest": ingest.getsockopt_string(zmq.LAST_ENDPOINT),
            "publish": publish.getsockopt_string(zmq.LAST_ENDPOINT),
            "metrics": WebServer(settings.metrics, routes).address,
        }
        if not is_local(settings.metrics):
            log.warning("anyone who can reach %s can read the metrics", settings.metrics)

    def run(self, on_ready: Callable[[dict[str, str]], None]) -> bool:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        signal.signal(signal.SIGHUP, self._reloader.request)
        self._pool.supervise(time.monotonic())
        while not self._pool.warm and self._signalled_s is None:
            self._step(TICK_S, take=False)
        if self._pool.warm:
            gc.freeze()
            on_ready(self._addresses)
        while self._signalled_s is None:
            self._step(TICK_S, take=True)
        return self._drain(self._signalled_s)

    def close(self) -> None:
        self._pool.close()
        if self._recording:
            self._recording.close()

    def _drain(self, signalled_s: float) -> bool:
        stats = self._stats
        log.info("finishing the radials accepted; a second signal exits at once")
        deadline_s = signalled_s + self._scheduler.plans.settings.drain_s
        # What the sources have sent already is worth waiting for: they cannot know that it was not read.
        received, busy_s = stats.received, time.monotonic()
        while (now_s := time.monotonic()) < min(signalled_s + LAST_CALL_S, busy_s + QUIET_S, deadline_s):
            self._step(QUIET_S / 5, take=True)
            if stats.received != received or not self._ingest.listening:
                received, busy_s = stats.received, now_s
        while self._ingest.held and time.monotonic() < deadline_s:
            self._step(QUIET_S, take=False)
        self._step(0, take=False)
        if not self._ingest.held:
            self._ingest.socket.close()  # From now on the sources keep their radials for the next daemon.
        while stats.unfinished and time.monotonic() < deadline_s:
            self._step(QUIET_S, take=False)
        while self._recording and self._recording.pending and time.monotonic() < deadline_s:
            self._step(QUIET_S, take=False)
        self._status.send(last=True)
        if stats.unfinished:
            log.error("dropped %d radials that drain_s did not leave time for", stats.unfinished)
        log.info(
            "stopped: %d received, %d published, %d rejected, %d dropped",
            stats.received,
            stats.published,
            sum(stats.rejected.values()),
            sum(stats.dropped.values()) + stats.unfinished,
        )
        return not stats.unfinished

    def _step(self, timeout_s: float, take: bool) -> None:
        ingest, pool, next_job = self._ingest, self._pool, self._scheduler.next_job
        listening = take and ingest.listening
        if listening != self._listening:
            self._listening = listening
            self._poller.register(ingest.socket, _READABLE if listening else 0)
        if ingest.held:
            timeout_s = min(timeout_s, _HELD_POLL_S)
        arrived = False
        for source, _ in self._poller.poll(int(1000 * timeout_s)):
            if source is ingest.socket:
                arrived = True
            elif handler := self._handlers.get(source):
                handler()
        now_s = time.monotonic()
        if not listening:
            self._stats.unread_s += (now_s - self._stepped_s) * take
        elif not arrived:
            self._scheduler.congestion.catch_up()
        self._stepped_s = now_s
        if now_s - self._ticked_s >= TICK_S:
            self._tick(now_s)
        pool.assign(next_job)
        for _ in range(_BATCH if arrived else ingest.held is not None):
            if not ingest.take():
                break
            pool.assign(next_job)
        pool.dispatch()

    def _tick(self, now_s: float) -> None:
        scheduler, held = self._scheduler, self._ingest.held
        self._ticked_s = now_s
        if self._pool.warm and self._signalled_s is None:
            self._reloader.tick(now_s)
        self._pool.supervise(now_s)
        if self._recording:
            self._recording.supervise(now_s)
        scheduler.drop_stale(now_s)
        scheduler.congestion.survey(scheduler.radars.values(), now_s)
        self._status.tick(now_s)
        scheduler.forget_idle(now_s, keep=held[0].radar if held else None)

    def _finished(self, job: Job) -> None:
        radar = self._scheduler.radars[job.info.radar]
        self._publisher.retire(radar)
        self._scheduler.wake(radar)

    def _watch(self, source: Any, handler: Callable[[], None] | None) -> None:
        self._poller.register(source, _READABLE if handler else 0)
        if handler:
            self._handlers[source] = handler
        else:
            del self._handlers[source]

    def _on_signal(self, number: int, frame: object) -> None:
        if self._signalled_s is not None:
            os._exit(1)
        self._signalled_s = time.monotonic()

    def _unhealthy(self) -> str | None:
        if self._pool.crash_looping:
            return f"crash loop: {CRASH_LOOP_DEATHS} workers died within {CRASH_LOOP_S:g} s"
        return "the main loop has stalled" if time.monotonic() - self._ticked_s > STALLED_S else None

    def _unready(self) -> str | None:
        if self._signalled_s is not None:
            return "draining"
        return None if self._pool.warm and self._pool.ready_workers else "workers are starting"


def _verdict(problem: str | None) -> tuple[int, str, bytes]:
    return 503 if problem else 200, TEXT, f"{problem or 'ok'}\n".encode()
