"""`process_sweep` and the xarray backend, in the hands of xradar and Py-ART."""

from io import BytesIO

import numpy as np
import pyart
import pytest
import xarray as xr
import xradar
from formats.recordings import iwrf, train, with_echo

from rvpsim import InputError, Processor, process_sweep
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import read_radials, write_cfradial, write_timeseries
from rvpsim.workflows.process_sweep import as_tree
from support import tone

VELOCITIES = np.linspace(-9, 9, 20)
H, V = tone((2, 36, 16, 20), VELOCITIES)
AZIMUTHS = np.arange(36) * 10.0 + 5
RADAR = {"prt_s": 1e-3, "wavelength_m": 0.05, "noise_h": 1.0, "noise_v": 1.0, "dbz0": -40.0}
PLACE = {
    "first_gate_m": 500,
    "gate_spacing_m": 1000,
    "latitude_deg": 50,
    "longitude_deg": 7,
    "altitude_m": 90,
}
NOON = np.datetime64("2024-05-01T12:00:00", "ns")


@pytest.fixture(scope="module")
def sweep():
    return process_sweep(H, V, azimuth_deg=AZIMUTHS, elevation_deg=1.5, time_ns=NOON, **RADAR, **PLACE)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    emulator, path = Emulator(load_scene("storm")), tmp_path_factory.mktemp("tree") / "storm.iwrf"
    write_timeseries(path, map(emulator.radial, [*range(38, 44), *range(398, 404)]), "iwrf")
    return path


def test_a_sweep_has_the_moments_and_georeferences(sweep):
    assert (sweep.VRADH.dims, sweep.sweep_mode, sweep.attrs["comment"]) == (
        ("azimuth", "range"),
        "azimuth_surveillance",
        "",
    )
    np.testing.assert_allclose(sweep.VRADH, np.tile(VELOCITIES, (36, 1)), atol=0.1)
    np.testing.assert_allclose(sweep.DBZH.mean("azimuth"), -10 + 20 * np.log10(0.5 + np.arange(20)), atol=0.1)
    np.testing.assert_array_equal(sweep.time, NOON + (8 + 16 * np.arange(36)).astype("m8[ms]"))
    placed = sweep.xradar.georeference().sel(azimuth=95, range=19_500)
    assert float(placed.x) == pytest.approx(19_500 * np.sin(np.radians(95)), rel=2e-3)


