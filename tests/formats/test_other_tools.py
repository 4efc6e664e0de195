"""Scans as a real antenna makes them, from a file that marks no sweep to Py-ART's and xradar's own tools."""

import numpy as np
import pyart
import pytest
import xarray as xr
import xradar
from matplotlib.figure import Figure

from rvpsim.formats import write_timeseries
from rvpsim.workflows.batch import Job, run
from rvpsim.workflows.sources import open_emulator

RADAR = {"radar_model": "x-band", "prt_s": 1.4e-3, "pulses": 17, "gate_spacing_m": 2500, "gates": 30}
RADAR |= {"slew_deg_s": 10, "jitter_deg": 0.01, "loss_db": -20}
SCANS = {
    "slewing volume": {"fixed_angles_deg": [0.5, 1.5]},
    "sector": {"fixed_angles_deg": [0.5, 1.5], "sweep_mode": "sector"},
    "rhi": {"fixed_angles_deg": [90, 95], "sweep_mode": "rhi"},
    "dual PRF": {"fixed_angles_deg": [0.5], "mode": "dual-prf"},
}


@pytest.fixture(scope="module", params=SCANS)
def scan(request, tmp_path_factory):
    """The recording, what `process` makes of it, the true velocities and the options."""
    path = tmp_path_factory.mktemp("scan") / "scan.iwrf"
    emulator = open_emulator("clear-air", **RADAR, **SCANS[request.param])
    radials = list(emulator.radials())
    while radials[-1].antenna_transition:  # Unmarked, the long way home at one elevation is a sector.
        radials.pop()
    write_timeseries(path, radials, "iwrf", omit=["sweeps"])
    truth = np.array([emulator.truth(radial).velocity_m_s for radial in radials])
    assert run(Job(path, path.with_suffix(".nc"), {}, {"detector": "power"})).error is None
    return path, path.with_suffix(".nc"), truth, SCANS[request.param]


def test_py_art_draws_each_sweep_at_its_angle(scan):
    _, out, _, options = scan
    radar = pyart.io.read(str(out))
    assert radar.scan_type == options.get("sweep_mode", "ppi")
    assert radar.fixed_angle["data"].tolist() == pytest.approx(options["fixed_angles_deg"], abs=0.02)
    across = radar.azimuth if radar.scan_type == "rhi" else radar.elevation
    for sweep, fixed_deg in enumerate(options["fixed_angles_deg"]):
        figure, display = Figure(), pyart.graph.RadarDisplay(radar)
        display.plot("RHOHV", sweep, fig=figure, ax=figure.add_subplot())
        rays = radar.get_slice(sweep)
        steady = radar.antenna_transition["data"][rays] == 0
        assert display.plots[0].get_array().count() == radar.get_field(sweep, "RHOHV")[steady].count() > 200
        assert display.plots[0].get_clim() == pytest.approx((0, 1.05))
        assert abs(across["data"][rays][steady] - fixed_deg).max() < 0.2


def test_py_art_dealiases_to_the_true_wind(scan):
    """The wind is 7 m/s, and one PRF's Nyquist velocity 5.7 m/s. A whole sweep's fold cannot be known."""
    _, out, truth, options = scan
    radar = pyart.io.read(str(out))
    strong = pyart.filters.GateFilter(radar)
    strong.exclude_below("SNRH", 10)
    dealiased = pyart.correct.dealias_region_based(radar, vel_field="VRADH", gatefilter=strong)["data"]
    for sweep, rays in enumerate(radar.iter_slice()):
        before, after = (
            np.rint((each - truth)[rays][strong.gate_included[rays]] / (2 * radar.get_nyquist_vel(sweep)))
            for each in (radar.fields["VRADH"]["data"], dealiased)
        )
        assert np.mean(after == np.ma.median(after)) > 0.98
        assert np.mean(before == 0) > 0.98 if "mode" in options else 0.1 < np.mean(before == 0) < 0.9


def test_xradar_places_the_file_and_the_tree_alike_and_writes_odim(scan, tmp_path):
    path, out, truth, options = scan
    ours = xr.open_datatree(path, engine="rvpsim", detector="power")
    theirs = xradar.io.open_cfradial1_datatree(out)
    for number, tree in enumerate((ours, theirs)):
        xradar.io.to_odim(tree, tmp_path / f"{number}.h5", source="NOD:test", optional_how=True)
    odim = xradar.io.open_odim_datatree(tmp_path / "0.h5")
    assert list(ours.children) == [f"sweep_{n}" for n in range(len(options["fixed_angles_deg"]))]
    for name in ours.children:
        one, other = (tree.xradar.georeference()[name].to_dataset().sortby("time") for tree in (ours, theirs))
        for variable in ("x", "y", "z", "DBZH", "VRADH", "antenna_transition"):
            np.testing.assert_allclose(one[variable], other[variable], rtol=1e-5)
        along = ours[name].DBZH.dims[0]
        back = odim[name].to_dataset().sortby(along)
        np.testing.assert_array_equal(back.DBZH, ours[name].DBZH)
        np.testing.assert_allclose(back[along], ours[name][along], atol=1e-3)
    if rhi := options.get("sweep_mode") == "rhi":  # Py-ART takes rays only along azimuth or time.
        ours = xr.open_datatree(path, engine="rvpsim", detector="power", first_dim="time")
        pytest.importorskip("pyart", "2.3", reason="an older Py-ART drops some of an RHI's rays")
    radar = ours.pyart.to_radar(scan_type="rhi" if rhi else "ppi")
    assert radar.fields["VRADH"]["data"].shape == truth.shape
    assert radar.fixed_angle["data"].tolist() == pytest.approx(options["fixed_angles_deg"], abs=0.02)
