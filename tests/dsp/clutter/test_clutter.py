import numpy as np
import pytest
from echoes import Echo, mean_db, misses
from ground import DOPPLER, SURVEILLANCE, C, S, X, alone, ground, scene

from rvpsim import Detection, Processor
from rvpsim.dsp.clutter.choice import find_clutter
from rvpsim.dsp.clutter.design import MAX_TERMS, TOO_LONG, TOO_SHORT, design_for
from rvpsim.dsp.clutter.regression import filter_gates, polynomials, remove_polynomial
from rvpsim.pipeline.steps.clutter import TOO_STRONG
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


def test_each_gate_loses_its_own_terms_fitted_to_the_samples_that_were_not_hit():
    rng, time = np.random.default_rng(0), np.linspace(-1, 1, 20)
    x, terms, hits = white(rng, 20, 23), rng.integers(0, 8, 23).astype(np.int8), rng.random((20, 23)) < 0.1
    left = filter_gates(polynomials(20, 7).astype(float), x, terms, hits)
    for column, found, count, hit in zip(x.T, left.T, terms, hits.T, strict=True):
        if count:
            weights = np.polyfit(time[~hit], column[~hit].astype(complex), count - 1)
            column = (column - np.polyval(weights, time)) * ~hit
        np.testing.assert_allclose(found, column, atol=2e-3)


def shares(dwell, gates, **options):
    """With two channels, then one: the worst shares of clutter published and weather deleted, and notes."""
    processor, levels_db, velocities = Processor(clutter="auto", **options), [20, 30, 40, 50], [0, 1, 3]
    land = scene(0, dwell, 4 * gates, ground(np.repeat(levels_db, gates)), snr_threshold_db=2.0)
    rain = scene(1, dwell, 3 * gates, Echo(20, np.repeat(velocities, gates)))
    for radials in ((land, rain), (alone(land), alone(rain))):
        results = [processor.process(each) for each in radials]
        published, kept = (result.significant.reshape(-1, gates).mean(axis=1) for result in results)
        yield published.max(), 1 - kept.min(), {note for result in results for note in result.notes}


VCP_21, VCP_31, VCP_32 = (28, 3106.7e-6, S), (87, 2240e-6, S), (64, 3106.7e-6, S)
BANDS = [(pulses, 1e-3, wavelength_m) for wavelength_m in (S, C, X) for pulses in (16, 32, 64, 128)]


@pytest.mark.parametrize(
    "dwell", [SURVEILLANCE, DOPPLER, VCP_21, VCP_31, VCP_32, (50, 1e-3, C), (64, 5e-4, X), *BANDS], ids=str
)
def test_clutter_goes_and_slow_weather_stays_at_any_band_and_dwell(dwell):
    for published, deleted, notes in shares(dwell, 400):
        assert (published <= 0.01, deleted <= 0.02, notes) == (True, True, set())


@pytest.mark.parametrize("dwell", [SURVEILLANCE, (16, 1e-3, S), (50, 1e-3, C), (64, 5e-4, X)], ids=str)
def test_that_holds_with_pooling_and_the_interference_filter_on(dwell):
    for published, deleted, _ in shares(dwell, 500, detector="pooled", interference="filter"):
        assert published <= 0.01
        assert deleted <= 0.02


def test_a_dwell_that_is_too_long_passes_clutter_and_says_so():
    for published, _, notes in shares((24, 5e-3, X), 500):
        assert published > 0.01
        assert TOO_LONG in notes


def test_a_dwell_that_is_too_short_loses_slow_weather_under_clutter_and_says_so_only_then():
    rain, processor = Echo(20, 0.0), Processor(clutter="auto")
    clean, mixed = (
        processor.process(scene(0, (16, 2.5e-4, S), 500, rain, *more)) for more in ([], [ground(40)])
    )
    assert (clean.significant.all(), clean.notes) == (True, ())
    assert mixed.significant.mean() < 0.9
    assert mixed.notes == (TOO_SHORT,)


def test_clutter_beyond_the_filter_gets_a_note():
    result = Processor(clutter="auto").process(scene(2, DOPPLER, 50, ground(80)))
    assert result.significant.any()
    assert result.notes == (TOO_STRONG,)


def test_wide_clutter_goes_once_its_width_is_set():
    r = scene(3, (50, 1e-3, C), 500, Echo(40, 0.0, 0.6))
    usual, told = (Processor(clutter="auto", clutter_width_m_s=w).process(r).significant for w in (0.28, 0.6))
    assert usual.mean() > 0.5
    assert told.mean() <= 0.01


