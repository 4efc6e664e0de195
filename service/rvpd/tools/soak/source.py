"""The radars of a soak test."""

import heapq
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from rvpd.client.pacing import paced
from rvpd.client.sender import Sender
from rvpsim.emulator import Emulator, load_scene
from rvpsim.model.radial import Radial

STREAMS = 3
"""Synthesis takes a tenth of a core for each radar, so those beyond this many repeat another's samples."""
MALFORMED_EVERY = 500


class Source(threading.Thread):
    """Sends the storm scene from each radar at its own pace, and keeps each radial until it is audited."""

    def __init__(self, connect: Callable[[], Sender], radars: int, duration_s: float, faults: bool) -> None:
        super().__init__(daemon=True)
        run = secrets.token_hex(3)
        self.names = [f"soak-{run}-{number}" for number in range(radars)]
        self.unaudited: dict[str, deque[Radial]] = {name: deque() for name in self.names}
        self.sent = self.malformed = 0
        self.dwells_s = 0.0
        """The radar time in all the radials sent."""
        self.failure: Exception | None = None
        self.stop = threading.Event()
        streams, scene, now_ns = min(radars, STREAMS), load_scene("storm"), time.time_ns()
        dwell_ns = round(scene.scan[0].dwell_s * 1e9)
        self.emulators = {
            name: Emulator(scene, seed=number, radar=name, start_ns=now_ns + number * dwell_ns // streams)
            for number, name in enumerate(self.names[:streams])
        }
        self._connect, self._duration_s, self._faults = connect, duration_s, faults

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                senders = {name: stack.enter_context(self._connect()) for name in self.emulators}
                end_s = time.monotonic() + self._duration_s
                for radial in paced(self._in_order_of_completion()):
                    if time.monotonic() > end_s or self.stop.is_set():
                        break
                    self._send(senders[radial.radar], radial)
        except Exception as error:  # The main thread reports it.
            self.failure = error

    def _in_order_of_completion(self) -> Iterator[Radial]:
        streams = [emulator.radials(loop=True) for emulator in self.emulators.values()]
        return heapq.merge(*streams, key=lambda radial: radial.time_ns + round(radial.dwell_s * 1e9))

    def _send(self, sender: Sender, radial: Radial) -> None:
        for name in self.names[self.names.index(radial.radar) :: STREAMS]:
            copy = Radial.from_checked(vars(radial) | {"radar": name})
            self.unaudited[name].append(copy)
            sender.send(copy)
            self.dwells_s += radial.dwell_s
            self.sent += 1
            if self._faults and self.sent % MALFORMED_EVERY == 1:
                sender.send_frames([b"not a header", b"", b""])
                self.sent += 1
                self.malformed += 1
