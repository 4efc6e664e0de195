"""What a step in a radar's `seq` means: lost radials, a restart, or a second source under the same name."""

import logging
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from rvpd.transport.wire import SHARED_NAME
from rvpsim.model.radial import RadialInfo

RECENT_S = 10.0
"""A run of numbers that has not gone on for this long has ended."""
_RETURNS_THAT_PROVE = 3
"""Two radials that change places cause two returns to an earlier run. A second source keeps causing them."""
_MOST_RUNS = 8
_MAX_GAP = 2**32
"""A longer jump in `seq` counts as this long, so that ordinals always fit the wire's integers."""

log = logging.getLogger(__name__)


class Step(NamedTuple):
    missing: int = 0
    """The radials that were passed over, less those that were rejected and so are counted already."""
    passed_over: int = 0
    restarted: bool = False
    withdrawn: int = 0
    """The `missing` of an earlier step that has proved to be no loss."""


@dataclass(eq=False)
class _Run:
    """A run of numbers that the radar's radials have left."""

    seq: int
    site: tuple[Any, ...]
    left_s: float
    missing: int


class Numbering:
    """One radar's. It is asked only about a `seq` that does not follow the last."""

    def __init__(self) -> None:
        self.shared_until_s = -math.inf
        """Until then, the name is taken to have several sources."""
        self._runs: list[_Run] = []
        self._returns, self._returned_s = 0, -math.inf

    def step(self, last: RadialInfo, info: RadialInfo, rejected: int, now_s: float) -> Step:
        """`rejected` is how many of the radar's headers were refused between the two radials."""
        self._runs = [run for run in self._runs[-_MOST_RUNS:] if now_s - run.left_s < RECENT_S]
        run = self._run_continued(last, info, now_s)
        passed_over = max(info.seq - (run or last).seq - 1, 0)
        missing = min(max(passed_over - rejected, 0), _MAX_GAP)
        self._runs.append(_Run(last.seq, _site(last), now_s, 0 if run else missing))
        if run is None:
            return Step(missing, passed_over, restarted=info.seq <= last.seq)
        self._runs.remove(run)
        self._count_return(info.radar, now_s)
        return Step(missing, passed_over, withdrawn=run.missing)

    def _run_continued(self, last: RadialInfo, info: RadialInfo, now_s: float) -> _Run | None:
        site = _site(info)
        for run in self._runs:
            # A source that does not count up its `seq` can be told only by its site.
            if run.seq + 1 == info.seq or (run.seq == info.seq and run.site == site != _site(last)):
                return run
        if now_s > self.shared_until_s:
            return None
        # One of the sources has lost radials. It is the one whose last number is the nearest below.
        floor = last.seq if last.seq < info.seq else -1
        below = [run for run in self._runs if floor < run.seq < info.seq]
        return max(below, key=lambda run: run.seq, default=None)

    def _count_return(self, radar: str, now_s: float) -> None:
        self._returns = self._returns + 1 if now_s - self._returned_s < RECENT_S else 1
        self._returned_s = now_s
        if self._returns >= _RETURNS_THAT_PROVE:
            if now_s > self.shared_until_s:
                log.error("radar %s: %s", radar, SHARED_NAME)
            self.shared_until_s = now_s + RECENT_S


def _site(info: RadialInfo) -> tuple[Any, ...]:
    return info.latitude_deg, info.longitude_deg, info.altitude_m, info.wavelength_m
