"""Which radial goes to a worker next, and which is dropped. Radars get equal shares of the workers' time.

The order is that of start-time fair queueing (Goyal, Vin and Cheng 1996). Each radar has a clock that its
radials advance by their cost, and the radar whose clock is furthest behind goes next.
"""

import logging
import time
from collections.abc import Callable
from heapq import heappop, heappush, heapreplace
from itertools import count

from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job, write_order
from rvpd.daemon.overload import ACTIVE_S, Congestion, flooding_radar
from rvpd.daemon.plans import JobPlan, Plans
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpd.transport.wire import RejectedError
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.radar_memory import RadarMemory

MAX_UNSERVED = 256

_LONG_JOB_S = 0.25
"""Beside other radars, one radar's jobs of this length always leave a worker free."""
_SHORT_JOB_S = 0.002
"""A job that is shorter than this holds up nobody for long enough to matter."""
_MUCH_CHEAPER = 4

Place = Callable[[Job, bool], bool]
"""Gives a job to a worker, or returns False. The flag says whether it may queue behind other jobs."""

log = logging.getLogger(__name__)


class DroppedError(Exception):
    """The arriving radial has been counted as dropped. Its samples are still to be discarded."""


class Scheduler:
    def __init__(self, settings: Settings, arena: Arena, stats: Stats) -> None:
        self.radars: dict[str, Radar] = {}
        self.unserved: dict[str, Radar] = {}
        """Radars of which every radial was rejected. Subscribers are told of those too."""
        self.waiting = 0
        self.congestion = Congestion()
        self._arena = arena
        self._stats = stats
        self._turns: list[tuple[float, int, Radar]] = []
        self._arrivals = count()
        self._clock_s = 0.0
        self._blocked_costs_s: dict[Radar, float] = {}
        """The cost of each radial that waits for the result of its radar's last."""
        self.adopt(Plans(settings))

    def adopt(self, plans: Plans) -> None:
        """Give every radial that comes from now on one of these plans."""
        self.plans, self._settings = plans, plans.settings
        self._drops = plans.settings.overload == "drop-oldest"
        self._limit = plans.settings.queue_radials
        self.congestion.catch_up()
        for radar in self.radars.values():
            radar.memories = {key: kept for key, kept in radar.memories.items() if key in plans.history_keys}

    @property
    def accepting(self) -> bool:
        return self._drops or self.waiting < self._limit

    def admit(self, info: RadialInfo, now_s: float) -> Radar:
        """Note a valid header, or refuse one radar too many."""
        radar = self.radars.get(info.radar)
        if radar is None:
            if len(self.radars) >= self._settings.max_radars:
                raise RejectedError("radars", f"the daemon is at max_radars ({self._settings.max_radars})")
            radar = self.radars[info.radar] = self._unserved_or_new(info.radar)
        elif info.seq != radar.seq + 1:
            self._count_step(radar, info, now_s)
        radar.newest, radar.seq = info, info.seq
        radar.admitted += 1
        radar.seen_s, radar.arriving, radar.unread = now_s, True, 0
        return radar

    def plan_for(self, radar: Radar, info: RadialInfo) -> JobPlan:
        """The plan of an admitted radial. It leaves that plan's history in `radar.memory`."""
        plan = self.plans.select(info)
        if plan is not radar.plan:
            table = plan.table
            if table.history_key not in radar.memories:
                radar.memories[table.history_key] = RadarMemory(table.options)
            radar.plan, radar.memory = plan, radar.memories[table.history_key]
        return plan

    def add(self, job: Job) -> None:
        radar = self.radars[job.info.radar]
        job.ordinal, radar.arriving = radar.counted, False
        if radar.withdrawn:
            job.withdrawn, radar.withdrawn = radar.withdrawn, 0
        radar.counted += 1
        radar.waiting.append(job)
        self.waiting += 1
        if not radar.in_turn:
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

    def make_room(self, arriving: Radar | None = None, size: int = 0) -> bool:
        """Under `drop-oldest`, drop a radial of the radar that floods. False if none may go yet.

        If only the arriving radial, of `size` bytes, can go, this raises `DroppedError`.
        """
        if not self._drops or arriving is None:
            return False
        congestion, radars, now_s = self.congestion, self.radars.values(), time.monotonic()
        congestion.wait(now_s)
        is_overdue = now_s - congestion.behind_since_s >= self._settings.max_wait_s
        suspects = congestion.delaying_others(now_s)
        if not (is_overdue or suspects):
            return False
        flooder = flooding_radar(radars, arriving, size)
        if flooder is None or not (is_overdue or flooder in suspects):
            return False
        if any(each is not flooder and self._keeps_up(each, now_s) for each in radars):
            congestion.note_drop_for_others(flooder, now_s)
            cause = "its radar fills the buffer while others wait"
        elif is_overdue:
            cause = "the buffer stays full"
        else:
            return False
        if flooder.waiting:
            self._drop_oldest(flooder, cause)
            return True
        assert flooder.newest
        self.count_rejected(flooder.name)
        self._count_drop(flooder, flooder.newest, cause)
        raise DroppedError

    def drop_stale(self, now_s: float) -> None:
        """Under `drop-oldest`, drop what has waited too long, but for each radar's newest `queue_radials`."""
        if self._drops and self.waiting > self._limit:
            stale_s = now_s - self._settings.max_wait_s
            for radar in self.radars.values():
                while len(radar.waiting) > self._limit and radar.waiting[0].received_s < stale_s:
                    self._drop_oldest(radar, "it waited for longer than max_wait_s")

    def wake(self, radar: Radar) -> None:
        """Give a radar a turn, if it has a radial waiting."""
        if self._blocked_costs_s:
            self._blocked_costs_s.pop(radar, None)
        if radar.waiting and not radar.in_turn:
            radar.in_turn = True
            clock_s = radar.clock_s if radar.clock_s > self._clock_s else self._clock_s
            heappush(self._turns, (clock_s, next(self._arrivals), radar))

    def next_job(self, place: Place | None = None) -> Job | None:
        """The next job that can run and that `place` takes, with its order written in its slot."""
        turns = self._turns
        while turns:
            clock_s, _, radar = turns[0]
            job = radar.waiting[0] if radar.waiting else None
            if job is not None:
                job.cost_s = radar.seconds_per_sample * job.info.pulses * job.info.gates
            if job is None or (radar.running and self._must_wait(radar, job)):
                heappop(turns)  # It is woken by its next radial, or by the end of one that is running.
                radar.in_turn = False
                continue
            if place and not place(job, job.cost_s < _SHORT_JOB_S or not self._would_hold_up_others(job)):
                return None
            radar.running.append(radar.waiting.popleft())
            self.waiting -= 1
            self._clock_s, radar.clock_s = clock_s, clock_s + job.cost_s
            if radar.waiting:
                heapreplace(turns, (radar.clock_s, next(self._arrivals), radar))
            else:
                heappop(turns)
                radar.in_turn = False
            write_order(self._arena.memory, job, job.memory.recall(job.info, job.v_at is not None))
            return job
        return None

    def crews_in_use(self) -> set[int]:
        unfinished = (job for radar in self.radars.values() for job in (*radar.running, *radar.waiting))
        return {self.plans.crew, *(job.plan.crew for job in unfinished)}

    def forget_idle(self, now_s: float, keep: str | None) -> None:
        for radars in (self.radars, self.unserved):
            for radar in list(radars.values()):
                idle = not radar.is_active(now_s, self._settings.radar_idle_s)
                if idle and not radar.waiting and not radar.running and radar.name != keep:
                    del radars[radar.name]
                    log.info("radar %s is idle, and is forgotten", radar.name)

    def _must_wait(self, radar: Radar, job: Job) -> bool:
        memory = job.memory
        earlier = [each.info for each in radar.running if each.memory is memory]
        if memory.must_wait(job.info, earlier, job.v_at is not None):
            self._blocked_costs_s[radar] = job.cost_s
            return True
        return (
            job.cost_s > _LONG_JOB_S
            and len(self.radars) > 1
            and len(radar.running) >= self._settings.workers - 1
        )

    def _would_hold_up_others(self, job: Job) -> bool:
        """Behind a queue of costly jobs, a radar whose radials each wait for the last would fall behind."""
        return any(_MUCH_CHEAPER * cost_s < job.cost_s for cost_s in self._blocked_costs_s.values())

    def _keeps_up(self, radar: Radar, now_s: float) -> bool:
        """Whether a radar is sending, and the workers have time for it, so that only the buffer delays it."""
        return radar.is_active(now_s, ACTIVE_S) and (
            len(radar.waiting) <= self._limit or now_s - radar.waiting[0].received_s < 2 * _LONG_JOB_S
        )

    def _count_step(self, radar: Radar, info: RadialInfo, now_s: float) -> None:
        assert radar.newest
        step = radar.numbering.step(radar.newest, info, radar.unread, now_s)
        radar.counted += step.missing
        radar.withdrawn += step.withdrawn
        if step.passed_over:
            self._stats.gaps += 1
            self._stats.gap_radials += step.passed_over
            log.warning(
                "radar %s: %d radials did not arrive before seq %d", radar.name, step.passed_over, info.seq
            )
        elif step.restarted:
            self._stats.source_restarts += 1
            log.info("radar %s: its source restarted, at seq %d", radar.name, info.seq)

    def _unserved_or_new(self, name: str) -> Radar:
        if name in self.unserved:
            return self.unserved.pop(name)
        return Radar(name, RadarMemory(self.plans.crew_options[0]), -1)

    def _drop_oldest(self, radar: Radar, cause: str) -> None:
        job = radar.waiting.popleft()
        self.waiting -= 1
        radar.withdrawn += job.withdrawn
        self._arena.free(job.offset, job.size)
        self._count_drop(radar, job.info, cause)

    def _count_drop(self, radar: Radar, info: RadialInfo, cause: str) -> None:
        radar.dropped += 1
        self._stats.drop("overload", f"the workers cannot keep up, and {cause}", info)
