"""The client that reads a daemon's output."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray

from rvpd.client.link import PATIENCE_S, Link
from rvpd.transport import wire
from rvpd.transport.curve import KeyFile
from rvpd.transport.endpoints import PUBLISH
from rvpsim.errors import InputError
from rvpsim.model.fields import DETECTION, EXTRA_FIELDS, MOMENTS
from rvpsim.model.radial import RadialInfo, check_radar_name
from rvpsim.model.result import SUMMARY_KEYS, Result

_INFO_KEYS = [field.name for field in fields(RadialInfo)]
_NOWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.RCVMORE)
_REMEMBERED_RADARS = 100_000

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Message:
    """One published radial."""

    header: dict[str, Any]
    frames: list[bytes]
    missed: int = 0
    """How many of this radar's radials were published since the last one that this subscriber got."""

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
        extra = tuple(name for name in self.fields if name in EXTRA_FIELDS)
        moments = np.stack([self.fields[name] for name in (*MOMENTS, *extra)])
        return Result(info, moments, self.fields[DETECTION].copy(), extra_fields=extra, **summary)


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if type(value) is list else value for key, value in values.items()}


class Subscriber(Link):
    """Iterates over the radials that a daemon publishes from now on, of one radar or of all.

    It waits briefly for the daemon when it is made, so that radials sent after that are not missed. A
    subscriber that falls behind loses radials, and counts them in `missed`.
    """

    def __init__(
        self,
        endpoint: str = PUBLISH,
        radar: str | None = None,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
    ) -> None:
        topic = wire.topic(None if radar is None else check_radar_name(radar))
        super().__init__(zmq.SUB, endpoint, key, server_key, {zmq.SUBSCRIBE: topic})
        self.missed = 0
        self._last: dict[str, tuple[int, int]] = {}
        self._timeout_ms = -1
        if not self.wait_connected(PATIENCE_S):
            log.warning("%s; still trying", self._unreached())

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next radial, or None if the timeout passes first."""
        timeout_ms = -1 if timeout_s is None else max(round(1000 * timeout_s), 0)
        if timeout_ms != self._timeout_ms:
            self._socket.rcvtimeo = self._timeout_ms = timeout_ms
        socket = self._socket
        try:
            socket.recv()
        except zmq.Again:
            return None
        # The header says how many frames follow. Asking after each one would cost more than reading it.
        try:
            header = msgpack.unpackb(socket.recv(_NOWAIT))
            frames = [socket.recv(_NOWAIT) for _ in header["fields"]]
            if socket.get(_MORE):
                raise ValueError("the frames do not match the header's fields")
            return Message(header, frames, self._count_missed(header))
        except (zmq.Again, ValueError, KeyError, TypeError) as error:
            while socket.get(_MORE):
                socket.recv()
            raise InputError(f"{self.endpoint} does not speak wire protocol 1: {error!r}") from None

    def __iter__(self) -> Iterator[Message]:
        return iter(self.receive, None)

    def _count_missed(self, header: dict[str, Any]) -> int:
        radar, stream, index = header["radar"], header["stream"], header["index"]
        last_stream, last_index = self._last.pop(radar, (stream, index - 1))
        self._last[radar] = stream, index
        if len(self._last) > _REMEMBERED_RADARS:
            del self._last[next(iter(self._last))]
        missed: int = index - last_index - 1 if stream == last_stream else index
        self.missed += missed
        return missed
