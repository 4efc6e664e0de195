"""The daemon's counts, as plain numbers: they change on every radial, and are read only on a scrape."""

import logging
from bisect import bisect_left
from dataclasses import dataclass, field

from rvpd.transport.wire import REJECTIONS
from rvpsim.model.fields import Detection
from rvpsim.model.radial import RadialInfo

DROPS = ("overload", "worker_crash", "error")
"""Every reason for which an accepted radial can be dropped while the daemon runs."""

BUCKETS_S = tuple(step / 10**power for power in range(5, -1, -1) for step in (2.5, 5, 10))

log = logging.getLogger(__name__)


class Histogram:
    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS_S) + 1)
        self.sum_s = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS_S, seconds)] += 1
        self.sum_s += seconds


@dataclass(slots=True)
class Stats:
    received: int = 0
    published: int = 0
    rejected: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REJECTIONS, 0))
    dropped: dict[str, int] = field(default_factory=lambda: dict.fromkeys(DROPS, 0))
    late: int = 0
    noted: int = 0
    flops: int = 0
    dwell_s: float = 0.0
    gaps: int = 0
    gap_radials: int = 0
    source_restarts: int = 0
    worker_restarts: int = 0
    subscriptions: int = 0
    gates: list[int] = field(default_factory=lambda: [0] * len(Detection))
    latency: Histogram = field(default_factory=Histogram)
    compute: Histogram = field(default_factory=Histogram)
    unread_s: float = 0.0
    """The time for which ingest has not been reading, for want of room."""
    spectra_subscriptions: int = 0
    spectra_skipped: int = 0
    recorded: int = 0
    unrecorded: dict[str, int] = field(default_factory=lambda: dict.fromkeys(("slow", "disk", "recorder"), 0))
    reloads: dict[str, int] = field(default_factory=lambda: {"applied": 0, "refused": 0})
    reload_failed: bool = False
    settings_generation: int = 0
    detector: str | None = None
    """The general detector, once a reload has set it."""

    @property
    def unfinished(self) -> int:
        """Radials received that are not yet published, rejected or dropped."""
        return self.received - self.published - sum(self.rejected.values()) - sum(self.dropped.values())

    def reject(self, reason: str, cause: str, info: RadialInfo | None) -> None:
        self.rejected[reason] += 1
        log.warning("rejected %s (%s): %s", _name(info), reason, cause)

    def drop(self, reason: str, cause: str, info: RadialInfo) -> None:
        self.dropped[reason] += 1
        log.warning("dropped %s (%s): %s", _name(info), reason, cause)


def _name(info: RadialInfo | None) -> str:
    return "a message" if info is None else f"radial {info.seq} of {info.radar}"
