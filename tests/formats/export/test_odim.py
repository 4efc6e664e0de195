"""ODIM_H5 files against the rules of the 2.2 specification, read with h5py alone."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from rvpsim import InputError, Processor, Radial
from rvpsim.formats import write_odim, write_timeseries
from rvpsim.formats.export.registry import Output, attributes_of
from rvpsim.formats.export.sweep_folder import SweepFolder
from rvpsim.workflows.batch import Job, run
from rvpsim.workflows.batch_paths import planned
from support import tone

H, V = tone((2, 16, 8), 4.0)
RADAR = {"prt_s": 1e-3, "wavelength_m": 0.05, "noise_h": 1.0, "noise_v": 1.0, "dbz0": -40.0}
RADAR |= {"latitude_deg": 50.0, "longitude_deg": 353.0, "altitude_m": 90.0, "first_gate_m": 1125.0}
BEFORE_MIDNIGHT_NS = 1_704_067_199 * 10**9
ODIM = Output("odim", ("NOD:xxabc",))


@pytest.fixture(scope="module")
def rays():
    """A function that gives a result for each description, 16 ms apart. Its first DBZH is its number."""
    result = Processor().process(Radial(h=H, v=V, **RADAR))

    def make(*descriptions):
        for number, given in enumerate(descriptions):
            own = {"seq": number, "time_ns": BEFORE_MIDNIGHT_NS + 16_000_000 * number} | given
            info = type(result.info).from_checked(result.info.header() | own)
            ray = replace(result, info=info, moments=result.moments.copy(), detection=result.detection.copy())
            ray.moments[0, 0] = number
            yield ray

    return make


def turning(azimuths_deg, **info):
    return [{"azimuth_deg": float(azimuth_deg % 360), **info} for azimuth_deg in azimuths_deg]


def written(folder, results):
    write_odim(folder / "x.h5", results, odim_source="NOD:xxabc,WMO:01234")
    return h5py.File(folder / "x.h5")


def quantities(dataset):
    names = [name for name in dataset if name.startswith("data")]
    return {dataset[name]["what"].attrs["quantity"].decode(): dataset[name] for name in names}


def test_attributes_have_the_required_types_units_and_values(rays, tmp_path):
    with written(tmp_path, rays(*turning(np.arange(100) + 0.5, pulse_width_s=2e-6))) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        for kind in (node.attrs.get_id(name).get_type() for node in nodes for name in node.attrs):
            if kind.get_class() == h5py.h5t.STRING:
                assert (kind.is_variable_str(), kind.get_strpad()) == (False, h5py.h5t.STR_NULLTERM)
            else:
                assert kind.get_size() == 8
        assert file.attrs["Conventions"] == b"ODIM_H5/V2_2"
        assert dict(file["what"].attrs) == {
            "object": b"SCAN",
            "version": b"H5rad 2.2",
            "date": b"20231231",
            "time": b"235959",
            "source": b"NOD:xxabc,WMO:01234",
        }
        assert (dict(file["where"].attrs), file["how"].attrs["wavelength"]) == (
            {"lon": -7, "lat": 50, "height": 90},
            5,
        )
        what, where, how = (dict(file["dataset1"][name].attrs) for name in ("what", "where", "how"))
        assert (what["enddate"], what["endtime"]) == (b"20240101", b"000001")
        assert where == {"elangle": 0, "a1gate": 0, "nbins": 8, "nrays": 360, "rstart": 1, "rscale": 250}
        expected = {"NI": 12.5, "highprf": 1000, "pulsewidth": 2, "NEZH": -40, "rpm": 62.5 / 6}
        assert {name: how[name] for name in expected} == pytest.approx(expected)
        assert set(quantities(file["dataset1"])) == {"DBZH", "VRADH", "WRADH", "ZDR", "PHIDP", "RHOHV"}


def test_clear_air_is_undetect_and_what_could_not_be_measured_is_nodata(rays, tmp_path):
    (ray,) = rays({})
    ray.detection[:6], ray.moments[:, :6] = [0, 5, 3, 4, 1, 1], np.nan
    with written(tmp_path, [ray]) as file:
        dbzh = quantities(file["dataset1"])["DBZH"]
        undetect, nodata = (dbzh["what"].attrs[name] for name in ("undetect", "nodata"))
        row = dbzh["data"][file["dataset1/where"].attrs["a1gate"]]
        assert row[:6].tolist() == [undetect] * 2 + [nodata] * 4
        assert undetect != nodata


def test_one_channel_has_no_polarimetric_quantities(tmp_path):
    with written(tmp_path, [Processor().process(Radial(h=H, **RADAR | {"noise_v": None}))]) as file:
        assert set(quantities(file["dataset1"])) == {"DBZH", "VRADH", "WRADH"}


JITTER = np.random.default_rng(0).normal(0, 0.1, 360)


@pytest.mark.parametrize(
    ("azimuths_deg", "rows", "kept", "left_out"),
    [
        (200.5 + np.arange(360) + JITTER, 360, [360], 0),
        (200.5 - np.arange(365), 360, [360], 5),
        (np.delete(0.25 + np.arange(720) / 2, range(100, 110)), 720, [710], 0),
        (17 + 0.93 * np.arange(387), 387, [387], 0),
        (np.arange(-20, 20) + 0.5, 360, [40], 0),
        (1 + 2 * np.arange(400), 180, [180, 180, 40], 0),
        (np.r_[10:30, 28:9:-1] + 0.5, 360, [20, 19], 0),
    ],
    ids=["jitter", "anticlockwise overlap", "lost rays", "unindexed", "across north", "turns", "to and fro"],
)
def test_rows_go_once_clockwise_from_north(rays, tmp_path, azimuths_deg, rows, kept, left_out):
    with written(tmp_path, rays(*turning(azimuths_deg))) as file:
        assert file["dataset1/how"].attrs["scan_count"] == len(kept)
        assert (f"{left_out} rays past a whole turn" in file["how"].attrs["comment"].decode()) == (
            left_out > 0
        )
        for number, count in enumerate(kept):
            dataset = file[f"dataset{number + 1}"]
            numbers, how = dataset["data1/data"][:, 0], dataset["how"].attrs
            is_ray = numbers >= 0
            assert (len(numbers), is_ray.sum()) == (rows, count)
            assert numbers[dataset["where"].attrs["a1gate"]] == sum(kept[:number])
            starts, stops = (np.unwrap(how[name], period=360) for name in ("startazA", "stopazA"))
            starts -= 360 * (starts[0] > 180)
            assert (starts[1:] > stops[:-1] - 1e-3).all()
            truth = azimuths_deg[numbers[is_ray].astype(int)]
            assert abs(((starts + stops)[is_ray] / 2 - truth + 180) % 360 - 180).max() < 1e-3
            evenly = (np.arange(rows) + 0.5) * 360 / rows  # Where a reader that ignores startazA puts them.
            assert abs((evenly[is_ray] - truth + 180) % 360 - 180).max() < 0.6 * 360 / rows


def test_rays_between_sweeps_are_left_out_and_counted(rays, tmp_path):
    slewing = turning(range(3), antenna_transition=True, elevation_deg=9.0)
    with written(tmp_path, rays(*slewing, *turning(range(3, 9)))) as file:
        assert (file["dataset1/data1/data"][:, 0] >= 0).sum() == 6
        assert b"3 rays between sweeps are left out" in file["how"].attrs["comment"]


@pytest.mark.parametrize("later", [{"volume": 1}, {"sweep_mode": "rhi"}])
def test_the_library_refuses_what_one_file_cannot_hold(rays, tmp_path, later):
    with pytest.raises(InputError, match="one volume"):
        written(tmp_path, rays({}, later))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "sources", "words"),
    [
        ("odin", (), "odim"),
        ("cfradial", ("NOD:a",), "only with --format odim"),
        ("odim", ("fianj",), "TYPE:VALUE"),
        ("odim", ("PLC:Oslo",), "one of the first five"),
        ("odim", ("NOD:a", "NOD:b"), "twice"),
    ],
)
def test_a_wrong_choice_is_refused_by_name(name, sources, words):
    with pytest.raises(InputError, match=words):
        Output(name, sources)


@pytest.fixture
def recording(tmp_path):
    scan = turning(range(4), sweep=0) + turning(range(4), sweep=1, elevation_deg=1.5)
    scan += [{"sweep": 2, "sweep_mode": "rhi", "elevation_deg": n} for n in range(4)]
    radials = [Radial(h=H, v=V, time_ns=10**18 + 16_000_000 * n, **RADAR | one) for n, one in enumerate(scan)]
    write_timeseries(tmp_path / "a.iwrf", radials, "iwrf")
    return tmp_path / "a.iwrf"


def test_a_job_parts_rhis_from_ppis_and_gives_each_its_settings(recording):
    ((_, out),) = planned([recording.parent], recording.parent, suffix=".h5")
    tables = {"radars": {"radar": {"rhi": {"detector": "power"}}}}
    outcome = run(Job(recording, out, {}, tables, output=ODIM))
    assert (outcome.error, outcome.others) == (None, [str(out.with_name("a.part2.h5"))])
    for path, kind, detector in ((out, b"PVOL", b"hybrid"), (outcome.others[0], b"ELEV", b"power")):
        with h5py.File(path) as file:
            assert (file["what"].attrs["object"], file["how"].attrs["detector"]) == (kind, detector)


def test_resuming_works_in_every_format_and_depends_on_the_format(recording):
    def statuses(output):
        job = Job(recording, recording.with_name("out"), {}, {}, "skip", output=output)
        return [run(job).status for _ in range(2)]

    for output in (Output(), Output("cfradial2"), ODIM, Output("odim", ("NOD:other",)), Output()):
        assert statuses(output) == ["written", "skipped"]


def listened(folder, results, output, settings=lambda result: {}):
    files = []
    sweeps = SweepFolder(folder, "test", lambda *file: files.append(file), output=output, volumes=True)
    for result in results:
        sweeps.add(result, settings(result))
    sweeps.close()
    return sweeps, files


@pytest.mark.parametrize("numbered", [("volume", "sweep"), ("sweep",), ()])
def test_a_listener_finds_volumes_whatever_the_source_numbers(rays, tmp_path, numbered):
    scan = [
        one | {name: {"volume": volume, "sweep": sweep}[name] for name in numbered}
        for volume in range(2)
        for sweep in range(3)
        for one in turning(range(4), elevation_deg=0.5 + sweep)
    ]
    _, files = listened(tmp_path, rays(*scan), ODIM)
    assert [count for _, count in files] == [12, 12]
    with h5py.File(files[1][0]) as file:
        assert [file[f"dataset{n}/where"].attrs["elangle"] for n in (1, 2, 3)] == [0.5, 1.5, 2.5]


def test_neither_new_settings_nor_another_gate_spacing_splits_a_volume(rays, tmp_path):
    scan = rays(*turning(range(4)), *turning(range(4), sweep=1, gate_spacing_m=125.0))
    _, ((path, _),) = listened(tmp_path, scan, ODIM, lambda ray: {"pfa": 1e-4} if ray.info.seq > 1 else {})
    (change,) = json.loads(attributes_of(path)["processor_settings_changes"])
    assert change["settings"] == {"pfa": 1e-4}
    with h5py.File(path) as file:
        assert [file[f"dataset{n}/where"].attrs["rscale"] for n in (1, 2)] == [250, 125]


def test_two_radars_never_share_a_source(rays, tmp_path):
    output = Output("odim", ("NOD:xxabc", "C=NOD:xxccc"))
    sweeps, files = listened(tmp_path, rays(*({"radar": name} for name in "ABC")), output)
    assert sweeps.source_was_ambiguous
    for (path, _), source in zip(files, (b"NOD:A", b"NOD:B", b"NOD:xxccc"), strict=True):
        with h5py.File(path) as file:
            assert file["what"].attrs["source"] == source
