"""What a CfRadial file says of the radar, its modes and all that was assumed, as other readers see it."""

import json

import netCDF4
import numpy as np
import pyart
import pytest
import xradar
from formats.recordings import START_S, iwrf, rvp8, train

from rvpsim import InputError, Processor, Radial, process_sweep
from rvpsim.formats import write_cfradial, write_timeseries
from rvpsim.workflows.batch import Job, run
from rvpsim.workflows.sources import open_emulator
from support import tone, white

SITE = {"latitude_deg": 50.0, "longitude_deg": 7.0, "altitude_m": 90.0}
RADAR = {"prt_s": 1e-3, "wavelength_m": 0.05, "noise_h": 1.0, "noise_v": 1.0, "dbz0": -40.0} | SITE
H, V = tone((2, 16, 8), 4.0)


def rays(*descriptions):
    processor = Processor()
    return [
        processor.process(Radial(h=H, v=V, time_ns=16_000_000 * n, **RADAR | given))
        for n, given in enumerate(descriptions)
    ]


def processed(folder, *contents, reading=None, **processing):
    """The outcome of `process --join` on files with these bytes. It writes `out.nc`."""
    first, *rest = paths = [folder / f"{number}.ts" for number in range(len(contents))]
    for path, data in zip(paths, contents, strict=True):
        path.write_bytes(data)
    outcome = run(Job(first, folder / "out.nc", reading or {}, processing, joined=tuple(rest)))
    assert outcome.error is None
    return outcome


def texts(variable):
    return netCDF4.chartostring(variable["data"]).tolist()


def test_times_widths_and_calibration_of_a_recording_reach_py_art(tmp_path):
    widths = {"radar": {72: ("f", 0.92), 76: ("f", 0.92)}, "processing": {88: ("f", 1.5)}}
    processed(tmp_path, iwrf(train(48), **widths), reading={"zdr_offset_db": 0.25}, receiver_checks=False)
    radar = pyart.io.read(str(tmp_path / "out.nc"))
    times = netCDF4.num2date(radar.time["data"], radar.time["units"])
    assert netCDF4.date2num(times, "seconds since 1970-01-01") - START_S == pytest.approx(
        [0.008, 0.024, 0.040], abs=1e-5
    )
    about = radar.instrument_parameters
    assert texts(about["polarization_mode"]) == ["hv_sim"]
    assert [about[f"radar_beam_width_{channel}"]["data"][0] for channel in "hv"] == pytest.approx([0.92] * 2)
    assert about["pulse_width"]["data"].tolist() == pytest.approx([1.5e-6] * 3)
    stated = {"base_dbz_1km_hc": -35.5, "noise_hc": -80, "noise_vc": -81, "zdr_correction": 0.25}
    assert {name: radar.radar_calibration[f"r_calib_{name}"]["data"].item() for name in stated} == (
        pytest.approx(stated)
    )
    assert all("long_name" in each for each in (radar.azimuth, radar.elevation, radar.range, radar.time))
    assert radar.metadata["comment"] == ""


def test_each_ray_points_to_its_own_calibration_and_none_is_made_up(tmp_path):
    write_cfradial(tmp_path / "x.nc", rays({"dbz0": -30}, {"dbz0": None}, {}, {"dbz0": -30}))
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert file["r_calib_base_dbz_1km_hc"][:][file["r_calib_index"][:]].tolist() == [-30, None, -40, -30]
        assert not {"pulse_width", "r_calib_pulse_width", "radar_beam_width_h"} & set(file.variables)
    assert xradar.io.open_cfradial1_datatree(tmp_path / "x.nc")["sweep_0"].DBZH.shape == (4, 8)


