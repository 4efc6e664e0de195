import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import IPIX, NO_HEADER, RSTER, correlated, lake, mountains

from rvpsim import Detection, Processor
from rvpsim.dsp.core_functions import core_functions
from rvpsim.dsp.noise.estimate import constants, measure_noise
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.dsp.noise.upper_bound import noise_bound, spectral_bound
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.study import real_radar as study
from support import RATIO, noise_radial, radial, weather, white


def db(ratio):
    return 10 * np.log10(ratio)


def filled(rng, **info):
    return radial(*weather(rng, 17, 1862, snr_db=10), **info)


def test_constants_match_the_tables_in_radarkit():
    found = constants(17, blocks=232)
    assert found.spike == pytest.approx(4.03463, rel=2e-4)
    assert found.flat_limit / np.log(10) ** 2 == pytest.approx(0.604365, rel=1e-5)
    assert found.cap == pytest.approx(1.91904, rel=1e-5)


@pytest.mark.parametrize(("pulses", "gates"), [(3, 1862), (17, 1862), (52, 591), (220, 50), (1024, 14)])
def test_pure_noise_is_estimated_without_bias_and_nearly_as_well_as_by_its_mean(pulses, gates):
    rng, processor, radials = np.random.default_rng(pulses), Processor(), 150
    results = [processor.process(noise_radial(rng, pulses, gates, **NO_HEADER)) for _ in range(radials)]
    errors = np.array([(r.noise_h - 1, r.noise_v / RATIO - 1) for r in results])
    best = ((gates - 6) * pulses) ** -0.5
    assert abs(errors.mean()) < 3.5 * best / errors.size**0.5
    assert errors.std() < 1.2 * best


@pytest.mark.parametrize("storm", ["round, 30 dB to −15 dB", "peaked, 30 dB to −20 dB"])
def test_a_half_filled_radial_meets_the_targets_for_bias_spread_and_false_alarms(storm):
    found = study.estimates(storm, 400)
    errors_db = db(found / [1, RATIO])
    assert (abs(errors_db.mean(axis=0)) < 0.015).all()
    assert (errors_db.std(axis=0) < 0.04).all()
    rate, error = study.false_alarms(Processor(), study.SURVEILLANCE, found)
    assert 2.05e-6 / 1.5 < rate - 3 * error < rate + 3 * error < 1.5 * 2.05e-6


@pytest.mark.parametrize("dual", [True, False])
def test_echo_too_weak_to_detect_is_left_out_by_its_coherence(dual):
    rng = np.random.default_rng(1)
    snr_db = np.where(np.arange(1862) < 900, -9, -np.inf)  # The plain mean would be 0.26 dB high.
    samples = (weather(rng, 17, 1862, snr_db) for _ in range(60))
    processor = Processor(noise="estimate")
    found = [processor.process(radial(h, v if dual else None)).noise_h for h, v in samples]
    assert abs(db(found).mean()) < 0.03


@pytest.mark.parametrize("power", [1e-20, 3.4e-6, 1e20])
def test_the_estimate_scales_with_the_samples(power):
    h, v = weather(np.random.default_rng(2), 17, 900, np.linspace(30, -90, 900))
    unit = Processor().process(radial(h, v, **NO_HEADER))
    scaled = Processor().process(radial(h * power**0.5, v * power**0.5, **NO_HEADER))
    assert scaled.noise_h / power == pytest.approx(unit.noise_h, rel=1e-3)
    assert scaled.noise_v / power == pytest.approx(unit.noise_v, rel=1e-3)


def test_spikes_blanked_gates_and_bad_samples_do_not_move_the_estimate():
    r = noise_radial(np.random.default_rng(3), **NO_HEADER)
    r.h[:, 50::97] *= 1000
    r.h[:, 300:400] = 0
    r.h[3, 7::61], r.v[5, 9::71] = np.nan, np.inf
    result = Processor().process(r)
    assert (result.noise_source_h, result.noise_source_v) == ("estimate", "estimate")
    assert abs(db([result.noise_h, result.noise_v / RATIO])).max() < 0.12


def test_supplied_noise_is_used_and_only_a_missing_channel_is_estimated():
    result = Processor().process(noise_radial(np.random.default_rng(4), noise_h=1.25, noise_v=None))
    assert (result.noise_h, result.noise_source_h, result.noise_source_v) == (1.25, "supplied", "estimate")
    assert result.noise_mismatch_h_db == pytest.approx(db(0.8), abs=0.1)
    assert result.noise_mismatch_v_db is None


