"""A real recording as a scene, checked against Py-ART's reading of the same file."""

import subprocess

import numpy as np
import pytest

from daemons import daemon_with, take
from rvpsim import InputError, Processor
from rvpsim.emulator import Emulator, load_scene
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
    assert len(truth) > 100_000
    assert abs(np.median(published - truth)) < 1
    assert np.corrcoef(published, truth)[0, 1] > 0.9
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
