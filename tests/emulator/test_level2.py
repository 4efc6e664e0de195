"""A real recording as a scene, checked against Py-ART's reading of the same file."""

import bz2
import re
import subprocess
from itertools import islice

import numpy as np
import pytest

from daemons import daemon_with, take
from rvpsim import InputError, Processor
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import read_radials, write_timeseries
from rvpsim.workflows.sources import open_source
from support import RVPSIM, data_file


def test_the_storm_comes_out_of_a_daemon_as_it_was_recorded():
    import pyart

    path = data_file("level2", "KTLX20190525_222419.bin")
    recorded = pyart.io.read_nexrad_archive(str(path), scans=[0])
    with daemon_with() as daemon, daemon.subscribe() as subscriber:
        command = [*RVPSIM, "replay", path, "--to", daemon.ingest, "--speed", "0", "--radials", "720"]
        with subprocess.Popen(command) as replay:
            messages = take(subscriber, 720)
    assert (replay.returncode, subscriber.missed) == (0, 0)
    assert [m.header["azimuth_deg"] for m in messages] == pytest.approx(recorded.azimuth["data"])
    assert messages[0].result().info.ranges_m == pytest.approx(recorded.range["data"])

    def both(ours, theirs):
        published = np.array([message.fields[ours] for message in messages])
        truth = recorded.fields[theirs]["data"].filled(np.nan)
        strong = (np.array([message.fields["SNRH"] for message in messages]) > 10) & np.isfinite(
            truth + published
        )
        return published[strong], truth[strong]

    published, truth = both("DBZH", "reflectivity")
    bias_db, correlation = np.median(published - truth), np.corrcoef(published, truth)[0, 1]
    print(f"{len(truth)} gates: median bias {bias_db:.2f} dB, correlation {correlation:.3f}")
    assert len(truth) > 100_000
    assert abs(bias_db) < 0.2
    assert correlation > 0.98
    assert abs(np.median(np.subtract(*both("ZDR", "differential_reflectivity")))) < 0.2
    assert abs(np.median(np.subtract(*both("PHIDP", "differential_phase")))) < 2


def test_a_recorded_batch_cut_becomes_two_radials_with_the_recorded_velocity():
    emulator = Emulator(load_scene(data_file("level2", "KTLX20190715_120037_V06")))
    last, processor = len(emulator.scene.scan) - 1, Processor()
    surveillance, doppler = emulator.radial(last - 1), emulator.radial(last)
    assert [(r.waveform, r.pulses) for r in (surveillance, doppler)] == [
        ("surveillance", 11),
        ("doppler", 204),
    ]
    truth = emulator.truth(doppler)
    error = processor.process(doppler).fields["VRADH"] - truth.velocity_m_s
    assert np.nanmedian(abs(error[truth.snr > 3])) < 0.5


@pytest.mark.parametrize("content", [b"", b"plain text", b"AR2V0006.001" + bytes(50)])
def test_a_file_that_is_no_recording_is_named(tmp_path, content):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=str(tmp_path / "bad")):
        load_scene(tmp_path / "bad")


def records(count):
    """The storm's volume header, and its first compressed records: the metadata, then 120 rays in each."""
    data, at, found = data_file("level2", "KTLX20190525_222419.bin").read_bytes(), 24, []
    for _ in range(count):
        size = 4 + abs(int.from_bytes(data[at : at + 4], "big", signed=True))
        found.append(data[at : at + size])
        at += size
    return data[:24], found


def test_a_cut_off_volume_gives_its_whole_records_and_codes_only_the_doppler_cut(tmp_path, caplog):
    header, parts = records(9)
    (tmp_path / "cut").write_bytes(header + b"".join(parts)[:-1000])
    scan = load_scene(tmp_path / "cut").scan
    assert [info.tx_phases_deg is not None for info in scan] == [False] * 720 + [True] * 120
    assert caplog.messages == [f"{tmp_path / 'cut'} is cut off: its 840 whole rays are used"]
    assert not any(info.tx_phases_deg for info in load_scene(tmp_path / "cut", phase_code=False).scan)


def test_a_cut_off_single_polarisation_volume_gives_h_alone_through_a_file(tmp_path, caplog):
    (tmp_path / "cut.gz").write_bytes(data_file("level2", "KTLX20100501_000444_V03.gz").read_bytes()[:30_000])
    write_timeseries(tmp_path / "file", islice(open_source(tmp_path / "cut.gz"), 2))
    assert ["is cut off" in message for message in caplog.messages] == [True]
    for radial in read_radials(tmp_path / "file"):
        assert (radial.v, radial.noise_v) == (None, None)
        assert Processor().process(radial).significant.any()


def test_chunks_and_a_file_without_a_nyquist_velocity_are_named(tmp_path):
    header, (metadata, rays) = records(2)
    # In a radial's RAD block, the Nyquist velocity is 16 bytes on.
    no_nyquist = bz2.compress(re.sub(rb"(?s)(RRAD.{12})..", rb"\1\0\0", bz2.decompress(rays[4:])))
    for content, cause in (
        (rays, "lone chunk"),
        (header + metadata, "first chunk"),
        (header + metadata[:-9], "cut off before its first radial"),
        (header + metadata + len(no_nyquist).to_bytes(4, "big") + no_nyquist, "no Nyquist velocity.*TDWR"),
    ):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_source(tmp_path / "file")
