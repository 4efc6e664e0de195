"""`rvpsim listen` says what it lost, and outlasts a full disk."""

import json
import re
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import netCDF4
import psutil
import pytest

from daemons import daemon_with, read_until, small, until
from rvpd import Sender
from support import RVPSIM

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they stop and limit processes as Linux does")


@contextmanager
def listening(daemon, *flags):
    before = daemon.metrics()["rvpsim_subscriptions_total"]
    command = [*RVPSIM, "listen", "--from", daemon.publish, *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as listener:
        try:
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > before)
            yield listener
        finally:
            listener.kill()


def line_with(stream, text):
    return next(line for line in stream if text in line)


def comments(folder):
    found = []
    for path in sorted(folder.iterdir()):
        with netCDF4.Dataset(path) as file:
            found.append((len(file["time"]), file.comment))
    return found


@pytest.fixture(scope="module")
def daemon():
    with daemon_with() as daemon:
        yield daemon


def test_a_loss_is_in_the_summary_the_log_the_file_and_the_exit_code(daemon, tmp_path):
    with listening(daemon, "--out", tmp_path, "--radials", 12) as listener, Sender(daemon.ingest) as sender:
        for seq in (0, 1, 2, 3, 4, 8, 9, 10, 13, 14, 15, 16):
            sender.send(small(seq, sweep=seq // 4, end_of_sweep=seq % 4 == 3))
        summary, log = listener.communicate(timeout=100)
    assert re.search(r"Received 12 radials, missed 0, \d+ late; wrote 5 files; lost 5\.", summary)
    assert re.findall(r"lost (\d+) radials of A", log) == ["3", "2"]
    counts = [(rays, re.findall(r"(\d+) radials were lost", text)) for rays, text in comments(tmp_path)]
    assert counts == [(4, []), (1, ["3"]), (3, ["2"]), (3, []), (1, [])]
    assert "lost just before this sweep" in comments(tmp_path)[3][1]
    assert listener.returncode == 1


def test_a_restart_under_replay_loses_only_what_was_in_flight_and_says_how_many(tmp_path):
    live = {"overload": "drop-oldest", "noise": "estimate", "max_wait_s": 200, "worker_timeout_s": 200}
    with (
        daemon_with(buffer_mb=8, max_samples=40_000, drain_s=0.2, **live) as daemon,
        listening(daemon, "--out", tmp_path, "--json") as listener,
        daemon.subscribe() as subscriber,
    ):
        daemon.workers()[0].suspend()  # So the daemon fills up, and the replay cannot end before the restart.
        replay = [*RVPSIM, "replay", "noise", "--to", daemon.ingest, "--radials", "120", "--speed", "0"]
        with subprocess.Popen(replay, stdout=subprocess.DEVNULL) as source:
            held = daemon.wait_for(lambda metrics: metrics["rvpsim_queue_depth"] > 10)["rvpsim_queue_depth"]
            daemon.restart()
            read_until(subscriber, 120)
        metrics = daemon.metrics()
        daemon.stop()
        listener.terminate()
        summary, log = listener.communicate(timeout=100)
    report = json.loads(summary)
    assert (source.returncode, listener.returncode, metrics["rvpsim_radials_dropped_total"]) == (0, 1, 0)
    assert report["lost"] - report["missed"] == 120 - metrics["rvpsim_radials_received_total"] >= held
    assert report["radials"] + report["lost"] == 120
    assert sum(map(int, re.findall(r"lost (\d+) radials", log))) == report["lost"]
    ((rays, comment),) = comments(tmp_path)
    assert (rays, re.findall(r"(\d+) radials were lost", comment)) == (
        report["radials"],
        [str(report["lost"])],
    )


def test_a_stalled_listener_reports_the_tail_though_the_daemon_is_gone():
    radial, sent = small(0, pulses=3, gates=8000), 1200
    with daemon_with(subscriber_queue=10) as daemon, listening(daemon, "--json") as listener:
        listener.send_signal(signal.SIGSTOP)
        with Sender(daemon.ingest, timeout_s=100) as sender:
            for seq in range(sent):
                sender.send(radial.with_samples(radial.h, radial.v, seq=seq))
        daemon.wait_for(lambda metrics: metrics["rvpsim_radials_published_total"] == sent)
        daemon.stop()
        listener.send_signal(signal.SIGCONT)
        listener.send_signal(signal.SIGINT)
        report = json.loads(listener.communicate(timeout=100)[0])
    assert report["lost"] == sent - report["radials"] > 0
    assert listener.returncode == 1


def test_a_full_disk_is_named_harms_no_file_and_the_sweep_is_written_when_there_is_room(daemon, tmp_path):
    with listening(daemon, "--out", tmp_path) as listener, Sender(daemon.ingest) as sender:

        def send_sweep(sweep):
            for ray in range(10):
                sender.send(small(10 * sweep + ray, "B", gates=1000, sweep=sweep, end_of_sweep=ray == 9))

        def limit_files_to(size):
            psutil.Process(listener.pid).rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        send_sweep(0)
        line_with(listener.stdout, "Wrote")
        (first,) = tmp_path.iterdir()
        before = first.read_bytes()
        limit_files_to(4096)
        send_sweep(1)
        complaint = line_with(listener.stderr, "held back")
        limit_files_to(resource.RLIM_INFINITY)
        until(lambda: len(list(tmp_path.glob("*.nc"))) == 2)
        listener.terminate()
        assert listener.wait(100) == 0
    assert str(tmp_path) in complaint
    assert "File too large" in complaint
    assert first.read_bytes() == before
    assert [rays for rays, _ in comments(tmp_path)] == [10, 10]
