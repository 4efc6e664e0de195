"""Every radial that never comes is counted, and none is dropped without need."""

import msgpack
import pytest
import zmq

from daemons import daemon_with, read_until, seqs, small, take, until
from rvpd import Sender
from rvpd.client.sender import encode
from rvpd.daemon.pool import DEPTH
from rvpd.tools.launch import LocalDaemon

RECEIVED, PUBLISHED = "rvpsim_radials_received_total", "rvpsim_radials_published_total"


@pytest.fixture(scope="module")
def daemon():
    limits = {"max_samples": 40_000, "buffer_mb": 8, "max_wait_s": 100}
    with daemon_with(overload="drop-oldest", noise="estimate", **limits) as daemon:
        yield daemon


@pytest.mark.parametrize("gates", [64, 1862], ids=["within the buffer", "beyond it"])
def test_an_idle_daemon_drops_nothing_of_a_burst(daemon, gates):
    burst = [small(seq, f"burst{gates}", gates=gates) for seq in range(40)]
    with daemon.subscribe() as subscriber, Sender(daemon.ingest, timeout_s=60) as sender:
        for radial in burst:
            sender.send(radial)
        assert seqs(read_until(subscriber, 40)) == list(range(40))


REFUSED = {
    "limit": lambda seq, radar: encode(small(seq, radar, gates=3000)),
    "header": lambda seq, radar: [msgpack.packb({"radar": radar, "padding": bytes(20_000)}), b""],
    "size": lambda seq, radar: [*encode(small(seq, radar))[:2], b""],
    "value": lambda seq, radar: [msgpack.packb({"version": 1, "radar": radar, "seq": seq}), b""],
}


@pytest.mark.parametrize("step", [1, 0], ids=["numbered", "unnumbered"])
@pytest.mark.parametrize("cause", REFUSED)
def test_rejected_radials_are_lost_at_the_start_in_the_middle_and_at_the_end(daemon, cause, step):
    radar = f"{cause}{step}"
    with daemon.subscribe(radar=radar) as subscriber, Sender(daemon.ingest) as sender:
        sender.send_frames(REFUSED[cause](0, "another"))
        for place, good in enumerate([0, 1, 0, 0, 1, 1, 0]):
            seq = place * step
            sender.send_frames(encode(small(seq, radar)) if good else REFUSED[cause](seq, radar))
        got = read_until(subscriber, 7)
    assert [message.lost for message in got] == [1, 2, 0]
    assert (subscriber.lost, subscriber.missed, subscriber.lost_by_radar) == (4, 0, {radar: 4})


def test_gaps_are_lost_but_not_a_restart_of_the_source_nor_what_came_before_the_subscriber(daemon):
    with Sender(daemon.ingest) as sender:
        with daemon.subscribe(radar="gappy") as early:
            for seq in (5, 6, 10):
                sender.send(small(seq, "gappy"))
            assert [message.lost for message in take(early, 3)] == [0, 0, 3]
        with daemon.subscribe() as late:
            for seq in (11, 0, 2):
                sender.send(small(seq, "gappy"))
            assert [message.lost for message in take(late, 3)] == [0, 0, 1]
            assert list(late.drain()) == []
    assert (early.lost, late.lost) == (3, 1)


@pytest.mark.parametrize("prefix", [b"", b"m", b"moments/"])
def test_only_a_subscriber_that_names_the_status_gets_it(daemon, prefix):
    with zmq.Context() as context, context.socket(zmq.SUB) as plain, Sender(daemon.ingest) as sender:
        before = daemon.metrics()["rvpsim_subscriptions_total"]
        plain.rcvtimeo = 60_000
        plain.subscribe(prefix)
        plain.subscribe(b"s")
        plain.connect(daemon.publish)
        daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] == before + 2)
        with daemon.subscribe():  # It is sent a status at once.
            sender.send(small(0, "plain"))
            assert plain.recv_multipart()[0] == b"moments/plain/"


def test_radials_that_wait_too_long_are_dropped_and_one_radar_too_many_is_lost():
    settings = {"overload": "drop-oldest", "max_wait_s": 0.3, "queue_radials": 3, "worker_timeout_s": 100}
    with daemon_with(max_radars=1, **settings) as daemon, daemon.subscribe() as subscriber:
        (worker,) = daemon.workers()
        worker.suspend()
        with Sender(daemon.ingest) as sender:
            for seq in range(30):
                sender.send(small(seq))
            sender.send(small(0, "B"))
        daemon.wait_for(lambda metrics: metrics["rvpsim_radials_dropped_total"] == 30 - DEPTH - 3)
        worker.resume()
        assert seqs(read_until(subscriber, 31)) == [*range(DEPTH), 27, 28, 29]
    assert (subscriber.lost_by_radar, subscriber.missed) == ({"A": 19, "B": 1}, 0)


def test_what_a_stopping_or_killed_daemon_held_is_lost_and_no_more():
    with daemon_with(worker_timeout_s=100) as first, first.subscribe() as subscriber:
        addresses = "--ingest", first.ingest, "--publish", first.publish, "--metrics", first.http

        def send(daemon, numbers):
            before = daemon.metrics()[RECEIVED]
            with Sender(daemon.ingest) as sender:
                for seq in numbers:
                    sender.send(small(seq))
            daemon.wait_for(lambda metrics: metrics[RECEIVED] == before + len(numbers))

        send(first, range(3))
        got = take(subscriber, 3)
        first.workers()[0].suspend()
        send(first, range(3, 8))
        first.process.kill()
        first.process.wait()
        with LocalDaemon(*addresses, "--workers", 1, "--drain-s", 0.2, "--worker-timeout-s", 100) as second:
            until(lambda: subscriber.receive(0.05) or second.metrics()["rvpsim_subscriptions_total"])
            send(second, range(8, 10))
            got = read_until(subscriber, 10, got)
            second.workers()[0].suspend()
            send(second, range(10, 14))
        got = read_until(subscriber, 14, got)
    assert [(m.header["seq"], m.lost) for m in got] == [(0, 0), (1, 0), (2, 0), (8, 5), (9, 0)]
    assert subscriber.missed == 0