def test_reflectivity_keeps_the_calibration_of_the_supplied_noise():
    r = radial(
        *weather(np.random.default_rng(5), 17, 1862, np.where(np.arange(1862) < 99, 50, -99)), noise_h=2
    )
    supplied, estimated = (Processor(noise=mode).process(r).fields for mode in ("supplied", "estimate"))
    np.testing.assert_allclose(estimated["DBZH"][:99], supplied["DBZH"][:99], atol=0.01)
    np.testing.assert_allclose(estimated["SNRH"][:99], supplied["SNRH"][:99] + 3, atol=0.1)


def test_a_full_radial_falls_back_to_recent_then_supplied_then_a_bound():
    rng, processor = np.random.default_rng(6), Processor(noise="estimate")
    clear = processor.process(noise_radial(rng))
    recent = processor.process(filled(rng, noise_h=2.0))
    assert (recent.noise_source_h, recent.noise_h, recent.noise_v) == ("recent", clear.noise_h, clear.noise_v)

    for elsewhere in ({"radar": "other"}, {"time_ns": 301 * 10**9}):
        supplied = processor.process(filled(rng, noise_h=2.0, **elsewhere))
        assert (supplied.noise_source_h, supplied.noise_h) == ("supplied", 2.0)
        assert "used the supplied noise" in supplied.notes[0]

    bound = processor.process(filled(rng, radar="third", **NO_HEADER))
    assert (bound.noise_source_h, bound.noise_source_v) == ("bound", "bound")
    assert bound.noise_h > 1
    assert "upper bound" in bound.notes[0]
    assert "reflectivity is not calibrated" in bound.notes[1]


@pytest.mark.parametrize(
    ("change", "source"),
    [
        ({"gate_spacing_m": 125.0}, "bound"),
        ({"pulse_width_s": 4.7e-6}, "bound"),
        ({"wavelength_m": 0.1070}, "bound"),
        ({"wavelength_m": 0.11081}, "recent"),
        ({"prt_s": 2e-3}, "recent"),
    ],
)
def test_history_ends_when_the_receivers_set_up_changes(change, source):
    rng, processor = np.random.default_rng(11), Processor(noise="estimate")
    for _ in range(9):
        processor.process(radial(white(rng, 17, 400, 4), white(rng, 17, 400, 4), **NO_HEADER))
    result = processor.process(radial(*weather(rng, 17, 900, snr_db=4), **NO_HEADER | change))
    assert result.noise_source_h == source
    if source == "bound":
        assert result.significant.mean() > 0.7
        assert result.notes


@pytest.mark.parametrize(("coefficient", "shape"), [(0.0, 2), (0.24, 2), (0.83, 2), (0.7, 1)])
def test_the_correlation_of_gates_is_measured_beside_an_echo(coefficient, shape):
    rng = np.random.default_rng(12)
    h = correlated(rng, 17, 1862, coefficient, shape=shape)
    h[:, 1500:] += 30
    found = gate_correlation(h, core_functions(h, None)[0], 1.0)
    assert found.coefficient == pytest.approx(coefficient, abs=0.02 * bool(coefficient))
    assert found.span == pytest.approx(
        1 + 2 * np.sum(coefficient ** (2.0 * np.arange(1, 50) ** shape)), rel=0.1
    )


def test_correlated_gates_are_estimated_nearly_as_well_as_by_their_mean():
    rng, processor = np.random.default_rng(13), Processor(noise="estimate")
    samples = [[correlated(rng, 17, 1862, 0.83, power) for power in (1, RATIO)] for _ in range(60)]
    errors_db = db([processor.process(radial(h, v)).noise_h for h, v in samples])
    assert abs(errors_db.mean()) < 0.02
    assert errors_db.std() < 1.15 * db([np.mean(abs(h) ** 2) for h, _ in samples]).std()


def test_the_noise_behind_real_mountains_and_its_correlation_are_found():
    h, v = mountains()
    result = Processor().process(radial(h, v, **RSTER))
    assert db([result.noise_h, result.noise_v]) == pytest.approx([48.3, 49.0], abs=0.3)
    assert measure_noise(core_functions(h, v), h, True, 16)[1].coefficient == pytest.approx(0.82, abs=0.04)