@pytest.mark.parametrize(("given", "mode"), [(None, "horizontal"), ("vertical", "vertical")])
def test_one_channel_is_named_with_its_calibration(tmp_path, given, mode):
    radial = Radial(h=H, polarization=given, **RADAR | {"noise_v": None})
    write_cfradial(tmp_path / "x.nc", [Processor().process(radial)])
    radar = pyart.io.read(str(tmp_path / "x.nc"))
    assert texts(radar.instrument_parameters["polarization_mode"]) == [mode]
    assert {name for name in radar.radar_calibration if name.endswith("c")} == {
        f"r_calib_{name}_{mode[0]}c" for name in ("noise", "base_dbz_1km")
    }


def test_a_dead_v_channel_does_not_change_what_was_sent(tmp_path):
    write_cfradial(tmp_path / "x.nc", [Processor().process(Radial(h=H, v=0 * V, **RADAR))])
    radar = pyart.io.read(str(tmp_path / "x.nc"))
    assert texts(radar.instrument_parameters["polarization_mode"]) == ["hv_sim"]
    assert (radar.fields["ZDR"]["data"].count(), "V is dead" in radar.metadata["comment"]) == (0, True)


def test_a_sweep_that_is_jammed_on_every_ray_was_still_sent_in_h_and_v(tmp_path):
    h, v, jammer = (white(np.random.default_rng(seed), 16, 400) for seed in range(3))
    result = Processor().process(Radial(h=h + 5 * jammer, v=v + 5 * jammer, **RADAR))
    assert (result.faults, result.noise_v) == (("common_noise",), None)
    write_cfradial(tmp_path / "x.nc", [result])
    radar = pyart.io.read(str(tmp_path / "x.nc"))
    assert texts(radar.instrument_parameters["polarization_mode"]) == ["hv_sim"]


@pytest.mark.parametrize(
    ("own", "in_settings", "calibrations"),
    [([-40.1], -40.1, [-40.1]), ([-40, -30], None, [-40, -30]), ([None, -30], -20, [-30, -20])],
)
def test_the_file_gives_the_dbz0_that_was_used(tmp_path, own, in_settings, calibrations):
    write_cfradial(tmp_path / "x.nc", rays(*({"dbz0": dbz0} for dbz0 in own)), {"dbz0": -20})
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert json.loads(file.processor_settings)["dbz0"] == in_settings
        assert file["r_calib_base_dbz_1km_hc"][:].tolist() == pytest.approx(calibrations)


def test_every_variable_is_described_as_cf_asks(tmp_path):
    write_cfradial(tmp_path / "x.nc", rays({"beam_width_deg": 1.0, "pulse_width_s": 1e-6}))
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert [name for name, one in file.variables.items() if "long_name" not in one.ncattrs()] == []
        assert file["altitude"].positive == "up"
        assert file["RHOHV"]._FillValue < file["RHOHV"].valid_range[0]


@pytest.mark.parametrize("other", [{"radar": "B"}, {"latitude_deg": 50.1}, {"longitude_deg": -97.0}])
def test_two_radars_are_refused(tmp_path, other):
    with pytest.raises(InputError, match="holds one radar"):
        write_cfradial(tmp_path / "x.nc", rays({}, other))
    assert list(tmp_path.iterdir()) == []


def test_a_site_that_drifts_is_commented_on(tmp_path):
    write_cfradial(tmp_path / "x.nc", rays(*({"latitude_deg": 50 + n / 100} for n in range(5))))
    assert "site or wavelength differs" in pyart.io.read(str(tmp_path / "x.nc")).metadata["comment"]


@pytest.mark.parametrize("mode", ["azimuth_surveillance", "rhi"])
def test_tilts_that_number_no_sweep_are_told_apart(tmp_path, mode):
    fixed, scanned = ("azimuth_deg", "elevation_deg")[:: 1 if mode == "rhi" else -1]
    scan = [
        {fixed: tilt + n % 2 / 20, scanned: n, "sweep_mode": mode} for tilt in (0.5, 1.5) for n in range(5)
    ]
    write_cfradial(tmp_path / "x.nc", rays(*scan))
    radar = pyart.io.read(str(tmp_path / "x.nc"))
    assert (radar.fixed_angle["data"].tolist(), radar.rays_per_sweep["data"].tolist()) == ([0.5, 1.5], [5, 5])


