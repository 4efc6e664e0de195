"""Radials from a live radar that serves IWRF over TCP."""

import logging
import socket
import time
from collections.abc import Iterator
from typing import Any

from rvpd.client.missing_pulses import MissingPulses
from rvpd.transport.endpoints import split_address
from rvpsim.errors import InputError
from rvpsim.formats.assembly.radials import assemble
from rvpsim.formats.byte_stream import Complaints, Stream
from rvpsim.formats.iwrf import reader as iwrf
from rvpsim.formats.pulses import Pulse
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model.radial import Radial

SCHEME = "iwrf://"
CONNECT_S, SILENCE_S = 5.0, 30.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 2.0

log = logging.getLogger(__name__)


def live_radials(url: str, give_up_s: float | None = None, **options: Any) -> Iterator[Radial]:
    """The radials of `iwrf://host:port`, for ever. It reconnects, and steps over what it cannot use.

    `seq` passes over the radials whose pulses never came, so that subscribers count them as lost.
    After `give_up_s` without a pulse it raises TimeoutError. `options` are the fields of `ReadOptions`.
    """
    address = split_address(url.removeprefix(SCHEME).rstrip("/"))
    if not address[1]:
        raise InputError(f"{url} needs the port that the radar serves on")
    complaints = Complaints(url, live=True)
    missing = MissingPulses()
    pulses = missing.watch(_Connections(address, give_up_s, complaints).pulses())
    return missing.renumber(assemble(pulses, ReadOptions(**options), complaints))


class _Connections:
    def __init__(self, address: tuple[str, int], give_up_s: float | None, complaints: Complaints) -> None:
        self._address, self._give_up_s, self._complaints = address, give_up_s, complaints
        self._heard = time.monotonic()
        self._fault = "it sends no usable pulse"

    def pulses(self) -> Iterator[Pulse]:
        reader, pause_s = iwrf.Reader(self._complaints), FIRST_RETRY_S
        self._heard = time.monotonic()
        while self._patience_s(1) > 0:
            try:
                connection = socket.create_connection(self._address, max(self._patience_s(CONNECT_S), 0.01))
            except (OSError, UnicodeError) as error:
                self._fault = f"cannot connect ({error})"
            else:
                log.info("%s: connected", self._complaints.name)
                with connection:
                    for pulse in reader.pulses(Stream(lambda size: self._receive(connection, size))):  # noqa: B023
                        yield pulse
                        self._heard, pause_s = time.monotonic(), FIRST_RETRY_S
            self._complaints.warn(self._fault.replace("%", "%%") + "; trying again")
            time.sleep(self._patience_s(pause_s))
            pause_s = min(2 * pause_s, LONGEST_RETRY_S)
        raise TimeoutError(f"{self._complaints.name}: no pulse for {self._give_up_s:g} s: {self._fault}")

    def _receive(self, connection: socket.socket, size: int) -> bytes:
        """Some bytes, or none if the connection should be given up."""
        self._fault = "it sends no usable pulse"
        if (timeout_s := self._patience_s(SILENCE_S)) <= 0:
            return b""
        try:
            connection.settimeout(timeout_s)
            data = connection.recv(size)
        except TimeoutError:
            self._fault, data = "the radar is silent", b""
        except OSError as error:
            self._fault, data = f"the connection broke ({error})", b""
        else:
            self._fault = self._fault if data else "the radar closed the connection"
        return data

    def _patience_s(self, most_s: float) -> float:
        if self._give_up_s is None:
            return most_s
        return max(min(most_s, self._heard + self._give_up_s - time.monotonic()), 0)
