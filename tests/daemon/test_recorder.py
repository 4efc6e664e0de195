"""The recorder's files: what they replay to, and how much of the disk they take."""

import errno
import io
import pickle
from contextlib import suppress

import numpy as np
import pytest
from echoes import Echo, alternating, by_turns, coded, even, staggered

from daemons import small
from rvpd.client.sender import encode
from rvpd.daemon import file_ring
from rvpd.daemon.file_ring import FileRing
from rvpd.daemon.recorder import Recorder
from rvpd.daemon.samples import SampleReader
from rvpd.transport import wire
from rvpsim import Processor
from rvpsim.formats import read_radials

GATES = 200


def patch(snr_db, gates=GATES):
    return np.where(np.arange(gates) < 60, snr_db, -99)


RAIN = [Echo(patch(20), 9)]
SCANS = {
    "split cut": lambda rng: (
        [small(n, gates=900) for n in range(3)]
        + [small(n, pulses=52, gates=300, waveform="doppler", sweep=1) for n in range(3)]
    ),
    "changing dwell": lambda rng: [
        even(rng, RAIN, 20 + 7 * n, GATES, 1e-3 + 1e-4 * (n % 3)) for n in range(6)
    ],
    "windowed": lambda rng: [even(rng, RAIN, 52, GATES, 1e-3, window="hann") for _ in range(6)],
    "dual PRF": lambda rng: by_turns(rng, [Echo(patch(20), 40)] * 6, (1e-3, 1.25e-3), GATES),
    "staggered": lambda rng: [
        staggered(rng, [Echo(patch(20, 300), 40)], 40, GATES, long_first=bool(n % 2)) for n in range(6)
    ],
    "alternating": lambda rng: [alternating(rng, RAIN, 32, GATES, v_first=bool(n % 2)) for n in range(6)],
    "SZ-2": lambda rng: [
        each
        for n in range(3)
        for each in coded(
            rng, {0: Echo(patch(40)), 1: Echo(patch(20), -9)}, GATES, start=5 * n, azimuth_deg=n
        )
    ],
    "one channel, no noise given": lambda rng: [
        each.with_samples(each.h, None, noise_h=None, noise_v=None)
        for each in (even(rng, RAIN, 32, GATES, 1e-3) for _ in range(6))
    ],
    "packed": lambda rng: [even(rng, RAIN, 32, GATES, 1e-3, encoding="rvp16") for _ in range(6)],
}


def record(recorder_of, radials, at_once):
    """Hand radials to a recorder as the daemon does, some at a time. It returns them as they came."""
    memory, requests, received = bytearray(), [], []
    for frames in map(encode, radials):
        header = vars(wire.decode_header(frames[0], 2**20))
        offset, description = len(memory), pickle.dumps((header, len(frames) - 1))
        memory += description + bytes(-len(description) % 64)
        requests.append((offset, len(memory)))
        memory += b"".join(frame.tobytes() for frame in frames[1:])
        v_at = len(memory) - frames[2].nbytes if len(frames) == 3 else None
        received.append((dict(header), requests[-1][1], v_at))
    recorder = recorder_of(memoryview(memory))
    for start in range(0, len(requests), at_once):
        assert set(recorder.record(requests[start : start + at_once])) == {1}
    return [SampleReader(memoryview(memory)).radial(*each) for each in received]


@pytest.mark.parametrize(("ring_bytes", "at_once"), [(1 << 30, 1), (1 << 30, 4), (3 << 20, 6)])
@pytest.mark.parametrize("scan", SCANS)
def test_a_recording_of_any_mode_replays_to_the_same_moments(tmp_path, scan, ring_bytes, at_once):
    radials = [
        each.with_samples(each.h, each.v, seq=seq + (seq > 3), time_ns=10**18 + seq * 10**8)
        for seq, each in enumerate(SCANS[scan](np.random.default_rng(0)))
    ]
    live = record(lambda memory: Recorder(memory, FileRing(tmp_path, ring_bytes)), radials, at_once)
    replayed = map(Processor().process, read_radials(sorted(tmp_path.iterdir())))
    for result, expected in zip(replayed, map(Processor().process, live), strict=True):
        assert (result.info.time_ns, result.unfolded) == (expected.info.time_ns, expected.unfolded)
        np.testing.assert_array_equal(result.detection, expected.detection)
        np.testing.assert_allclose(result.moments, expected.moments, atol=2e-3)


def sizes(folder, radar="*"):
    return [path.stat().st_size for path in sorted(folder.glob(f"{radar}_*_ring*.iwrf"))]


def test_the_ring_keeps_the_newest_within_its_size_across_a_restart_and_touches_nothing_else(tmp_path):
    (tmp_path / "event.iwrf").write_bytes(bytes(5000))
    for run in range(2):
        ring = FileRing(tmp_path, 1600)
        ring.append("quiet", 0, bytes(50))
        for number in range(100):
            ring.append("loud", number * 10**9 + run * 10**12, bytes([number]) * 50)
            assert sum(sizes(tmp_path)) <= 1600
    assert sum(sizes(tmp_path)) >= 1500
    assert sizes(tmp_path, "quiet") == [50, 50]
    assert max(tmp_path.glob("loud*")).read_bytes()[-1] == 99
    assert (tmp_path / "event.iwrf").stat().st_size == 5000
    with pytest.raises(OSError, match="more than record_mb"):
        ring.append("loud", 0, bytes(1601))


def test_a_file_that_is_moved_away_to_keep_it_is_left_alone(tmp_path):
    ring = FileRing(tmp_path, 1600)
    ring.append("A", 0, b"event")
    next(tmp_path.iterdir()).rename(tmp_path / "kept")
    for _ in range(100):
        ring.append("A", 0, bytes(50))
    assert (tmp_path / "kept").read_bytes() == b"event"


def test_on_a_full_disk_files_hold_only_whole_radials_and_the_ring_goes_on_in_less_room(
    tmp_path, monkeypatch
):
    class SmallDisk(io.FileIO):
        def write(self, data):
            room = 520 - sum(sizes(tmp_path))
            if super().write(data[:room]) < len(data):
                raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(file_ring, "open", SmallDisk, raising=False)
    ring, written = FileRing(tmp_path, 3200), 0
    for _ in range(100):
        with suppress(OSError):
            ring.append("A", 0, bytes(50))
            written += 1
        assert all(size % 50 == 0 < size for size in sizes(tmp_path))
    assert 60 < written < 100
