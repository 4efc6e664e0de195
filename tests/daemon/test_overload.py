"""Sources that send too much, and subscribers that read too little."""

import threading

import msgpack
import psutil
import zmq

from daemons import daemon_with, seqs, small, take, until
from rvpd import Sender
from rvpd.client.sender import encode
from rvpd.daemon.pool import DEPTH

RECEIVED = "rvpsim_radials_received_total"


def flood(endpoint, radar, count):
    """Send KOUN-sized radials from another thread, as fast as the daemon lets them in."""
    header, *samples = encode(small(0, radar, gates=1862))

    def run():
        with Sender(endpoint, timeout_s=60) as sender:
            for seq in range(count):
                sender.send_frames([msgpack.packb(msgpack.unpackb(header) | {"seq": seq}), *samples])

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def test_by_default_a_flood_is_pushed_back_in_bounded_memory_and_others_are_served():
    with daemon_with(worker_timeout_s=100) as daemon, daemon.subscribe() as subscriber:
        (worker,) = daemon.workers()
        before = psutil.Process(daemon.pid).memory_info().rss
        worker.suspend()
        source = flood(daemon.ingest, "loud", 600)  # 300 MB
        daemon.wait_for(lambda metrics: metrics[RECEIVED] >= 8 + DEPTH)
        with Sender(daemon.ingest) as quiet:
            quiet.send(small(0, "quiet"))
            source.join(1)
            assert source.is_alive()
            assert daemon.metrics()[RECEIVED] == 8 + DEPTH
            assert psutil.Process(daemon.pid).memory_info().rss - before < 16e6
        worker.resume()
        messages = take(subscriber, 601)
        source.join()
        assert daemon.metrics()["rvpsim_radials_dropped_total"] == 0
    assert seqs(messages, "loud") == list(range(600))
    assert [message.header["radar"] for message in messages].index("quiet") < 20


def test_a_full_buffer_pushes_back_too():
    with daemon_with(buffer_mb=2, max_samples=40_000) as daemon, daemon.subscribe() as subscriber:
        source = flood(daemon.ingest, "A", 100)
        assert seqs(take(subscriber, 100)) == list(range(100))
        source.join()


def test_drop_oldest_keeps_the_newest_counts_the_rest_and_spares_a_quiet_radar():
    with (
        daemon_with(
            overload="drop-oldest",
            max_wait_s=0.3,
            queue_radials=5,
            buffer_mb=8,
            max_samples=40_000,
            worker_timeout_s=100,
        ) as daemon,
        daemon.subscribe() as subscriber,
    ):
        (worker,) = daemon.workers()
        worker.suspend()
        flood(daemon.ingest, "loud", 100).join()
        daemon.wait_for(lambda metrics: metrics[RECEIVED] == 100)
        with Sender(daemon.ingest) as quiet:
            quiet.send(small(0, "quiet"))
        daemon.wait_for(lambda metrics: metrics[RECEIVED] == 101)
        # Two more floods fill the buffer before they fill their queues.
        for source in [flood(daemon.ingest, radar, 50) for radar in "BC"]:
            source.join()
        metrics = daemon.wait_for(lambda metrics: metrics[RECEIVED] == 201)
        worker.resume()
        daemon.wait_for(lambda metrics: metrics["rvpsim_queue_depth"] == 0)
        metrics = daemon.metrics()
        messages = take(subscriber, int(metrics["rvpsim_radials_published_total"]))
    assert metrics['rvpsim_radials_dropped_total{reason="overload"}'] == 201 - len(messages)
    assert len(messages) <= 15
    assert seqs(messages, "quiet") == [0]
    assert seqs(messages, "loud")[:DEPTH] == list(range(DEPTH))
    assert [seqs(messages, radar)[-1] for radar in ("loud", "B", "C")] == [99, 49, 49]


def test_a_stalled_or_vanished_subscriber_harms_only_itself_and_learns_what_it_missed():
    with (
        daemon_with(subscriber_queue=50) as daemon,
        daemon.subscribe() as slow,
        daemon.subscribe() as quick,
        Sender(daemon.ingest) as sender,
    ):
        with zmq.Context() as context, context.socket(zmq.SUB) as vanishing:
            vanishing.subscribe(b"")
            vanishing.connect(daemon.publish)
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] == 3)
        radial, sent = small(0, pulses=6, gates=1000), 0

        def send(count):
            nonlocal sent
            for _ in range(count):
                sender.send(radial.with_samples(radial.h, radial.v, seq=sent))
                sent += 1
            assert seqs(take(quick, count)) == list(range(sent - count, sent))

        for _ in range(200):
            send(10)
        got = []
        while not got or got[-1].header["seq"] < sent - 1:
            if message := slow.receive(0.3):
                got.append(message)
            else:
                send(1)
    assert quick.missed == 0
    assert slow.missed == sum(message.missed for message in got) == sent - len(got) > 0


def test_one_radar_too_many_is_refused_until_an_idle_one_is_forgotten(tmp_path):
    log = tmp_path / "log"
    with (
        daemon_with(log, max_radars=2, radar_idle_s=2) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):
        for radar in "ABC":
            sender.send(small(0, radar))
        assert [message.header["radar"] for message in take(subscriber, 2)] == ["A", "B"]
        until(lambda: "max_radars (2)" in log.read_text())
        metrics = daemon.wait_for(lambda metrics: metrics["rvpsim_radars"] == 0)
        assert metrics['rvpsim_radials_rejected_total{reason="radars"}'] == 1
        assert not any("radar=" in name for name in metrics)
        sender.send(small(1, "C"))
        assert take(subscriber, 1)[0].header["radar"] == "C"
