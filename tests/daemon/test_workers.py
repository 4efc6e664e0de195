"""The pool: order, and workers that die or hang."""

import os
import time

import psutil
import pytest

from daemons import daemon_with, same, seqs, small, take, until
from rvpd import Sender
from rvpsim import Processor


def test_each_radar_keeps_its_order_and_its_results_while_workers_are_killed():
    # Large and small radials alternate, so that later ones finish first.
    radials = [
        small(seq, radar, gates=4000 if seq % 3 == 0 else 10, snr_threshold_db=-5)
        for seq in range(100)
        for radar in "ABC"
    ]
    with daemon_with(workers=3) as daemon, daemon.subscribe() as subscriber:
        victims = daemon.workers()
        with Sender(daemon.ingest) as sender:
            for number, radial in enumerate(radials):
                sender.send(radial)
                if number in (50, 200):
                    victims.pop().kill()
        messages = take(subscriber, len(radials))
        metrics = daemon.wait_for(
            lambda m: m["rvpsim_worker_restarts_total"] == 2 and m["rvpsim_workers_ready"] == 3
        )
        assert subscriber.receive(0.2) is None
    assert metrics["rvpsim_radials_published_total"] == len(radials)
    assert all(seqs(messages, radar) == list(range(100)) for radar in "ABC")
    processor = Processor()
    expected = {(radial.radar, radial.seq): processor.process(radial) for radial in radials}
    assert all(same(m, expected[m.header["radar"], m.header["seq"]]) for m in messages)


def test_a_paused_daemon_keeps_its_workers_and_a_hung_one_is_replaced_with_its_radials_redone():
    with (
        daemon_with(worker_timeout_s=2) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):
        (worker,) = daemon.workers()
        main = psutil.Process(daemon.pid)
        worker.suspend()
        sender.send(small(0))
        daemon.wait_for(lambda metrics: metrics["rvpsim_queue_depth"])
        main.suspend()
        time.sleep(2.2)
        main.resume()
        time.sleep(0.3)  # The daemon looks at its deadlines before the worker has had a chance to answer.
        worker.resume()
        take(subscriber, 1)
        assert daemon.workers() == [worker]

        worker.suspend()
        for seq in range(6):
            sender.send(small(seq))
        assert seqs(take(subscriber, 6)) == list(range(6))
        assert not worker.is_running()
        assert daemon.metrics()["rvpsim_worker_restarts_total"] == 1


POISON = """
import os, sys, time
if "rvpd.daemon.worker" in sys.orig_argv:
    from rvpsim.pipeline.processor import Processor
    process = Processor.process
    def faulty(self, radial, context=None):
        if radial.azimuth_deg == 13:
            os.kill(os.getpid(), 9)
        if radial.azimuth_deg == 14:
            raise ZeroDivisionError
        return process(self, radial, context)
    Processor.process = faulty
if "serve" in sys.orig_argv:
    from rvpd.daemon.publish import Publisher
    retire = Publisher.retire
    def lingering(self, radar):
        retire(self, radar)
        time.sleep(0.3)
    Publisher.retire = lingering
"""


@pytest.fixture
def poisoned(tmp_path, monkeypatch):
    """Workers die on a radial at 13°, and raise on one at 14°.

    The daemon pauses after it ends a radial, so a scrape finds only what it had counted by then.
    """
    (tmp_path / "sitecustomize.py").write_text(POISON)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


@pytest.mark.usefixtures("poisoned")
def test_a_radial_that_kills_two_workers_is_dropped_and_a_crash_loop_fails_health():
    with daemon_with(workers=2) as daemon, daemon.subscribe() as subscriber, Sender(daemon.ingest) as sender:
        for seq, azimuth in enumerate((0, 13, 0, 14, 0)):
            sender.send(small(seq, azimuth_deg=azimuth))
        at_the_drop = daemon.wait_for(lambda m: m['rvpsim_radials_dropped_total{reason="worker_crash"}'])
        assert at_the_drop["rvpsim_worker_restarts_total"] == 2
        assert seqs(take(subscriber, 3)) == [0, 2, 4]
        metrics = daemon.metrics()
        assert metrics['rvpsim_radials_dropped_total{reason="worker_crash"}'] == 1
        assert metrics['rvpsim_radials_dropped_total{reason="error"}'] == 1
        assert metrics["rvpsim_worker_restarts_total"] == 2
        assert daemon.get("/healthz")[0] == 200

        for seq in (5, 6):
            sender.send(small(seq, azimuth_deg=13))
        until(lambda: daemon.get("/healthz")[0] == 503)
        assert "crash loop" in daemon.get("/healthz")[1]
