"""Ordinary conditions in which the noise is not what it was, or not what the header says."""

from dataclasses import dataclass, replace

import numpy as np

from qualification.conditions import KA, S_LONG, C, S, X, run, samples
from qualification.generators.flaws import CorrelatedGates, NoiseByElevation, NoiseByRange
from qualification.generators.ingredient import Ingredient
from qualification.generators.interference import Jammer, Sun, Wlan
from qualification.generators.weather import ClearAir, Layer


@dataclass(frozen=True)
class UnstatedNoiseRise(Ingredient):
    """The header gives dbz0 and no noise, and the noise rises on the third scored radial."""

    rise_db: float

    def header(self, radar, number):
        return {"noise_h": None}

    def noise_power(self, gates, number):
        return 10 ** (self.rise_db / 10) if number >= 2 else 1.0


@dataclass(frozen=True)
class FaintLikeTheJammer(Layer):
    """A narrow echo with the jammer's own polarisation, which makes the two hard to tell apart."""

    def echoes(self, radar, rng, number):
        return [self.layer(self.first, self.last, zdr_db=1.94, phidp_deg=51.6, rhohv=1.0)]


def rain_in_every_gate(radar, snr_db):
    return Layer(snr_db, first=0, last=radar.gates)


@samples("radar, earlier_db, snr_db", (C, -1, 5), (S_LONG, -1.5, 8), (X, -0.6, 3))
def test_rain_after_another_tilt_has_this_tilts_noise(radar, earlier_db, snr_db):
    seen = run(radar, rain_in_every_gate(radar, snr_db), flaw=NoiseByElevation(earlier_db), lead_in=12)
    assert abs(10 * np.log10(seen.results[0].noise_h)) <= 0.3
    assert abs(np.nanmean(seen.operational["RHOHV"]) - np.nanmean(seen.reference["RHOHV"])) <= 0.02


@samples("radar, sun_db, snr_db", (C, 10, 5), (S, 6, 4), (X, 15, 10))
def test_rain_after_the_sun_is_kept(radar, sun_db, snr_db):
    seen = run(replace(radar, elevation_deg=4.5), rain_in_every_gate(radar, snr_db), Sun(sun_db), lead_in=15)
    after = seen.truth["interference"] == 0
    assert seen.operational["kept"][after].mean() >= 0.99


@samples("radar, rise_db", (C, 2), (S_LONG, 1), (KA, -1.5))
def test_reflectivity_does_not_follow_the_noise_or_the_radial_says_so(radar, rise_db):
    seen = run(radar, Layer(30), flaw=UnstatedNoiseRise(rise_db), lead_in=18)
    error_db = np.nanmean((seen.operational["DBZH"] - seen.reference["DBZH"])[:, 100:340], axis=1)
    assert abs(error_db[3] - error_db[1]) <= 0.2 or "noise_uncalibrated" in seen.codes[3]


@samples("radar, length, width_m_s", (X, 10, 3), (C, 6, 2), (KA, 10, 1.5))
def test_oversampled_rain_keeps_its_width(radar, length, width_m_s):
    seen = run(radar, Layer(25, 8, width_m_s), flaw=CorrelatedGates(length), radials=8)
    assert abs(np.nanmean(seen.operational["WRADH"][:, 110:330]) / width_m_s - 1) <= 0.05


@samples("radar, level_db, duty", (C, 3, 0.3), (S_LONG, 6, 0.2), (X, 1, 0.4))
def test_weak_wlan_does_not_flood_and_is_named(radar, level_db, duty):
    seen = run(radar, ClearAir(), Wlan(level_db, duty), radials=20, lead_in=20)
    assert seen.operational["kept"].mean() <= 0.03
    assert np.mean([bool(result.faults) for result in seen.results]) >= 0.8


@samples(
    "radar, jammer_db, snr_db, radials",
    (replace(S_LONG, gates=1832), 6, -3, 100),
    (replace(C, gates=600), 12, 0, 40),
)
def test_a_jammer_over_faint_echo_floods_no_radial(radar, jammer_db, snr_db, radials):
    echo = FaintLikeTheJammer(snr_db, 3, 0.1, first=radar.gates // 5, last=radar.gates // 3)
    seen = run(radar, echo, Jammer(jammer_db), radials=radials)
    for fields in (seen.defaults, seen.operational):
        assert fields["kept"][:, echo.last + 50 :].mean(axis=1).max() <= 0.02


@samples("radar, near_db, near_gates", (C, -3, 100), (S, -1.5, 120), (X, -4, 70))
def test_a_step_in_the_noise_does_not_flood_and_is_named(radar, near_db, near_gates):
    seen = run(radar, ClearAir(), flaw=NoiseByRange(near_db, near_gates), radials=15, lead_in=10)
    assert seen.operational["kept"].mean() <= 1e-3
    assert np.mean([bool(codes) for codes in seen.codes]) >= 0.8
