"""The modes' samples, read with the published formulas."""

import numpy as np
import pytest

from rvpsim.emulator import Echo, Emulator, load_scene

C, WAVELENGTH_M = 299_792_458.0, 0.053


def radials(mode, bands, count=1, **radar):
    """A C-band radar at 1 ms. Each band of 60 dB echo is from and to in units of c·T/2, and a velocity."""
    scene = load_scene("noise", radar_model="c-band", mode=mode, scene_scale=1, fixed_angles_deg=[1], **radar)

    def echo(info, ranges_m):
        trips = ranges_m / (C * radar.get("prt_s", 1e-3) / 2)
        inside = [(start <= trips) & (trips < end) for start, end, _ in bands]
        return Echo.of(
            1e6 * sum(inside), np.select(inside, [band[2] for band in bands]), 1.0, 2.0, 0.99, 50.0
        )

    scene.echo = echo
    return [Emulator(scene).radial(index + 360 * (mode == "sz2")) for index in range(count)]


def velocity(before, after, lag_s):
    return -WAVELENGTH_M / (4 * np.pi * lag_s) * np.angle(np.mean(before.conj() * after))


@pytest.mark.parametrize("earlier", [0, 1, 2, 3, 5])
def test_each_trip_coheres_with_the_sz_phases_of_its_own_pulses(earlier):
    for number, radial in enumerate(radials("sz2", [(earlier, earlier + 1, 7)], 2, pulses=50, prt_s=5e-4)):
        psi = np.array([-np.pi / 8 * sum(n * n for n in range(32 + m + 1)) for m in range(-5, 100)])
        own = np.arange(50) + 5 + 50 * number
        sent = np.exp(1j * np.radians(radial.tx_phases_deg))
        np.testing.assert_allclose(sent, np.exp(1j * psi[own[0] - 3 : own[-1] + 1]), atol=1e-6)
        for samples in (radial.h, radial.v):
            x = samples * np.exp(-1j * (psi[own - earlier] - psi[own]))[:, None]
            assert abs(np.mean(x[:-1].conj() * x[1:])) > 0.98 * np.mean(abs(x) ** 2)
            assert velocity(x[:-1], x[1:], 5e-4) == pytest.approx(7, abs=0.1)


def test_vcp_212_codes_the_doppler_half_of_its_three_split_cuts():
    coded = [info for info in load_scene("noise", 212).scan if info.tx_phases_deg]
    assert {(i.sweep, i.pulses, i.version) for i in coded} == {(1, 64, 2), (3, 64, 2), (5, 64, 2)}
    assert not any(info.tx_phases_deg for info in load_scene("noise", 212, phase_code=False).scan)


@pytest.mark.parametrize(("ratio", "long_s"), [("2:3", 1.5e-3), ("3:4", 4e-3 / 3), ("4:5", 1.25e-3)])
def test_dual_prf_radials_take_the_two_prts_by_turns(ratio, long_s):
    found = radials("dual-prf", [(0, 1, 20)], 3, prt_ratio=ratio)
    assert [r.prt_s for r in found] == pytest.approx([1e-3, long_s, 1e-3])
    assert [r.other_prt_s for r in found] == pytest.approx([long_s, 1e-3, long_s])
    short, long = (np.mean(r.h[:-1].conj() * r.h[1:]) for r in found[:2])
    assert velocity(short, long, long_s - 1e-3) == pytest.approx(20, abs=0.4)


def test_staggered_pulses_are_at_their_true_times_and_run_on_through_an_odd_dwell():
    first, second = radials("staggered", [(0, 1, 20)], 2, pulses=41)
    assert (first.prt_s, second.prt_s, first.gates, first.short_gates) == (1e-3, 1.5e-3, 1498, 999)
    for h in (first.h[:-1, :999], second.h[1:, :999]):
        short, long = np.mean(h[::2].conj() * h[1::2]), np.mean(h[1:-1:2].conj() * h[2::2])
        assert velocity(short, long, 5e-4) == pytest.approx(20, abs=0.2)
        widths = np.sqrt(np.log(np.mean(abs(h) ** 2) / abs(np.array([short, long]))) / 8) / np.pi
        assert widths * WAVELENGTH_M / [1e-3, 1.5e-3] == pytest.approx([1, 1], abs=0.1)


def test_what_only_the_long_interval_reaches_folds_into_the_pulse_after_a_short_one():
    (radial,) = radials("staggered", [(1.1, 1.3, 0)])
    before_short, before_long = (np.mean(abs(radial.h[n::2]) ** 2, axis=0) / radial.noise_h for n in (0, 1))
    assert list(np.flatnonzero(before_long > 100)) == [*range(100, 300), *range(1099, 1299)]
    assert before_short[:999].max() < 3
    assert not before_short[999:].any()


@pytest.mark.parametrize("v_first", [False, True])
def test_alternating_h_and_v_are_one_prt_apart(v_first):
    (radial,) = radials("alternating", [(0, 1, 9)], v_first=v_first)
    h, v = radial.h, radial.v
    a, b = ((h[:-1], v[1:]), (v, h)) if v_first else ((h, v), (v[:-1], h[1:]))
    a, b = (np.mean(before.conj() * after) for before, after in (a, b))
    doppler = -4 * np.pi * 9 * 1e-3 / WAVELENGTH_M
    assert np.angle(np.array([a, b]) * np.exp(-1j * doppler), deg=True) == pytest.approx([50, -50], abs=1)
    assert np.mean(abs(h) ** 2) / np.mean(abs(v) ** 2) == pytest.approx(10**0.2, rel=0.01)
    assert (radial.noise_v, radial.dwell_s) == (radial.noise_h, pytest.approx(0.1))
