"""What was written against a release, or stored with one, still works. record.py wrote the folders."""

import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from release import record, seeded_modes

from rvpd.settings import load_settings
from rvpsim import Processor
from rvpsim.formats import read_radials, write_cfradial
from rvpsim.model.fields import MOMENTS, ROWS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/contract.json"))
WITH_MODES = Path(__file__).with_name("4582b21")
"""The first release that had more than one mode."""


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def contract(folder):
    return json.loads((folder / "contract.json").read_text())


def still_takes(old, new):
    """Whether every call that fitted the old arguments fits the new ones."""
    old, new = old.split(), new.split()
    by_name = {word.strip("*="): word for word in new}
    positional = [[word.strip("=") for word in words if word[0] != "*"] for words in (old, new)]
    kept = all(
        (name := word.strip("*=")) in by_name and ("=" not in word or "=" in by_name[name]) for word in old
    )
    added = set(by_name) - {word.strip("*=") for word in old}
    optional = all("=" in by_name[name] or "..." in name for name in added)
    return kept and optional and positional[1][: len(positional[0])] == positional[0]


@pytest.mark.parametrize("new", ["a *c=", "b= a *c=", "a b *c=", "a b= d *c=", "a *b= *c="])
def test_the_check_on_arguments_sees_a_break(new):
    assert still_takes("a b= *c=", "a= b= c= *d=")
    assert not still_takes("a b= *c=", new)


def test_every_name_is_at_its_import_path_and_takes_its_arguments(contract):
    broken = []
    for module, names in contract["names"].items():
        for name, old in names.items():
            try:
                new = record.arguments(reduce(getattr, name.split("."), import_module(module)))
            except (ImportError, AttributeError) as error:
                broken.append(f"{module}.{name}: {error}")
            else:
                if old and not still_takes(old, new):
                    broken.append(f"{module}.{name}({old}) is now ({new})")
    assert not broken, "\n".join(broken)


def test_every_command_has_its_flags(contract):
    now = record.flags()
    assert {name: lost for name, old in contract["flags"].items() if (lost := {*old} - {*now[name]})} == {}


def test_commands_end_with_the_same_exit_codes():
    assert record.exit_codes() == json.loads((WITH_MODES / "contract.json").read_text())["exit codes"]


def test_every_setting_has_its_default(contract):
    now = record.settings()
    assert {key: now[key] for key in contract["settings"]} == contract["settings"]


def test_a_version_1_message_gets_the_same_answer_and_metrics(contract):
    (header, metrics), old = record.daemon_answer(), contract["header"]
    assert set(old.pop("timing")) <= set(header["timing"])
    assert old.pop("stream") != header["stream"]
    assert {key: header[key] for key in old} == {
        key: pytest.approx(value, abs=1e-4) if "mismatch" in key else value for key, value in old.items()
    }
    assert set(contract["metrics"]) <= set(metrics)


@pytest.mark.parametrize("setup", record.SETUPS)
def test_seeded_radials_give_the_same_results(folder, setup):
    stored, now = np.load(folder / "results.npz"), record.seeded_results(setup)
    np.testing.assert_array_equal(now[f"{setup} detection"], stored[f"{setup} detection"])
    np.testing.assert_allclose(now[f"{setup} moments"], stored[f"{setup} moments"], rtol=1e-4, atol=5e-3)
    np.testing.assert_allclose(now[f"{setup} noise"], stored[f"{setup} noise"], rtol=1e-5)


CORRECTED_DEFAULTS = {
    ("dual PRF", "sun"): (["VRADH"], 1),
    ("dual PRF", "interference"): (["VRADH"], 1),
    ("alternating", "common noise"): (["VRADH", "PHIDP"], 2),
    ("alternating", "DC offset"): (["VRADH", "PHIDP"], 1),
}
"""The fields that may differ from the release's on default settings, and at how many of the recorded gates.

Under dual PRF a wrongly unfolded velocity is now mended. With alternating H and V, only rain now chooses the
branch of PHIDP, which changes it in gates that hold no weather.
"""


