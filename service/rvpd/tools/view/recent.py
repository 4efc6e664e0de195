"""What the viewer knows of each radar and of the daemon, ready for the page, within a fixed memory."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from rvpd.client.subscriber import Message
from rvpd.tools.view.cuts import MAX_RADIALS as MAX_RADIALS  # A release offered it here.
from rvpd.tools.view.cuts import Cuts, Kept
from rvpd.tools.view.encoding import encode
from rvpd.tools.view.health import DaemonHealth, RadarHealth
from rvpd.tools.view.spectra import RecentSpectra

MAX_BYTES = 128 << 20
"""Of encoded radials, for all radars together: about one WSR-88D volume of a storm."""
MAX_RADARS = 256
ANSWER_BYTES = 2 << 20
"""A page that has much to catch up on gets it in pieces of this size, and paints each as it comes."""


@dataclass(slots=True)
class _Radar:
    cuts: Cuts = field(default_factory=Cuts)
    health: RadarHealth = field(default_factory=RadarHealth)


class Recent:
    """One thread adds, and any may read. When memory is short, the radar that holds most gives way."""

    def __init__(self, max_bytes: int = MAX_BYTES, clock: Callable[[], float] = time.monotonic) -> None:
        self.size = 0
        self.spectra = RecentSpectra()
        self._max_bytes = max_bytes
        self._clock = clock
        self._radars: dict[str, _Radar] = {}
        """The radar that was heard longest ago is first."""
        self._daemon = DaemonHealth()
        self._lock = threading.Lock()
        self._number = 0
        self._run = secrets.token_hex(8)

    def add(self, message: Message) -> None:
        self._number += 1
        name, now_s = message.header["radar"], self._clock()
        radial = Kept(self._number, encode(message, self._number, now_s), now_s)
        with self._lock:
            radars = self._radars
            radar = radars[name] = radars.pop(name) if name in radars else _Radar()
            radar.health.add(message, now_s)
            self._change(radar, lambda cuts: cuts.add(message.header, radial))
            if len(radars) > MAX_RADARS:
                self.size -= radars.pop(next(iter(radars))).cuts.size
            while self.size > self._max_bytes:
                self._change(max(radars.values(), key=lambda each: each.cuts.size), Cuts.forget_oldest)

    def add_status(self, status: Mapping[str, Any], new_connection: bool = False) -> None:
        """Take a message of the daemon's status topic."""
        with self._lock:
            self._daemon.add(status, new_connection, self._clock())

    def set_lost(self, by_radar: Mapping[str, int]) -> None:
        """Take the counts of `Subscriber.lost_by_radar`."""
        with self._lock:
            for name, radar in self._radars.items():
                radar.health.set_lost(by_radar.get(name, 0), self._clock())

    def overview(self, name: str) -> bytes:
        """JSON: the health of the daemon and of every radar, and one radar's cuts and latencies."""
        with self._lock:
            now_s = self._clock()
            radar = self._radars.get(name) or _Radar()
            self._change(radar, lambda cuts: cuts.forget_expired(now_s))
            overview = {
                "run": self._run,
                "now_s": now_s,
                "daemon": self._daemon.summary(now_s),
                "radars": self._summaries(now_s),
                "cuts": radar.cuts.describe(),
                **radar.health.detail(),
            }
        return json.dumps(overview).encode()

    def since(self, name: str, after: int, cut_id: int | None = None) -> bytes:
        """JSON: every radar's counts, and the radials of one radar, or of one of its cuts, past `after`.

        `more` says that they did not all fit. A new `run` says that the numbers have started again.
        """
        with self._lock:
            radars = self._summaries(self._clock())
            new = self._radars[name].cuts.radials(after, cut_id) if name in radars else []
        count = size = 0
        while count < len(new) and size < ANSWER_BYTES:
            size += len(new[count].encoded)
            count += 1
        state = json.dumps({"run": self._run, "radars": radars, "more": count < len(new)}).encode()
        return b'{"state":%b,"radials":[%b]}' % (state, b",".join(each.encoded for each in new[:count]))

    def _summaries(self, now_s: float) -> dict[str, Any]:
        return {name: radar.health.summary(now_s) for name, radar in self._radars.items()}

    def _change(self, radar: _Radar, change: Callable[[Cuts], None]) -> None:
        """Change a radar's cuts, and keep the total size true."""
        before = radar.cuts.size
        change(radar.cuts)
        self.size += radar.cuts.size - before