def test_each_geometry_and_each_site_has_an_output_of_its_own(tmp_path):
    def later(seconds, **metadata):
        return iwrf([pulse | {"time_s": pulse["time_s"] + seconds} for pulse in train(32)], **metadata)

    outcome = processed(
        tmp_path, later(0), later(1, processing={96: ("f", 125)}), later(2), later(3, radar={56: ("f", 40)})
    )
    radars = [pyart.io.read(path) for path in (outcome.out, *outcome.others)]
    assert [(r.nrays, np.diff(r.range["data"])[0], r.latitude["data"][0]) for r in radars] == [
        (4, 500, 35.25),
        (2, 125, 35.25),
        (2, 500, 40),
    ]
    assert outcome.radials == 8


def test_joined_files_are_unfolded_whatever_their_order(tmp_path):
    """The storm's cell at 120° and 200 km is beyond the Doppler sweep's 148 km."""
    emulator, contents = open_emulator("storm"), []
    for first in (478, 118):
        radials = map(emulator.radial, range(first, first + 5))
        write_timeseries(tmp_path / "file", radials, omit=["supplement"], overwrite=True)
        contents.append((tmp_path / "file").read_bytes())

    def strongest_km(sweep):
        radar = pyart.io.read(str(tmp_path / "out.nc"))
        (tmp_path / "out.nc").unlink()
        km = radar.range["data"][radar.get_field(sweep, "SNRH")[2].argmax()] / 1000
        return km, "is folded" in radar.metadata["comment"]

    processed(tmp_path, *contents)
    assert strongest_km(1) == (pytest.approx(200, abs=6), False)
    processed(tmp_path, contents[0])
    assert strongest_km(0) == (pytest.approx(200 - 148, abs=6), True)


ASSUMED = [
    (rvp8(train(48), fDBzCalib=None), "no dbz0"),
    (rvp8(train(48), fNoiseDBm=None), "gives no noise"),
    (rvp8(train(48)), "site is not known (--"),
    (rvp8(train(48), iSampleSize=None), "no usable pulse count"),
    (iwrf(train(48), processing={92: ("f", 0)}), "first gate's range is 0"),
    (iwrf(train(48, fields=lambda n: {120: ("i", 0)}), processing={56: ("i", 0)}), "which polarisation"),
    (iwrf(train(48), radar={68: ("i", 4)}), "aircraft"),
]


@pytest.mark.parametrize(("data", "words"), ASSUMED, ids=[words for _, words in ASSUMED])
def test_what_is_assumed_is_one_warning_and_a_comment_that_counts_its_rays(tmp_path, data, words):
    outcome = processed(tmp_path, data)
    assert sum(words in text for _, text in outcome.messages) == 1
    with netCDF4.Dataset(outcome.out) as file:
        assert file.comment.count(words) == 1
        assert f"({outcome.radials} of {outcome.radials} rays)" in file.comment.split(words)[1]


@pytest.mark.parametrize("given", [{"reading": {"dbz0": -35.5}}, {"dbz0": -40}])
def test_a_dbz0_from_a_flag_or_the_settings_is_no_assumption(tmp_path, given):
    outcome = processed(tmp_path, ASSUMED[0][0], **given)
    with netCDF4.Dataset(outcome.out) as file:
        assert "no dbz0" not in file.comment + str(outcome.messages)


def test_the_library_too_warns_once_of_what_stands_in(tmp_path, caplog):
    write_cfradial(tmp_path / "x.nc", rays(*[{"dbz0": None, "longitude_deg": None}] * 3))
    sweep = process_sweep([H] * 3, prt_s=1e-3, wavelength_m=0.05)
    written = pyart.io.read(str(tmp_path / "x.nc")).metadata["comment"]
    assert ("no dbz0" in written, written.endswith("is given as longitude 0")) == (True, True)
    for words, count in (("no dbz0", 2), ("site is not known", 2), ("gives no noise", 1), ("azimuth is", 1)):
        assert (caplog.text.count(words), words in sweep.attrs["comment"]) == (count, True)


