"""Every kind of sweep in every format, as xradar, Py-ART and wradlib read it."""

import json
from dataclasses import replace

import netCDF4
import numpy as np
import pyart
import pytest
import wradlib
import xarray
import xradar

from rvpsim import Processor
from rvpsim.formats import write_cfradial, write_cfradial2, write_odim
from rvpsim.model.fields import MOMENTS, Field
from rvpsim.model.plugins import Named
from rvpsim.workflows.sources import open_emulator

pytestmark = pytest.mark.filterwarnings("ignore:Py-ART's .* module is deprecated")

SMALL = {"radar_model": "c-band", "pulses": 32, "gate_spacing_m": 2500, "gates": 50}
KINDS = {
    "ppi": (SMALL | {"fixed_angles_deg": [0.5, 1.5]}, [range(115, 125), range(475, 485)]),
    "sector across north": (SMALL | {"sweep_mode": "sector"}, [range(10)]),
    "rhi": (SMALL | {"sweep_mode": "rhi", "fixed_angles_deg": [120]}, [range(10)]),
    "pointing": (SMALL | {"sweep_mode": "pointing"}, [range(10)]),
    "dual prf": (SMALL | {"mode": "dual-prf"}, [range(115, 125)]),
    "split cut": ({}, [range(118, 122), range(478, 482)]),
    "batch cut": ({}, [range(1520, 1528, 2), range(1521, 1529, 2)]),
    "sz-2": (SMALL | {"mode": "sz2"}, [range(118, 122), range(478, 482)]),
}
PLUGIN = Named("RAIN", Field("mm/h", "Rain rate"))
FIELDS = (*MOMENTS, "DBTH", PLUGIN)


@pytest.fixture(scope="module", params=KINDS)
def sweeps(request):
    """The results of each sweep, with a field such as a plug-in adds."""
    options, numbers = KINDS[request.param]
    emulator, processor = (
        open_emulator("storm", loss_db=-20, **options),
        Processor("power", extra_fields=["DBTH"]),
    )
    results = {}
    for number in sorted(number for sweep in numbers for number in sweep):
        radial = emulator.radial(number)
        if request.param.startswith("sector"):  # Anticlockwise, from 4.5° to 355.5°.
            radial = radial.with_samples(radial.h, radial.v, azimuth_deg=(4.5 - number) % 360)
        result = processor.process(radial)
        moments = np.vstack([result.moments, 2 * result.moments[:1]])
        results[number] = replace(result, moments=moments, extra_fields=("DBTH", PLUGIN))
    return [[results[number] for number in sweep] for sweep in numbers]


def written(writer, sweeps, path, **options):
    results = sorted((result for sweep in sweeps for result in sweep), key=lambda result: result.info.seq)
    assert writer(path, results, **options) == len(results)
    return path


def assert_holds(results, field_of, azimuths_deg, elevations_deg, ranges_m, names):
    """The reader's rays are in the order of their times, with NaN for whatever it masks.

    `names` has the fields that the reader knows by another name, or as None those that it cannot read.
    """
    gates = len(results[0].detection)
    for name in FIELDS:
        if (stored := (names or {}).get(name, name)) is None:
            continue
        np.testing.assert_array_equal(field_of(stored)[:, :gates], [each.fields[name] for each in results])
    assert np.isfinite(field_of("DBZH")).any()
    np.testing.assert_allclose(np.mod(azimuths_deg, 360), [r.info.azimuth_deg for r in results], atol=1e-3)
    np.testing.assert_allclose(elevations_deg, [r.info.elevation_deg for r in results], atol=1e-3)
    np.testing.assert_allclose(ranges_m[:gates], results[0].info.ranges_m)


def assert_xradar_sweep(results, sweep, names=None):
    def field_of(name):
        field = sweep[name]
        return field.where(field != field.attrs.get("_Undetect")).values

    assert_holds(results, field_of, sweep["azimuth"], sweep["elevation"], sweep["range"], names)
    first = results[0].info
    np.testing.assert_array_equal(sweep["DETECTION"][:, : first.gates], [each.detection for each in results])
    np.testing.assert_allclose(sweep["nyquist_velocity"], results[-1].nyquist_m_s, rtol=1e-6)
    assert sweep["sweep_fixed_angle"] == pytest.approx(first.fixed_angle_deg)
    assert (sweep["sweep_mode"] == "rhi") == (first.sweep_mode == "rhi")
    placed = wradlib.georef.georeference(sweep.assign_coords(latitude=35.0, longitude=-97.0, altitude=0.0))
    east_m = (
        first.ranges_m[10] * np.sin(np.radians(first.azimuth_deg)) * np.cos(np.radians(first.elevation_deg))
    )
    assert placed["x"].values[0, 10] == pytest.approx(east_m, rel=0.01, abs=1)


def assert_true_times(results, times):
    centres_ns = [result.info.time_ns + result.info.dwell_s * 5e8 for result in results]
    np.testing.assert_allclose(times.values.astype("M8[ns]").astype(int), centres_ns, rtol=0, atol=2000)


