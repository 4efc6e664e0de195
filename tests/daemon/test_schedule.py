"""Fairness between radars: the real scheduler and pool, with a simulated clock, sources and workers."""

import math
from collections import deque
from types import SimpleNamespace

import pytest

from rvpd.daemon import schedule
from rvpd.daemon.arena import Arena
from rvpd.daemon.jobs import Job, slot_layout
from rvpd.daemon.numbering import Numbering
from rvpd.daemon.pool import Pool
from rvpd.daemon.schedule import DroppedError, Scheduler
from rvpd.daemon.stats import Stats
from rvpd.settings import load_settings
from rvpsim.model.radial import RadialInfo

STEP_S = 0.002


class Source:
    """A radar whose radials each take a worker `cost_s`. It sends one every `interval_s`, from `start_s`."""

    def __init__(self, name, pulses, gates, cost_s, interval_s, prt_s=1e-3, start_s=0.0, radials=math.inf):
        self.info = RadialInfo(
            radar=name, pulses=pulses, gates=gates, prt_s=prt_s, wavelength_m=0.1, noise_h=1
        )
        self.cost_s, self.interval_s, self.start_s, self.radials = cost_s, interval_s, start_s, radials
        self.sent = self.published = 0
        self.worst_lag_s = 0.0

    def due_s(self, seq):
        return self.start_s + seq * self.interval_s if seq < self.radials else math.inf


