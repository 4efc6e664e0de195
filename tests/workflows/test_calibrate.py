"""Calibration on signals with known offsets, and on real recordings that state their system phase."""

import json
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest
from known_offsets import sun_raster, zenith_turn
from typer.testing import CliRunner

from rvpd.cli.calibrate import app
from rvpsim import InputError
from rvpsim.calibration.phidp_offset import RainPhidp
from rvpsim.emulator.archive import read_archive
from rvpsim.formats import write_timeseries
from rvpsim.model.fields import ROWS
from rvpsim.workflows.calibrate import calibrate_radials
from support import data_file, radial, weather


def offsets(radials, **options):
    return list(calibrate_radials(radials, **options).offsets.values())


@pytest.mark.parametrize(
    "scan",
    [
        {},
        {"degrees": 470, "pulses": 17, "wavelength_m": 0.032},
        {"snr_db": 20.0},
        {"near_db": 1.5},
        {"zdr_offset_db": 0.4, "phidp_offset_deg": 30},
    ],
    ids=["one turn", "more than a turn", "at the threshold", "slow recovery", "offsets in force"],
)
def test_rain_at_the_zenith_gives_the_zdr_and_phidp_offsets(scan):
    zdr, phidp, azimuth, _ = offsets(zenith_turn(-0.7, 178.5, **scan))
    assert abs(zdr.value - 0.7) < min(0.03, 4 * zdr.error)
    assert abs(phidp.value + 178.5) < min(1, 4 * phidp.error)
    assert (azimuth.value, azimuth.basis) == (None, "the sun is not 1° above the horizon")


@pytest.mark.parametrize(
    ("scan", "words"),
    [({"degrees": 200}, "whole turn"), ({"snr_db": 12}, "0 gates"), ({"elevation_deg": 80}, "of the zenith")],
)
def test_no_zdr_offset_is_given_without_a_whole_turn_of_rain_at_the_zenith(scan, words):
    zdr = offsets(zenith_turn(0.5, **scan))[0]
    assert (zdr.value, zdr.error) == (None, None)
    assert words in zdr.basis


def test_phase_that_the_rain_adds_and_radials_behind_other_rain_do_not_count():
    rng, gate = np.random.default_rng(0), np.arange(80)
    radials = []
    for number in range(80):
        phidp_deg = -40 + (gate - 30).clip(0) * 0.8 + 50 * (number % 8 == 0)
        radials.append(radial(*weather(rng, 52, 80, np.where(gate < 30, -30, 25), 5, 3, 1, 0.99, phidp_deg)))
    assert offsets(radials)[1].value == pytest.approx(40, abs=1)


def real_system_phase(name):
    """What the first sweep's own moments give, and what the recording states."""
    rays, tally = read_archive(data_file("level2", name))[0].sweeps[0], RainPhidp()
    for ray in rays:
        moments = np.zeros((len(ROWS), len(ray.moments[b"PHI"][1])), np.float32)
        for field, key in (("DBZH", b"REF"), ("PHIDP", b"PHI"), ("RHOHV", b"RHO")):
            moments[ROWS[field]] = ray.moments[key][1][: moments.shape[1]]
        km = 2.125 + np.arange(moments.shape[1]) / 4
        moments[ROWS["SNRH"]] = moments[ROWS["DBZH"]] - ray.elev_consts.calib_dbz0 - 20 * np.log10(km)
        info = SimpleNamespace(phidp_offset_deg=0.0, polarization=None)
        tally.add(SimpleNamespace(moments=moments, info=info, noise_v=1.0))
    return -tally.offset().value, rays[0].vol_consts.phidp0


def test_the_system_phase_of_real_snow_is_what_kmkx_states():
    measured_deg, stated_deg = real_system_phase("KMKX20200115_150035.bin")
    assert measured_deg == pytest.approx(stated_deg, abs=1)


def test_the_system_phase_of_ktlx_is_where_its_rain_starts_which_is_under_the_stated_one():
    """Rain only adds phase, and most of this storm's gates are below the 60° that the recording states."""
    measured_deg, stated_deg = real_system_phase("KTLX20190525_222419.bin")
    assert 4 < stated_deg - measured_deg < 6


@pytest.mark.parametrize(
    "scan",
    [
        {"beam_width_deg": 0.95},
        {"when": "low", "peak": 4.0},
        {"when": "high", "width_deg": 2.0, "noise_h": None, "noise_v": None},
        {"width_deg": 0.6, "noise_h": 0.8},
    ],
    ids=["morning", "low and faint", "high, wide and no stated noise", "narrow and wrong noise"],
)
def test_the_sun_gives_the_pointing(scan):
    zdr, phidp, *found = offsets(sun_raster((0.4, -0.25), **scan))
    for offset, truth_deg in zip(found, (0.4, -0.25), strict=True):
        assert abs(offset.value - truth_deg) < min(0.05, 4 * offset.error)
    assert (zdr.value, phidp.value) == (None, None)


def test_rays_of_interference_do_not_move_the_sun():
    scan = [
        one.with_samples(10 * one.h, 10 * one.v) if one.seq % 13 == 0 else one
        for one in sun_raster((0.4, -0.25))
    ]
    assert [offset.value for offset in offsets(scan)[2:]] == pytest.approx([0.4, -0.25], abs=0.05)


def test_one_cut_through_the_sun_gives_the_azimuth_alone():
    cuts = [one for seed in range(2) for one in sun_raster((0.3, 0.2), rows=1, seed=seed)]
    azimuth, elevation = offsets(cuts)[2:]
    assert azimuth.value == pytest.approx(0.3, abs=0.05)
    assert (elevation.value, "in elevation" in elevation.basis) == (None, True)


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        ({"peak": 0}, "show its noise"),
        ({"peak": 0, "noise_h": 0.3}, "show its noise"),
        ({"width_deg": 2.0, "beam_width_deg": 0.3}, "shape of a beam"),
        ({"latitude_deg": None}, "site is not known"),
        ({"time_ns": 0}, "date is not known"),
        ({"longitude_deg": 40.0}, "no radial passes"),
    ],
)
def test_no_pointing_is_made_up(scan, words):
    for offset in offsets(sun_raster((0, 0), rows=5, **scan))[2:]:
        assert (offset.value, words in offset.basis) == (None, True)


def test_two_radars_are_refused():
    with pytest.raises(InputError, match="one radar at a time"):
        calibrate_radials([next(zenith_turn(0, radar=name)) for name in "AB"])


def test_the_printed_settings_are_the_whole_offsets_whichever_are_in_force(tmp_path):
    files = [str(tmp_path / name) for name in ("zenith.iwrf", "sun.iwrf")]
    write_timeseries(files[0], zenith_turn(0.5, 60, radar="X.1"), "iwrf")
    write_timeseries(files[1], sun_raster((0.4, -0.25), radar="X.1"), "iwrf")
    truth = {
        "zdr_offset_db": -0.5,
        "phidp_offset_deg": -60,
        "azimuth_offset_deg": 0.4,
        "elevation_offset_deg": -0.25,
    }
    printed = CliRunner().invoke(app, files).stdout
    assert tomllib.loads(printed)["radars"]["X.1"] == pytest.approx(truth, abs=0.03, rel=0.01)
    (tmp_path / "site.toml").write_text(printed)
    again = [*files, "--json", "--config", str(tmp_path / "site.toml"), "--azimuth-offset-deg", "1"]
    report = json.loads(CliRunner().invoke(app, again).stdout)
    assert {key: report[key] for key in truth} == pytest.approx(truth, abs=0.03, rel=0.01)