@pytest.mark.parametrize(
    ("pulses", "gates", "snr_db"), [(3, 50, 0), (17, 1, 10), (52, 30, -99), (200, 2, 30)]
)
def test_the_spectral_bound_is_never_under_the_noise(pulses, gates, snr_db):
    h, _ = weather(np.random.default_rng(14), pulses, 500 * gates, snr_db)
    powers = core_functions(h, None)[0]
    bounds = [
        spectral_bound(h[:, g : g + gates], powers[g : g + gates]) for g in range(0, len(powers), gates)
    ]
    assert np.sum(np.array(bounds) < 1) <= 2


@pytest.mark.parametrize(("pulses", "most_db"), [(17, 5), (52, 1.5)])
def test_rain_in_every_gate_leaves_the_bound_near_the_noise(pulses, most_db):
    result = Processor().process(radial(*weather(np.random.default_rng(15), pulses, 600, 20), **NO_HEADER))
    assert 0 < db(result.noise_h) < most_db
    assert result.significant.all()


@pytest.mark.parametrize("pulses", [32, 128, 1024])
def test_one_gate_of_a_real_lake_shows_its_waves(pulses):
    processor, step = Processor(), max(256 // pulses, 1)
    radials = (radial(h, None, **IPIX) for h in lake(pulses)[0][::step])
    velocities = np.array([processor.process(r).fields["VRADH"][0] for r in radials])
    assert np.isfinite(velocities).mean() > 0.05
    assert np.nanmedian(velocities) == pytest.approx(-2.8, abs=0.3)


@pytest.mark.parametrize("gates", [1, 20, 1862])
def test_the_bound_is_above_the_noise_but_not_far(gates):
    powers = np.random.default_rng(7).gamma(17, 1 / 17, (1000, gates)).astype(np.float32)
    bounds = np.array([noise_bound(row, 17) for row in powers])
    assert (bounds < 1).sum() <= 5
    assert np.median(bounds) < (2.5 if gates == 1 else 1.25)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_radial_with_no_usable_sample_never_reads_as_noise_0(value):
    samples = np.full((17, 500), value, np.complex64)
    result = Processor().process(radial(samples, samples, **NO_HEADER))
    assert result.noise_source_h == "bound"
    assert min(result.noise_h, result.noise_v) > 0
    assert (result.detection == Detection.NON_FINITE).all()


@pytest.mark.parametrize("dead", ["h", "v"])
def test_a_dead_channel_leaves_the_other_its_estimate(dead):
    r = noise_radial(np.random.default_rng(8), **NO_HEADER)
    getattr(r, dead)[:] = 0
    result = Processor().process(r)
    assert abs(db(result.noise_v / RATIO if dead == "h" else result.noise_h)) < 0.1
    assert not result.significant.any()


def test_noise_powers_too_far_apart_are_reported_as_found_and_censored_safely():
    rng = np.random.default_rng(9)
    result = Processor().process(radial(white(rng, 17, 1862), white(rng, 17, 1862, 0.01), **NO_HEADER))
    assert abs(db(result.noise_v / 0.01)) < 0.1
    assert "raised for censoring" in result.notes[0]
    assert not result.significant.any()


def test_only_radials_that_estimate_count_its_operations():
    r, processor = noise_radial(np.random.default_rng(10)), Processor()
    plain, sampled = (processor.process(r, Context(sample_noise=sample)) for sample in (False, True))
    assert sampled.flops - plain.flops == 75 * 1862
    np.testing.assert_array_equal(sampled.moments, plain.moments)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([3, 17, 128]), st.integers(1, 400), st.integers(0, 2**32), st.booleans())
def test_any_radial_gets_a_positive_finite_noise(pulses, gates, seed, dual):
    rng = np.random.default_rng(seed)
    gains = rng.choice([1, 1, 1, 3, 0, 1e-18, 1e18, 1e25, np.nan], 6).repeat(-(-gates // 6))[:gates]
    h, v = (white(rng, pulses, gates) * gains.astype(np.float32) for _ in "hv")
    result = Processor().process(radial(h, v if dual else None, **NO_HEADER))
    assert 0 < result.noise_h < np.inf
    assert 0 < result.noise_v < np.inf if dual and "dead_v" not in result.faults else result.noise_v is None
