"""Each impairment has the statistics that define it."""

import numpy as np
import pytest

from rvpsim.emulator import Emulator, Impairments, load_scene

SKY = load_scene("noise", radar_model="c-band", fixed_angles_deg=[1])


def samples(index=0, **faults):
    """H and V, each in units of its own noise."""
    radial = Emulator(SKY, impairments=Impairments(**faults)).radial(index)
    return radial.h / np.sqrt(radial.noise_h), radial.v / np.sqrt(radial.noise_v)


def power(x):
    return np.mean(abs(x) ** 2)


def correlation(a, b):
    return abs(np.mean(a.conj() * b)) / np.sqrt(power(a) * power(b))


@pytest.mark.parametrize("width_m_s", [0.1, 1.0])
def test_clutter_has_the_width_and_reach_asked_for(width_m_s):
    h, _ = samples(clutter_db=60, clutter_width_m_s=width_m_s, clutter_range_m=120e3)
    lag = round(4 / width_m_s)
    expected = np.exp(-8 * (np.pi * width_m_s * lag * 1e-3 / 0.053) ** 2)
    assert correlation(h[:-lag, :800], h[lag:, :800]) == pytest.approx(expected, abs=0.05)
    assert (power(h[:, :800]), power(h[:, 800:])) == pytest.approx((1e6, 1), rel=0.12)


def test_single_interfering_pulses_hit_both_channels_at_their_power():
    h, v = np.subtract(samples(interference_db=20, interference_share=0.02), samples())
    hit = abs(h) > 1
    assert hit.mean() == pytest.approx(0.02, rel=0.12)
    np.testing.assert_allclose(abs(np.array([h, v])), [10 * hit] * 2, atol=1e-4)


def test_bursts_are_runs_of_noise_along_range():
    faults = {"interference_db": 20, "interference_share": 0.2, "interference_gates": 20}
    h, _ = np.subtract(samples(**faults), samples())
    hit = h != 0
    assert hit.mean() == pytest.approx(0.2, rel=0.15)
    assert hit[:, 1:][hit[:, :-1]].mean() > 0.94
    assert (power(h[hit]), power(h[hit] ** 2)) == pytest.approx((100, 2e4), rel=0.1)


def test_common_noise_is_shared_by_the_channels_and_white():
    h, v = samples(common_noise_db=6)
    assert (power(h), power(v), correlation(h, v)) == pytest.approx((4.98, 4.98, 3.98 / 4.98), rel=0.02)
    assert correlation(h[1:], h[:-1]) < 0.015


def test_dead_channels_and_blanked_sectors_are_zero():
    assert [x.any() for x in samples(dead_channel="h") + samples(dead_channel="V")] == [0, 1, 1, 0]
    live = [np.any(samples(index, blanked_sector_deg="350,10")) for index in (349, 350, 9, 10)]
    assert live == [True, False, False, True]


def test_clipping_limits_i_and_q():
    h, _ = samples(clutter_db=50, clip_db=40)
    assert (h.real.max(), h.imag.min()) == pytest.approx((100, -100))


def test_a_dc_offset_is_the_mean():
    assert [abs(x.mean()) for x in samples(dc_offset_db=-6)] == pytest.approx([0.5, 0.5], abs=0.015)


def test_noise_is_correlated_along_range_and_keeps_its_power():
    h, v = samples(noise_gate_correlation=0.83)
    assert [correlation(h[:, n:], h[:, :-n]) for n in (1, 3)] == pytest.approx([0.83, 0.83**3], abs=0.02)
    assert max(correlation(h[1:], h[:-1]), correlation(h, v)) < 0.03
    assert power(h) == pytest.approx(1, abs=0.04)
    assert power(np.r_[h[:, 0], v[:, 0]]) == pytest.approx(1, abs=0.35)


def test_noise_has_the_kurtosis_asked_for():
    both = np.array(samples(noise_kurtosis=2.5))
    assert (power(both), power(both**2)) == pytest.approx((1, 2.5), rel=0.04)


def test_phase_noise_turns_each_pulse_of_an_echo_as_a_whole():
    turns = [
        np.angle(samples(n, clutter_db=90, phase_noise_deg=3)[0] / samples(n, clutter_db=90)[0], deg=True)[
            :, :130
        ]
        for n in range(8)
    ]
    assert np.std(np.median(turns, axis=2)) == pytest.approx(3, rel=0.12)
    assert np.median(np.ptp(turns, axis=2)) < 0.1
