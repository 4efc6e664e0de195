"""How each radar and the daemon are doing, whatever a page is showing."""

from collections import deque
from collections.abc import Mapping
from typing import Any, Literal

from rvpd.client.subscriber import Message

CHARTED_RADIALS = 360
"""The latency chart's length: a turn of 1° radials."""
FAULT_MEMORY_S = 300.0
"""A fault that has cleared is still named for this long, which is about one volume."""
DAEMON_SILENT_S = 5.0
"""A daemon repeats its status every 2 s, so by then it has left out two."""


class RadarHealth:
    """One radar's counts, faults, notes and latencies. Times are those of the viewer's monotonic clock."""

    def __init__(self) -> None:
        self._timings: deque[tuple[float, float, bool]] = deque(maxlen=CHARTED_RADIALS)
        self._received = self._late = self._missed = self._lost = 0
        self._heard_s = self._dwell_s = 0.0
        self._last_loss_s: float | None = None
        self._fault_seen_s: dict[str, float] = {}
        self._standing_notes: set[str] = set()

    def add(self, message: Message, now_s: float) -> None:
        timing, notes = message.timing, set(message.header["notes"])
        self._standing_notes = self._standing_notes & notes if self._received else notes
        self._received += 1
        self._late += timing["late"]
        self._missed += message.missed
        self._heard_s, self._dwell_s = now_s, timing["budget_s"]
        self._timings.append((round(timing["total_s"], 6), round(timing["budget_s"], 6), timing["late"]))
        # Only a later radial clears a fault, so a radar that fell silent with one keeps it.
        self._fault_seen_s = {
            fault: seen_s for fault, seen_s in self._fault_seen_s.items() if now_s - seen_s <= FAULT_MEMORY_S
        } | dict.fromkeys(message.header.get("faults", ()), now_s)

    def set_lost(self, lost: int, now_s: float) -> None:
        if lost > self._lost:
            self._last_loss_s = now_s
        self._lost = lost

    def summary(self, now_s: float) -> dict[str, Any]:
        """`faults` gives, for each fault, how long the radar has been sending radials without it."""
        return {
            "silent_s": now_s - self._heard_s,
            "dwell_s": self._dwell_s,
            "received": self._received,
            "late": self._late,
            "missed": self._missed,
            "lost": self._lost,
            "since_loss_s": _since(self._last_loss_s, now_s),
            "faults": {fault: self._heard_s - seen_s for fault, seen_s in self._fault_seen_s.items()},
        }

    def detail(self) -> dict[str, Any]:
        """Each recent radial's latency, budget and lateness, and the notes that every radial has had."""
        return {"timings": list(self._timings), "standing_notes": sorted(self._standing_notes)}


class DaemonHealth:
    """Whether the daemon is there, from the status that it repeats even when no radar sends."""

    def __init__(self) -> None:
        self._heard_s: float | None = None
        self._streams: set[int] = set()
        self._comeback: Literal["restarted", "reconnected"] | None = None
        self._comeback_s: float | None = None

    def add(self, status: Mapping[str, Any], new_connection: bool, now_s: float) -> None:
        """Take a status. After a break, a daemon that has lost all of its radars' streams is a new one.

        Without a break it has only forgotten radars that were idle. If it had no radars, nothing tells a
        restart from a broken connection.
        """
        streams = {radar["stream"] for radar in status["radars"].values()}
        if self._heard_s is not None and (new_connection or now_s - self._heard_s > DAEMON_SILENT_S):
            restarted = self._streams and self._streams.isdisjoint(streams)
            self._comeback, self._comeback_s = "restarted" if restarted else "reconnected", now_s
        self._streams, self._heard_s = streams, now_s

    def summary(self, now_s: float) -> dict[str, Any]:
        silent_s = _since(self._heard_s, now_s)
        return {
            "answering": silent_s is not None and silent_s <= DAEMON_SILENT_S,
            "silent_s": silent_s,
            "comeback": self._comeback,
            "since_comeback_s": _since(self._comeback_s, now_s),
        }


def _since(then_s: float | None, now_s: float) -> float | None:
    return None if then_s is None else now_s - then_s