def assert_py_art_sweep(results, radar, rays, names=None):
    def field_of(name):
        return np.ma.filled(radar.fields[name]["data"][rays], np.nan)

    assert_holds(
        results,
        field_of,
        radar.azimuth["data"][rays],
        radar.elevation["data"][rays],
        radar.range["data"],
        names,
    )


def test_cfradial_holds_each_kind_of_sweep(sweeps, tmp_path):
    path = written(write_cfradial, sweeps, tmp_path / "x.nc")
    tree, radar = xradar.io.open_cfradial1_datatree(path, first_dim="time"), pyart.io.read(str(path))
    for number, results in enumerate(sweeps):
        assert_xradar_sweep(results, tree[f"sweep_{number}"].to_dataset())
        assert_py_art_sweep(results, radar, radar.get_slice(number))


def test_cfradial_2_holds_each_kind_of_sweep_with_its_true_times(sweeps, tmp_path):
    path = written(write_cfradial2, sweeps, tmp_path / "x.nc")
    tree = xradar.io.open_cfradial2_datatree(path).load()
    assert len(tree.children) == len(sweeps)
    for number, results in enumerate(sweeps):
        sweep = tree[f"sweep_{number}"].to_dataset()
        assert_xradar_sweep(results, sweep)
        assert_true_times(results, sweep["time"])
        assert (sweep["sweep_mode"], sweep["prt_mode"]) == (
            results[0].info.sweep_mode,
            results[0].info.prt_mode,
        )
    mode = sweeps[0][0].info.sweep_mode
    if mode != "pointing":  # Py-ART's wrapper keeps one ray at each angle, and each fixed angle once.
        first_sweep = xarray.DataTree.from_dict({"/": tree.ds.isel(sweep=[0]), "sweep_0": tree["sweep_0"].ds})
        radar = first_sweep.pyart.to_radar(scan_type="rhi" if mode == "rhi" else "ppi")
        assert_py_art_sweep(sweeps[0], radar, np.argsort(radar.time["data"]))
    tree.close()


def test_odim_holds_each_kind_of_sweep_with_its_true_times(sweeps, tmp_path):
    path = written(write_odim, sweeps, tmp_path / "x.h5", odim_source="NOD:xxabc")
    tree, raw = xradar.io.open_odim_datatree(path, first_dim="time"), wradlib.io.read_opera_hdf5(path)
    mode = sweeps[0][0].info.sweep_mode
    kind = {"rhi": b"ELEV", "pointing": b"RAY"}.get(mode, b"PVOL" if len(sweeps) > 1 else b"SCAN")
    assert raw["what"]["object"] == kind
    for number, results in enumerate(sweeps):
        sweep, rays = tree[f"sweep_{number}"].to_dataset().sortby("time"), len(results)
        assert_xradar_sweep(results, sweep.isel(time=slice(rays)), {"DBTH": "TH"})
        assert_true_times(results, sweep["time"][:rays])
        assert sweep["DBZH"][rays:].isnull().all()
        dataset = f"dataset{number + 1}"
        first_ray = raw[f"{dataset}/data1/data"][raw[f"{dataset}/where"]["a1gate"]]
        np.testing.assert_array_equal(
            np.where(first_ray < -8000, np.nan, first_ray), results[0].fields["DBZH"]
        )
        if kind != b"RAY":  # Py-ART's own reader takes neither that object nor quality indicators.
            radar = pyart.aux_io.read_odim_h5(str(path), file_field_names=True)
            rows = np.arange(radar.nrays)[radar.get_slice(number)]
            rows = rows[np.argsort(radar.time["data"][rows])[:rays]]
            assert_py_art_sweep(results, radar, rows, {"DBTH": "TH", "SNRH": None})


def test_cfradial_2_has_what_its_version_requires_and_each_sweep_its_own_gates(tmp_path):
    processor = Processor("power")
    radials = [
        open_emulator("storm", **SMALL | {"gate_spacing_m": metres}).radial(0) for metres in (2500, 500)
    ]
    write_cfradial2(tmp_path / "x.nc", map(processor.process, radials), processor.options)
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert (file.Conventions, file.version) == ("Cf/Radial", "2.0")
        assert json.loads(file.processor_settings)["detector"] == "power"
        assert {"volume_number", "time_coverage_start", "latitude", "sweep_fixed_angle"} <= set(
            file.variables
        )
        groups = [file[name] for name in file["sweep_group_name"][:]]
        assert [group["range"].meters_between_gates for group in groups] == [2500, 500]
        assert groups[0]["time"].units == f"seconds since {file['time_coverage_start'][...]}"
        assert (groups[0]["time"].dtype, groups[0]["DBZH"].dimensions) == ("f8", ("time", "range"))
        assert groups[0]["polarization_mode"][...] == "hv_sim"
        dbz0 = file["radar_calibration/base_1km_hc"][groups[0]["calib_index"][0]]
        assert dbz0 == pytest.approx(radials[0].dbz0)
