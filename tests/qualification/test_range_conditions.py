"""Compressed and oversampled radars, and those with range sections, on the operational settings."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from qualification import range_waveforms as waves
from qualification.cases import NOTHING, Case
from qualification.conditions import S_LONG, C, X, samples
from qualification.echoes import Echo
from qualification.figures.ranges import CORE_GATE, SAMPLES, beside_core, core
from qualification.generators.ingredient import Ingredient
from qualification.generators.surface import Ground
from qualification.generators.weather import ClearAir, Layer
from qualification.verdict import judge
from rvpsim import Processor

every_filter = pytest.mark.parametrize("name", waves.FILTERS)


def compressed(name, radar, echoes, rng, radials=1, **options):
    settings = waves.FILTERS[name]
    processor = Processor.from_settings("operational", **settings | options)
    made = (waves.long_pulse(rng, radar, echoes, settings["replica"], SAMPLES) for _ in range(radials))
    return [processor.process(waves.as_radial(radar, each)) for each in made]


@every_filter
@samples("radar, snr_db, width_m_s", (X, 55, 2), (S_LONG, 80, 0.01), (replace(C, channels=1), 65, 0.5))
def test_the_sidelobes_of_a_core_are_not_published(name, radar, snr_db, width_m_s):
    echoes = [core(snr_db, 7.0, width_m_s)]
    results = compressed(name, radar, echoes, np.random.default_rng(0), 4, clutter="off")
    assert sum(beside_core(result).sum() for result in results) <= 1
    assert all(result.significant[CORE_GATE] for result in results)


@every_filter
@pytest.mark.parametrize("gates", [1, 5])
def test_a_small_core_and_its_sidelobes_are_not_taken_for_interference(name, gates):
    echoes = [Echo(CORE_GATE + np.arange(gates), 60, 4.0, 1.0)]
    runs = [
        compressed(name, X, echoes, np.random.default_rng(4), 3, interference=x) for x in ("filter", "off")
    ]
    for filtered, plain in zip(*runs, strict=True):
        assert not filtered.faults
        assert filtered.fields["DBZH"][CORE_GATE] == pytest.approx(plain.fields["DBZH"][CORE_GATE], abs=0.1)


@every_filter
def test_interference_that_compression_spreads_is_still_removed(name):
    rng, settings = np.random.default_rng(5), waves.FILTERS[name]
    made = waves.long_pulse(
        rng, X, [Echo(np.arange(200, 450), 10, 4.0, 2.0)], settings["replica"], 2 * SAMPLES
    )
    made[:, [5, 40], [400, 900]] += 3000
    result = Processor.from_settings("operational", **settings).process(waves.as_radial(X, made))
    assert result.significant[205:445].mean() > 0.98
    assert 10 * np.log10(np.nanmean(waves.sample_snr(result)[250:400])) == pytest.approx(10, abs=0.5)
    assert result.significant[470:].mean() < 0.005


@every_filter
@samples("radar, snr_db", (X, 40), (C, 8), (S_LONG, 25))
def test_even_rain_is_kept_through_compression_with_its_reflectivity(name, radar, snr_db):
    rain = Echo(np.arange(SAMPLES), snr_db, 5.0, 2.0)
    (result,) = compressed(name, radar, [rain], np.random.default_rng(1), noise="supplied")
    assert result.significant[waves.CHIRP_SAMPLES :].mean() >= 0.99
    assert 10 * np.log10(np.nanmean(waves.sample_snr(result))) == pytest.approx(snr_db, abs=0.3)
    assert np.nanmean(result.fields["VRADH"]) == pytest.approx(5, abs=0.1)


@samples("name, radar", ("nonlinear", C), ("linear, Hamming", X))
def test_rain_under_the_sidelobes_of_ground_in_the_blind_zone_is_kept(name, radar):
    echoes = [Echo(np.arange(60, 150), 55, 0.0, 0.1, rhohv=0.8), Echo(np.arange(100, 400), 15, 7.0, 1.5)]
    (result,) = compressed(name, radar, echoes, np.random.default_rng(2))
    assert result.significant[170:310].mean() >= 0.95
    assert 10 * np.log10(np.nanmean(waves.sample_snr(result)[170:310])) == pytest.approx(15, abs=1)


@samples("radar, factor", (S_LONG, 5), (C, 3), (replace(X, channels=1), 8))
def test_oversampling_keeps_rain_and_floods_no_clear_air_behind_a_smoothing_receiver(radar, factor):
    rng, processor = np.random.default_rng(3), Processor.from_settings("operational", oversampling=factor)
    echoes = [
        Echo(np.arange(60 * factor), 35, 0.0, 0.2),
        Echo(np.arange(100 * factor, 300 * factor), 25, 5, 2),
    ]
    for _ in range(3):
        made = waves.oversampled(
            rng, radar, echoes, 600 * factor, np.hanning(factor + 3), waves.SMOOTHING_RECEIVER
        )
        result = processor.process(waves.as_radial(radar, made))
    assert result.significant[102:298].all()
    assert not result.significant[320:].any()
    assert result.significant[:55].mean() <= 0.04
    assert 10 * np.log10(np.mean(waves.sample_snr(result)[102:298])) == pytest.approx(25, abs=0.25)
    assert set(result.note_codes) <= {"oversampling_filtered_gates"}


@dataclass(frozen=True)
class NearSection(Ingredient):
    """The near gates have other noise at the same gain, and the header says so."""

    near_db: float
    near_gates: int = 200

    healthy = True

    def header(self, radar, number):
        near = {"start_gate": 0, "noise_db": self.near_db, "dbz0_db": self.near_db}
        return {"sections": [near, {"start_gate": self.near_gates}]}

    def noise_power(self, gates, number):
        return np.where(np.arange(gates) < self.near_gates, 10 ** (self.near_db / 10), 1.0)


@samples(
    "radar, weather, nuisance, near_db",
    (S_LONG, ClearAir(), Ground(), 12),
    (C, Layer(15), NOTHING, -9),
    (replace(X, channels=1), Layer(20), NOTHING, 6),
    (replace(C, mode="split_cut"), Layer(20), NOTHING, 6),
    (replace(C, mode="staggered"), Layer(20), NOTHING, -5),
)
def test_a_radar_with_sections_keeps_the_three_rules(radar, weather, nuisance, near_db):
    verdict = judge(Case(radar, weather, nuisance, NearSection(near_db), radials=6, lead_in=3))
    assert verdict.holds(), verdict