@pytest.mark.parametrize(
    ("options", "modes", "ratio", "nyquist_m_s", "pulses"),
    [
        ({"mode": "uniform"}, ["fixed", "hv_sim"], 1, 13.25, 32),
        ({"mode": "sz2"}, ["fixed", "hv_sim"], 1, 13.25, 32),
        ({"mode": "dual-prf"}, ["dual", "hv_sim"], 2 / 3, 26.5, 32),
        ({"mode": "dual-prf", "prt_ratio": "3:4"}, ["dual", "hv_sim"], 3 / 4, 39.75, 32),
        ({"mode": "dual-prf", "prt_ratio": "4:5"}, ["dual", "hv_sim"], 4 / 5, 53, 32),
        ({"mode": "staggered"}, ["staggered", "hv_sim"], 2 / 3, 26.5, 32),
        ({"mode": "alternating"}, ["fixed", "hv_alt"], 1, 13.25, 64),
    ],
    ids=lambda value: "-".join(value.values()) if isinstance(value, dict) else "",
)
def test_each_mode_is_described_truly(tmp_path, options, modes, ratio, nyquist_m_s, pulses):
    """At 5.3 cm and 1 ms, λ/4T is 13.25 m/s, and two PRTs give λ/4(T2 − T1)."""
    emulator = open_emulator("noise", radar_model="c-band", pulses=32, gate_spacing_m=5000, **options)
    first = 360 * (options["mode"] == "sz2")
    write_timeseries(tmp_path / "file", map(emulator.radial, range(first, first + 4)), omit=["supplement"])
    processed(tmp_path, (tmp_path / "file").read_bytes(), detector="power")
    radar = pyart.io.read(str(tmp_path / "out.nc"))
    about = radar.instrument_parameters
    assert texts(about["prt_mode"]) + texts(about["polarization_mode"]) == modes
    assert about["prt_ratio"]["data"].tolist() == pytest.approx([ratio] * 4, rel=1e-4)
    assert about["n_samples"]["data"].tolist() == [pulses] * 4
    prts_s = np.array([1e-3, 1e-3 / ratio if modes[0] == "dual" else 1e-3] * 2)
    assert about["prt"]["data"].tolist() == pytest.approx(prts_s, rel=1e-4)
    assert about["unambiguous_range"]["data"].tolist() == pytest.approx(1.499e8 * prts_s, rel=1e-4)
    assert radar.get_nyquist_vel(0) == pytest.approx(nyquist_m_s, rel=1e-4)


def test_extra_fields_pooled_gates_and_a_wild_rhohv_reach_both_readers(tmp_path):
    extras = ("SQIH", "KDP", "DBTH", "CCORH")
    h, v = tone((2, 17, 400), 4.0, snr_db=-4)
    processor = Processor("pooled", extra_fields=extras)
    results = [
        processor.process(Radial(h=h, v=v, azimuth_deg=n, time_ns=n * 10**8, **RADAR)) for n in range(3)
    ]
    assert (results[0].detection == 6).sum() > 100
    results[0].fields["RHOHV"][200] = 57
    write_cfradial(tmp_path / "x.nc", results, processor.options)
    radar = pyart.io.read(str(tmp_path / "x.nc"))
    sweep = xradar.io.open_cfradial1_datatree(tmp_path / "x.nc")["sweep_0"]
    for name in (*extras, "RHOHV", "DETECTION"):
        truth = [result.fields[name] for result in results]
        np.testing.assert_array_equal(radar.fields[name]["data"].astype(float).filled(np.nan), truth)
        np.testing.assert_array_equal(sweep[name], truth)
    classes = radar.fields["DETECTION"]
    assert dict(zip(classes["flag_values"], classes["flag_meanings"].split(), strict=True))[6] == "pooled"
    assert pyart.graph.common.parse_vmin_vmax(radar, "RHOHV", None, None) == pytest.approx((0, 1.05))
