"""Any radar can be emulated, and its antenna moves as a real one does."""

import numpy as np
import pytest

from rvpsim import InputError, Processor
from rvpsim.emulator import Emulator, load_scene
from rvpsim.workflows.sources import open_emulator, open_source

C = 299_792_458.0


@pytest.mark.parametrize(
    ("options", "wavelength_m", "prt_s", "pulses", "spacing_m"),
    [
        ({"radar_model": "s-band"}, 0.107, 1e-3, 64, 250),
        ({"radar_model": "C"}, 0.053, 1e-3, 50, 150),
        ({"radar_model": "x-band"}, 0.032, 5e-4, 64, 75),
        ({"wavelength_m": 0.0086, "prt_s": 1e-4, "pulses": 33, "gate_spacing_m": 30}, 0.0086, 1e-4, 33, 30),
    ],
)
def test_any_radar_sees_the_storm_within_its_reach(options, wavelength_m, prt_s, pulses, spacing_m):
    emulator = open_emulator("storm", **options)
    radial = emulator.radial(300)
    assert (radial.wavelength_m, radial.prt_s, radial.gate_spacing_m) == (wavelength_m, prt_s, spacing_m)
    assert radial.h.shape == (pulses, int(C * prt_s / 2 / spacing_m))
    truth = emulator.truth(radial)
    strong = truth.snr > 100
    assert strong.sum() > 20
    assert emulator.echo_free(radial).mean() > 0.5
    turn = np.mean(radial.h[:-1].conj() * radial.h[1:], axis=0)
    error = np.angle(turn * np.exp(4j * np.pi * truth.velocity_m_s * prt_s / wavelength_m))
    assert abs(np.median(error[strong])) * wavelength_m / (4 * np.pi * prt_s) < 0.4
    assert Processor(unfold=False).process(radial).significant[strong].all()


def test_a_scene_at_full_size_folds_onto_a_short_range_radar():
    emulator = open_emulator("storm", radar_model="x-band", scene_scale=1)
    radial = emulator.radial(120)
    peak_m = radial.ranges_m[np.convolve(np.mean(abs(radial.h) ** 2, axis=0), np.ones(50), "same").argmax()]
    assert peak_m == pytest.approx(200e3 - 2 * C * 5e-4 / 2, abs=4e3)


def test_a_pattern_keeps_its_dwells_on_another_radar():
    first = next(open_source("noise", vcp=21, radar_model="c-band", noise_h_dbm=-70, dbz0=-30, gates=90))
    assert (first.pulses, first.gates, first.wavelength_m, first.dbz0) == (28, 90, 0.053, -30)
    assert np.mean(abs(first.h) ** 2) == pytest.approx(1e-7, rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radar_model": "k-band"}, "unknown radar_model"),
        ({"vcp": 12, "pulses": 32}, "vcp brings its own"),
        ({"prt_s": 1e-6}, "no room for a gate"),
        ({"prt_s": float("nan")}, "prt_s must be"),
        ({"pulses": 2}, "pulses must be"),
        ({"prt_ratio": "3:4"}, "goes with mode"),
        ({"overshoot_deg": 1}, "without slew_deg_s"),
        ({"sweep_mode": "sector", "sweep_limits_deg": "10"}, "must be 2 angles"),
        ({"fixed_angles_deg": [100]}, "must be elevations"),
        ({"mode": "alternating", "dual": False}, "cannot alternate"),
        ({"interference_gates": 9}, "without interference_db"),
        ({"dead_channel": "x"}, "dead_channel"),
    ],
)
def test_a_setting_that_cannot_be_met_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        open_source("storm", **options)


def path(**options):
    scan = load_scene("noise", radar_model="c-band", **options).scan
    names = "azimuth_deg", "elevation_deg", "sweep", "antenna_transition"
    azimuth, elevation, sweep, moving = (np.array([getattr(info, name) for info in scan]) for name in names)
    assert [info.seq for info in scan if info.end_of_sweep] == [
        *np.flatnonzero(np.diff(sweep)),
        len(scan) - 1,
    ]
    return azimuth, elevation, sweep, moving


@pytest.mark.parametrize("sweep_mode", ["azimuth_surveillance", "sector", "rhi"])
def test_a_slewing_antenna_never_jumps_even_between_volumes(sweep_mode):
    azimuth, elevation, _, moving = path(sweep_mode=sweep_mode, slew_deg_s=10, overshoot_deg=0.2)
    assert moving.any()
    for angles in (azimuth, elevation):
        assert abs((np.diff(angles, append=angles[0]) + 180) % 360 - 180).max() < 1.001


def test_a_climb_keeps_to_the_antennas_speed_and_acceleration():
    azimuth, elevation, sweep, moving = path(fixed_angles_deg=[1, 11], slew_deg_s=5, acceleration_deg_s2=10)
    speed = np.diff(elevation) / 0.05
    assert abs(speed).max() == pytest.approx(5)
    assert abs(np.diff(speed)).max() / 0.05 == pytest.approx(10, rel=0.01)
    assert moving[:500].sum() * 0.05 == pytest.approx(10 / 5 + 5 / 10)
    assert set(elevation[(sweep == 1) & ~moving]) == {11}
    assert sorted(azimuth[(sweep == 1) & ~moving]) == [degree + 0.5 for degree in range(360)]


def test_sectors_go_to_and_fro_across_north_and_rhis_up_and_down():
    azimuth, _, sweep, _ = path(sweep_mode="sector", sweep_limits_deg="350,20")
    assert azimuth[sweep == 0] == pytest.approx((np.arange(350, 380) + 0.5) % 360)
    assert azimuth[sweep == 1] == pytest.approx(azimuth[sweep == 0][::-1])
    azimuth, elevation, _, _ = path(sweep_mode="rhi", fixed_angles_deg=[100, 105], sweep_limits_deg=[0, 2])
    assert elevation == pytest.approx([0.25, 0.75, 1.25, 1.75, 1.75, 1.25, 0.75, 0.25])
    assert list(azimuth) == [100] * 4 + [105] * 4


def test_jitter_has_the_size_asked_for():
    shaken, steady = path(jitter_deg=0.05), path()
    assert np.std(np.subtract(shaken[:2], steady[:2]), axis=1) == pytest.approx([0.05, 0.05], rel=0.1)


@pytest.mark.parametrize("sweep_mode", ["rhi", "pointing", "vertical_pointing"])
def test_every_kind_of_sweep_meets_echo(sweep_mode):
    emulator = Emulator(load_scene("clear-air", sweep_mode=sweep_mode, gates=200))
    assert emulator.radial(1).sweep_mode == sweep_mode
    assert not emulator.echo_free(emulator.radial(1)).all()
