"""Which pulses make a radial."""

import numpy as np
import pytest
from formats.recordings import indices, iwrf, iwrf_pulse, packet, read, rvp8, spans, train

both = pytest.mark.parametrize("build", [rvp8, iwrf])


def off_by(angles_deg, expected_deg):
    return abs((np.subtract(angles_deg, expected_deg) + 180) % 360 - 180).max()


@both
def test_the_pulse_count_is_the_files_unless_given(tmp_path, build):
    assert spans(read(tmp_path, build(train(40)))[0]) == [(0, 16), (16, 16)]
    assert spans(read(tmp_path, build(train(40)), pulses=13)[0]) == [(0, 13), (13, 13), (26, 13)]


def test_a_file_with_no_pulse_count_says_what_is_used(tmp_path):
    radials, (warning,) = read(tmp_path, rvp8(train(64), iSampleSize=None))
    assert spans(radials) == [(0, 32), (32, 32)]
    assert "--pulses" in warning


@both
def test_no_radial_spans_lost_pulses(tmp_path, build):
    pulses = train(60)
    radials, warnings = read(tmp_path, build(pulses[:20] + pulses[23:]))
    assert spans(radials) == [(0, 16), (23, 16), (39, 16)]
    assert "lost after number 19" in warnings[0]


@pytest.mark.parametrize(("flags", "resumes"), [(3, 20), (33, 21), (0, 21)])
def test_the_rvp8s_flags_mark_lost_blanked_and_invalid_pulses(tmp_path, flags, resumes):
    radials, _ = read(tmp_path, rvp8(train(40, keys=lambda n: {"iFlags": flags if n == 20 else 1})))
    assert spans(radials) == [(0, 16), (resumes, 16)]


@both
def test_a_counter_that_wraps_loses_nothing(tmp_path, build):
    radials, warnings = read(tmp_path, build(train(32, number=lambda n: (n - 7) % 2**32)))
    assert (spans(radials), warnings) == ([(0, 16), (16, 16)], [])


@both
def test_no_radial_spans_a_change_of_prt(tmp_path, build):
    radials, _ = read(tmp_path, build(train(60, prt=lambda n: 1e-3 if n < 25 else 0.8e-3)))
    assert spans(radials) == [(0, 16), (25, 16), (41, 16)]
    assert [radial.prt_s for radial in radials] == [1e-3, 0.8e-3, 0.8e-3]


def test_pulses_stay_evenly_spaced_when_iwrf_gives_only_the_previous_prt(tmp_path):
    pulses = train(60, prt=lambda n: 1e-3 if n < 25 else 0.8e-3, fields=lambda n: {100: ("f", -9999)})
    radials, _ = read(tmp_path, iwrf(pulses))
    assert len(radials) == 3
    for radial in radials:
        np.testing.assert_allclose(np.diff([pulses[n]["time_s"] for n in indices(radial)]), radial.prt_s)


@both
def test_a_batch_cut_gives_a_surveillance_and_a_doppler_radial_for_each_block(tmp_path, build):
    radials, warnings = read(tmp_path, build(train(44, prt=lambda n: 3e-3 if n % 22 < 6 else 1e-3)))
    assert (spans(radials), warnings) == ([(0, 6), (6, 16), (22, 6), (28, 16)], [])
    assert [radial.waveform for radial in radials] == ["surveillance", "doppler"] * 2


@pytest.mark.parametrize(
    "data",
    [
        iwrf(train(60, fields=lambda n: {76: ("i", int(n >= 25))})),
        iwrf(train(60, fields=lambda n: {224: ("i", int(n == 24))})),
        iwrf(train(60, fields=lambda n: {224: ("i", 4 * (n == 25))})),
        iwrf(train(25)) + packet(0x09, 128, {60: ("i", 1)}) + b"".join(map(iwrf_pulse, train(60)[25:])),
        rvp8(train(60, elevation=lambda n: 0.5 if n < 25 else 1.5)),
        rvp8(train(25)) + rvp8(train(60)[25:], **{"taskID.iSweep": 2}),
    ],
    ids=["number", "end flag", "start flag", "event", "elevation", "joined files"],
)
def test_no_radial_spans_two_sweeps(tmp_path, data):
    radials, _ = read(tmp_path, data)
    assert spans(radials) == [(0, 16), (25, 16), (41, 16)]
    assert [(radial.sweep, radial.end_of_sweep) for radial in radials] == [(0, True), (1, False), (1, True)]
    assert {radial.sweep_mode for radial in radials} == {"azimuth_surveillance"}


