"""Alternating H and V."""

import numpy as np
import pytest
from echoes import Echo, alternating, clutter, misses

from rvpsim import Processor
from support import RATIO

NYQUIST = 27.7


@pytest.mark.parametrize(
    ("snr_db", "width", "v_first", "spreads"),
    [
        (20, 2, False, (0.48, 3.2, 0.014, 0.50, 0.41)),
        (20, 4, True, (0.36, 2.5, 0.011, 0.74, 0.53)),
        (10, 2, True, (0.71, 4.6, 0.024, 0.53, 0.47)),
        (10, 4, False, (0.62, 4.1, 0.023, 0.81, 0.58)),
    ],
)
def test_moments_are_unbiased_and_as_precise_as_the_method_allows(snr_db, width, v_first, spreads):
    rng = np.random.default_rng(1)
    velocity, phidp = rng.uniform(-NYQUIST, NYQUIST, 1500), np.linspace(0, 500, 1500)
    result = Processor().process(
        alternating(rng, [Echo(snr_db, velocity, width, phidp)], 32, 1500, v_first=v_first)
    )
    found = result.fields
    errors = [
        found["ZDR"] - 1,
        misses(found["PHIDP"], phidp, 180),
        found["RHOHV"] - 0.98,
        misses(found["VRADH"], velocity, NYQUIST),
        found["WRADH"] - width,
    ]
    assert not result.notes
    assert result.nyquist_m_s == pytest.approx(NYQUIST)
    assert np.nanstd(errors, axis=1) == pytest.approx(spreads, rel=0.15)
    assert (abs(np.nanmean(errors, axis=1)) < (0.1, 0.5, 0.007, 0.1, 0.1)).all()


@pytest.mark.parametrize("flip", [False, True])
def test_the_offset_names_the_system_phase_and_so_the_branch(flip):
    sign = -1 if flip else 1
    info = {"phidp_offset_deg": -sign * 130, "flip_phidp": flip, "flip_velocity": flip}
    radial = alternating(
        np.random.default_rng(2), [Echo(20, 9, 1, 140)], 25, 200, 5e-4, wavelength_m=0.032, **info
    )
    result = Processor().process(radial)
    assert not result.notes
    assert np.mean(result.fields["PHIDP"]) == pytest.approx(sign * 10, abs=1)
    assert abs(result.fields["VRADH"] - sign * 9).max() < 2


def test_a_doubtful_branch_is_noted():
    result = Processor().process(alternating(np.random.default_rng(3), [Echo(20, phidp_deg=100)], 32, 100))
    assert "check phidp_offset_deg" in result.notes[0]


def test_the_branch_survives_gaps_and_echo_of_random_phase():
    rng, gate = np.random.default_rng(4), np.arange(900)
    phidp = np.where(gate // 100 % 3 == 1, rng.uniform(-180, 180, 900), gate / 5)
    echo = Echo(np.where(gate // 100 == 5, -99, 20), 12, 2, phidp)
    for _ in range(5):
        velocity = Processor().process(alternating(rng, [echo], 32, 900)).fields["VRADH"]
        assert abs(velocity[gate // 100 % 3 == 0] - 12).max() < 3


def test_false_alarms_in_pure_noise_raise_no_doubt_about_the_branch():
    result = Processor("uniform-sum", pfa=0.01).process(alternating(np.random.default_rng(8), [], 16, 3000))
    assert result.significant.any()
    assert not result.notes


@pytest.mark.parametrize(("insects_deg", "gap"), [(110, 70), (160, 20), (-100, 0)])
def test_insects_keep_their_own_phase_and_do_not_hand_it_to_the_rain_behind(insects_deg, gap):
    gate = np.arange(400)
    phidp = np.interp(gate, [0, 100], [np.sign(insects_deg) * 30, insects_deg])
    insects = Echo(np.where(gate < 100, 12, -99), 4, 1.5, phidp, 5, 0.8)
    rain = Echo(np.where(gate >= 100 + gap, 25, -99), -9, 1.5, 5)
    result = Processor().process(alternating(np.random.default_rng(9), [insects, rain], 32, 400))
    assert not result.notes
    assert abs(result.fields["VRADH"][:90] - 4).max() < 3
    assert abs(result.fields["VRADH"][100 + gap :] + 9).max() < 3


@pytest.mark.parametrize(
    ("velocity", "width", "wavelength_m", "rhohv", "v_first"),
    [(0, 2, 0.053, 0.98, False), (13, 1.5, 0.053, 0.9, True), (-3, 3, 0.11, 0.98, True)],
)
def test_rhohv_holds_where_the_clutter_filter_cuts_into_the_weather(
    velocity, width, wavelength_m, rhohv, v_first
):
    echoes = [Echo(20, velocity, width, rhohv=rhohv), clutter(40)]
    radial = alternating(np.random.default_rng(10), echoes, 32, 500, 1e-3, v_first, wavelength_m)
    found = Processor(clutter="auto").process(radial).fields["RHOHV"]
    assert np.isfinite(found).mean() > 0.9
    assert np.nanmean(found) == pytest.approx(rhohv, abs=0.02)


def test_a_dead_channel_leaves_no_velocity_in_place_of_a_folded_one():
    radial = alternating(np.random.default_rng(5), [Echo(20, 20)], 32, 200)
    result = Processor().process(radial.with_samples(radial.h, 0 * radial.v))
    assert np.isnan(result.fields["VRADH"]).all()
    assert "no velocity" in result.notes[-1]
    assert np.mean(result.fields["WRADH"]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("width", "noted"), [(2.5, False), (5, True)])
def test_an_echo_too_wide_for_the_prt_keeps_its_velocity_and_is_noted(width, noted):
    radial = alternating(np.random.default_rng(6), [Echo(15, 8, width)], 32, 600, wavelength_m=0.053)
    result = Processor().process(radial)
    assert result.significant.all()
    assert np.median(result.fields["VRADH"]) == pytest.approx(8, abs=0.2)
    assert ["too wide" in note for note in result.notes] == [True] * noted
    assert (np.median(result.fields["RHOHV"]) < 0.96) == noted


@pytest.mark.parametrize("detector", ["hybrid", "pooled"])
def test_one_receiver_for_both_polarisations_has_its_noise_estimated(detector):
    rng, gate = np.random.default_rng(7), np.arange(900)
    radial = alternating(rng, [Echo(np.where(gate < 300, 10, -99), -20)], 32, 900, v_first=True)
    shared = radial.with_samples(radial.h, radial.v / np.float32(RATIO**0.5), noise_h=None, noise_v=None)
    result = Processor(detector).process(shared)
    assert (result.noise_h, result.noise_v) == pytest.approx((1, 1), rel=0.03)
    assert np.median(result.fields["VRADH"][:300]) == pytest.approx(-20, abs=0.2)
    assert not result.significant[310:].any()