class Simulation:
    """Like ZeroMQ, it reads the sources in turn, and none while a radial waits for room."""

    def __init__(self, monkeypatch, sources, **settings):
        self.now_s, self.sources, self.held = 0.0, deque(sources), None
        self.by_name = {source.info.radar: source for source in sources}
        monkeypatch.setattr(schedule, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        settings = load_settings(overload="drop-oldest", max_wait_s=10, receiver_checks=False, **settings)
        self.arena = Arena(settings.buffer_mb << 20)
        self.scheduler = Scheduler(settings, self.arena, Stats())
        self.pool = Pool(settings, self.arena, Stats(), None, None)
        self.workers = self.pool.start_crew(self.scheduler.plans).ready
        self.workers += [
            SimpleNamespace(jobs=deque(), queued_s=0.0, unsent=b"", spent_s=0.0)
            for _ in range(settings.workers)
        ]

    def run(self, duration_s, stalled_s=0.0):
        """The radials dropped, by radar. The workers do nothing for the first `stalled_s`."""
        for step in range(round(duration_s / STEP_S)):
            self.now_s = step * STEP_S
            if step % 125 == 0:
                self.scheduler.drop_stale(self.now_s)
                self.scheduler.congestion.survey(self.scheduler.radars.values(), self.now_s)
            for worker in self.workers if self.now_s >= stalled_s else ():
                self.work(worker)
            for _ in range(8):
                self.pool.assign(self.scheduler.next_job)
                if not self.read():
                    break
        return {name: radar.dropped for name, radar in self.scheduler.radars.items()}

    def read(self):
        for _ in () if self.held else list(self.sources):
            self.sources.rotate()
            source = self.sources[0]
            if source.due_s(source.sent) <= self.now_s:
                self.held = RadialInfo.from_checked(vars(source.info) | {"seq": source.sent})
                self.scheduler.admit(self.held, self.now_s)
                source.sent += 1
                break
        if not (info := self.held):
            self.scheduler.congestion.catch_up()
            return False
        radar = self.scheduler.radars[info.radar]
        plan = self.scheduler.plan_for(radar, info)
        h_at, _, fields_at, size = slot_layout(8 * info.pulses * info.gates, info.gates)
        try:
            while (at := self.arena.allocate(size)) is None:
                if not self.scheduler.make_room(radar, size):
                    return False
            places = at, size, at + h_at, None, at + fields_at
            self.scheduler.add(Job(info, self.now_s, *places, plan=plan, memory=radar.memory))
        except DroppedError:
            pass
        self.held = None
        self.scheduler.congestion.end_wait(self.now_s)
        return True

    def work(self, worker):
        worker.spent_s = worker.spent_s + STEP_S if worker.jobs else 0.0
        while worker.jobs and worker.spent_s >= (source := self.by_name[worker.jobs[0].info.radar]).cost_s:
            job = worker.jobs.popleft()
            worker.spent_s -= source.cost_s
            worker.queued_s -= job.cost_s
            job.outcome, radar, self.pool._is_full = [], self.scheduler.radars[job.info.radar], False
            radar.note_cost(source.cost_s / (job.info.pulses * job.info.gates))
            while radar.running and radar.running[0].outcome is not None:
                done = radar.running.popleft()
                self.arena.free(done.offset, done.size)
                source.published += 1
                source.worst_lag_s = max(source.worst_lag_s, self.now_s - source.due_s(done.info.seq))
            self.scheduler.wake(radar)


FLOODS = {
    "the largest radials, a little too fast": (64, 16_384, 0.1, 0.045),
    "the largest radials, far too fast": (64, 16_384, 0.1, 0.005),
    "radials that take half a second": (1024, 1024, 0.5, 0.1),
    "middling radials": (64, 2000, 0.018, 0.004),
    "ordinary radials": (17, 1862, 0.004, 0.001),
}


@pytest.mark.parametrize(
    ("flood", "workers", "buffer_mb", "noise"),
    [
        *((flood, 1, 40, "estimate") for flood in FLOODS),
        *((flood, 2, 40, "supplied") for flood in FLOODS),
        ("the largest radials, a little too fast", 2, 128, "supplied"),
    ],
)
def test_beside_a_flood_a_small_radar_loses_nothing_and_is_under_a_second_behind(
    monkeypatch, flood, workers, buffer_mb, noise
):
    small = Source("small", 16, 500, cost_s=0.001, interval_s=0.016, start_s=1.0)
    loud = Source("loud", *FLOODS[flood])
    simulation = Simulation(monkeypatch, [loud, small], workers=workers, buffer_mb=buffer_mb, noise=noise)
    dropped = simulation.run(5)
    assert dropped["small"] == 0
    assert small.worst_lag_s < 1
    assert small.published > 3 / 0.016
    assert loud.published > 0.6 * 5 / loud.cost_s  # It still gets the time that is left.


def test_a_radar_with_the_largest_radials_loses_none_to_a_flood_of_small_ones(monkeypatch):
    large = Source("large", 64, 16_384, cost_s=0.03, interval_s=0.256, prt_s=4e-3, start_s=0.5)
    dropped = Simulation(monkeypatch, [Source("loud", *FLOODS["ordinary radials"]), large]).run(5)
    assert dropped["large"] == 0
    assert large.worst_lag_s < 1


def test_radars_that_all_catch_up_after_a_break_lose_nothing_even_if_the_workers_start_slowly(monkeypatch):
    sources = [Source(f"R{n}", 17, 1862 // n, 0.002 / n, 0.0, prt_s=3e-3, radials=400) for n in (1, 2, 4)]
    costly = Source("costly", 16, 200, cost_s=0.05, interval_s=0.5, prt_s=6e-4)
    assert set(Simulation(monkeypatch, [*sources, costly]).run(4, stalled_s=1).values()) == {0}
    assert [source.published for source in sources] == [400] * 3


def test_many_ordinary_radars_that_catch_up_together_lose_nothing(monkeypatch):
    sources = [Source(f"R{n}", 32, 1000 - 80 * n, 0.004 - n / 4000, 0.0, radials=150) for n in range(8)]
    assert set(Simulation(monkeypatch, sources).run(4, stalled_s=1).values()) == {0}
    assert [source.published for source in sources] == [150] * 8


def test_a_lone_radar_is_kept_waiting_for_max_wait_s_and_then_loses_radials(monkeypatch):
    for duration_s, drops in ((9.5, False), (11, True)):
        loud = Source("loud", *FLOODS["the largest radials, a little too fast"])
        assert bool(Simulation(monkeypatch, [loud]).run(duration_s)["loud"]) == drops


def losses(radials):
    """From a radar's numbers and sites: the radials counted as lost, and whether its name is shared."""
    numbering, lost, last = Numbering(), 0, None
    for seq, latitude_deg in radials:
        info = RadialInfo(seq=seq, latitude_deg=latitude_deg, pulses=3, gates=1, prt_s=1, wavelength_m=1)
        if last and seq != last.seq + 1:
            step = numbering.step(last, info, 0, 0.0)
            lost += step.missing - step.withdrawn
        last = info
    return lost, numbering.shared_until_s > 0


def by_turns(*sources):
    return [(seq, site) for seqs in zip(*sources, strict=True) for site, seq in enumerate(seqs)]


@pytest.mark.parametrize(
    ("radials", "expected"),
    [
        (by_turns(range(50), range(5000, 5050)), (0, True)),
        (by_turns(range(5000, 5050), range(50)), (0, True)),
        (by_turns(range(50), range(50)), (0, True)),
        (by_turns(range(50), range(900, 950), range(300, 350)), (0, True)),
        (by_turns([0] * 9, [0] * 9), (0, True)),
        (by_turns([*range(20), *range(23, 53)], range(5000, 5050)), (3, True)),
        (by_turns([0] * 9), (0, False)),
        (by_turns([*range(9), *range(9), *range(9)]), (0, False)),
        (by_turns([0, 1, 5, 6, 0, 1, 3]), (4, False)),
        (by_turns([0, 2, 1, 3]), (0, False)),
    ],
    ids=[
        *("second ahead", "second behind", "in step", "three", "unnumbered sites", "one with a real gap"),
        *("unnumbered", "restarts", "gaps", "two radials change places"),
    ],
)
def test_only_real_losses_are_counted_and_a_second_source_is_recognised(radials, expected):
    assert losses(radials) == expected
