import numpy as np
import pytest

from rvpsim import Detection, Processor
from rvpsim.dsp.clutter import find_clutter, remove_polynomial
from rvpsim.study import real_radar as study
from support import RATIO, noise_radial, radial, weather, white

MODES = ["range", "auto"]


def clutter(rng, pulses, gates, snr_db=35):
    return weather(rng, pulses, gates, snr_db, velocity=0.0, width=0.28, rhohv=0.8)


@pytest.mark.parametrize(("pulses", "gates", "order"), [(4, 1, 0), (17, 300, 4), (52, 129, 9)])
def test_the_filter_leaves_the_residual_of_a_least_squares_fit(pulses, gates, order):
    x, time = white(np.random.default_rng(0), pulses, gates), np.linspace(-1, 1, pulses)
    fitted = np.vander(time, order + 1) @ np.polyfit(time, x.astype(complex), order)
    np.testing.assert_allclose(remove_polynomial(x, order), x - fitted, atol=1e-5)


@pytest.mark.parametrize("pulses", [17, 52])
def test_clutter_is_suppressed_by_more_than_40_db(pulses):
    h, _ = clutter(np.random.default_rng(1), pulses, 2000, snr_db=80)
    assert np.mean(abs(h) ** 2) / np.mean(abs(remove_polynomial(h, 4)) ** 2) > 10**4.8
    result = Processor(clutter="range").process(radial(h, None))
    assert np.nanmean(10 ** (result.fields["SNRH"] / 10)) < 10 ** ((80 - 40) / 10)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pulses", [17, 52])
def test_gates_of_clutter_alone_are_marked_removed(mode, pulses):
    result = Processor(clutter=mode).process(radial(*clutter(np.random.default_rng(2), pulses, 2000)))
    assert np.mean(result.detection == Detection.REMOVED) > 0.995
    assert np.isnan(result.moments[:, result.detection == Detection.REMOVED]).all()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("velocity", [-20, 6, 15])
def test_weather_under_clutter_keeps_its_power_and_velocity(mode, velocity):
    bias = study.weather_bias(study.DOPPLER, mode, velocity, clutter_db=50, radials=2)
    assert abs(bias.power_db) < 1
    assert abs(bias.velocity_m_s) < 1


def test_weather_at_zero_velocity_keeps_its_power():
    forced, tested = (study.weather_bias(study.DOPPLER, mode, 0, -np.inf, radials=3) for mode in MODES)
    assert abs(forced.power_db) < 0.9
    assert tested.power_db > -0.5


def test_the_filter_adds_no_noise_bias_to_weak_weather():
    r = radial(*weather(np.random.default_rng(3), 17, 16_000, snr_db=3, velocity=8.0))
    plain, filtered = (Processor("power", clutter=mode) for mode in ("off", "range"))
    before, after = (
        p.process(r.with_samples(r.h, r.v, snr_threshold_db=-20)).fields for p in (plain, filtered)
    )
    # Uncorrected, the power would be 0.8 dB lower still, and the width over 0.5 m/s narrower.
    assert np.nanmedian(after["SNRH"] - before["SNRH"]) == pytest.approx(-0.1, abs=0.2)
    assert np.nanmedian(after["WRADH"] - before["WRADH"]) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("detector", "info", "nominal"),
    [
        ("hybrid", study.SURVEILLANCE, 2.05e-6),
        ("power", study.SURVEILLANCE, 1.1749e-6),
        ("uniform-sum", study.DOPPLER, 1.2e-6),
    ],
)
def test_false_alarms_stay_within_one_and_a_half_times_nominal(mode, detector, info, nominal):
    rate, error = study.false_alarms(Processor(detector, clutter=mode), info, study.true_noise(150))
    assert nominal / 4 < rate < 1.5 * nominal - 2 * error


def test_the_clutter_test_picks_under_one_noise_gate_in_a_thousand():
    rng, gates = np.random.default_rng(4), 100_000
    picked = find_clutter(white(rng, 17, gates), white(rng, 17, gates, RATIO), 1.0, RATIO, 4).sum()
    assert 0 < picked < 100 + 3 * 10


@pytest.mark.parametrize("mode", MODES)
def test_gates_beyond_the_set_range_and_the_samples_are_untouched(mode):
    r = radial(*clutter(np.random.default_rng(5), 52, 100))
    samples = r.h.copy()
    plain, result = Processor().process(r), Processor(clutter=mode, clutter_range_m=10_000).process(r)
    assert (result.detection[:40] == Detection.REMOVED).all()
    np.testing.assert_array_equal(result.moments[:, 40:], plain.moments[:, 40:])
    np.testing.assert_array_equal(r.h, samples)
    assert result.flops > plain.flops


@pytest.mark.parametrize("mode", MODES)
def test_a_bad_sample_spoils_only_its_own_gate(mode):
    r = radial(*clutter(np.random.default_rng(6), 17, 30))
    r.h[2, 10], r.v[3, 20] = np.nan, np.inf
    expected = np.where(np.isin(np.arange(30), [10, 20]), Detection.NON_FINITE, Detection.REMOVED)
    np.testing.assert_array_equal(Processor(clutter=mode).process(r).detection, expected)


@pytest.mark.parametrize(("pulses", "order", "outcome"), [(3, None, "not filtered"), (5, 9, "used order 1")])
def test_too_few_pulses_for_the_order_are_reported(pulses, order, outcome):
    r = noise_radial(np.random.default_rng(7), pulses, 9)
    (note,) = Processor(clutter="range", clutter_order=order).process(r).notes
    assert note.endswith(outcome)
