"""The thread that sends every radar's radials at its own pace."""

import heapq
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from rvpd.client.sender import Sender
from rvpd.tools.soak.neighbours import restless_radials
from rvpd.tools.soak.radars import KINDS, Station
from rvpsim.model.radial import Radial

STREAMS = len(KINDS)
"""Radars beyond this many repeat another's samples."""
MALFORMED_EVERY = 500
CATCH_UP_S = 3.0
"""Radials are part of a burst until the sources have been back on time for this long."""

RESTLESS_EVERY_S = 0.5
RESTLESS_SHARE = 0.8
"""The restless radar stops at this share of a soak, so that its thresholds can be solved by the end."""

_BEHIND_S = 0.05
_KEPT_RADIALS = 16


class Sent(NamedTuple):
    radial: Radial
    fresh: bool
    """Whether no other radial has its samples."""
    sent_s: float
    in_burst: bool


class Source(threading.Thread):
    """Keeps each radial until it is audited. It runs for the duration, and then for as long as `needed`."""

    def __init__(self, connect: Callable[[], Sender], radars: int, duration_s: float, faults: bool) -> None:
        super().__init__(daemon=True)
        run, now_ns = secrets.token_hex(3), time.time_ns()
        self.names = [f"soak-{run}-{number}-{KINDS[number % STREAMS].label}" for number in range(radars)]
        self.stations = {
            name: Station(name, number, now_ns + number * 7_000_000)
            for number, name in enumerate(self.names[:STREAMS])
        }
        self.guest = f"soak-{run}-guest"
        self.guests: deque[Radial] = deque()
        """Radials to send once, under that name."""
        self.restless, self.flooding = f"soak-{run}-restless", f"soak-{run}-flooding"
        self.restless_sent = 0
        self.unaudited: dict[str, deque[Sent]] = {
            name: deque() for name in (*self.names, self.guest, self.restless)
        }
        self.last_sent: dict[str, deque[Radial]] = {
            name: deque(maxlen=_KEPT_RADIALS) for name in self.stations
        }
        self.timed: dict[tuple[str, int], float] | None = None
        """While this is set, it gets the time at which each radial was sent, by its radar and `seq`."""
        self.sent = self.malformed = 0
        self.accounted = 0
        """How many have been audited or reported lost. The source does not run too far ahead of that."""
        self.dwells_s = self.ran_s = 0.0
        """The radar time in all the radials sent, and the time that it took."""
        self.failure: Exception | None = None
        self.stop = threading.Event()
        self.needed, self.paused, self.in_burst = faults, False, False
        self.connect, self._duration_s, self._faults = connect, duration_s, faults
        self._restless_radials, self._restless_due_s = restless_radials(), 0.0
        self._start_ns, self._on_time_s = now_ns, 0.0

    @property
    def good(self) -> int:
        return self.sent - self.malformed

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                self._run({name: stack.enter_context(self.connect()) for name in self.stations})
        except Exception as error:  # The main thread reports it.
            self.failure = error

    def _run(self, senders: dict[str, Sender]) -> None:
        start_s = time.monotonic()
        streams = [station.radials() for station in self.stations.values()]
        held: deque[tuple[Radial, bool]] = deque()  # The radars go on scanning during a pause.
        for made in heapq.merge(*streams, key=lambda made: self._due_s(made[0])):
            time.sleep(max(start_s + self._due_s(made[0]) - time.monotonic(), 0))
            self.ran_s = time.monotonic() - start_s
            if self.stop.is_set() or (self.ran_s > self._duration_s and not self.needed):
                break
            held.append(made)
            while held and not self.paused:
                radial, fresh = held.popleft()
                self._release(senders[radial.radar], radial, fresh, start_s + self._due_s(radial))

    def _release(self, sender: Sender, radial: Radial, fresh: bool, due_s: float) -> None:
        most_ahead = max(800, 40 * len(self.names))
        while self.good - self.accounted > most_ahead and not self.stop.wait(0.01):
            pass
        if self.stop.is_set():
            return
        now_s = time.monotonic()
        if now_s - due_s > _BEHIND_S:
            self._on_time_s = now_s
        self.in_burst &= now_s - self._on_time_s < CATCH_UP_S
        for name in self.names[self.names.index(radial.radar) :: STREAMS]:
            self._send(sender, radial, name, fresh, now_s)
            self.dwells_s += radial.dwell_s
        self.last_sent[radial.radar].append(radial)
        is_due = self._restless_due_s <= self.ran_s < RESTLESS_SHARE * self._duration_s
        if self._faults and is_due and radial.radar == self.names[0]:  # One connection keeps them in order.
            self._restless_due_s = self.ran_s + RESTLESS_EVERY_S
            self._send(sender, next(self._restless_radials), self.restless, False, now_s)
            self.restless_sent += 1
        if self.guests:
            self._send(sender, self.guests.popleft(), self.guest, False, now_s)

    def expect_burst(self) -> None:
        self._on_time_s, self.in_burst = time.monotonic(), True

    def _due_s(self, radial: Radial) -> float:
        return (radial.time_ns - self._start_ns) / 1e9 + radial.dwell_s

    def _send(self, sender: Sender, radial: Radial, name: str, fresh: bool, now_s: float) -> None:
        copy = Radial.from_checked(vars(radial) | {"radar": name})
        # A worker has to design its filters anew for each restless radial, which may make that one late.
        self.unaudited[name].append(Sent(copy, fresh, now_s, self.in_burst or name == self.restless))
        if (timed := self.timed) is not None:
            timed[name, radial.seq] = now_s
        sender.send(copy)
        self.sent += 1
        if self._faults and self.sent % MALFORMED_EVERY == 1:
            sender.send_frames([b"not a header", b"", b""])
            self.malformed += 1
            self.sent += 1
