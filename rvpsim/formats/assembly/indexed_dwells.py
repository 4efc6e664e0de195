"""Indexed dwells: the pulses within a sector of the scanning angle. Sectors may overlap."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rvpsim.formats.pulses import Pulse
from rvpsim.model.arrays import Doubles

_JITTER_CELLS = 0.25
_STILL_DEG = 0.05


class Sector(NamedTuple):
    pulses: list[Pulse]
    centre_deg: float
    axis: int
    """0 for azimuth and 1 for elevation."""
    fresh: int
    """How many of the pulses are in no sector before it."""


class IndexedSectors:
    """The circle is cut into cells as wide as the spacing of the dwells, and a dwell is one or more cells."""

    def __init__(self, spacing_deg: float, width_deg: float | None, axis: int) -> None:
        self.plan, self.axis = (spacing_deg, width_deg), axis
        self._cells = round(360 / spacing_deg)
        self._span = max(round((width_deg or 0) / spacing_deg), 1)
        self._done: deque[tuple[int, list[Pulse]]] = deque(maxlen=self._span)
        self.restart()

    def restart(self) -> None:
        self._cell = self._left = self._before = -1
        self._done.clear()
        self._counted = False

    def enters(self, pulse: Pulse) -> bool:
        """Whether the pulse is the first in another cell."""
        angle_deg = pulse.elevation_deg if self.axis else pulse.azimuth_deg
        position = angle_deg * self._cells / 360 + (self._span - 1) / 2
        cell = math.floor(position) % self._cells
        if cell == self._cell:
            return False
        beyond = abs(math.remainder(position - self._cell - 0.5, self._cells)) - 0.5
        if cell == self._left and beyond < _JITTER_CELLS:
            return False
        self._before, self._left, self._cell = self._left, self._cell, cell
        return True

    def close(self, pulses: list[Pulse], entered: bool) -> Sector | None:
        """The sector that ends with these pulses of one cell, if the antenna crossed it or covered half."""
        cell, cell_deg = self._left if entered else self._cell, 360 / self._cells
        steps = [math.remainder(step, self._cells) for step in (cell - self._before, self._cell - cell)]
        crossed = entered and self._before >= 0 and steps[0] * steps[1] > 0
        if not pulses or not (crossed or spread_deg(pulses)[self.axis] >= cell_deg / 2):
            self._done.clear()
            self._counted = False
            return None
        self._done.append((cell, pulses.copy()))
        if len(self._done) < self._span:
            return None
        middle = cell + sum(math.remainder(other - cell, self._cells) for other, _ in self._done) / self._span
        joined = [pulse for _, part in self._done for pulse in part]
        fresh, self._counted = len(pulses if self._counted else joined), True
        return Sector(joined, (middle + 1 - self._span / 2) * cell_deg, self.axis, fresh)

    def follow(self, pulses: list[Pulse]) -> bool:
        """Take up the other angle if it is the one that moves. False if neither does."""
        moved = spread_deg(pulses)
        if moved[1 - self.axis] > max(3 * moved[self.axis], 2 * _STILL_DEG):
            self.axis = 1 - self.axis
            self.restart()
            self.enters(pulses[-1])
        return bool(moved.max() > _STILL_DEG)


def spread_deg(pulses: list[Pulse]) -> Doubles:
    """The azimuth and the elevation that some pulses cover, from half a step before to half a step after."""
    spread: Doubles = np.ptp(angles(pulses), axis=1) * len(pulses) / max(len(pulses) - 1, 1)
    return spread


def angles(pulses: list[Pulse]) -> Doubles:
    """Azimuths and elevations, shaped (2, pulses), without the step at north or at the horizon."""
    degrees = np.array([[pulse.azimuth_deg for pulse in pulses], [pulse.elevation_deg for pulse in pulses]])
    unwrapped: Doubles = degrees[:, :1] + (degrees - degrees[:, :1] + 180) % 360 - 180
    return unwrapped
