"""Our output, as Py-ART and xradar see it."""

import json
import tracemalloc
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from rvpsim import InputError, Processor
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import write_cfradial
from rvpsim.formats.export import sweep_folder
from rvpsim.formats.export.sweep_folder import SweepFolder
from rvpsim.model.fields import MOMENTS
from support import noise_radial

START = np.datetime64("2013-05-20T19:46:01.730", "ns")
# Three azimuths of a surveillance cut; four of its Doppler cut, of which the last stays folded; a batch cut.
SWEEPS = [[40, 41, 42], [400, 401, 402, 410], [1520, 1522, 1524], [1521, 1523, 1525]]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A file, and the results that each of its sweeps should hold."""
    emulator, processor = (
        Emulator(load_scene("storm"), start_ns=START.astype(int).item()),
        Processor(pfa=1e-5),
    )
    results = {
        index: processor.process(emulator.radial(index)) for index in sorted(np.hstack(SWEEPS).tolist())
    }
    path = tmp_path_factory.mktemp("cfradial") / "out.nc"
    assert write_cfradial(path, results.values(), processor.options, source="synthétique") == 13
    return path, [[results[index] for index in sweep] for sweep in SWEEPS]


def padded(results, name):
    rows = [result.fields[name].astype(float) for result in results]
    return np.array([np.pad(row, (0, 1862 - len(row)), constant_values=np.nan) for row in rows])


def assert_sweep(results, fields, azimuths_deg, elevations_deg, times):
    for name in (*MOMENTS, "DETECTION"):
        np.testing.assert_array_equal(fields(name), padded(results, name))
    assert np.isfinite(fields("DBZH")).sum() > 100
    np.testing.assert_allclose(azimuths_deg, [result.info.azimuth_deg for result in results])
    np.testing.assert_allclose(elevations_deg, [result.info.elevation_deg for result in results], rtol=1e-6)
    expected_ns = np.array([r.info.time_ns + round(r.info.pulses * r.info.prt_s * 5e8) for r in results])
    if results[0].info.seq == SWEEPS[3][0]:  # Two rays come before the surveillance sweep's last.
        expected_ns[:2] = results[2].info.time_ns - 3 * 3_106_700 + np.array([1000, 2000])
    assert abs(times.astype("M8[ns]").astype(int) - expected_ns).max() < 2000


def test_py_art_reads_values_ranges_angles_and_times(written):
    import pyart

    radar = pyart.io.read(str(written[0]))
    assert (radar.nsweeps, radar.scan_type, radar.metadata["instrument_name"]) == (4, "ppi", "KOUN")
    np.testing.assert_array_equal(radar.range["data"], 125 + 250 * np.arange(1862))
    np.testing.assert_allclose(radar.fixed_angle["data"], [0.5, 0.5, 2.4, 2.4], rtol=1e-6)
    assert (radar.latitude["data"][0], radar.longitude["data"][0]) == (35.236, -97.463)
    assert radar.fields["DBZH"]["standard_name"] == "equivalent_reflectivity_factor"
    for number, results in enumerate(written[1]):
        sweep = radar.extract_sweeps([number])
        times = np.array(pyart.util.datetimes_from_radar(sweep, only_use_cftime_datetimes=False), "M8[us]")

        def fields(name, sweep=sweep):
            return np.ma.filled(sweep.fields[name]["data"].astype(float), np.nan)

        assert_sweep(results, fields, sweep.azimuth["data"], sweep.elevation["data"], times)
        assert radar.get_nyquist_vel(number) == pytest.approx(results[0].info.nyquist_m_s)


def test_xradar_reads_values_ranges_angles_and_times(written):
    import xradar

    tree = xradar.io.open_cfradial1_datatree(written[0]).xradar.georeference()
    assert [name for name in tree.children if name.startswith("sweep")] == [f"sweep_{n}" for n in range(4)]
    for number, results in enumerate(written[1]):
        sweep = tree[f"sweep_{number}"]
        np.testing.assert_array_equal(sweep["range"], 125 + 250 * np.arange(1862))
        fields = {name: sweep[name].values for name in sweep.data_vars}
        assert_sweep(results, fields.get, sweep["azimuth"], sweep["elevation"], sweep["time"].values)
        assert sweep["sweep_fixed_angle"] == pytest.approx(results[0].info.fixed_angle_deg)


def test_the_file_says_how_each_ray_was_processed(written):
    results = [result for sweep in written[1] for result in sweep]
    with netCDF4.Dataset(written[0]) as file:
        assert (file.version, file.rvpsim_format_version, file.source) == ("1.4", 1, "synthétique")
        assert (file.detector, file.pfa, json.loads(file.processor_settings)["unfold"]) == (
            "hybrid",
            1e-5,
            True,
        )
        assert file["time"].units == f"seconds since {file.time_coverage_start}"
        true_s = [(result.info.time_ns - START.astype(int)) / 1e9 for result in results]
        np.testing.assert_allclose(np.diff(file["pulse_time"]), np.diff(true_s), atol=1e-9)
        assert file["DBZH"].filters()["zlib"]
        np.testing.assert_allclose(file["noise_v"][:], [result.noise_v for result in results], rtol=1e-6)
        assert file["unfolded"][:].tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 1, 1, 1]
        assert {file["noise_source_h"].flag_meanings.split()[code] for code in file["noise_source_h"]} == {
            "supplied"
        }
        assert f"{results[6].notes[0]} (1 of 13 rays)" in file.comment
        assert netCDF4.chartostring(file["waveform"][:]).tolist() == ["surveillance", "doppler"] * 2


@pytest.fixture(scope="module")
def result():
    return Processor().process(noise_radial(np.random.default_rng(0), gates=2000))


def changed(result, **info):
    return replace(result, info=type(result.info).from_checked(result.info.header() | info))


def test_an_rhi_with_no_site_opens_in_both_readers(tmp_path, result):
    import pyart
    import xradar

    rays = [changed(result, sweep_mode="rhi", azimuth_deg=45, elevation_deg=n, time_ns=n) for n in range(4)]
    write_cfradial(tmp_path / "rhi.nc", rays)
    radar = pyart.io.read(str(tmp_path / "rhi.nc"))
    assert (radar.scan_type, radar.fixed_angle["data"].tolist()) == ("rhi", [45])
    assert "site is not known" in radar.metadata["comment"]
    sweep = xradar.io.open_cfradial1_datatree(tmp_path / "rhi.nc")["sweep_0"]
    assert sweep["elevation"].values.tolist() == [0, 1, 2, 3]


def test_a_change_of_gate_ranges_is_refused_and_leaves_nothing(tmp_path, result):
    with pytest.raises(InputError, match="gate ranges change"):
        write_cfradial(tmp_path / "out.nc", [result, changed(result, gate_spacing_m=100)])
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, result):
    def results():
        yield result
        (tmp_path / "out.nc").write_text("theirs")

    with pytest.raises(InputError, match="exists already"):
        write_cfradial(tmp_path / "out.nc", results())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


def test_results_are_not_held_in_memory(tmp_path, result):
    peaks = []
    for count in (100, 500):
        tracemalloc.start()
        results = (replace(result, moments=result.moments.copy()) for _ in range(count))
        write_cfradial(tmp_path / "out.nc", results, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.02 * 400 * result.moments.nbytes


def kept(folder, results):
    """The name and the rays of each file of a `SweepFolder`."""
    files = []
    sweeps = SweepFolder(folder, "test", lambda path, rays: files.append((path.name, rays)))
    try:
        for one in results:
            sweeps.add(one, {})
            sweeps.poll()
    finally:
        sweeps.close()
    assert sorted(path.name for path in folder.iterdir()) == sorted(name for name, _ in files)
    return files


def test_an_endless_sweep_is_written_in_parts_with_names_of_their_own(tmp_path, result, monkeypatch):
    monkeypatch.setattr(sweep_folder, "MAX_RAYS", 3)
    stem = "radar_19700101_000000_v0_s00_surveillance"
    assert kept(tmp_path, [result] * 7) == [(f"{stem}.nc", 3), (f"{stem}_2.nc", 3), (f"{stem}_3.nc", 1)]


def test_the_stalest_of_too_many_radars_is_written(tmp_path, result, monkeypatch):
    monkeypatch.setattr(sweep_folder, "MAX_RADARS", 2)
    files = kept(tmp_path, [changed(result, radar=name) for name in "abacab"])
    assert [(name[0], rays) for name, rays in files] == [("b", 1), ("c", 1), ("a", 3), ("b", 1)]


def test_a_quiet_or_restarted_radar_starts_a_new_file(tmp_path, result, monkeypatch):
    restarted = [changed(result, seq=seq) for seq in (5, 6, 0)]
    assert [rays for _, rays in kept(tmp_path / "restarted", restarted)] == [2, 1]
    monkeypatch.setattr(sweep_folder, "IDLE_S", 0)
    assert [rays for _, rays in kept(tmp_path / "quiet", [result] * 2)] == [1, 1]


@pytest.mark.parametrize("info", [{"radar": "../up"}, {"waveform": "/../../up"}, {"volume": "/../../up"}])
def test_a_name_from_the_wire_cannot_leave_the_folder(tmp_path, result, info):
    with pytest.raises(InputError):
        kept(tmp_path / "out", [changed(result, **info)])
    assert [path.name for path in tmp_path.rglob("*")] == ["out"]
