"""A soak's verdict fails what it should. test_commands.py runs whole soaks."""

from collections import defaultdict
from itertools import islice

import numpy as np
import pytest

from rvpd.settings import OPERATIONAL, load_settings
from rvpd.tools.soak import verdict
from rvpd.tools.soak.alarms import Alarms
from rvpd.tools.soak.faults import unsolved_radial
from rvpd.tools.soak.radars import KINDS, Station
from rvpsim import Processor
from rvpsim.model.fields import Detection

SOUND = {"duration_s": 1800, "pace": 1, "sent": 1002, "sent_malformed": 2, "rejected": 2, "compared": 990}
SOUND |= {"delivered": 990, "lost": 10, "lost_at_restarts": 10, "restarts_by_sigkill": 1}
SOUND |= {"stalls": 1, "stalled_received": 600, "stalled_lost": 400, "false_alarms_by_radar": {}}


def breaches(**changes):
    return verdict.breaches(defaultdict(int, SOUND | changes), max_late=0.01)


@pytest.mark.parametrize(
    ("changes", "breach"),
    [
        ({"delivered": 989}, "sent is not delivered + reported lost"),
        ({"lost_at_restarts": 9}, "radials were lost that were not in flight at a restart"),
        ({"stalled_lost": 399}, "the stalled subscriber's count of its losses is wrong"),
        (
            {"floods": 1, "overload": "drop-oldest", "lag_in_flood_s": 1.1},
            "a flood put other radars over a second behind",
        ),
        ({"ring_mb": 257}, "the recording is over record_mb"),
        ({"recordings_differing": 1}, "recorded samples differ from those sent"),
        ({"recordings_compared": 0}, "no recorded radial could be compared"),
        ({"thresholds_pending": 1}, "thresholds were still not solved at the end"),
        ({"in_bursts": 500}, "most radials were in bursts, which may be late"),
        (verdict.growth([], 0), "memory could not be read"),
        (verdict.growth([(600 + step / 2, 50) for step in range(100)], 500), "memory grew over 5%"),
        (verdict.growth([(600, 50 + step // 10) for step in range(100)], 500), "descriptors leaked"),
    ],
)
def test_each_breach_is_found_alone(changes, breach):
    assert breaches(**changes) == [breach]


def test_a_burst_and_a_missing_worker_are_not_growth():
    assert breaches(**verdict.growth([(400, 40), *[(600, 50)] * 98, (700, 55)], 500)) == []


@pytest.fixture(scope="module")
def processor():
    return Processor(**load_settings(OPERATIONAL).processing())


def alarm_breaches(processor, number, spoil=lambda result, free: None):
    station, alarms = Station("R", number, 0), Alarms()
    for radial in map(station.emulator.radial, range(0, 360, 15)):
        result = processor.process(radial)
        spoil(result, station.emulator.echo_free(radial))
        alarms.count(station, radial, result, processor)
    assert alarms.noise_gates > 4000
    return breaches(false_alarms_by_radar=alarms.by_radar())


def test_false_alarms_are_judged_apart_in_the_clear_and_beside_echoes(processor):
    def passing(distance):
        def spoil(result, free):
            echoes = np.flatnonzero(~free)
            for gate in np.flatnonzero(free):
                if abs(echoes - gate).min() == distance:
                    result.detection[gate] = Detection.POOLED

        return spoil

    assert alarm_breaches(processor, 1) == []
    assert alarm_breaches(processor, 1, passing(8)) == [
        "too many false alarms beside the echoes of the radar clutter"
    ]
    assert alarm_breaches(processor, 1, passing(17)) == ["too many false alarms from the radar clutter"]


@pytest.mark.parametrize("number", range(len(KINDS)), ids=[kind.label for kind in KINDS])
def test_each_radar_numbers_its_radials_and_keeps_its_time(number):
    radials = [radial for radial, _ in islice(Station("R", number, 0).radials(), 6)]
    assert [radial.seq for radial in radials] == list(range(6))
    assert radials[-1].time_ns / 1e9 == pytest.approx(sum(radial.dwell_s for radial in radials[:-1]))


def test_the_operational_settings_leave_a_solver_to_kill(processor):
    assert unsolved_radial(processor) is not None
