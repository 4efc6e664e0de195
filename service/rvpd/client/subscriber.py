"""The client that reads a daemon's output."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray

from rvpd.client.ledger import Ledger
from rvpd.client.link import PATIENCE_S, Link
from rvpd.transport import wire
from rvpd.transport.curve import KeyFile
from rvpd.transport.endpoints import PUBLISH
from rvpsim.errors import InputError
from rvpsim.model.fields import DETECTION, MOMENTS
from rvpsim.model.notes import Note
from rvpsim.model.radial import RadialInfo, check_radar_name
from rvpsim.model.result import SUMMARY_KEYS, Result

_INFO_KEYS = [field.name for field in fields(RadialInfo)]
_NOWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.RCVMORE)
_LOOK_S, _LOOK_MS = 0.1, 100
"""How often the status is read."""
_STATUS_AGE_S = 0.5
"""A daemon that is running has reported a change by then."""
_WARN_EVERY_S = 60.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Message:
    """One published radial."""

    header: dict[str, Any]
    frames: list[bytes]
    missed: int = 0
    """How many of this radar's radials were published since the last one that this subscriber got."""
    lost: int = 0
    """How many of this radar's radials never came since that one, for any cause. It includes `missed`."""

    @cached_property
    def fields(self) -> dict[str, NDArray[Any]]:
        """Read-only arrays along range, by name."""
        return {
            field["name"]: np.frombuffer(frame, field["dtype"])
            for field, frame in zip(self.header["fields"], self.frames, strict=True)
        }

    @property
    def timing(self) -> dict[str, Any]:
        timing: dict[str, Any] = self.header["timing"]
        return timing

    def result(self) -> Result:
        """The radial as `Processor.process` returned it."""
        header = self.header
        supplied = {"noise_h": header["supplied_noise_h"], "noise_v": header["supplied_noise_v"]}
        given = {key: header[key] for key in _INFO_KEYS if key in header} | supplied
        info = RadialInfo.from_checked(_with_tuples(given))
        summary = _with_tuples({key: header[key] for key in SUMMARY_KEYS if key in header})
        if "note_codes" in header:
            summary["notes"] = tuple(map(Note, header["note_codes"], header["notes"]))
        extra = wire.extra_field_names(header["fields"])
        moments = np.stack([self.fields[name] for name in (*MOMENTS, *extra)])
        return Result(info, moments, self.fields[DETECTION].copy(), extra_fields=extra, **summary)


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if type(value) is list else value for key, value in values.items()}


class _StatusLink(Link):
    """The status has a connection of its own, so that it gets through when the radials' queue is full."""

    def waiting(self) -> Iterator[dict[str, Any]]:
        self._count_connections()
        while self._socket.poll(0):
            yield msgpack.unpackb(self._socket.recv_multipart()[-1])


class Subscriber(Link):
    """Iterates over the radials that a daemon publishes from now on, of one radar or of all.

    It waits briefly for the daemon when it is made, so that radials sent after that are not missed. `lost`
    counts the radials that never came, and `missed` those that were published while it was behind or away.
    Both are brought up to date within `receive`.
    """

    def __init__(
        self,
        endpoint: str = PUBLISH,
        radar: str | None = None,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
    ) -> None:
        topic = wire.topic(None if radar is None else check_radar_name(radar))
        self._status = _StatusLink(zmq.SUB, endpoint, key, server_key, {zmq.SUBSCRIBE: wire.STATUS})
        try:
            # First, so that it has said where the radars stand before any radial comes.
            reached = self._status.wait_connected(PATIENCE_S)
            super().__init__(zmq.SUB, endpoint, key, server_key, {zmq.SUBSCRIBE: topic})
        except BaseException:
            self._status.close()
            raise
        self.missed = self.lost = 0
        self._ledger = Ledger(radar)
        self._timeout_ms = -1
        self._look_s = self._next_warning_s = 0.0
        self._draining = False
        if not self.wait_connected(PATIENCE_S * reached):
            log.warning("%s; still trying", self._unreached())

    @property
    def lost_by_radar(self) -> Mapping[str, int]:
        return self._ledger.lost_by_radar

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next radial, or None if the timeout passes first."""
        self._check_usable()
        socket, now_s = self._socket, time.monotonic()
        deadline_s = math.inf if timeout_s is None else now_s + timeout_s
        if now_s >= self._look_s:
            self._look(idle=not socket.poll(0))
        while True:
            left_s = deadline_s - now_s
            timeout_ms = _LOOK_MS if left_s >= _LOOK_S else max(math.ceil(1000 * left_s), 0)
            if timeout_ms != self._timeout_ms:
                socket.rcvtimeo = self._timeout_ms = timeout_ms
            try:
                socket.recv()
                return self._read_message()
            except zmq.Again:
                now_s = time.monotonic()
            if now_s >= self._look_s:
                self._look(idle=True)
            if now_s >= deadline_s:
                return None

    def drain(self, timeout_s: float = 5.0) -> Iterator[Message]:
        """The radials published by now, as a last call before closing. Any that do not come are `lost`."""
        deadline_s = time.monotonic() + _STATUS_AGE_S
        while time.monotonic() < deadline_s:
            if message := self.receive(_LOOK_S):
                yield message
        self._look(idle=False)
        self._draining, deadline_s = True, time.monotonic() + timeout_s
        try:
            while (self._ledger.waits or self._socket.poll(0)) and time.monotonic() < deadline_s:
                if message := self.receive(_LOOK_S):
                    yield message
            self._look(idle=False, final=True)
        finally:
            self._draining = False

    def close(self) -> None:
        self._status.close()
        super().close()

    def __iter__(self) -> Iterator[Message]:
        return iter(self.receive, None)

    def _read_message(self) -> Message:
        socket, ledger, receive = self._socket, self._ledger, self._socket.recv
        # The header says how many frames follow. Asking after each one would cost more than reading it.
        try:
            header = msgpack.unpackb(receive(_NOWAIT))
            frames = [receive(_NOWAIT) for _ in header["fields"]]
            if socket.get(_MORE):
                raise ValueError("the frames do not match the header's fields")
            if header.get("note_codes"):
                self._warn_of_shared_name(header)
            if "withdrawn" not in header and ledger.take_next(header):
                return Message(header, frames)
            if not ledger.follows(header):
                self._look(idle=False)
            missed, lost = ledger.arrive(header)
            ledger.withdraw(header["radar"], header.get("withdrawn", 0))
        except (zmq.Again, ValueError, KeyError, TypeError) as error:
            while socket.get(_MORE):
                socket.recv()
            raise self._foreign(error) from None
        self.missed, self.lost = self.missed + missed, ledger.lost
        return Message(header, frames, missed, lost)

    def _warn_of_shared_name(self, header: dict[str, Any]) -> None:
        """It explains why sweeps come in pieces, to whoever reads only the subscriber's log."""
        if wire.SHARED_NAME.code in header["note_codes"] and time.monotonic() > self._next_warning_s:
            self._next_warning_s = time.monotonic() + _WARN_EVERY_S
            log.warning("radar %s: %s", header["radar"], wire.SHARED_NAME)

    def _look(self, idle: bool, final: bool = False) -> None:
        self._look_s = time.monotonic() + _LOOK_S
        self._count_connections()  # Left unread, these would in the end block ZeroMQ's thread.
        try:
            for status in () if self._draining else self._status.waiting():
                self._ledger.report(status)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise self._foreign(error) from None
        self._ledger.look(idle, final)
        self.lost = self._ledger.lost

    def _foreign(self, error: Exception) -> InputError:
        return InputError(f"{self.endpoint} does not speak wire protocol 1: {error!r}")
