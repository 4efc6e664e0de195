"""The generators against formulas, and the reference against the truth."""

from dataclasses import replace

import numpy as np
import pytest

from qualification import generators
from qualification.cases import OWN_SERIES_START, Case, draw_case
from qualification.echoes import Echo, draw_samples, true_moments, white
from qualification.generators.flaws import CorrelatedGates, HeavyTails, NoiseByRange, PhaseJitter
from qualification.generators.interference import Jammer, Wlan
from qualification.generators.surface import Ground
from qualification.generators.trips import SecondTrip
from qualification.generators.weather import ClearAir, Layer
from qualification.modes import MODES
from qualification.radar import BANDS, Radar
from qualification.reference import kdp, pulse_pair
from qualification.simulation import simulate

GATES = np.arange(20_000)
TOLERANCE = 4.5 / len(GATES) ** 0.5
"""The mean of a product of unit Gaussians has a standard error of 1 / √gates."""
UNEVEN_TIMES_S = (0, 1e-3, 2.5e-3, 3.5e-3, 5e-3, 20e-3)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def first_shot(radar, *ingredients):
    return next(simulate(Case(radar, *ingredients, lead_in=0)))


def power(samples):
    return np.mean(abs(samples) ** 2)


@pytest.mark.parametrize(("wavelength_m", "width_m_s"), [(0.107, 4), (0.053, 0.3), (0.0032, 0.1)])
def test_an_echo_has_a_gaussian_correlation_at_any_pulse_times(rng, wavelength_m, width_m_s):
    h, _ = draw_samples(Echo(GATES, 10, 3, width_m_s), UNEVEN_TIMES_S, wavelength_m, rng)
    lags = np.array(UNEVEN_TIMES_S) / wavelength_m
    expected = np.exp(-8 * (np.pi * width_m_s * lags) ** 2 - 4j * np.pi * 3 * lags)
    assert np.mean(h[0].conj() * h, axis=1) / 10 == pytest.approx(expected, abs=TOLERANCE)


def test_an_echo_has_its_zdr_phidp_and_rhohv(rng):
    h, v = draw_samples(Echo(GATES, 0, zdr_db=6.02, phidp_deg=90, rhohv=0.8), (0.0,), 0.1, rng)
    assert power(v) == pytest.approx(0.25, rel=TOLERANCE)
    assert np.mean(h.conj() * v) == pytest.approx(0.4j, abs=TOLERANCE / 2)


def test_wind_gives_half_of_the_power_an_exponential_spectrum(rng):
    h, _ = draw_samples(Echo(GATES, 0, width_m_s=0, wind_slope_s_m=5), UNEVEN_TIMES_S, 0.05, rng)
    velocity = np.linspace(-5, 5, 2001)
    spectrum = np.exp(-5 * abs(velocity))
    moving = np.cos(4 * np.pi * np.outer(UNEVEN_TIMES_S, velocity) / 0.05) @ spectrum / spectrum.sum()
    assert np.mean(h[0].conj() * h, axis=1) == pytest.approx(0.5 + moving / 2, abs=TOLERANCE)


def test_strong_clutter_has_no_floor_from_rounding(rng):
    """The eighth difference of so narrow an echo is all but zero, and that of white noise is 12 870."""
    h, _ = draw_samples(Echo(GATES[:500], 60, width_m_s=0.25), tuple(np.arange(64) * 1e-3), 0.107, rng)
    assert power(np.diff(h, 8, axis=0)) / 12_870 < 1e-3


def test_two_equal_peaks_have_the_width_of_their_mixture():
    moments = true_moments([Echo(GATES[:1], 10, 1, 3), Echo(GATES[:1], 10, 9, 3)], 1)
    assert [moments[name][0] for name in ("power", "VRADH", "WRADH")] == pytest.approx([20, 5, 5])


def test_heavy_tails_have_their_kurtosis_and_keep_the_power(rng):
    noise = HeavyTails(2.5).reshape_noise(rng, white(rng, 50, len(GATES)))
    assert power(noise) == pytest.approx(1, abs=0.006)
    assert np.mean(abs(noise) ** 4) == pytest.approx(2.5, abs=0.04)


