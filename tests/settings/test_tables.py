"""Settings for each radar and each kind of sweep, in the library."""

import json

import netCDF4
import numpy as np
import pytest
from typer.testing import CliRunner

from rvpd.cli import inspect
from rvpd.settings import Settings, load_settings
from rvpsim import InputError, Processor
from rvpsim.formats import read_radials, write_timeseries
from rvpsim.model.options import Options
from rvpsim.pipeline.history.radar_memory import RadarMemory
from rvpsim.settings.tables import HISTORY_KEYS, RADARS
from rvpsim.settings.toml_file import DAEMON_KEYS
from support import radial, rvpsim, weather

SITE = """
workers = 3
detector = "weighted-sum"
weights = [1, 1, 2]
dbz0 = -30

[radars.C]
detector = "power"
zdr_offset_db = 0.5
dbz0 = -40

[radars.C.rhi]
extra_fields = ["SQIH"]
zdr_offset_db = -1

[radars.W]
detector = "none"
"""


@pytest.fixture
def site(tmp_path):
    def write(text=SITE):
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write


def rain(pulses=17, **info):
    return radial(*weather(np.random.default_rng(0), pulses, 64, 20.0), **info)


def test_each_radial_gets_the_table_of_its_radar_and_sweep_mode(site):
    processor, plain = Processor.from_settings(site()), Processor("power").process(rain(dbz0=-20))
    ppi, rhi = (processor.process(rain(radar="C", dbz0=-20, sweep_mode=mode)) for mode in ("sector", "rhi"))
    assert [(one.detector, one.extra_fields) for one in (ppi, rhi)] == [("power", ()), ("power", ("SQIH",))]
    for result, zdr_offset_db in ((ppi, 0.5), (rhi, -1)):
        assert result.fields["ZDR"] == pytest.approx(plain.fields["ZDR"] + zdr_offset_db, abs=1e-3)
        assert result.fields["DBZH"] == pytest.approx(plain.fields["DBZH"] - 20, abs=1e-3)
    assert processor.process(rain(radar="W")).detector == "none"
    assert processor.tables.select(rain(radar="another")).options.detector == "weighted-sum"
    assert processor.cases(rain(radar="C")) == [] != processor.cases(rain(radar="another"))


def test_keywords_flags_and_variables_override_the_tables(site, monkeypatch):
    path = site(SITE.replace("weights", "# weights"))
    assert Processor.from_settings(path, detector="hybrid").process(rain(radar="C")).detector == "hybrid"
    monkeypatch.setenv("RVPSIM_EXTRA_FIELDS", '["KDP"]')
    options = (
        load_settings(path, detector="hybrid").tables().select(rain(radar="C", sweep_mode="rhi")).options
    )
    assert (options.detector, options.extra_fields) == ("hybrid", ("KDP",))


def test_the_operational_settings_come_in_one_call():
    assert Processor.from_settings("operational").options == Options(
        **load_settings("operational").processing()
    )


@pytest.mark.parametrize("sweep_mode", ["sector", "rhi"])
def test_a_calibration_key_does_what_the_reading_flag_of_its_name_does(tmp_path, sweep_mode):
    given = {
        "noise_h_dbm": 1.0,
        "azimuth_offset_deg": 2.5,
        "elevation_offset_deg": -0.25,
        "time_offset_s": 18,
    }
    given |= {"latitude_deg": 50.0, "longitude_deg": 7.0, "altitude_m": 99.0, "flip_phidp": True}
    source = rain(radar="C", dbz0=-30, azimuth_deg=359, fixed_angle_deg=3, sweep_mode=sweep_mode)
    write_timeseries(tmp_path / "a.iwrf", [source], "iwrf")
    (raw,), (flagged,) = (read_radials(tmp_path / "a.iwrf", **flags) for flags in ({}, given))
    result, expected = Processor(radars={"C": given}).process(raw), Processor().process(flagged)
    assert result.info.dbz0 == pytest.approx(-29)
    assert (result.info.azimuth_deg, result.info.time_ns) == (1.5, 18 * 10**9)
    assert result.info.fixed_angle_deg == expected.info.fixed_angle_deg
    assert result.notes == expected.notes != Processor().process(raw).notes
    np.testing.assert_allclose(result.moments, expected.moments, atol=1e-4)


