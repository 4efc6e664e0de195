"""Encryption."""

import json
import stat
from functools import partial

import pytest
import zmq

from daemons import daemon_with, seqs, small, take
from rvpd import Sender, Subscriber
from rvpd.client.sender import encode
from rvpd.transport.curve import secure_client
from rvpd.transport.endpoints import is_local
from rvpsim import InputError
from support import rvpsim


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("daemon", "allowed/friend", "stranger"):
        assert rvpsim("keys", folder / name).returncode == 0
    return folder


def test_a_secret_key_is_private_and_never_overwritten(keys):
    before = (keys / "daemon.key_secret").read_text()
    assert stat.S_IMODE((keys / "daemon.key_secret").stat().st_mode) == 0o600
    assert rvpsim("keys", keys / "daemon").returncode == 2
    assert (keys / "daemon.key_secret").read_text() == before


def test_only_a_listed_key_gets_anything_in_or_out(keys, tmp_path, request):
    friend = {"key": keys / "allowed/friend.key_secret", "server_key": keys / "daemon.key"}
    others = [
        (keys / "stranger.key_secret", keys / "daemon.key"),
        (friend["key"], keys / "stranger.key"),
        (None, None),
    ]
    allowed = json.dumps([str(keys / "allowed")])
    with daemon_with(
        tmp_path / "log", secret_key=keys / "daemon.key_secret", allowed_clients=allowed
    ) as daemon:
        context, listeners = zmq.Context.instance(), []
        for pair in others:
            push, sub = context.socket(zmq.PUSH), context.socket(zmq.SUB)
            for sock, endpoint in ((push, daemon.ingest), (sub, daemon.publish)):
                request.addfinalizer(partial(sock.close, linger=0))
                secure_client(sock, *pair)
                sock.connect(endpoint)
            sub.subscribe(b"")
            if push.poll(0, zmq.POLLOUT):
                push.send_multipart(encode(small(99)), zmq.DONTWAIT)
            listeners.append(sub)
        with Sender(daemon.ingest, None, *others[0], timeout_s=1) as refused, pytest.raises(TimeoutError):
            refused.send(small(98))

        with daemon.subscribe(**friend) as subscriber, Sender(daemon.ingest, **friend) as sender:
            sender.send(small(0))
            assert seqs(take(subscriber, 1)) == [0]
        assert not any(sub.poll(200) for sub in listeners)
        assert daemon.metrics()["rvpsim_radials_received_total"] == 1
    assert "not in allowed_clients" in (tmp_path / "log").read_text()


def test_the_wrong_kind_of_key_file_is_named(keys):
    with pytest.raises(InputError, match="only a public key"):
        Subscriber("tcp://127.0.0.1:1", key=keys / "stranger.key", server_key=keys / "daemon.key")
    with pytest.raises(InputError, match="cannot use the key file"):
        Sender("tcp://127.0.0.1:1", key=keys / "absent", server_key=keys / "daemon.key")


def test_addresses_beyond_loopback_are_told_apart():
    assert all(
        map(is_local, ["tcp://127.0.0.2:1", "tcp://[::1]:1", "tcp://localhost:1", "ipc://a", "127.0.0.1:1"])
    )
    assert not any(
        map(is_local, ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://eth0:1", "tcp://[::]:1", "192.0.2.1:1"])
    )