def test_correlated_gates_have_a_triangular_correlation():
    h = first_shot(Radar(pulses=128), ClearAir(), CorrelatedGates(4)).radials[0].h
    measured = [np.mean(h.conj() * np.roll(h, lag, axis=1)).real for lag in range(5)]
    assert measured == pytest.approx([1, 0.75, 0.5, 0.25, 0], abs=0.03)


def test_the_noise_steps_where_it_should():
    h = first_shot(Radar(pulses=128), ClearAir(), NoiseByRange(-3.01, 100)).radials[0].h
    assert [power(h[:, :100]), power(h[:, 100:])] == pytest.approx([0.5, 1], rel=0.04)


def test_phase_jitter_spreads_its_variance_over_the_spectrum():
    shot = first_shot(Radar(pulses=256), ClearAir(), Ground(60, 0.0), PhaseJitter(1))
    clutter = (shot.radials[0].h - shot.clean[0])[:, 10:200]
    assert power(clutter - clutter.mean(axis=0)) / power(clutter) == pytest.approx(
        np.radians(1) ** 2, rel=0.4
    )


def test_wlan_is_on_for_its_duty_at_its_level(rng):
    (h, _), _ = Wlan(10, 0.3).interference(rng, (2, 1000, 1000), 0)
    assert np.mean(h != 0) == pytest.approx(0.3, abs=0.04)
    assert power(h[h != 0]) == pytest.approx(10, rel=0.01)


def test_the_clean_samples_have_no_interference():
    shot = first_shot(Radar(), ClearAir(), Jammer(10))
    assert [power(shot.clean[0]), power(shot.radials[0].h)] == pytest.approx([1, 11], rel=0.03)


def test_sz2_spreads_a_second_trip_into_eight_equal_lines():
    shot = first_shot(Radar("S", 1e-3, 64, "sz2"), ClearAir(), SecondTrip(60, 0, 0.0))
    lines = np.sum(abs(np.fft.fft(shot.radials[1].h[:, 40:160], axis=0)) ** 2, axis=1)
    assert np.sort(lines / lines.sum())[-8:] == pytest.approx(1 / 8, abs=1e-3)


def test_a_staggered_second_trip_folds_only_after_the_short_interval():
    radar = Radar("S", 1e-3, 32, "staggered")
    h = first_shot(radar, ClearAir(), SecondTrip(20, width_m_s=8)).radials[0].h
    assert power(h[0::2, 40:160]) == pytest.approx(1, rel=0.1)
    assert power(h[1::2, 40:160]) == pytest.approx(101, rel=0.15)
    assert power(h[1::2, 640:760]) == pytest.approx(101, rel=0.15)


@pytest.mark.parametrize("mode", MODES)
def test_the_reference_finds_the_truth_in_every_mode(mode):
    radar, fields = Radar("C", 1e-3, 64, mode), None
    for shot in simulate(Case(radar, Layer(25, 9, 2), radials=2, lead_in=0)):
        fields = pulse_pair(shot, radar, fields)
    fields["VRADH"] = fields.get("unfolded", fields["VRADH"])
    for name, tolerance in {
        "SNRH": 0.6,
        "VRADH": 0.15,
        "WRADH": 0.12,
        "ZDR": 0.1,
        "PHIDP": 1,
        "RHOHV": 0.005,
    }.items():
        assert np.median(fields[name][100:340]) == pytest.approx(shot.truth[name][200], abs=tolerance), name


def test_the_reference_kdp_is_half_the_slope_through_a_wrap():
    phidp_deg = (150 + 3 * np.arange(40) + 180) % 360 - 180
    assert kdp(phidp_deg, 250, 2250)[4:-4] == pytest.approx(6)


def test_every_kind_is_drawn_and_every_scene_fits_its_radar():
    cases = [
        draw_case(1, number) for number in (*range(600), *range(OWN_SERIES_START, OWN_SERIES_START + 60))
    ]
    for kind in generators.WEATHER + generators.NUISANCES + generators.FLAWS:
        assert any(case.has(kind.name) for case in cases), kind.name
    assert {case.radar.mode for case in cases} == set(MODES)
    assert {case.radar.band for case in cases} == set(BANDS)
    assert all(Radar().gates <= case.radar.gates <= case.radar.trip_gates for case in cases)


def test_a_seed_and_a_number_give_the_same_samples_again():
    case = Case(Radar(), Layer(), Ground(), lead_in=0)
    first, again, other = (next(simulate(each)).radials[0].h for each in (case, case, replace(case, seed=2)))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
