import numpy as np
import pytest

from rvpsim import Detection, Processor
from rvpsim.dsp.core_functions import core_functions
from rvpsim.model.radial import RadialInfo
from rvpsim.model.surveillance import SurveillanceSweep
from rvpsim.pipeline.history.radar_memory import Context, RadarMemory
from rvpsim.pipeline.records import Estimates, Lags, Noise, Report, Verdict
from rvpsim.pipeline.steps.range_unfolding import unfold_range
from support import PRT_S, WAVELENGTH_M, radial, weather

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
    surveillance = tones(17, 1862, dict(zip(gates, powers_db, strict=True)))
    result = after(surveillance, doppler({9: min(max(powers_db), 30)}), detector="power")
    assert tuple(result.detection[gates]) == expected
    assert np.isnan(result.moments[:, result.detection == Detection.OVERLAID]).all()


def test_the_winner_is_not_credited_with_the_power_of_the_loser():
    result = after(tones(17, 1862, {9: 20, 601: 26}), doppler({9: 10 * np.log10(10**2 + 10**2.6)}))
    assert result.fields["SNRH"][601] == pytest.approx(26, abs=0.01)


def test_a_detection_with_no_echo_in_any_trip_is_counted():
    result = after(tones(17, 1862, {700: 20}), doppler({9: 30, 10: 30}))
    assert (classes(result), result.unplaced_gates) == ({}, 2)


def test_bad_samples_mark_the_first_trip_and_each_trip_with_an_echo():
    r = doppler({9: 20, 50: 20})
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


@pytest.mark.parametrize(("doppler_db", "expected"), [(65, 3), (30, 3), (24, 1), (5, 1)])
@pytest.mark.parametrize("start", TRIPS[:3])
def test_an_aircraft_in_the_doppler_pass_does_not_turn_rain_into_a_core(start, doppler_db, expected):
    rain = tones(17, 1862, dict.fromkeys(range(start + 20, start + 60), 15))
    assert classes(after(rain, doppler({32: doppler_db}))) == {start + 32: expected}


@pytest.mark.parametrize(("faded_db", "expected"), [(14, 1), (5, 3)])
def test_a_fade_in_one_surveillance_gate_is_no_disagreement_unless_it_is_deep(faded_db, expected):
    rain = tones(17, 1862, {630: 30, 631: 30, 632: faded_db, 633: 30})
    assert classes(after(rain, doppler({40: 30}))) == {632: expected}


def test_the_passes_are_compared_in_reflectivity_where_their_calibrations_differ():
    rain = tones(17, 1862, {632: 10}, dbz0=-20)
    assert classes(after(rain, doppler({40: 35}, dbz0=-45))) == {632: Detection.POWER}
    assert classes(after(rain, doppler({40: 10}, dbz0=5))) == {632: Detection.OVERLAID}


@pytest.mark.parametrize("width", [1.0, 4.0])
def test_the_fading_of_steady_rain_is_seldom_taken_for_disagreement(width):
    rng, far = np.random.default_rng(0), (np.arange(1862) >= 592) & (np.arange(1862) < 1183)
    overlaid = 0
    for _ in range(5):
        surveillance = radial(*weather(rng, 17, 1862, np.where(far, 30, -np.inf), width=width))
        result = after(surveillance, radial(*weather(rng, 52, 591, 30, width=width), waveform="doppler"))
        overlaid += np.sum(result.detection == Detection.OVERLAID)
    assert overlaid <= 2


def test_pooled_gates_and_finished_values_move_to_their_true_range():
    processor, r = Processor(), doppler({9: 26, 20: 20}, gas_db_per_km=0.01)
    memory = RadarMemory(processor.options)
    memory.remember(processor.process(tones(17, 1862, {9: 20, 601: 26})))
    context, detection = Context(surveillance=memory.recall(r).surveillance), np.zeros(591, np.int8)
    detection[[9, 20]] = Detection.POOLED, Detection.REMOVED
    lags, noise = Lags(core_functions(r.h, r.v)), Noise(1.0, 1.0, (1.0, 1.0))
    estimates = Estimates({name: np.arange(591, dtype=np.float32) for name in ("SQIH", "SNRH", "DBTH")})
    _, verdict, estimates = unfold_range.run(r, context, lags, noise, Verdict(detection), estimates, Report())
    assert classes(verdict) == {9: Detection.OVERLAID, 20: Detection.REMOVED, 601: Detection.POOLED}
    share_db, range_db = -10 * np.log10(1 + 10**-0.6), 20 * np.log10(150.375 / 2.375) + 1.48
    moved = np.array([values[[20, 601]] for values in estimates.values()])
    np.testing.assert_allclose(moved, [[20, 9], [20, 9 + share_db], [20, 9 + share_db + range_db]], atol=0.01)


def test_the_surveillance_widths_are_kept_for_the_doppler_pass():
    processor, r = (
        Processor(),
        radial(*weather(np.random.default_rng(1), 17, 1862, np.linspace(40, -40, 1862))),
    )
    memory, result = RadarMemory(processor.options), processor.process(r)
    memory.remember(result)
    steps = np.frombuffer(memory.recall(doppler({})).surveillance.widths, np.uint8)
    widths = np.where(steps > 0, (steps - 1.0) / 4, np.nan)
    assert len(steps) > 800
    np.testing.assert_allclose(widths, result.fields["WRADH"][: len(steps)], atol=0.126)


@pytest.mark.parametrize(("start_deg", "step_deg"), [(0.999, 1.00001), (17.75, 0.5), (100.2, -0.25)])
def test_the_end_of_a_turn_does_not_erase_its_start(start_deg, step_deg):
    def info(n):
        azimuth_deg = (start_deg + n * step_deg) % 360
        return RadialInfo(prt_s=1e-3, wavelength_m=0.1, pulses=8, gates=9, azimuth_deg=azimuth_deg)

    sweep, turn = SurveillanceSweep(), range(round(360 / abs(step_deg)))
    for n in turn:
        sweep.add(info(n), str(n).encode())
    assert [int(sweep.match(info(n)).levels) for n in turn] == list(turn)
