import numpy as np
import pytest

from rvpsim import Detection, Processor
from support import PRT_S, WAVELENGTH_M, radial

TRIPS = (0, 592, 1183, 1775)
"""Where each trip starts: 986.7 µs is 591.6 gates of 250 m."""


def tones(pulses, gates, echoes, **info):
    """A radial with a steady echo of exactly the given SNR, receding at 7 m/s, in each given gate."""
    h = np.zeros((pulses, gates), np.complex64)
    turning = np.exp(-4j * np.pi * 7 * PRT_S[pulses] / WAVELENGTH_M * np.arange(pulses))
    for gate, snr_db in echoes.items():
        h[:, gate] = turning * np.sqrt(1 + 10 ** (snr_db / 10))
    return radial(h, h.copy(), **info)


def doppler(echoes, gates=591, **info):
    return tones(52, gates, echoes, waveform="doppler", **info)


def after(surveillance, radial, **options):
    processor = Processor(**options)
    processor.process(surveillance)
    return processor.process(radial)


def classes(result):
    return {int(gate): result.detection[gate] for gate in np.flatnonzero(result.detection)}


@pytest.mark.parametrize("start", TRIPS)
def test_a_lone_echo_gets_the_velocity_and_reflectivity_of_its_true_range(start):
    gate = start + 50
    result = after(tones(17, 1862, {gate: 20}), doppler({50: 20}, gas_db_per_km=0.01, dbz0=-30))
    assert (result.unfolded, result.info.gates, result.notes) == (True, 1862, ())
    assert classes(result) == {gate: Detection.POWER}
    km = 0.125 + 0.25 * gate
    assert result.fields["VRADH"][gate] == pytest.approx(7, abs=1e-3)
    assert result.fields["DBZH"][gate] == pytest.approx(20 - 30 + 20 * np.log10(km) + 0.01 * km, abs=1e-3)


@pytest.mark.parametrize(
    ("powers_db", "expected"),
    [
        ((20, 25), (3, 1)),
        ((25, 20), (1, 3)),
        ((20, 24.5), (3, 3)),
        ((20, 27, 20), (3, 3, 3)),
        ((20, 28.5, 20), (3, 1, 3)),
        ((0, 4), (0, 1)),
        ((130, 20), (1, 3)),
    ],
)
def test_a_trip_wins_only_5_db_above_the_other_echoes_together(powers_db, expected):
    gates = [start + 9 for start in TRIPS[: len(powers_db)]]
    result = after(
        tones(17, 1862, dict(zip(gates, powers_db, strict=True))), doppler({9: 30}), detector="power"
    )
    assert tuple(result.detection[gates]) == expected
    assert np.isnan(result.moments[:, result.detection == Detection.OVERLAID]).all()


def test_the_winner_is_not_credited_with_the_power_of_the_loser():
    result = after(tones(17, 1862, {9: 20, 601: 26}), doppler({9: 10 * np.log10(10**2 + 10**2.6)}))
    assert result.fields["SNRH"][601] == pytest.approx(26, abs=0.01)


def test_a_detection_with_no_echo_in_any_trip_is_counted():
    result = after(tones(17, 1862, {700: 20}), doppler({9: 30, 10: 30}))
    assert (classes(result), result.unplaced_gates) == ({}, 2)


def test_bad_samples_mark_the_first_trip_and_each_trip_with_an_echo():
    r = doppler({})
    r.v[0, 9] = np.nan
    assert classes(after(tones(17, 1862, {601: 20}), r)) == {9: 4, 601: 4}


def test_the_two_radials_may_have_different_gates():
    coarse = tones(17, 460, {200: 20}, first_gate_m=500, gate_spacing_m=1000)  # From 200 to 201 km.
    result = after(coarse, doppler(dict.fromkeys(range(200, 220), 20)))
    assert result.info.gates == 1840
    assert list(classes(result)) == [800, 801, 802, 803]


@pytest.mark.parametrize(
    ("info", "matches"),
    [
        ({"azimuth_deg": 359.6}, True),
        ({"azimuth_deg": -0.4, "elevation_deg": 0.6, "time_ns": 100 * 10**9}, True),
        ({"azimuth_deg": 1.2}, False),
        ({"elevation_deg": 0.9}, False),
        ({"time_ns": 121 * 10**9}, False),
        ({"radar": "other"}, False),
    ],
)
def test_a_radial_with_no_match_goes_out_folded_and_says_so(info, matches):
    pointing = {"azimuth_deg": 0.1, "elevation_deg": 0.5}
    result = after(tones(17, 1862, {601: 20}, **pointing), doppler({9: 20}, **pointing | info))
    assert result.unfolded == matches
    assert classes(result) == {601 if matches else 9: Detection.POWER}
    assert any("left folded" in note for note in result.notes) != matches


@pytest.mark.parametrize("angle", ["azimuth_deg", "elevation_deg"])
def test_the_nearest_radial_is_the_match(angle):
    processor = Processor()
    for step, start in enumerate(TRIPS):
        processor.process(tones(17, 1862, {start + 9: 20}, **{angle: 10.7 + 0.2 * step}))
    assert classes(processor.process(doppler({9: 20}, **{angle: 11.05}))) == {TRIPS[2] + 9: Detection.POWER}


@pytest.mark.parametrize(("surveillance_gates", "doppler_gates"), [(500, 591), (1862, 700)])
def test_gates_that_cannot_be_unfolded_are_not_lost(surveillance_gates, doppler_gates):
    result = after(tones(17, surveillance_gates, {}), doppler({550: 20}, doppler_gates))
    assert classes(result) == {550: Detection.POWER}
    assert "left folded" in result.notes[0]


def test_unfolding_can_be_turned_off():
    result = after(tones(17, 1862, {601: 20}), doppler({9: 20}), unfold=False)
    assert (classes(result), result.unfolded, result.notes) == ({9: Detection.POWER}, False, ())
