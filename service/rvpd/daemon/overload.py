"""Under `drop-oldest`: how long a full buffer may keep the sources waiting, and whose radials then go.

ZeroMQ hands over the sources' messages in turn, and cannot pause one source alone. So while one radial waits
for room, every radar waits, and the only way to reach the others is to drop from the one that floods.

A round is the time that it takes to process one radial of each radar that has radials queued.
"""

import math
from collections.abc import Collection

from rvpd.daemon.radars import Radar

MOST_DELAY_S = 0.4
"""One radar's excess may put the others this far behind. With a radial in progress that is under a second."""
ACTIVE_S = 5.0
"""A radar that has been silent for longer is not waiting for anything."""

_FLOOD_LASTS_S = 2.0
"""So soon after a drop for the others' sake, the next needs no new delay to justify it."""
_LEAST_SECONDS_PER_SAMPLE = 4e-8
"""About what it takes to receive a sample and give it the operational processing, on a busy machine."""
_COSTLY_SHARE = 1 / 3
"""A radar is to blame for a slow round if it takes this share of the round, or is too slow by itself."""
_SMALL_SHARE = 0.25
"""A radar that holds less than this share of what another holds is not the cause of a full buffer."""


class Congestion:
    """Times the waits for room. A burst fills the buffer of a daemon that is about to catch up."""

    def __init__(self) -> None:
        self.behind_since_s = math.inf
        """When the buffer first filled since the socket was last found empty."""
        self._waiting_since_s = math.inf
        self._harmless_s = math.inf
        self._costly: set[Radar] = set()
        """The radars that are to blame if a round takes over half of the shortest dwell."""
        self._delay_s = 0.0
        self._dropped_s: dict[Radar, float] = {}

    def survey(self, radars: Collection[Radar], now_s: float) -> None:
        """Work out how long a wait may be, if every radar is still to be read at twice its own pace."""
        active = [radar for radar in radars if radar.is_active(now_s, ACTIVE_S)]
        self._harmless_s = _shortest_dwell_s(active) / (2 * len(active)) if len(active) > 1 else math.inf
        for radar in active:
            radar.recent_radials = radar.recent_radials / 2 + radar.admitted
            radar.admitted = 0
        # A radar that is read far less often than another has had nothing more to send.
        most = max((radar.recent_radials for radar in active), default=0)
        queued = [radar for radar in active if radar.recent_radials >= most / 3]
        costs_s = {radar: _usual_cost_s(radar) for radar in queued}
        round_s = sum(costs_s.values())
        limit_s = _shortest_dwell_s(queued) / 2 if len(queued) > 1 else math.inf
        # Many ordinary radars that catch up together make a slow round too, but none of them floods.
        least_s = min(limit_s, _COSTLY_SHARE * round_s) if round_s > limit_s else math.inf
        self._costly = {radar for radar, cost_s in costs_s.items() if cost_s >= least_s}
        self._dropped_s = {
            radar: at_s for radar, at_s in self._dropped_s.items() if now_s - at_s < _FLOOD_LASTS_S
        }

    def wait(self, now_s: float) -> None:
        """A radial finds no room."""
        self.behind_since_s = min(self.behind_since_s, now_s)
        self._waiting_since_s = min(self._waiting_since_s, now_s)

    def end_wait(self, now_s: float) -> None:
        if self._waiting_since_s <= now_s:
            self._delay_s, self._waiting_since_s = self._delay_at(now_s), math.inf

    def catch_up(self) -> None:
        """No source has anything more to be read."""
        self.behind_since_s, self._delay_s = math.inf, 0.0

    def delaying_others(self, now_s: float) -> set[Radar]:
        """The radars that may lose radials now, for the sake of the others."""
        return {*self._dropped_s, *(self._costly if self._delay_at(now_s) > MOST_DELAY_S else ())}

    def note_drop_for_others(self, radar: Radar, now_s: float) -> None:
        self._dropped_s[radar] = now_s

    def _delay_at(self, now_s: float) -> float:
        return max(self._delay_s + now_s - self._waiting_since_s - self._harmless_s, 0.0)


def _shortest_dwell_s(radars: list[Radar]) -> float:
    return min(radar.newest.dwell_s for radar in radars if radar.newest)


def _usual_cost_s(radar: Radar) -> float:
    samples = radar.newest.pulses * radar.newest.gates if radar.newest else 0
    return samples * max(radar.usual_seconds_per_sample, _LEAST_SECONDS_PER_SAMPLE)


def flooding_radar(radars: Collection[Radar], arriving: Radar, arriving_bytes: int) -> Radar | None:
    """The radar with the most bytes that could be dropped, unless the buffer is full of another's.

    The arriving radial counts only if its radar has others in the buffer, so every radar gets one in.
    """
    droppable = {radar: sum(job.size for job in radar.waiting) for radar in radars}
    if arriving.waiting or arriving.running:
        droppable[arriving] += arriving_bytes
    held = {radar: size + sum(job.size for job in radar.running) for radar, size in droppable.items()}
    largest = max(droppable, key=droppable.__getitem__)
    return largest if droppable[largest] and held[largest] >= _SMALL_SHARE * max(held.values()) else None
