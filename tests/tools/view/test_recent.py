"""What the display remembers, how it sorts that into cuts, and its bounds."""

import json
from dataclasses import replace

import numpy as np
import pytest
from tools.view.published import DOPPLER, Clock, beam, sector, status, turn, with_field

from rvpd.tools.view.cuts import KEPT_S, MAX_CUTS, MAX_RADIALS
from rvpd.tools.view.recent import ANSWER_BYTES, MAX_RADARS, Recent


def holding(radials, **options):
    recent = Recent(**options)
    for radial in radials:
        recent.add(radial)
    return recent


def everything(recent, radar="A", cut_id=None):
    radials, more = [], True
    while more:
        answer = json.loads(recent.since(radar, radials[-1]["number"] if radials else 0, cut_id))
        radials += answer["radials"]
        more = answer["state"]["more"]
    return radials


def overview(recent):
    return json.loads(recent.overview("A"))


def bytes_held(recent, radars=("A",)):
    return sum(len(json.dumps(each)) for radar in radars for each in everything(recent, radar))


def test_the_velocity_scale_is_the_extended_one_where_two_prts_widen_it():
    recent = holding([beam(), beam(extended_nyquist_m_s=26.7)])
    assert [each["nyquist_m_s"] for each in everything(recent)] == pytest.approx([8.0, 26.7])


def test_an_array_that_is_not_one_value_for_each_gate_is_not_offered_as_a_field():
    (kept,) = everything(holding([with_field(beam(values={"NEW": 1.0}), "SPECTRUM", np.zeros(6400, "<f4"))]))
    assert kept["extra_fields"] == ["NEW"]


def test_a_page_gets_the_newest_radials_once_each_in_answers_of_bounded_size():
    recent = holding([beam(sweep_mode="pointing")] * (MAX_RADIALS + 50))
    assert [each["number"] for each in everything(recent)] == list(range(51, MAX_RADIALS + 51))
    assert len(recent.since("A", 0)) < 1.1 * ANSWER_BYTES < recent.size


def test_each_sweep_keeps_about_one_turn_however_often_another_is_scanned():
    recent = holding(turn(elevation_deg=2.4) + turn(**DOPPLER) + turn() * 5)
    high, low = overview(recent)["cuts"]
    assert len(everything(recent, cut_id=high["id"])) == 120
    waveforms = [each["waveform"] for each in everything(recent, cut_id=low["id"])]
    assert (waveforms.count("doppler"), waveforms.count("surveillance")) == (120, 122)


def test_an_antenna_that_wobbles_and_slews_gives_one_cut_for_each_elevation():
    rng = np.random.default_rng(0)
    elevations = [*rng.normal(0.5, 0.05, 100), 0.9, 1.3, 1.7, 2.2, *rng.normal(2.4, 0.05, 100)]
    radials = [beam(azimuth, elevation_deg=angle) for azimuth, angle in enumerate(elevations)]
    cuts = overview(holding(radials + sector(0, elevation_deg=9.0, antenna_transition=True)))["cuts"]
    assert [cut["elevation_deg"] for cut in cuts] == pytest.approx([0.5, 2.4], abs=0.03)


def test_stated_angles_are_kept_apart_however_close_and_an_rhi_may_straddle_north():
    tilts = sector(0, fixed_angle_deg=0.5) + sector(0, fixed_angle_deg=0.6)
    rhi = [beam([359.9, 0.1][step % 2], elevation_deg=step, sweep_mode="rhi") for step in range(9)]
    cuts = overview(holding(tilts + rhi))["cuts"]
    assert [(cut["kind"], cut["elevation_deg"]) for cut in cuts] == [("ppi", 0.5), ("ppi", 0.6), ("rhi", 0)]


def test_cuts_are_bounded_and_those_that_were_only_passed_through_go_first():
    recent = holding(sector(0) + [beam(step, elevation_deg=1 + step / 2) for step in range(2 * MAX_CUTS)])
    assert len(everything(recent)) == 7 + MAX_CUTS - 1
    assert recent.size == bytes_held(recent)


def test_a_cut_that_is_no_longer_scanned_is_forgotten():
    clock = Clock()
    recent = holding(sector(0, elevation_deg=3.0), clock=clock)
    clock.now_s += KEPT_S + 1
    recent.add(beam())
    assert [cut["elevation_deg"] for cut in overview(recent)["cuts"]] == [0.5]
    assert recent.size == bytes_held(recent) > 0


def test_a_radar_that_falls_silent_with_a_fault_keeps_it():
    clock = Clock()
    recent = holding([beam(faults=["dead_h"])], clock=clock)
    clock.now_s += 3600
    assert overview(recent)["radars"]["A"]["faults"] == {"dead_h": 0}


@pytest.mark.parametrize(
    ("streams", "new_connection", "comeback"),
    [
        ({}, False, None),
        ({"A": 1}, True, "reconnected"),
        ({}, True, "restarted"),
        ({"A": 2}, True, "restarted"),
    ],
)
def test_only_a_daemon_that_lost_its_streams_across_a_break_has_restarted(streams, new_connection, comeback):
    recent = Recent(clock=Clock())
    recent.add_status(status(A=1), new_connection=True)
    recent.add_status(status(**streams), new_connection)
    assert overview(recent)["daemon"]["comeback"] == comeback


def test_a_flooding_radar_gives_way_when_memory_is_short():
    recent = holding([beam(radar="quiet")] * 10 + [beam(radar="flood")] * 500, max_bytes=500_000)
    assert (len(everything(recent, "quiet")), everything(recent, "flood")[-1]["number"]) == (10, 510)
    assert 480_000 < bytes_held(recent, ["quiet", "flood"]) <= 500_000


def test_the_radar_that_was_heard_longest_ago_is_forgotten_first():
    recent = Recent()
    for index in range(MAX_RADARS + 40):
        recent.add(beam(radar=f"r{index}"))
        recent.add(replace(beam(radar="steady"), missed=2))
    radars = json.loads(recent.since("", 0))["state"]["radars"]
    assert set(radars) == {"steady", *(f"r{index}" for index in range(41, MAX_RADARS + 40))}
    assert radars["steady"]["missed"] == 2 * radars["steady"]["received"] == 2 * (MAX_RADARS + 40)
    assert recent.size == bytes_held(recent, radars)
