"""Numbering sweeps: by what the source says, and otherwise by the path of the antenna.

`recorded_sweeps` follows that path in a file, and `live_sweeps` in a stream.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rvpsim.formats.assembly.antenna_path import Ray
from rvpsim.formats.assembly.lookahead import Lookahead
from rvpsim.formats.assembly.scan_legs import Scan
from rvpsim.formats.complaints import Complaints
from rvpsim.model.radial import SweepMode

_GAP_S = 60.0
"""A pause this long ends a sweep that the source does not number."""
_REMEMBERED_RAYS = 512
"""The most rays between two sweeps that are kept, to judge the next sweep by."""


class Label(NamedTuple):
    volume: int
    sweep: int
    sweep_mode: SweepMode
    antenna_transition: bool


def _unwrapped(rays: Iterable[Ray]) -> Iterator[Ray]:
    """Make angles run on through north, make sizes add up, and change the key after a long gap."""
    last, gaps = None, 0
    for ray in rays:
        if last:
            pairs = zip(last.angles, ray.angles, strict=True)
            ray.angles = [old + math.remainder(new - old, 360) for old, new in pairs]
            ray.size += last.size
            gaps += not ray.numbered and not -1 < ray.time_s - last.time_s < _GAP_S
        ray.key, last = (ray.key, gaps), ray
        yield ray


class SweepFinder(ABC):
    """Numbers the sweeps. A subclass follows the antenna through the rays that share a key."""

    def __init__(self, rays: Iterable[Ray], complaints: Complaints) -> None:
        self._complaints = complaints
        self._rays = Lookahead(_unwrapped(rays))
        self._key: Any = None
        self._label: Label | None = None
        self._scan: Scan | None = None
        self._unnumbered_sweeps = 0
        """How many sweeps of this volume the source has not numbered."""
        self._source_flags_transitions = False
        """The source flags the rays between its sweeps, so we need not."""
        self._source_counts_sweeps = False
        """The source's sweep number has been seen to change, so it is not just left at some value."""
        self._past: deque[Ray] = deque(maxlen=_REMEMBERED_RAYS)
        """The rays since the last sweep."""

    def labelled(self) -> Iterator[tuple[Any, Label]]:
        """The item of each ray, with its sweep."""
        judged_between: Counter[bool] = Counter()
        for ray in self._rays:
            item, ray.item, last = ray.item, None, self._label
            if ray.key != self._key and last and ray.flagged and not (ray.final or self._leads(ray)):
                yield item, last._replace(antenna_transition=True)
                continue
            opens = ray.key != self._key
            if opens:
                self._source_counts_sweeps |= last is not None and ray.numbered
                self._key, self._scan = ray.key, None
            if ray.final or ray.mode in ("pointing", "vertical_pointing"):
                begins, mode, between = False, ray.mode or "pointing", False
            else:
                begins, mode, between = self._place(ray)
            self._source_flags_transitions |= ray.flagged
            between = between and not self._source_flags_transitions
            judged_between[between] += 1
            if last and ray.numbered and self._source_counts_sweeps and not opens:
                begins, mode = False, self._kept_mode(last.sweep_mode, mode)
            if last and last.volume != ray.volume:
                self._unnumbered_sweeps = 0
            elif last and (opens or begins) and ray.sweep + self._unnumbered_sweeps == last.sweep:
                self._unnumbered_sweeps += 1
            number = ray.sweep if ray.final and ray.numbered else ray.sweep + self._unnumbered_sweeps
            self._label = Label(ray.volume, number, ray.mode or mode, between or ray.flagged)
            yield item, self._label
        if judged_between[True] > judged_between[False]:
            self._complaints.warn(
                "%d of %d radials fit no sweep in the antenna's path, and are marked antenna_transition "
                "(--sweep-mode)",
                judged_between[True],
                judged_between.total(),
            )

    @abstractmethod
    def _leads(self, ray: Ray) -> bool:
        """Whether a ray that is flagged as between sweeps has the key of the coming sweep."""

    def _kept_mode(self, old: SweepMode, new: SweepMode) -> SweepMode:
        """The mode of a numbered sweep, when the antenna's path suggests another in its course."""
        return old

    @abstractmethod
    def _place(self, ray: Ray) -> tuple[bool, SweepMode, bool]:
        """Whether the ray begins a sweep, that sweep's mode, and whether the ray is between sweeps."""
