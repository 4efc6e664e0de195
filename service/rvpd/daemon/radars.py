"""What the daemon keeps for each radar."""

import secrets
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from rvpd.daemon.drift import Drift
from rvpd.daemon.jobs import Job
from rvpd.daemon.numbering import Numbering
from rvpd.daemon.plans import JobPlan
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import FAULTS
from rvpsim.pipeline.history.radar_memory import RadarMemory

_FIRST_SECONDS_PER_SAMPLE = 2e-8
"""About what the operational settings take. It stands until a radar's first radial has been timed."""


@dataclass(slots=True, eq=False)
class Radar:
    name: str
    memory: RadarMemory
    """The history that its newest radial uses, which is one of `memories`."""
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
    withdrawn: int = 0
    """Radials that `counted` took as passed over in error, which subscribers are still to be told."""
    newest: RadialInfo | None = None
    """Its last valid header, as the source sent it."""
    has_two_channels: bool = True
    numbering: Numbering = field(default_factory=Numbering)
    plan: JobPlan | None = None
    memories: dict[tuple[Any, ...], RadarMemory] = field(default_factory=dict)
    """By the `history_key` of the tables that share each."""
    seconds_per_sample: float = _FIRST_SECONDS_PER_SAMPLE
    usual_seconds_per_sample: float = _FIRST_SECONDS_PER_SAMPLE
    """The same without the odd slow radial, such as the first of its kind."""
    recent_radials: float = 0.0
    """How many have come, with each earlier quarter of a second counting half as much."""
    admitted: int = 0
    """Those that have come since that was last worked out."""
    clock_s: float = 0.0
    """The scheduler's count of the workers' time that it has had."""
    drift: Drift = field(default_factory=Drift)
    dropped: int = 0
    noted: int = 0
    fallbacks: int = 0
    faults: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FAULTS, 0))
    logged_notes: set[str] = field(default_factory=set)
    unknown_keys: set[str] = field(default_factory=set)
    spectra: int = 0
    """How many of its radials have had spectra."""

    def note_cost(self, seconds_per_sample: float) -> None:
        self.seconds_per_sample, most = seconds_per_sample, 2 * self.usual_seconds_per_sample
        self.usual_seconds_per_sample = seconds_per_sample if seconds_per_sample < most else most

    def is_active(self, now_s: float, silence_s: float) -> bool:
        """Whether a radial has come within the last `silence_s`."""
        return now_s - self.seen_s <= silence_s
