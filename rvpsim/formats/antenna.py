"""Where the antenna pointed at each pulse of a radial, for the writers."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import Radial

_AHEAD = 2  # The two radials of a batch cut share an angle, so the next angle may be two radials on.
_WIDEST_DEG = 3.0


class Train(NamedTuple):
    """A radial, with a time and a direction for each pulse. The directions average to the radial's own."""

    radial: Radial
    first_number: int
    times_ns: list[int]
    azimuths_deg: Doubles
    elevations_deg: Doubles
    previous_prt_s: float
    """Before the first pulse."""


def trains(radials: Iterable[Radial]) -> Iterator[Train]:
    """Spread each radial's pulses evenly over the step to the next radial of its sweep."""
    number, step_deg = 0, 0.0
    last: Radial | None = None
    for radial, *ahead in _windows(radials):
        if last is None or _sweep(last) != _sweep(radial):
            step_deg = 0.0
        steps = (_step_deg(radial, later) for later in ahead if _sweep(later) == _sweep(radial))
        step_deg = next((step for step in steps if 0 < abs(step) <= _WIDEST_DEG), step_deg)
        index = np.arange(radial.pulses)
        swing_deg = (index - index.mean()) * step_deg / radial.pulses
        rhi = radial.sweep_mode == "rhi"
        yield Train(
            radial,
            number,
            [radial.time_ns + round(pulse * radial.prt_s * 1e9) for pulse in range(radial.pulses)],
            (radial.azimuth_deg + swing_deg * (not rhi)) % 360,
            radial.elevation_deg + swing_deg * rhi,
            (last or radial).prt_s,
        )
        number, last = number + radial.pulses, radial


def _windows(radials: Iterable[Radial]) -> Iterator[list[Radial]]:
    window: deque[Radial] = deque()
    for radial in radials:
        window.append(radial)
        if len(window) > _AHEAD:
            yield list(window)
            window.popleft()
    while window:
        yield list(window)
        window.popleft()


def _sweep(radial: Radial) -> tuple[int, int]:
    return radial.volume, radial.sweep


def _step_deg(radial: Radial, later: Radial) -> float:
    if radial.sweep_mode == "rhi":
        return later.elevation_deg - radial.elevation_deg
    return math.remainder(later.azimuth_deg - radial.azimuth_deg, 360)