# The biases of power (dB), velocity and width (m/s) at 0, 2 and 4 m/s, from a separate simulation.
RESTORED = {
    (DOPPLER, 4): ([0.1, 0.1, 0.0], [0.0, 0.0, 0.1], [0.0, 0.0, 0.0]),
    (DOPPLER, 2): ([0.5, -0.2, 0.1], [0.0, 0.3, 0.1], [0.2, 0.0, -0.3]),
    (SURVEILLANCE, 4): ([0.1, 0.0, 0.0], [-0.1, 0.3, 0.4], [0.0, -0.1, -0.3]),
    (SURVEILLANCE, 2): ([0.2, -0.2, 0.1], [0.0, 0.4, 0.1], [0.1, -0.1, -0.2]),
}


def biases(dwell, width, gates=2500, **options):
    velocity = np.repeat([0, 2, 4], gates)
    r = scene(4, dwell, 3 * gates, Echo(20, velocity, width), ground(40))
    fields = Processor(**options).process(r).fields
    power = [mean_db(each) - 20 for each in fields["SNRH"].reshape(3, -1)]
    errors = misses(fields["VRADH"], velocity, r.nyquist_m_s), fields["WRADH"] - width
    return np.array([power, *(np.nanmean(each.reshape(3, -1), axis=1) for each in errors)])


@pytest.mark.parametrize("options", [{"clutter_order": 4}, {}], ids=["order 4", "chosen order"])
@pytest.mark.parametrize(("dwell", "width"), RESTORED, ids=str)
def test_the_notch_is_refilled(dwell, width, options):
    excess = abs(biases(dwell, width, clutter="auto", **options)) - np.abs(RESTORED[dwell, width])
    assert (excess <= [[0.4], [0.3], [0.3]]).all(), excess.round(2)


def test_without_refilling_weather_at_zero_velocity_reads_low():
    found = biases(DOPPLER, 2, 1000, clutter="range", clutter_order=4, clutter_restore=False)
    np.testing.assert_allclose(found[0], [-5.6, -3.4, -1.2], atol=0.4)


def test_refilling_leaves_the_polarimetric_fields_alone():
    r = scene(5, (50, 1e-3, C), 200, Echo(20, 0.0), ground(40))
    left, refilled = (Processor(clutter="auto", clutter_restore=on).process(r).fields for on in (False, True))
    assert np.nanmean(refilled["SNRH"] - left["SNRH"]) > 3
    for name in ("ZDR", "PHIDP", "RHOHV"):
        np.testing.assert_allclose(refilled[name], left[name], atol=2e-3)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("dwell", [SURVEILLANCE, (32, 1e-3, C), (24, 1e-3, X)], ids=str)
def test_gates_full_of_clutter_keep_the_false_alarm_rate(dwell, single):
    # The count is 1600 ± 40, so this allows 10 % and two standard errors.
    processor, levels_db = Processor("uniform-sum", pfa=0.01, clutter="auto"), np.linspace(15, 50, 16_000)
    radials = (scene(seed, dwell, 16_000, ground(levels_db), single=single) for seed in range(10))
    assert np.mean([processor.process(r).significant for r in radials]) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("pulses", [17, 52])
def test_clutter_is_suppressed_by_more_than_40_db(pulses):
    h, _ = clutter(np.random.default_rng(1), pulses, 2000, snr_db=80)
    assert np.mean(abs(h) ** 2) / np.mean(abs(remove_polynomial(h, 4)) ** 2) > 10**4.8
    result = Processor(clutter="range").process(radial(h, None))
    assert np.nanmean(10 ** (result.fields["SNRH"] / 10)) < 10 ** ((80 - 40) / 10)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("gates", [1, 3, 17, 33, 500])
def test_gates_of_clutter_alone_are_marked_removed(mode, gates):
    result = Processor(clutter=mode).process(scene(2, DOPPLER, gates, ground(35)))
    assert (result.detection == Detection.REMOVED).all()
    assert np.isnan(result.moments).all()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("velocity", [-20, 6, 15])
def test_weather_under_clutter_keeps_its_power_and_velocity(mode, velocity):
    fields = Processor(clutter=mode).process(scene(2, DOPPLER, 800, Echo(20, velocity), ground(50))).fields
    assert mean_db(fields["SNRH"]) == pytest.approx(20, abs=0.5)
    assert np.nanmean(fields["VRADH"]) == pytest.approx(velocity, abs=0.5)


@pytest.mark.parametrize("mode", MODES)
def test_weather_at_zero_velocity_keeps_its_power(mode):
    fields = Processor(clutter=mode).process(scene(3, DOPPLER, 2000, Echo(20, 0.0))).fields
    assert mean_db(fields["SNRH"]) == pytest.approx(20, abs=0.5)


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


def test_a_notch_beyond_the_thresholds_reach_keeps_the_false_alarm_rate():
    # The count is 60 ± 8.
    processor, dwell = Processor("uniform-sum", pfa=0.01, clutter="auto"), (128, 2e-3, X)
    radial = scene(8, dwell, 6000, ground(45), single=True)
    assert design_for(radial, 0.28).calm_depth > MAX_TERMS
    assert processor.process(radial).significant.mean() == pytest.approx(0.01, rel=0.35)