def test_a_sweep_can_be_saved(sweep, tmp_path):
    sweep.to_netcdf(tmp_path / "sweep.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "sweep.nc").DBZH, sweep.DBZH)


def test_named_axes_and_a_value_for_each_ray_are_honoured():
    h = xr.DataArray(H, dims=("elevation", "pulse", "range")).transpose("range", "elevation", "pulse")
    prts = np.where(np.arange(36) % 2, 1e-3, 5e-4)[:, None]
    rhi = process_sweep(h, elevation_deg=AZIMUTHS / 4, azimuth_deg=[[40]], **RADAR | {"prt_s": prts})
    assert (rhi.VRADH.dims, rhi.sweep_mode, rhi.sweep_fixed_angle) == (("elevation", "range"), "rhi", 40)
    np.testing.assert_allclose(rhi.VRADH, VELOCITIES * 1e-3 / prts, atol=0.2)
    assert "the gate spacing is not given" in rhi.attrs["comment"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"azimuth_deg": [1, 2]}, "one for each of 36 rays"),
        ({"v": V[:3]}, "one shape"),
        ({"h": H[0]}, r"shaped \(rays, pulses, gates\)"),
        ({"clutter": "auto"}, r"processor=Processor\(clutter"),
        ({"azimuth": 3}, "did you mean 'azimuth_deg'"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        process_sweep(**{"h": H} | RADAR | given)


def test_the_engine_gives_what_xradar_reads_from_our_cfradial(recording, tmp_path):
    tree = xr.open_datatree(recording, engine="rvpsim", detector="uniform-sum", zdr_offset_db=1)
    results = map(Processor("uniform-sum").process, read_radials(recording, zdr_offset_db=1))
    write_cfradial(tmp_path / "x.nc", results)
    theirs = xradar.io.open_cfradial1_datatree(tmp_path / "x.nc")
    assert list(tree.children) == ["sweep_0", "sweep_1"]
    assert set(theirs.variables) <= set(tree.variables)
    for name in tree.children:
        for variable in ("azimuth", "range", "VRADH", "ZDR", "DETECTION", "sweep_mode", "sweep_number"):
            np.testing.assert_array_equal(tree[name][variable], theirs[name][variable])
    one = xr.open_dataset(recording, engine="rvpsim", group="sweep_1", drop_variables="ZDR", unfold=False)
    assert (one.sizes["range"], "ZDR" in one) == (591, False)
    with pytest.raises(InputError, match="did you mean 'pulses'"):
        xr.open_datatree(recording, engine="rvpsim", pulse=3)


def test_a_tree_goes_into_georeference_odim_and_py_art(recording, tmp_path):
    tree = xr.open_datatree(recording, engine="rvpsim")
    dbz = tree["sweep_0"].DBZH.values
    assert np.isfinite(dbz).sum() > 1000
    assert tree.xradar.georeference()["sweep_1"].z.shape == (6, 1862)
    xradar.io.to_odim(tree, tmp_path / "x.h5", source="NOD:test")
    np.testing.assert_array_equal(xradar.io.open_odim_datatree(tmp_path / "x.h5")["sweep_0"].DBZH, dbz)
    radar = tree.pyart.to_radar()
    np.testing.assert_array_equal(np.ma.filled(radar.get_field(0, "DBZH"), np.nan), dbz)
    assert radar.get_nyquist_vel(1) == pytest.approx(0.1108 / 4 / 986.7e-6)
    assert pyart.correct.dealias_region_based(radar, vel_field="VRADH")["data"].shape == (12, 1862)


def test_a_sweep_goes_into_a_tree_for_odim_and_py_art(sweep, tmp_path):
    tree = as_tree(sweep)
    xradar.io.to_odim(tree, tmp_path / "x.h5", source="NOD:test")
    np.testing.assert_array_equal(
        xradar.io.open_odim_datatree(tmp_path / "x.h5")["sweep_0"].VRADH, sweep.VRADH
    )
    np.testing.assert_array_equal(tree.pyart.to_radar().get_field(0, "VRADH"), sweep.VRADH)


def test_a_batch_cut_from_the_engine_goes_through_cfradial1_and_back(tmp_path):
    prts_s = np.tile(np.repeat([3e-3, 1e-3], [6, 16]), 4)
    (tmp_path / "x").write_bytes(iwrf(with_echo(train(len(prts_s), prt=prts_s.__getitem__))))
    tree = xr.open_datatree(tmp_path / "x", engine="rvpsim")
    xradar.io.to_cfradial1(tree, tmp_path / "x.nc")
    theirs = xradar.io.open_cfradial1_datatree(tmp_path / "x.nc")
    for name in ("sweep_0", "sweep_1"):
        np.testing.assert_array_equal(theirs[name].n_samples, tree[name].n_samples)
        np.testing.assert_array_equal(theirs[name].DBZH, tree[name].DBZH)
    waited = tree["sweep_1"].pulse_time.values - tree["sweep_0"].pulse_time.values
    assert abs(waited - np.timedelta64(18, "ms")).max() < np.timedelta64(1, "us")


def test_the_engine_takes_an_open_file_and_the_usual_keywords_of_xarray():
    def opened(function, **keywords):
        return function(BytesIO(iwrf(train(48))[:-9]), engine="rvpsim", **keywords)

    usual = opened(xr.open_datatree, decode_times=True, group="sweep_0").to_dataset()
    raw = opened(xr.open_dataset, decode_times=False, mask_and_scale=False)
    assert (raw.time.dtype, raw.DBZH.min()) == (float, raw.DBZH.attrs["_FillValue"])
    assert abs(xr.decode_cf(raw).time - usual.time).max() < np.timedelta64(1, "us")
    assert "is cut off" in usual.attrs["comment"]
