"""Blocks of pulses that take two PRTs by turns, as in a batch cut or with dual PRF."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from rvpsim.formats.assembly.lookahead import Lookahead
from rvpsim.formats.pulses import Pulse, same_prt
from rvpsim.model.radial import MIN_PULSES

LONGEST_BLOCK = 300
_WIDEST_BLOCK_DEG = 10.0
_DUAL_PRT_RATIO = 0.62
"""Dual PRF has its PRTs no further apart than 2:3. A batch cut's are usually further."""
_DUAL_PULSE_RATIO = 0.45
"""Dual PRF gives its long PRT at least this share of the short one's pulses."""


class Run(NamedTuple):
    prt_s: float
    pulses: int


class Block(NamedTuple):
    pulses: int
    """How many it should have, or 0 if that is not known yet."""
    other_prt_s: float | None
    dual_prf: bool


class PrtBlocks:
    """Learns the pattern from the runs so far, and in a file from those to come."""

    def __init__(self) -> None:
        self._pattern: list[Run] = []
        self._longest: list[Run] = []
        """The pattern, but with the most pulses seen in each block, since some are cut short."""
        self._past: deque[Run] = deque(maxlen=2)

    def begin(self, pulse: Pulse, ahead: Lookahead[Pulse] | None) -> Block | None:
        """What is known of the block that a pulse begins, or None if its run is not one."""
        if not any(same_prt(run.prt_s, pulse.prt_s) for run in self._pattern):
            self._pattern = self._longest = self._learn(pulse, ahead)
        own = [run for run in self._pattern if same_prt(run.prt_s, pulse.prt_s)]
        others = [run.prt_s for run in self._pattern if run not in own]
        if own:
            return Block(own[0].pulses, others[0], _is_dual(*self._longest))
        if pulse.setup.blocks and ahead is None:
            stated = [*pulse.setup.block_prts_s, *(run.prt_s for run in self._past)]
            other_s = next((prt_s for prt_s in stated if not same_prt(prt_s, pulse.prt_s)), None)
            return Block(0, other_s, _is_dual(Run(pulse.prt_s, 0), Run(other_s or 0, 0)))
        return None

    def end(self, first: Pulse, last: Pulse, pulses: int, by_prt: bool) -> None:
        """Take in a run that has ended."""
        if not _is_short(first, last, pulses):
            self.forget()
        elif by_prt and pulses >= MIN_PULSES:
            self._past.append(Run(first.prt_s, pulses))
            self._pattern = [
                self._past[-1] if same_prt(run.prt_s, first.prt_s) else run for run in self._pattern
            ]
            self._longest = [
                Run(old.prt_s, max(old.pulses, new.pulses))
                for old, new in zip(self._longest, self._pattern, strict=True)
            ]

    def forget(self) -> None:
        self._pattern, self._longest = [], []
        self._past.clear()

    def _learn(self, pulse: Pulse, ahead: Lookahead[Pulse] | None) -> list[Run]:
        """Two runs are a pattern if the first one's PRT comes back after them."""
        past = list(self._past)
        runs = past + ([Run(pulse.prt_s, 0)] if ahead is None else list(_coming(pulse, ahead)))
        for at in range(max(len(past) - 2, 0), len(runs) - 1)[::-1]:
            first, second, *third = runs[at : at + 3]
            returns = same_prt(first.prt_s, third[0].prt_s) if third else pulse.setup.blocks
            if returns and at <= len(past) and second.pulses >= MIN_PULSES:
                whole = max(first.pulses, third[0].pulses if third else 0)
                if whole >= MIN_PULSES and not same_prt(first.prt_s, second.prt_s):
                    return [Run(first.prt_s, whole), second]
        return []


def _is_dual(one: Run, other: Run) -> bool:
    """A batch cut has PRTs far apart or, at its higher tilts, far fewer pulses of the long one."""
    short, long = sorted((one, other))
    return short.prt_s > _DUAL_PRT_RATIO * long.prt_s and long.pulses >= _DUAL_PULSE_RATIO * short.pulses


def _coming(pulse: Pulse, ahead: Lookahead[Pulse]) -> Iterator[Run]:
    """Up to three runs of one PRT, while they are short enough to be blocks."""
    first, last, start, runs = pulse, pulse, -1, 0
    for index in range(3 * LONGEST_BLOCK + 1):
        later = ahead.get(index)
        if later is not None and later.setup.sweep_key != pulse.setup.sweep_key:
            later = None
        if later is None or not same_prt(first.prt_s, later.prt_s):
            if not _is_short(first, last, index - start):
                return
            yield Run(first.prt_s, index - start)
            if later is None or (runs := runs + 1) == 3:
                return
            first, start = later, index
        elif index - start > LONGEST_BLOCK:
            return
        last = later


def _is_short(first: Pulse, last: Pulse, pulses: int) -> bool:
    moved = last.azimuth_deg - first.azimuth_deg, last.elevation_deg - first.elevation_deg
    return (
        pulses <= LONGEST_BLOCK and max(abs(math.remainder(one, 360)) for one in moved) <= _WIDEST_BLOCK_DEG
    )
