import numpy as np
import pytest
from echoes import Echo
from ground import DOPPLER, alone, ground, rough, scene

from rvpsim import Processor
from rvpsim.dsp.clutter import neighbours
from rvpsim.dsp.core_functions import core_functions
from rvpsim.pipeline.steps.clutter import ONE_CHANNEL
from support import white

AUTO = Processor(clutter="auto")


@pytest.mark.parametrize("length", [1, 2, 4, 8])
def test_the_span_is_the_length_of_the_receivers_filter_whatever_the_echoes_power(length):
    x = white(np.random.default_rng(0), 16, 2000) * np.repeat([1, 100], 1000)
    x = sum(np.roll(x, lag, axis=1) for lag in range(length)).astype(np.complex64)
    x[4, 7] = np.nan
    assert neighbours.correlated_span(x, core_functions(x, None)) == pytest.approx(length, rel=0.15)


def test_a_spike_is_measured_from_the_stronger_side_and_texture_only_among_echoes():
    rng = np.random.default_rng(1)
    energy, is_echo = np.exp(rng.uniform(1, 6, 60)).astype(np.float32), rng.random(60) < 0.8
    gates, evidence = np.arange(3, 57), np.zeros((neighbours.EVIDENCE_ROWS, 54), np.float32)
    neighbours.compare_power(energy[None], np.float32(10) * is_echo, gates, 32, 0.5, 1, evidence)
    level = np.log(energy)
    for gate, texture, spike in zip(gates, *evidence[neighbours.TEXTURE :], strict=True):
        before, after = np.arange(gate - 3, gate), np.arange(gate + 1, gate + 4)
        bar = max(level[before].mean(), level[after].mean(), level[[gate - 1, gate + 1]].max() - np.log(2))
        assert spike == pytest.approx(level[gate] - bar, abs=1e-4)
        echoes = [other for other in (*before, *after) if is_echo[other]]
        square = (level[gate] - level[echoes].mean()) ** 2 / (1 + 1 / len(echoes))
        smooth, rough_ = (-(square / variance + np.log(variance)) / 2 for variance in (0.62, 1.4))
        assert texture == pytest.approx(min(rough_ - smooth, 3), abs=1e-3)


def test_the_same_spectrum_is_weather_if_its_phidp_is_smooth_and_ground_if_it_is_not():
    phidp_deg = np.append(np.linspace(0, 300, 150), np.random.default_rng(2).uniform(0, 360, 150))
    kept = AUTO.process(scene(2, DOPPLER, 300, Echo(20, 0.0, 0.33, phidp_deg))).significant
    assert kept[:147].mean() > 0.99
    assert kept[153:].mean() < 0.02


@pytest.mark.parametrize(
    ("elevation_deg", "is_kept"), [(0.5, False), (45, True), (135, True), (179.5, False)]
)
@pytest.mark.parametrize("single", [False, True])
def test_even_echo_narrower_than_clutter_is_weather_only_in_a_high_beam(elevation_deg, is_kept, single):
    radial = scene(3, DOPPLER, 200, Echo(20, 0.0, 0.15), elevation_deg=elevation_deg, single=single)
    assert AUTO.process(radial).significant.mean() == pytest.approx(float(is_kept), abs=0.01)


def test_still_rain_beyond_the_horizon_is_kept_but_ground_in_a_duct_is_not():
    far = np.where(np.arange(1400) >= 1200, 20.0, -99)
    rain, land = (
        AUTO.process(scene(4, DOPPLER, 1400, echo, elevation_deg=0.5)).significant[1200:]
        for echo in (Echo(far, 0.0, 0.1), rough(far + 10))
    )
    assert rain.mean() > 0.99
    assert land.mean() < 0.02


def test_sidelobe_clutter_goes_from_a_beam_that_points_up():
    radial = scene(5, DOPPLER, 200, rough(np.full(200, 35)), elevation_deg=90)
    assert AUTO.process(radial).significant.mean() < 0.02


def test_one_channel_says_when_it_filtered_even_echo_that_is_wider_than_clutter():
    snow, land = (AUTO.process(alone(scene(6, DOPPLER, 800, e))) for e in (Echo(20, 0.0, 0.3), ground(40)))
    assert (snow.notes, land.notes) == ((ONE_CHANNEL,), ())
    assert not land.significant.any()


@pytest.mark.parametrize("mode", ["auto", "range"])
def test_ground_with_the_polarisation_of_weather_goes_by_its_texture(mode):
    cnr_db = np.random.default_rng(7).uniform(10, 45, 300)
    result = Processor(clutter=mode).process(scene(7, DOPPLER, 300, Echo(cnr_db, 0.0, 0.3)))
    assert result.significant.mean() < 0.03