def test_tables_with_the_same_history_options_share_a_surveillance_sweep():
    processor = Processor(radars={"C": {"sector": {"detector": "power"}}})
    processor.process(rain(radar="C"))
    assert processor.process(rain(52, radar="C", waveform="doppler", sweep_mode="sector")).unfolded


def test_history_keys_are_all_the_options_that_a_radar_memory_reads():
    class Spy:
        def __getattr__(self, name):
            read.add(name)
            return getattr(Options(), name)

    read = set()
    RadarMemory(Spy())
    assert read <= set(HISTORY_KEYS), "add the new option to rvpsim.settings.tables.HISTORY_KEYS"


def test_the_library_knows_every_key_of_the_daemon():
    assert {*DAEMON_KEYS, RADARS} == set(Settings.model_fields)


@pytest.mark.parametrize("load", [Processor.from_settings, load_settings], ids=["library", "daemon"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[radars.C]\nzdr_offset = 1", r"site.toml: \[radars.C\]: .*did you mean 'zdr_offset_db'"),
        ("[radars.C]\nworkers = 1", r"\[radars.C\]: unknown processing or calibration key 'workers'"),
        ("[radars.C.ppi]\npfa = 1e-4", r"\[radars.C.ppi\]: unknown sweep mode"),
        ("[radars.C.rhi]\npfa = 1", r"\[radars.C.rhi\]: pfa must be from"),
        ("[radars.C]\nlatitude_deg = 91", "latitude_deg must be from -90 to 90"),
        ("[radars.C]\ndbz0 = true", "dbz0 cannot be true"),
        ("[radars.C]\nnoise_h = 1\nnoise_h_dbm = 0", "not both"),
        ('[radars."a b"]', "radar must be 1 to 32 characters"),
        ("[radars]\npfa = 1e-4", "radars.pfa must be a table"),
        ("[[radars]]\npfa = 1e-4", "a table for each radar"),
        ("[radar.C]", "did you mean 'radars'"),
        ("zdr_offset_db = 1", r"put it in a table \[radars.NAME\]"),
        ("version = 2", "version"),
    ],
)
def test_a_mistake_is_named_with_its_table(site, load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(site(text))


def test_a_path_in_a_table_starts_from_the_folder_of_the_file(site, tmp_path):
    tables = load_settings(site('[radars.C.rhi]\ntable = "own.csv"')).tables()
    assert tables.select(rain(radar="C", sweep_mode="rhi")).options.table == tmp_path / "own.csv"


def test_process_and_inspect_calibrate_a_recording_by_its_table_unless_a_flag_overrides_it(site, tmp_path):
    recording, out = tmp_path / "a.iwrf", tmp_path / "a.nc"
    write_timeseries(recording, [rain(radar="C", seq=seq) for seq in range(2)], "iwrf")
    config = site(
        SITE.replace("dbz0 = -40", "dbz0 = -40\nlatitude_deg = 50\nlongitude_deg = 7\naltitude_m = 99")
    )
    common = [str(recording), "--config", str(config), "--zdr-offset-db", "3"]

    report = json.loads(CliRunner().invoke(inspect.app, [*common, "--json"]).stdout)
    assert report["values"]["dbz0"] == {"value": -40, "from": "[radars.C]"}
    assert (report["values"]["zdr_offset_db"]["value"], report["warnings"]) == (3, [])

    run = rvpsim("process", *common, "--out", out)
    assert (run.returncode, "not known" in run.stderr, "not calibrated" in run.stderr) == (0, False, False)
    expected = Processor("power").process(rain(dbz0=-40, zdr_offset_db=3))
    with netCDF4.Dataset(out) as file:
        assert (file.detector, file["latitude"][:]) == ("power", 50)
        for name in ("DBZH", "ZDR"):
            np.testing.assert_allclose(file[name][0], expected.fields[name], atol=0.02)
