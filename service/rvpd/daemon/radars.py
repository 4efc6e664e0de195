"""What the daemon keeps for each radar."""

import secrets
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from rvpd.daemon.jobs import Job
from rvpsim.model.result import FAULTS
from rvpsim.pipeline.history.radar_memory import RadarMemory


@dataclass(slots=True, eq=False)
class Radar:
    name: str
    memory: RadarMemory
    seq: int
    seen_s: float = 0.0
    waiting: deque[Job] = field(default_factory=deque)
    running: deque[Job] = field(default_factory=deque)
    """Jobs that have gone to the pool and are not published yet, in the order in which they came."""
    in_turn: bool = False
    stream: int = field(default_factory=lambda: secrets.randbits(52))
    """Tells subscribers when `published` has started again from 0."""
    published: int = 0
    last: dict[str, Any] | None = None
    """The header that was last published."""
    counted: int = 0
    """Its radials so far, with those that were rejected or that `seq` passed over: the next one's ordinal."""
    arriving: bool = False
    """Whether the radial at `seq` has a valid header, but is not counted yet."""
    unread: int = 0
    """Headers rejected since `seq`. They are counted, and must not be counted again as a gap."""
    noted: int = 0
    fallbacks: int = 0
    faults: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FAULTS, 0))
    logged_notes: set[str] = field(default_factory=set)
