"""Ordinary conditions in which a width, a KDP or a velocity must be right, or be left out."""

from dataclasses import dataclass, replace

import numpy as np

from qualification.conditions import KA, S_LONG, C, S, X, run, samples
from qualification.generators.trips import MagnetronTrip
from qualification.generators.weather import Insects, Layer, TwoModes
from qualification.radar import Radar
from qualification.simulation import simulate


@dataclass(frozen=True)
class Showers(Layer):
    """Showers 30 gates long and 10 apart, with one PHIDP."""

    def echoes(self, radar, rng, number):
        gates = np.arange(120, 440)
        return [self.layer(gates=gates[gates % 40 < 30], rhohv=0.98)]


@dataclass(frozen=True)
class Sheared(Layer):
    """Every other radial is 1.5 m/s faster."""

    def echoes(self, radar, rng, number):
        return [self.layer(velocity_m_s=self.velocity_m_s + 1.5 * (number % 2))]


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def width_from_the_same_pairs(shot, radar):
    """The pulse-pair width of H, with the power taken from the very pairs that give lag 1."""
    first, second = shot.clean[0, :-1], shot.clean[0, 1:]
    power = np.mean(abs(first) ** 2 + abs(second) ** 2, axis=0) / 2 - 1
    ratio = power / abs(np.mean(first.conj() * second, axis=0))
    return radar.nyquist_m_s * 2**0.5 / np.pi * np.sqrt(np.log(ratio.clip(1)))


@samples("radar, snr_db", (C, 50), (S_LONG, 50), (S, 30))
def test_kdp_has_no_spike_at_an_edge(radar, snr_db):
    """The limit is 8 °/km where PHIDP scatters by 2.25°, as in 50 pulses at C band."""
    seen = run(radar, Showers(snr_db), radials=25)
    place = np.arange(radar.gates) % 40
    edges = (seen.truth["power"] > 0) & ((place < 4) | (place >= 26))
    phidp_scatter_deg = rms(seen.reference["PHIDP"] - seen.truth["PHIDP"])
    assert not np.any(abs(seen.operational["KDP"][edges]) > 8 / 2.25 * phidp_scatter_deg)


@samples("radar, under_db, apart_m_s, width_m_s", (S, 15, 10, 1), (C, 10, 5, 0.5), (KA, 15, 4, 0.4))
def test_two_spectral_modes_have_their_joint_width(radar, under_db, apart_m_s, width_m_s):
    seen = run(radar, TwoModes(30, 4, width_m_s, under_db, apart_m_s))
    weather = seen.truth["power"] > 0
    assert abs(np.nanmean((seen.operational["WRADH"] / seen.truth["WRADH"])[weather]) - 1) <= 0.15


@samples(
    "radar, snr_db, width_m_s", (replace(S, pulses=32), 30, 2), (replace(C, pulses=16), 40, 1), (X, 30, 1)
)
def test_strong_echo_has_as_good_a_width_as_the_same_pairs_give(radar, snr_db, width_m_s):
    seen = run(radar, Layer(snr_db, 8, width_m_s), radials=10)
    best = np.array([width_from_the_same_pairs(shot, radar) for shot in simulate(seen.case)])
    weather = seen.truth["power"] > 0
    assert rms(seen.operational["WRADH"][weather] - width_m_s) <= 1.15 * rms(best[weather] - width_m_s)


@samples(
    "radar, insect_phidp_deg",
    (Radar("C", 1e-3, 64, "alternating"), 125),
    (Radar("S", 1e-3, 128, "alternating"), 140),
    (Radar("X", 0.5e-3, 64, "alternating"), 125),
)
def test_rain_behind_insects_has_its_velocity_when_alternating(radar, insect_phidp_deg):
    seen = run(radar, Insects(12, 4, 1.5, insect_phidp_deg))
    assert np.all(abs(np.nanmedian(seen.operational["VRADH"][:, 200:340], axis=1) - 4) <= 1)


@samples(
    "radar, snr_db, velocity_m_s, least_given",
    (Radar("C", 1e-3, 32, "dual_prf", prt_ratio=4 / 3), 10, 22, 0.95),
    (Radar("X", 0.5e-3, 32, "dual_prf", prt_ratio=4 / 3), 6, -30, 0.95),
    (Radar("C", 1e-3, 24, "dual_prf", prt_ratio=3 / 2), 5, 18, 0.85),
)
def test_dual_prf_outliers_are_mended(radar, snr_db, velocity_m_s, least_given):
    """The last echo is so weak and wide for its dwell that `velocity_pfa` fails a tenth of its gates."""
    seen = run(radar, Sheared(snr_db, velocity_m_s, 3), radials=16)
    errors = (seen.operational["VRADH"] - seen.truth["VRADH"])[2:, 100:340]
    assert np.mean(abs(errors) > 0.6 * radar.nyquist_m_s) <= 0.003
    assert np.isfinite(errors).mean() >= least_given


@samples("radar, trip_db, snr_db", (C, -3, -3), (S_LONG, 20, 3), (X, 10, -3))
def test_an_incoherent_second_trip_has_no_velocity_and_a_weak_first_trip_has_one(radar, trip_db, snr_db):
    seen = run(radar, Layer(snr_db, first=200, last=340), MagnetronTrip(trip_db), radials=20)
    has_velocity = np.isfinite(seen.operational["VRADH"])
    assert has_velocity[seen.truth["incoherent"] > 0].mean() <= 0.02
    assert has_velocity[seen.truth["power"] > 0].mean() >= 0.6
