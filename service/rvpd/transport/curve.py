"""CURVE encryption: key files, and the two ends of an encrypted socket."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.utils import z85

from rvpsim.errors import InputError

KeyFile = str | os.PathLike[str]

_DOMAIN = "rvpsim"

log = logging.getLogger(__name__)


def make_keys(stem: Path) -> tuple[Path, Path]:
    """Write STEM.key, to hand out, and STEM.key_secret, which only its owner can read."""
    public, secret = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public, secret):
        if path.exists():
            raise InputError(f"{path} exists already, and keys are never overwritten")
    stem.parent.mkdir(parents=True, exist_ok=True)
    secret.touch(mode=0o600)
    create_certificates(stem.parent, stem.name)
    return public, secret


def secure_client(sock: zmq.SyncSocket, key: KeyFile | None, server_key: KeyFile | None) -> None:
    """Encrypt a socket that is about to connect, if keys are given."""
    if key is None and server_key is None:
        return
    if key is None or server_key is None:
        raise InputError("encryption needs both the client's secret key and the server's public key")
    sock.curve_publickey, sock.curve_secretkey = _read_pair(key)
    sock.curve_serverkey = _read(server_key)[0]


class Gatekeeper:
    """Lets only the listed clients reach a context's secured sockets."""

    def __init__(self, context: zmq.SyncContext, secret_key: Path, allowed: Iterable[Path]) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        self._pair = _read_pair(secret_key)
        files = [file for path in allowed for file in (path.glob("*.key") if path.is_dir() else [path])]
        if not files:
            raise InputError("allowed_clients holds no .key files")
        self._allowed = {_read(file)[0] for file in files}
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(_DOMAIN, self)

    def secure(self, sock: zmq.SyncSocket) -> None:
        sock.curve_publickey, sock.curve_secretkey = self._pair
        sock.curve_server = True
        sock.zap_domain = _DOMAIN.encode()

    def callback(self, domain: str, key: bytes) -> bool:
        """What the authenticator asks for each client that has proved it holds a key."""
        if key not in self._allowed:
            log.warning("refused a client whose key is not in allowed_clients: %s", key.decode())
        return key in self._allowed

    def close(self) -> None:
        self._authenticator.stop()


def _read(path: KeyFile) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret) if key is not None):
            raise ValueError("a key must have 40 characters")
    except Exception as error:  # The parser raises several kinds for a file that is not a key.
        raise InputError(f"cannot use the key file {path}: {error}") from None
    return public, secret


def _read_pair(path: KeyFile) -> tuple[bytes, bytes]:
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds only a public key: give the .key_secret file")
    return public, secret
