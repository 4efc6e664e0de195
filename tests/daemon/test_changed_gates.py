"""Emulated radars whose results have other gates than their samples, through files and a daemon."""

import json

import netCDF4
import numpy as np
import pytest

from daemons import daemon_with, same, take
from rvpd import Sender
from rvpsim import Processor
from rvpsim.emulator import chirp
from rvpsim.formats import read_radials, write_cfradial, write_timeseries
from rvpsim.workflows.sources import open_emulator

SCENE = {"radar_model": "x-band", "gate_spacing_m": 37.5, "pulses": 17, "gates": 1200, "scene_scale": 0.15}
AZIMUTH_DEG = 119
CHIRP = chirp(20e-6, 2e6, 37.5, nonlinear=True)


def emulated(count, **options):
    return list(
        map(open_emulator("storm", **SCENE | options).radial, range(AZIMUTH_DEG, AZIMUTH_DEG + count))
    )


@pytest.mark.parametrize(
    ("sent", "settings"),
    [({"long_pulse": CHIRP}, {"replica": CHIRP}), ({"pulse_samples": 5}, {"oversampling": 5})],
)
def test_a_recording_gives_the_reflectivity_of_a_short_pulse_and_a_true_file(sent, settings, tmp_path):
    write_timeseries(tmp_path / "raw.iwrf", emulated(4, **sent), "iwrf")
    processor = Processor(**settings)
    results = list(map(processor.process, read_radials(tmp_path / "raw.iwrf")))
    write_cfradial(tmp_path / "out.nc", results, options=processor.options)
    plain = [Processor().process(radial) for radial in emulated(4)]
    truth = np.nanmean([10 ** (np.nan_to_num(each.fields["DBZH"], nan=-99) / 10) for each in plain], axis=0)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        ranges_m, dbz, snr = file["range"][:], file["DBZH"][:], file["SNRH"][:]
        base = file["r_calib_base_dbz_1km_hc"][:][file["r_calib_index"][:]]
    errors_db = (dbz - 10 * np.log10(np.interp(ranges_m, plain[0].info.ranges_m, truth)))[snr.filled(0) > 15]
    assert len(errors_db) > 100
    assert abs(np.ma.median(errors_db)) < 0.5
    assert abs(dbz - snr - 20 * np.log10(ranges_m / 1000) - base[:, None]).max() < 0.01


def test_a_daemon_publishes_the_gates_and_the_calibration_of_the_result():
    radials = emulated(2, pulse_samples=5) + emulated(4, pulse_samples=5, sections="0:4:10,203:0:0")[2:]
    results = list(map(Processor(oversampling=5).process, radials))
    with daemon_with(oversampling=5, workers=1) as daemon, daemon.subscribe() as subscriber:
        with Sender(daemon.ingest) as sender:
            for radial in radials:
                sender.send(radial)
        messages = take(subscriber, len(radials))
    for message, result in zip(messages, results, strict=True):
        assert same(message, result)
        for key in ("gates", "first_gate_m", "gate_spacing_m", "dbz0"):
            assert message.header[key] == getattr(result.info, key)
    assert [each["start_gate"] for each in messages[-1].header["sections"]] == [0, 41]
    assert messages[-1].header["version"] == 3
    assert messages[-1].result().info.sections == results[-1].info.sections


@pytest.mark.parametrize("file_format", ["iwrf", "rvp8"])
def test_sections_come_back_from_a_recording_and_are_named_in_the_output(file_format, tmp_path):
    sections = [{"start_gate": 5 * n, "noise_db": -n / 30, "dbz0_db": 7 - n / 19} for n in range(128)]
    write_timeseries(tmp_path / "raw", emulated(2, sections=sections), file_format)
    results = list(map(Processor().process, read_radials(tmp_path / "raw")))
    write_cfradial(tmp_path / "out.nc", results)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert json.loads(file.range_sections) == [sections]
    for result, plain in zip(results, map(Processor().process, emulated(2)), strict=True):
        strong = plain.fields["SNRH"] > 25
        assert abs(result.fields["DBZH"] - plain.fields["DBZH"])[strong].max() < 0.5
