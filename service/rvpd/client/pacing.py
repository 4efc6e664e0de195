"""Releasing radials as a radar would."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rvpsim.errors import InputError
from rvpsim.model.radial import RadialInfo

LONGEST_PAUSE_S = 10.0
"""A longer step in the radials' times, or a step back, is taken for a jump of the clock and skipped."""
BEHIND_S = 0.5

AnyRadial = TypeVar("AnyRadial", bound=RadialInfo)

log = logging.getLogger(__name__)


def paced(radials: Iterable[AnyRadial], speed: float = 1.0) -> Iterator[AnyRadial]:
    """Yield radials at `speed` times the pace of their `time_ns`, or at once for speed 0.

    Every deadline is measured from the first radial, so delays do not add up.
    """
    if not 0 <= speed <= 1e6:
        raise InputError(f"speed must be from 0 (unpaced) to 1e6, not {speed}")
    return _paced(radials, speed) if speed else iter(radials)


def _paced(radials: Iterable[AnyRadial], speed: float) -> Iterator[AnyRadial]:
    last: AnyRadial | None = None
    due, warn_at_s = 0.0, BEHIND_S
    for radial in radials:
        if last is None:
            due = time.monotonic()
        else:
            step_s = (radial.time_ns - last.time_ns) / 1e9
            # Another radar's radial may have begun before the last one, and yet end after it.
            earliest_s = 0 if radial.radar == last.radar else -LONGEST_PAUSE_S
            if not earliest_s < step_s <= last.dwell_s + LONGEST_PAUSE_S:
                step_s = last.dwell_s
            # A radial exists once its last pulse is in.
            due += (step_s - last.dwell_s + radial.dwell_s) / speed
        behind_s = time.monotonic() - due
        if behind_s < 0:
            time.sleep(-behind_s)
            warn_at_s = BEHIND_S
        elif behind_s > warn_at_s:
            log.warning("the replay is %.1f s behind the radar's pace", behind_s)
            warn_at_s = 2 * behind_s
        last = radial
        yield radial
