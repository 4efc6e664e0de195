"""Ordinary conditions in which the clutter filter must spare the weather, and remove the ground."""

from dataclasses import replace

import numpy as np

from qualification.conditions import KA, S_LONG, C, S, W, X, mean_db, run, samples
from qualification.generators.flaws import AmplitudeJitter, CorrelatedGates, PhaseJitter
from qualification.generators.surface import Ground, Towers, Trees
from qualification.generators.trips import SecondTrip
from qualification.generators.weather import ClearAir, CloudOverhead, Layer, StillSnow
from qualification.radar import Radar


def assert_whole(seen):
    weather = seen.truth["power"] > 0
    assert seen.operational["kept"][weather].mean() >= 0.97
    assert abs(mean_db(seen.operational["SNRH"][weather]) - seen.case.weather.snr_db) <= 1


def published_clutter(seen):
    return seen.operational["kept"][seen.truth["ground"] > 0].mean()


@samples("radar, snr_db, width_m_s", (C, 20, 0.5), (S_LONG, 30, 0.7), (X, 12, 0.4), (S, 20, 0.5))
def test_still_snow_is_kept(radar, snr_db, width_m_s):
    assert_whole(run(radar, StillSnow(snr_db, 0, width_m_s)))


@samples("radar, snr_db, velocity_m_s", (KA, 10, -0.3), (W, 20, -0.1), (X, 5, -0.5))
def test_a_cloud_overhead_is_kept(radar, snr_db, velocity_m_s):
    assert_whole(run(replace(radar, elevation_deg=90), CloudOverhead(snr_db, velocity_m_s, 0.15), radials=3))


@samples("radar, cnr_db, snr_db", (C, 45, 20), (S, 50, 25), (X, 40, 15))
def test_towers_in_snow_are_removed_and_the_snow_is_kept(radar, cnr_db, snr_db):
    seen = run(radar, StillSnow(snr_db, 0, 0.5), Towers(cnr_db), radials=12)
    snow, towers = seen.truth["power"] > 0, seen.truth["ground"] > 0
    assert np.mean(seen.operational["SNRH"][snow & towers] > snr_db + 10) <= 0.05
    assert seen.operational["kept"][snow & ~towers].mean() >= 0.85


@samples("radar, cnr_db", (C, 45), (X, 50))
def test_one_channel_removes_towers_from_weather_in_a_high_beam(radar, cnr_db):
    seen = run(replace(radar, channels=1, elevation_deg=6), Layer(22, 0.4, 2), Towers(cnr_db))
    weather, towers = seen.truth["power"] > 0, seen.truth["ground"] > 0
    assert np.mean(seen.operational["SNRH"][weather & towers] > 32) <= 0.05
    assert seen.operational["kept"][weather & ~towers].mean() >= 0.99


@samples("radar, snr_db, cnr_db", (S_LONG, 20, 17), (C, 30, 27), (X, 20, 15))
def test_weak_clutter_in_rain_does_not_lower_rhohv(radar, snr_db, cnr_db):
    seen = run(radar, Layer(snr_db, 0, 2, first=10, last=200), Ground(cnr_db), radials=6)
    assert abs(np.nanmean(seen.operational["RHOHV"][:, 10:200]) - 0.99) <= 0.025


@samples(
    "radar, cnr_db, snr_db",
    (Radar("S", 0.82e-3, 64, "sz2"), 40, 20),
    (Radar("S", 1e-3, 64, "sz2"), 30, 25),
    (Radar("C", 0.85e-3, 64, "sz2"), 45, 20),
)
def test_a_second_trip_over_clutter_keeps_its_width(radar, cnr_db, snr_db):
    storm = SecondTrip(snr_db, -0.45 * radar.nyquist_m_s, 2, first=10, last=200)
    seen = run(radar, ClearAir(), Ground(cnr_db), storm)
    assert abs(np.nanmean(seen.operational["WRADH"][seen.truth["far"] > 0]) - 2) <= 0.6


@samples(
    "radar, cnr_db",
    (Radar("C", 1e-3, 64, "alternating"), 40),
    (Radar("S", 1e-3, 128, "alternating"), 30),
    (Radar("X", 0.5e-3, 64, "alternating"), 45),
)
def test_alternating_over_clutter_gives_the_right_rhohv_or_none(radar, cnr_db):
    seen = run(radar, Layer(20, 0, 2, first=10, last=200, rhohv=0.98), Ground(cnr_db))
    rhohv = seen.operational["RHOHV"][:, 10:200]
    assert np.isfinite(rhohv).mean() < 0.1 or abs(np.nanmean(rhohv) - 0.98) <= 0.03


@samples(
    "radar, cnr_db, jitter",
    (C, 50, PhaseJitter(0.5)),
    (S_LONG, 45, PhaseJitter(1)),
    (X, 50, PhaseJitter(0.3)),
    (S, 50, AmplitudeJitter(0.1)),
)
def test_clutter_is_removed_under_a_transmitters_jitter(radar, cnr_db, jitter):
    assert published_clutter(run(radar, ClearAir(), Ground(cnr_db), jitter, radials=8)) <= 0.01


@samples("radar, cnr_db, wind_slope_s_m", (C, 50, 5.7), (S_LONG, 45, 4.3), (X, 40, 5.7))
def test_trees_in_wind_are_removed(radar, cnr_db, wind_slope_s_m):
    assert published_clutter(run(radar, ClearAir(), Trees(cnr_db, wind_slope_s_m), radials=8)) <= 0.02


def test_trees_that_fill_the_spectrum_are_removed_with_a_note():
    seen = run(Radar("X", 1e-3, 40, "staggered"), ClearAir(), Trees(50, 4.5))
    assert published_clutter(seen) <= 0.02
    assert all("clutter_too_strong" in codes for codes in seen.codes)


def test_a_long_dwell_removes_the_ground_from_weather_and_raises_no_note():
    seen = run(W, Layer(15, 5, 0.8, first=100, last=200), Ground(50), radials=2)
    assert not seen.operational["kept"][:, 10:90].any()
    assert abs(mean_db(seen.operational["SNRH"][:, 100:200]) - 15) <= 0.5
    assert not any(code.startswith("clutter") for codes in seen.codes for code in codes)


@samples("mode, channels", ("split_cut", 2), ("sz2", 1))
def test_weather_at_a_blind_speed_of_the_surveillance_pass_is_kept(mode, channels):
    radar = Radar("C", 1e-3, 64, mode, channels)
    assert_whole(run(radar, Layer(20, 2 * radar.nyquist_m_s / 3, 0.7), radials=2))


@samples("radar, length", (C, 3), (X, 10))
def test_correlated_gates_neither_spare_the_ground_nor_lose_the_snow(radar, length):
    assert published_clutter(run(radar, ClearAir(), Ground(35), CorrelatedGates(length))) <= 0.02
    assert_whole(run(radar, StillSnow(20, 0, 0.5), flaw=CorrelatedGates(length)))
