"""Pacing, on a clock that the test owns."""

import pytest

from rvpd.client import pacing
from rvpsim import InputError, RadialInfo


class Clock:
    """Every sleep runs over by 5 ms."""

    now = 100.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.005


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "time", Clock())
    return pacing.time


def radials(times_s):
    return [
        RadialInfo(prt_s=1e-3, wavelength_m=0.1, pulses=50, gates=1, time_ns=round(t * 1e9)) for t in times_s
    ]


@pytest.mark.parametrize("speed", [1, 4])
def test_late_wakeups_do_not_add_up(clock, speed, caplog):
    assert len(list(pacing.paced(radials(0.05 * n for n in range(1001)), speed))) == 1001
    assert clock.now - 100 == pytest.approx(50 / speed, abs=0.006)
    assert not caplog.records


def test_recorded_pauses_are_kept_and_jumps_of_the_clock_are_not(clock):
    released = [clock.now - 100 for _ in pacing.paced(radials([0, 2, 3600, 1, 1]))]
    assert released == pytest.approx([0, 2, 2.05, 2.1, 2.15], abs=0.006)


def test_overlapping_radars_each_keep_their_pace(clock):
    def radar(name, pulses):
        common = {"radar": name, "pulses": pulses, "prt_s": 1e-3, "wavelength_m": 0.1, "gates": 1}
        return [RadialInfo(time_ns=ms * 10**6, **common) for ms in range(0, 7000, pulses)]

    both = sorted(radar("A", 7) + radar("B", 50), key=lambda info: info.time_ns / 1e9 + info.dwell_s)
    assert len(list(pacing.paced(both))) == 1140
    assert clock.now - 100 == pytest.approx(7 - 0.007, abs=0.006)


def test_falling_behind_is_reported(clock, caplog):
    for _ in pacing.paced(radials(0.05 * n for n in range(40))):
        clock.now += 0.1
    assert "behind the radar's pace" in caplog.text


def test_speed_0_never_waits_and_a_negative_one_is_refused(clock):
    assert len(list(pacing.paced(radials(range(5)), 0))) == 5
    assert clock.now == 100
    with pytest.raises(InputError, match="speed"):
        pacing.paced([], -1)