def test_pulses_between_sweeps_are_left_out(tmp_path):
    radials, _ = read(tmp_path, iwrf(train(44, fields=lambda n: {124: ("i", int(20 <= n < 28))})))
    assert spans(radials) == [(0, 16), (28, 16)]


@both
@pytest.mark.parametrize("turn", [1, -1])
def test_a_radial_across_north_points_north(tmp_path, build, turn):
    radials, _ = read(tmp_path, build(train(48, azimuth=lambda n: turn * (n - 23.5) / 16)))
    assert off_by([radial.azimuth_deg for radial in radials], [-turn, 0, turn]) < 0.003
    assert all(0 <= radial.azimuth_deg < 360 for radial in radials)


@both
@pytest.mark.parametrize("turn", [1, -1])
def test_indexed_radials_are_centred_on_their_sectors(tmp_path, build, turn):
    radials, _ = read(tmp_path, build(train(90, azimuth=lambda n: turn * (n - 44.5) / 20)), index_deg=1)
    assert spans(radials) == [(5, 20), (25, 20), (45, 20), (65, 20)]
    assert off_by([radial.azimuth_deg for radial in radials], turn * np.array([-1.5, -0.5, 0.5, 1.5])) == 0


def test_a_jittering_encoder_does_not_split_an_indexed_radial(tmp_path):
    pulses = train(200, azimuth=lambda n: 10.06 + n / 50 + 0.05 * (-1) ** n)
    radials, _ = read(tmp_path, rvp8(pulses), index_deg=1)
    assert [radial.azimuth_deg for radial in radials] == [10.5, 11.5, 12.5, 13.5]
    assert all(45 <= radial.pulses <= 52 for radial in radials)


@both
def test_a_radial_ends_with_its_shortest_pulse(tmp_path, build):
    radials, warnings = read(tmp_path, build(train(32, gates=lambda n: 9 - n % 2 - (n == 20) * 2)))
    assert ([radial.gates for radial in radials], spans(radials)) == ([8, 7], [(0, 16), (16, 16)])
    assert warnings == []


@both
@pytest.mark.parametrize(
    ("azimuth", "elevation", "mode", "first_elevation_deg"),
    [
        (lambda n: 45, lambda n: (n - 15.5) / 16, "rhi", -0.5),
        (lambda n: 45, lambda n: 3, "pointing", 3),
        (lambda n: n / 16, lambda n: 90, "vertical_pointing", 90),
        (lambda n: n // 8 * 0.4, lambda n: -0.2, "azimuth_surveillance", -0.2),
    ],
)
def test_the_antennas_movement_names_the_scan(tmp_path, build, azimuth, elevation, mode, first_elevation_deg):
    radials, _ = read(tmp_path, build(train(48, azimuth, elevation)))
    assert [(radial.sweep_mode, radial.sweep) for radial in radials] == [(mode, 0)] * 3
    assert radials[0].elevation_deg == pytest.approx(first_elevation_deg, abs=0.003)


def test_an_rhi_is_indexed_on_elevation(tmp_path):
    pulses = train(40, lambda n: 45, lambda n: (n + 0.5) / 20, fields=lambda n: {64: ("i", 3), 84: ("f", 45)})
    radials, _ = read(tmp_path, iwrf(pulses), index_deg=1)
    assert [(r.elevation_deg, r.azimuth_deg, r.fixed_angle_deg) for r in radials] == [
        (0.5, 45, 45),
        (1.5, 45, 45),
    ]
