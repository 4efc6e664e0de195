"""Where a train of pulses breaks, so that no dwell may span the place."""

import math
from collections import deque
from statistics import fmean
from typing import Literal

from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import ALTERNATING, STAGGERED, Pulse, same_prt
from rvpsim.model.radial import MIN_PULSES

SWEEP_STEP_DEG = 0.25
"""A larger step across the scan, from one pulse to the next, may be a change of sweep."""
ANGLE_JUMP_DEG = 5.0
"""No antenna moves so far between two pulses, and no encoder is so coarse."""
TIME_JUMP_NS = 2 * 10**9
"""Time stamps in whole seconds step by half of this."""

Break = Literal["prt", "sweep", "loss", "other"]

_SHORT_RUNS = 8
"""So many runs in a row that are too short for a dwell mean a mode that we cannot read."""
_RECENT_PULSES = 128
"""How far back the antenna's usual steps are judged."""
_SCANNING_DEG = 0.04
"""An angle that advances by this much over half of the recent pulses is the scanned one."""
_COARSEST_DEG = 1.5
"""A step in elevation that is larger than this is not an encoder's."""


class DwellBreaks:
    """Follows one run of pulses at a time. Its intervals are all alike, or take two values by turns."""

    def __init__(self, complaints: Complaints) -> None:
        self._complaints = complaints
        self.recent: deque[Pulse] = deque(maxlen=_RECENT_PULSES)
        """The caller adds each pulse."""
        self.jumps = 0
        self.staggered = False
        self._prts_s = [0.0, 0.0]
        self._short_runs = 0
        self._stepped_ns = [0, 0]

    def begin(self, pulse: Pulse) -> None:
        self._prts_s, self.staggered = [pulse.prt_s] * 2, False

    def between(self, last: Pulse, pulse: Pulse, run: int) -> Break | None:
        """Why two neighbours cannot be in one dwell. `last` ends a run of `run` pulses."""
        if last.ends_sweep or (pulse.setup is not last.setup and pulse.setup.shared != last.setup.shared):
            return "sweep"
        step = 1 if pulse.number is None or last.number is None else (pulse.number - last.number) % 2**32
        if 1 < step < 2**31 or pulse.after_loss:
            self._complaints.warn("pulses were lost after number %s; no radial spans a gap", last.number)
        if abs(pulse.time_ns - last.time_ns) > TIME_JUMP_NS or self._leaps(last, pulse):
            self.jumps += 1
            self.recent.clear()
            return "other"
        if step != 1 or pulse.after_loss:
            return "loss"
        cause: Break | None = None
        if pulse.setup.layout.alternating and pulse.vertical == last.vertical:
            cause, fault = "other", ALTERNATING
        elif not self._keeps_time(last, pulse, run):
            cause, fault = "prt", STAGGERED
        if cause:
            self._short_runs = self._short_runs + 1 if run < 2 * MIN_PULSES - 1 else 0
            if self._short_runs >= _SHORT_RUNS and (run < MIN_PULSES or self.staggered):
                self._complaints.refuse(fault)
        return cause

    def _keeps_time(self, last: Pulse, pulse: Pulse, run: int) -> bool:
        if not same_prt(last.prt_s, pulse.previous_prt_s):
            return False
        if run == 1 and not same_prt(last.prt_s, pulse.prt_s):
            self._prts_s[1], self.staggered = pulse.prt_s, True
        return same_prt(self._prts_s[run % 2], pulse.prt_s)

    def _leaps(self, last: Pulse, pulse: Pulse) -> bool:
        """A step across the scan is a change of sweep. A coarse or noisy encoder takes such steps often."""
        steps = [
            abs(math.remainder(new - old, 360))
            for old, new in zip(last.angles_deg, pulse.angles_deg, strict=True)
        ]
        if max(steps) > ANGLE_JUMP_DEG:
            return True
        for axis in (0, 1):
            if steps[axis] > SWEEP_STEP_DEG and not pulse.setup.marks_sweeps:
                usual = self.recent[0].time_ns < self._stepped_ns[axis]
                self._stepped_ns[axis] = pulse.time_ns
                if not usual and self._is_across(axis, steps[axis]):
                    return True
        return False

    def _is_across(self, axis: int, step_deg: float) -> bool:
        start, half = self.recent[0], len(self.recent) // 2
        own, other = (
            [math.remainder(pulse.angles_deg[n] - start.angles_deg[n], 360) for pulse in self.recent]
            for n in (axis, 1 - axis)
        )
        if half < 2 or step_deg <= 3 * (max(own) - min(own)):
            return False
        # An azimuth that is updated ten times a second steps by degrees.
        return (axis == 1 and step_deg > _COARSEST_DEG) or abs(
            fmean(other[:half]) - fmean(other[half:])
        ) > _SCANNING_DEG
