"""`rvpsim view` as a real process behind a real daemon, and its routes."""

import json
import signal
import socket
import subprocess
from base64 import b64decode
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
import zmq

from daemons import until
from rvpd import Sender
from rvpd.client.probe import Probe
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.view.recent import Recent
from rvpd.tools.view.server import Display
from rvpd.transport.curve import make_keys
from rvpsim import Processor
from support import RVPSIM, radial, rvpsim, weather


@contextmanager
def viewer(daemon, *flags):
    """A viewer that the daemon has heard. Ctrl-C must end it cleanly."""
    command = [*RVPSIM, "view", "--from", daemon.publish, "--http", "127.0.0.1:0", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stdout.readline().strip()).netloc
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"])
            yield Probe(address)
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=30)[1]
            assert process.returncode == 0
        finally:
            process.kill()


@pytest.fixture(scope="module")
def address():
    return Display("127.0.0.1:0", Recent(), "tcp://the-daemon").address


def test_the_viewer_gives_the_librarys_values_of_one_radar_of_an_encrypted_daemon(tmp_path):
    (server, server_secret), (client, secret) = make_keys(tmp_path / "daemon"), make_keys(tmp_path / "client")
    env = {"RVPSIM_SECRET_KEY": str(server_secret), "RVPSIM_ALLOWED_CLIENTS": json.dumps([str(client)])}
    h, v = weather(np.random.default_rng(0), 17, 400, np.linspace(-10, 20, 400))
    with (
        LocalDaemon("--workers", 1, env=env) as daemon,
        viewer(daemon, "--key", secret, "--server-key", server, "--radar", "b") as probe,
        Sender(daemon.ingest, key=secret, server_key=server) as sender,
    ):

        def overview():
            return json.loads(probe.get("/overview")[1])

        for name, seq in [("a", 1), ("b", 1), ("b", 5)]:
            sender.send(radial(h, v, radar=name, seq=seq))
        until(
            lambda: overview()["radars"].get("b", {}).get("lost") == 3 and overview()["daemon"]["answering"]
        )
        answer = json.loads(probe.get("/radials?radar=b")[1])

    assert list(answer["state"]["radars"]) == ["b"]
    kept, expected = answer["radials"][0], Processor().process(radial(h, v))
    detection = np.frombuffer(b64decode(kept["detection"]), np.int8)
    moments = np.full((7, 400), np.nan, np.float32)
    moments[:, detection != 0] = np.frombuffer(b64decode(kept["moments"]), "<f4").reshape(7, -1)
    assert set(detection) == {0, 1, 2}
    np.testing.assert_array_equal(moments, expected.moments)
    assert kept["nyquist_m_s"] == pytest.approx(expected.nyquist_m_s)


@pytest.mark.parametrize("path", ["/radials", "/overview", "/static/main.js"])
@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8000", 200), ("127.0.0.1", 200), ("[::1]", 200), ("example.org:9556", 403), ("", 403)],
)
def test_a_loopback_display_answers_only_under_a_loopback_name(address, path, host, status):
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", path, headers={"Host": host})
        assert connection.getresponse().status == status


def test_a_bad_request_gets_its_reason(address):
    assert Probe(address).get("/radials?after=x") == (400, "after must be a whole number\n")
    assert Probe(address).get("/radials?cut=x") == (400, "cut must be a whole number\n")
    assert Probe(address).get("/page.html")[0] == Probe(address).get("/static/../server.py")[0] == 404


def test_a_port_in_use_gives_one_line():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        zmq.Context() as context,
        context.socket(zmq.PUB) as publisher,
    ):
        http = f"127.0.0.1:{taken.getsockname()[1]}"
        source = f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}"
        done = rvpsim("view", "--from", source, "--http", http)
    assert (done.returncode, done.stderr) == (1, f"rvpsim: cannot listen on {http}: Address already in use\n")
