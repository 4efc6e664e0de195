"""The client that feeds a daemon."""

import logging
import time
from collections.abc import Sequence
from functools import partial
from types import TracebackType
from typing import Any, get_args

import msgpack
import zmq

from rvpd.client.link import PATIENCE_S, Link
from rvpd.transport.curve import KeyFile
from rvpd.transport.endpoints import INGEST
from rvpd.transport.ipc import held_until_read
from rvpd.transport.wire import MAX_HEADER_BYTES
from rvpsim.errors import InputError, unknown
from rvpsim.model.radial import Encoding, Radial, RadialInfo

QUEUE_RADIALS = 16
_WATCH_S = 1.0
_MORE = int(zmq.SNDMORE)

log = logging.getLogger(__name__)


def encode(radial: Radial, encoding: Encoding | None = None) -> list[Any]:
    """The frames of a radial, in its own encoding unless another is given."""
    if not isinstance(radial, Radial):
        raise InputError(
            f"send takes a Radial, not {type(radial).__name__}: "
            "make one with Radial(h=…, prt_s=…, wavelength_m=…)"
        )
    header = radial.header()
    header["encoding"] = encoding or radial.encoding
    channels: list[Any] = [radial.h] if radial.v is None else [radial.h, radial.v]
    scale = 1.0
    if header["encoding"] == "rvp16":
        from rvpd.client.scaling import scale_for
        from rvpsim.dsp.rvp16 import pack

        scale = scale_for(radial)
        channels = [pack(samples if scale == 1 else samples * (1 / scale)) for samples in channels]
    elif header["encoding"] == "int16":
        from rvpd.client.scaling import as_counts

        channels, scale = as_counts(radial)
    if scale != radial.sample_scale:  # The version follows it.
        header["sample_scale"] = scale
        header = RadialInfo(**header).header()
    given = {key: value for key, value in header.items() if value is not None}
    packed = msgpack.packb(given, unicode_errors="replace")
    if len(packed) > MAX_HEADER_BYTES:
        raise InputError(
            f"the description takes {len(packed)} bytes, and a daemon reads {MAX_HEADER_BYTES}: "
            "shorten source_notes"
        )
    return [packed, *channels]


class Sender(Link):
    """Sends radials to a daemon's ingest endpoint. Close it, or use `with`, so that the last ones leave.

    `send` waits while the daemon is busy or restarting. It raises TimeoutError only if no daemon has ever
    answered within `timeout_s`, which is also how long `close` waits for what is still queued.

    With `rvp16` or `int16`, samples are scaled so that none clips and their noise is kept. A daemon does not
    answer its sources: a radial that it refuses or drops is counted in `Subscriber.lost`.
    """

    def __init__(
        self,
        endpoint: str = INGEST,
        encoding: Encoding | None = None,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
        timeout_s: float = 15.0,
    ) -> None:
        if encoding not in (None, *get_args(Encoding)):
            raise unknown("encoding", encoding, get_args(Encoding))
        options: dict[int, int | bytes] = {zmq.SNDHWM: QUEUE_RADIALS, zmq.SNDTIMEO: round(1000 * PATIENCE_S)}
        super().__init__(zmq.PUSH, endpoint, key, server_key, options)
        self._send = partial(zmq.backend.Socket.send, self._socket)  # Without pyzmq's wrapper in Python.
        self.encoding = encoding
        self.sent = 0
        self._timeout_s = timeout_s
        self._reached = False
        self._watch_s = 0.0

    def send(self, radial: Radial) -> None:
        """Queue a copy of a radial, so its arrays may be reused at once."""
        self.send_frames(encode(radial, self.encoding))

    def send_frames(self, frames: Sequence[Any], copy: bool = True) -> None:
        """Queue a message that is encoded already. With `copy=False` its buffers must never change again."""
        self._check_usable()
        if not self._reached:
            self._reach()
        if (now_s := time.monotonic()) >= self._watch_s:
            self._watch_s = now_s + _WATCH_S
            self._warn_of_reconnection()
        last, warned = len(frames) - 1, False
        for index, frame in enumerate(frames):
            while True:
                try:
                    self._send(frame, _MORE if index < last else 0, copy)
                    break
                except zmq.Again:
                    if not warned:
                        log.warning("the daemon at %s is not taking radials; waiting for it", self.endpoint)
                    warned = True
        self.sent += 1

    def close(self) -> None:
        """Wait for queued radials to leave. Raises TimeoutError if some cannot."""
        if not self._open_here:
            return
        if self._reached:
            self._warn_of_reconnection()
        start = time.monotonic()
        with held_until_read(self.endpoint, start + self._timeout_s):
            self._close(self._timeout_s)
        # ZeroMQ does not say that it gave up, but only then does it use the whole time.
        if time.monotonic() - start >= 0.99 * self._timeout_s:
            raise TimeoutError(
                f"the last radials (up to {QUEUE_RADIALS + 1}) did not reach {self.endpoint} "
                f"within {self._timeout_s:g} s"
            )

    def _warn_of_reconnection(self) -> None:
        if self._count_connections():
            log.warning(
                "the connection to %s was broken: radials in flight may be lost, and subscribers count them",
                self.endpoint,
            )

    def _reach(self) -> None:
        # Radials queued before the first handshake would be lost without a word if the keys were refused.
        if not self.wait_connected(min(PATIENCE_S, self._timeout_s)):
            log.warning("%s; waiting up to %g s", self._unreached(), self._timeout_s)
            if not self.wait_connected(max(self._timeout_s - PATIENCE_S, 0)):
                raise TimeoutError(self._unreached())
        self._reached = True

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is KeyboardInterrupt:
            self._timeout_s = min(self._timeout_s, PATIENCE_S)
        self.close()