@pytest.mark.parametrize("mode", seeded_modes.MODES)
def test_every_mode_gives_the_same_results_on_default_settings(mode):
    for impairment, (detection, moments, said) in seeded_modes.recorded(WITH_MODES, mode, "default"):
        now = seeded_modes.outcome(mode, "default", impairment)
        np.testing.assert_array_equal(now[0], detection, impairment)
        corrected, gates = CORRECTED_DEFAULTS.get((mode, impairment), ([], 0))
        differing = ~np.isclose(now[1], moments, rtol=1e-3, atol=2e-2, equal_nan=True)
        for name, count in zip(MOMENTS, differing.sum(axis=1), strict=True):
            assert count <= (gates if name in corrected else 0), (impairment, name)
        assert now[2] == said | {"noise_h": pytest.approx(said["noise_h"], rel=1e-5)}, impairment


PUBLISHED_AS_WEATHER = {("alternating", "common noise")} | {
    (mode, impairment) for mode in seeded_modes.MODES for impairment in ("phase noise", "DC offset")
}
"""Cases in which the release's operational settings gave strong echo that was not weather."""


@pytest.mark.parametrize("mode", seeded_modes.MODES)
def test_the_operational_settings_keep_the_strong_weather_and_the_faults_of_the_release(mode):
    """Its widths, KDP, weak velocities and filter choices were wrong: tests/qualification holds those."""
    for impairment, (detection, moments, said) in seeded_modes.recorded(WITH_MODES, mode, "operational"):
        now_detection, now, now_said = seeded_modes.outcome(mode, "operational", impairment)
        assert (len(now_detection), now_said["faults"]) == (len(detection), said["faults"]), impairment
        if (mode, impairment) in PUBLISHED_AS_WEATHER:
            continue
        strong = moments[ROWS["SNRH"]] > 10
        for name, tolerance in {"DBZH": 0.5, "VRADH": 0.5}.items():
            then = moments[ROWS[name], strong]
            given = np.isfinite(then)
            np.testing.assert_allclose(
                now[ROWS[name], strong][given], then[given], atol=tolerance, err_msg=impairment
            )
        assert now_said["noise_h"] == pytest.approx(said["noise_h"], rel=0.02), impairment


def test_a_settings_file_and_a_threshold_table_load(folder, contract):
    settings = json.loads(load_settings(folder / "settings.toml").model_dump_json())
    assert {key: settings[key] for key in contract["settings"]} == contract["settings"]
    _, _, a, _, c, *_ = map(float, (folder / "table.csv").read_text().splitlines()[-1].split(","))
    thresholds = Processor("uniform-sum", table=folder / "table.csv").detector.thresholds
    assert thresholds.get(20, 1.0, 1.0) == pytest.approx(np.exp(a + c), rel=1e-9)


@pytest.mark.parametrize("kind", ["rvp8", "iwrf"])
def test_time_series_with_our_supplement_read_the_same(folder, kind):
    stored = json.loads((folder / "series.json").read_text())[kind]
    for radial, old in zip(read_radials(folder / f"series.{kind}"), stored, strict=True):
        assert np.sum(abs(radial.h) ** 2 + 2 * abs(radial.v) ** 2) == pytest.approx(old.pop("power"))
        assert {key: getattr(radial, key) for key in old} == pytest.approx(old)


def test_cfradial_keeps_its_variables_attributes_and_values(folder, tmp_path):
    processor = Processor()
    results = map(processor.process, read_radials(folder / "series.iwrf"))
    write_cfradial(tmp_path / "now.nc", results, processor.options)
    with netCDF4.Dataset(folder / "moments.nc") as old, netCDF4.Dataset(tmp_path / "now.nc") as now:
        assert set(old.ncattrs()) <= set(now.ncattrs())
        for name, variable in old.variables.items():
            assert (now[name].dimensions, now[name].dtype) == (variable.dimensions, variable.dtype)
            assert set(variable.ncattrs()) <= set(now[name].ncattrs())
            if variable.dtype.kind == "S":
                assert now[name][:].tobytes() == variable[:].tobytes()
            elif name != "time":  # It was the dwell's start, which `pulse_time` still is.
                values = (np.ma.filled(each[:], -99) for each in (now[name], variable))
                np.testing.assert_allclose(*values, rtol=1e-4, atol=5e-3, err_msg=name)
