"""Addresses: their defaults, and binding or connecting with errors that name the cause."""

import errno
import ipaddress
import os
import socket
from typing import TYPE_CHECKING

from rvpsim.errors import InputError

if TYPE_CHECKING:
    from zmq import SyncSocket

INGEST, PUBLISH, HTTP = "tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556", "127.0.0.1:9555"

VANISHED_S = 60
"""A connection is given up when its peer has acknowledged nothing, or taken nothing, for this long."""


def split_address(address: str) -> tuple[str, int]:
    """HOST:PORT as a pair. Port * is 0, which asks for a free one."""
    host, _, port = address.rpartition(":")
    port = "0" if port == "*" else port
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise InputError(f"{address!r} is not HOST:PORT with a port up to 65535")
    return host.strip("[]"), int(port)


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach an endpoint, or a HOST:PORT."""
    if endpoint.startswith("ipc://"):
        return True
    host, _ = split_address(endpoint.removeprefix("tcp://"))
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def bind(sock: "SyncSocket", endpoint: str) -> str:
    """Bind, and return the endpoint with the port that was taken."""
    import zmq

    _prepare(sock, endpoint)
    try:
        if endpoint.startswith("ipc://"):
            _refuse_to_replace(endpoint.removeprefix("ipc://"))
        sock.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
    except (zmq.ZMQError, OSError) as error:
        raise OSError(f"cannot listen on {endpoint}: {os.strerror(error.errno or 0)}") from None
    return sock.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(sock: "SyncSocket", endpoint: str) -> None:
    import zmq

    _prepare(sock, endpoint)
    try:
        sock.connect(endpoint)
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {endpoint}: {os.strerror(error.errno or 0)}") from None


def _prepare(sock: "SyncSocket", endpoint: str) -> None:
    if endpoint.startswith("tcp://"):
        sock.ipv6 = ":" in split_address(endpoint.removeprefix("tcp://"))[0]
    elif not endpoint.startswith("ipc://"):
        raise InputError(f"{endpoint!r} is not an endpoint like tcp://127.0.0.1:5555 or ipc:///run/rvpsim/in")
    # A peer may vanish without a word. Keep-alives find that on an idle connection, and the limit on
    # retransmission finds it while data is waiting.
    sock.tcp_maxrt = 1000 * VANISHED_S
    sock.tcp_keepalive, sock.tcp_keepalive_idle = 1, 30
    sock.tcp_keepalive_intvl, sock.tcp_keepalive_cnt = 10, 3


def _refuse_to_replace(path: str) -> None:
    # ZeroMQ deletes whatever is at an ipc path, even another daemon's live socket or a plain file.
    with socket.socket(socket.AF_UNIX) as probe:
        if os.path.isfile(path) or probe.connect_ex(path) == 0:
            raise OSError(errno.EADDRINUSE, path)
