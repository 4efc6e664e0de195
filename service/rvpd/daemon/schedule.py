"""Which radial goes to a worker next. Radars take turns, so one that floods cannot starve the rest."""

import logging
import math
import time
from collections import deque

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job, write_order
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpd.transport.wire import RejectedError
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.radar_memory import RadarMemory

MAX_UNSERVED = 256
_MAX_GAP = 2**32
"""A longer jump in `seq` counts as this long, so that ordinals always fit the wire's integers."""

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, settings: Settings, arena: Arena, stats: Stats) -> None:
        self.radars: dict[str, Radar] = {}
        self.unserved: dict[str, Radar] = {}
        """Radars of which every radial was rejected. Subscribers are told of those too."""
        self.waiting = 0
        self._settings = settings
        self.options = Options(**settings.processing())
        self._drops = settings.overload == "drop-oldest"
        self._limit = settings.queue_radials
        self._arena = arena
        self._stats = stats
        self._turns: deque[Radar] = deque()
        self._full_since_s = math.inf
        """When the buffer first filled since no radial was waiting."""

    @property
    def accepting(self) -> bool:
        return self._drops or self.waiting < self._limit

    def admit(self, info: RadialInfo, now_s: float) -> None:
        """Note a valid header, or refuse one radar too many."""
        radar = self.radars.get(info.radar)
        if radar is None:
            if len(self.radars) >= self._settings.max_radars:
                raise RejectedError("radars", f"the daemon is at max_radars ({self._settings.max_radars})")
            radar = self.radars[info.radar] = self._unserved_or_new(info.radar)
            radar.seq = info.seq - 1
        step = info.seq - radar.seq
        if step > 1:
            radar.counted += min(max(step - 1 - radar.unread, 0), _MAX_GAP)
            self._stats.gaps += 1
            self._stats.gap_radials += step - 1
            log.warning("radar %s: %d radials did not arrive before seq %d", info.radar, step - 1, info.seq)
        elif step < 1:
            self._stats.source_restarts += 1
            log.info("radar %s: its source restarted, at seq %d", info.radar, info.seq)
        radar.seq, radar.seen_s, radar.arriving, radar.unread = info.seq, now_s, True, 0

    def add(self, job: Job) -> None:
        radar = self.radars[job.info.radar]
        job.ordinal, radar.arriving = radar.counted, False
        radar.counted += 1
        if not self.waiting:
            self._full_since_s = math.inf
        radar.waiting.append(job)
        self.waiting += 1
        self.wake(radar)

    def count_rejected(self, name: str) -> None:
        """Give a radial that will never be a job its ordinal, so that subscribers find it lost."""
        radar = self.radars.get(name)
        if radar is None:
            radar = self.unserved[name] = self._unserved_or_new(name)
            radar.seen_s = time.monotonic()
            if len(self.unserved) > MAX_UNSERVED:
                del self.unserved[next(iter(self.unserved))]
        radar.counted += 1
        radar.unread += not radar.arriving
        radar.arriving = False

    def make_room(self) -> bool:
        """Under `drop-oldest`, drop a radial of the radar with the longest queue. False if none may go.

        A burst fills the buffer of a daemon that is about to catch up, so for `max_wait_s` the sources wait.
        """
        if not (self._drops and self.waiting):
            return False
        now_s = time.monotonic()
        self._full_since_s = min(self._full_since_s, now_s)
        if now_s - self._full_since_s < self._settings.max_wait_s:
            return False
        self._drop_oldest(max(self.radars.values(), key=lambda r: len(r.waiting)), "the buffer stays full")
        return True

    def drop_stale(self, now_s: float) -> None:
        """Under `drop-oldest`, drop what has waited too long, but for each radar's newest `queue_radials`."""
        if self._drops and self.waiting > self._limit:
            stale_s = now_s - self._settings.max_wait_s
            for radar in self.radars.values():
                while len(radar.waiting) > self._limit and radar.waiting[0].received_s < stale_s:
                    self._drop_oldest(radar, "it waited for longer than max_wait_s")

    def wake(self, radar: Radar) -> None:
        """Give a radar a turn, if it has a radial waiting."""
        if radar.waiting and not radar.in_turn:
            radar.in_turn = True
            self._turns.append(radar)

    def next_job(self) -> Job | None:
        """The next job that can run, with its order written in its slot."""
        while self._turns:
            radar = self._turns.popleft()
            radar.in_turn = False
            if not radar.waiting:
                continue
            job = radar.waiting[0]
            dual = job.v_at is not None
            if radar.running and radar.memory.must_wait(job.info, (j.info for j in radar.running), dual):
                continue  # It is woken when one of those is published.
            radar.running.append(radar.waiting.popleft())
            self.waiting -= 1
            self.wake(radar)
            write_order(self._arena.memory, job, radar.memory.recall(job.info, dual))
            return job
        return None

    def forget_idle(self, now_s: float, keep: str | None) -> None:
        for radars in (self.radars, self.unserved):
            for radar in list(radars.values()):
                idle = now_s - radar.seen_s > self._settings.radar_idle_s
                if idle and not radar.waiting and not radar.running and radar.name != keep:
                    del radars[radar.name]
                    log.info("radar %s is idle, and is forgotten", radar.name)

    def _unserved_or_new(self, name: str) -> Radar:
        if name in self.unserved:
            return self.unserved.pop(name)
        return Radar(name, RadarMemory(self.options), -1)

    def _drop_oldest(self, radar: Radar, cause: str) -> None:
        job = radar.waiting.popleft()
        self.waiting -= 1
        self._arena.free(job.offset, job.size)
        self._stats.drop("overload", f"the workers cannot keep up, and {cause}", job.info)
