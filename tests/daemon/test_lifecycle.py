"""Starting, stopping and restarting."""

import os
import socket
import threading

import psutil
import pytest

from daemons import daemon_with, seqs, small, take, until
from rvpd import Sender
from rvpd.tools.launch import LocalDaemon
from support import rvpsim

FREE = {"--ingest": "tcp://127.0.0.1:0", "--publish": "tcp://127.0.0.1:0", "--metrics": "127.0.0.1:0"}


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stall(daemon, radials):
    """Leave some accepted radials waiting on a stopped worker."""
    (worker,) = daemon.workers()
    worker.suspend()
    with Sender(daemon.ingest) as sender:
        for seq in range(radials):
            sender.send(small(seq))
    daemon.wait_for(lambda metrics: metrics["rvpsim_radials_received_total"] == radials)
    return worker


def test_sigterm_finishes_accepted_radials_and_exits_0():
    with daemon_with(drain_s=200, worker_timeout_s=200) as daemon, daemon.subscribe() as subscriber:
        worker = stall(daemon, 10)
        worker.terminate()  # As a service manager does to every process.
        daemon.process.terminate()
        until(lambda: daemon.get("/readyz") == (503, "draining\n"))
        # Sources must not write to a daemon that will not read.
        port = int(daemon.ingest.rpartition(":")[2])
        until(lambda: port not in [each.laddr.port for each in psutil.Process(daemon.pid).net_connections()])
        worker.resume()
        assert daemon.process.wait(60) == 0
        assert seqs(take(subscriber, 10)) == list(range(10))
        assert gone(worker)


def test_a_drain_that_cannot_finish_ends_and_says_what_it_dropped(tmp_path):
    with daemon_with(tmp_path / "log", drain_s=0.5, worker_timeout_s=1000) as daemon:
        worker = stall(daemon, 4)
        assert daemon.stop() == 1
    assert "dropped 4 radials" in (tmp_path / "log").read_text()
    assert gone(worker)


def test_a_second_signal_exits_without_draining():
    with daemon_with(drain_s=1000, worker_timeout_s=1000) as daemon:
        worker = stall(daemon, 1)
        daemon.process.terminate()
        until(lambda: daemon.get("/readyz")[0] == 503)
        assert daemon.stop() == 1
    until(lambda: gone(worker))


def test_sigkill_leaves_nothing_and_clients_carry_on_after_a_restart():
    with daemon_with(workers=2) as first, first.subscribe() as subscriber, Sender(first.ingest) as sender:
        sender.send(small(0))
        take(subscriber, 1)
        workers = first.workers()
        shared = [m.path for m in psutil.Process(first.pid).memory_maps() if m.path.startswith("/dev/shm")]
        workers[0].suspend()
        first.process.kill()
        until(lambda: all(map(gone, workers)))
        assert not any(map(os.path.exists, shared))

        addresses = "--ingest", first.ingest, "--publish", first.publish, "--metrics", first.http
        with LocalDaemon(*addresses, "--workers", 1) as second:
            # ZeroMQ subscribes again from within a call to receive.
            until(lambda: subscriber.receive(0.05) or second.metrics()["rvpsim_subscriptions_total"])
            sender.send(small(1))
            (message,) = take(subscriber, 1)
    assert (message.header["seq"], message.missed) == (1, 0)


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_the_tail_arrives_when_a_source_closes_on_a_busy_daemon(transport, tmp_path_factory):
    ingest = f"ipc://{tmp_path_factory.mktemp('ipc')}/in" if transport == "ipc" else FREE["--ingest"]
    with LocalDaemon("--ingest", ingest, "--workers", 1) as daemon, daemon.subscribe() as subscriber:
        (worker,) = daemon.workers()
        worker.suspend()
        with Sender(daemon.ingest, timeout_s=60) as sender:
            for seq in range(22):
                sender.send(small(seq, gates=32))
            threading.Timer(1, worker.resume).start()
        assert seqs(take(subscriber, 22)) == list(range(22))


def serve(**flags):
    return rvpsim("serve", *(word for pair in (FREE | flags).items() for word in pair))


@pytest.mark.parametrize("flag", FREE)
def test_a_port_in_use_gets_one_line(flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"{FREE[flag][:-1]}{taken.getsockname()[1]}"
        run = serve(**{flag: address})
    assert (run.returncode, run.stderr) == (
        1,
        f"rvpsim: cannot listen on {address}: Address already in use\n",
    )


def test_an_ipc_path_does_not_replace_a_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert serve(**{"--ingest": f"ipc://{tmp_path}/notes"}).returncode == 1
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--ingest", "5555", "is not an endpoint"),
        ("--metrics", "nowhere", "is not HOST:PORT"),
        ("--workers", "0", "--workers"),
        ("--detector", "hybird", "did you mean 'hybrid'"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_2(flag, value, cause):
    run = serve(**{flag: value})
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert cause in run.stderr


def test_a_table_that_workers_cannot_load_stops_the_start_with_one_line(tmp_path):
    (tmp_path / "settings.toml").write_text('table = "absent.csv"')
    run = serve(**{"--config": tmp_path / "settings.toml"})
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert str(tmp_path / "absent.csv") in run.stderr


def test_a_sender_says_so_when_no_daemon_answers():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        sender = Sender(f"tcp://127.0.0.1:{closed.getsockname()[1]}", timeout_s=0.2)
        with sender, pytest.raises(TimeoutError, match="no daemon has answered"):
            sender.send(small(0))


def test_a_sender_says_so_when_its_last_radials_cannot_leave():
    with daemon_with() as daemon:
        sender = Sender(daemon.ingest, timeout_s=0.5)
        assert sender.wait_connected(60)
    sender.send(small(0, gates=16_000))
    sender.send(small(1, gates=16_000))
    with pytest.raises(TimeoutError, match="did not reach"):
        sender.close()
