"""Dual PRF: velocity over the extended interval."""

import numpy as np
import pytest
from echoes import Echo, by_turns, misses

from rvpsim import Processor

NO_NEIGHBOUR = "no radial at the other PRF comes just before this one: it has no velocity"


@pytest.mark.parametrize(
    ("prts_s", "wavelength_m", "info"),
    [
        ((1e-3, 1.5e-3), 0.1108, {}),
        ((1.2e-3, 0.9e-3), 0.053, {"flip_velocity": True}),
        ((0.4e-3, 0.5e-3), 0.032, {"single": True}),
        ((0.6e-3, 1e-3), 0.053, {}),
        ((1e-3, 1.5e-3), 0.1108, {"window": "hann"}),
    ],
)
def test_velocity_is_right_over_the_whole_extended_interval(prts_s, wavelength_m, info):
    nyquist = wavelength_m / 4 / abs(prts_s[1] - prts_s[0])
    truth, processor = np.linspace(-0.95, 0.95, 1000) * nyquist, Processor()
    radials = by_turns(
        np.random.default_rng(1), [Echo(20, truth, 1.5)] * 3, prts_s, wavelength_m=wavelength_m, **info
    )
    first, *others = map(processor.process, radials)
    assert first.notes == (NO_NEIGHBOUR,)
    assert np.isnan(first.fields["VRADH"]).all()
    assert np.isfinite(first.fields["DBZH"]).all()
    assert first.nyquist_m_s == pytest.approx(nyquist)
    for result in others:
        errors = result.fields["VRADH"] - (-truth if "flip_velocity" in info else truth)
        assert not result.notes
        assert result.nyquist_m_s == pytest.approx(nyquist)
        assert np.mean(abs(errors) > 3) < 0.002
        assert np.isfinite(errors[50:-50]).all()


@pytest.mark.parametrize(("shear", "most"), [(3, 4e-4), (6, 0.024)])
def test_shear_between_radials_seldom_spoils_the_unfolding(shear, most):
    rng, processor = np.random.default_rng(2), Processor()
    truth = rng.uniform(-55, 55, 3000)
    truths = [truth, truth + shear, truth]
    results = map(processor.process, by_turns(rng, [Echo(10, v, 4) for v in truths], (1e-3, 1.5e-3), 3000))
    errors = np.array([misses(r.fields["VRADH"], v, 55.4) for r, v in zip(results, truths, strict=True)])[1:]
    assert np.mean(~(abs(errors) < 15)) <= most
    assert np.median(abs(errors)) < 0.8


@pytest.mark.parametrize(
    ("prts_s", "velocity"), [((0.9e-3, 1.2e-3), 43), ((0.8e-3, 1e-3), -20), ((0.7e-3, 0.95e-3), 30)]
)
def test_outliers_of_weak_echo_are_mended_also_at_the_end_of_the_interval(prts_s, velocity):
    radials = by_turns(np.random.default_rng(6), [Echo(4, velocity, 2.5)] * 3, prts_s, wavelength_m=0.053)
    _, *results = map(Processor().process, radials)
    errors = misses(np.array([r.fields["VRADH"] for r in results]), velocity, results[0].nyquist_m_s)
    assert np.isfinite(errors).mean() > 0.9
    assert np.mean(abs(errors) > 10) < 0.003


@pytest.mark.parametrize("gates", [1, 3])
def test_a_small_vortex_that_looks_like_an_outlier_is_kept(gates):
    """It differs from the wind around it by just twice the Nyquist velocity of the first PRT."""
    truth = np.where(np.arange(1000) % 50 // gates == 8, -10 + 26.5, -10)
    radials = by_turns(
        np.random.default_rng(7), [Echo(25, truth, 1.5)] * 3, (1e-3, 1.5e-3), wavelength_m=0.053
    )
    *_, result = map(Processor().process, radials)
    assert abs(result.fields["VRADH"] - truth).max() < 3


@pytest.mark.parametrize(
    "change",
    [{"sweep": 1}, {"azimuth_deg": 10}, {"time_ns": 60 * 10**9}, {"gate_spacing_m": 500}, {"radar": "B"}],
)
def test_a_radial_that_saw_other_air_is_no_neighbour(change):
    first, second = by_turns(np.random.default_rng(3), [Echo(20)] * 2, (1e-3, 1.5e-3), 50)
    processor = Processor()
    processor.process(first)
    assert NO_NEIGHBOUR in processor.process(second.with_samples(second.h, second.v, **change)).notes


def test_a_gate_with_no_echo_near_it_in_the_neighbour_has_no_velocity():
    patch = np.where(np.arange(60) < 30, 20, -99)
    radials = by_turns(np.random.default_rng(4), [Echo(patch, 40), Echo(20, 40)], (1e-3, 1.5e-3), 60)
    velocity = list(map(Processor().process, radials))[1].fields["VRADH"]
    assert abs(velocity[:32] - 40).max() < 3
    assert np.isnan(velocity[32:]).all()


def test_prts_that_cannot_unfold_each_other_are_noted():
    radials = by_turns(np.random.default_rng(5), [Echo(20)] * 2, (1e-3, 1.01e-3), 50)
    result = list(map(Processor().process, radials))[1]
    assert "velocity is not unfolded" in result.notes[0]
    assert result.nyquist_m_s == result.info.nyquist_m_s
    assert np.mean(result.fields["VRADH"]) == pytest.approx(5, abs=0.3)
