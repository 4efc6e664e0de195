"""Cutting a train of pulses into dwells: pulses of one sweep and one rhythm, with none missing."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rvpsim.formats.assembly.dwell_breaks import ANGLE_JUMP_DEG as ANGLE_JUMP_DEG
from rvpsim.formats.assembly.dwell_breaks import SWEEP_STEP_DEG as SWEEP_STEP_DEG
from rvpsim.formats.assembly.dwell_breaks import TIME_JUMP_NS as TIME_JUMP_NS
from rvpsim.formats.assembly.dwell_breaks import Break as Break
from rvpsim.formats.assembly.dwell_breaks import DwellBreaks
from rvpsim.formats.assembly.indexed_dwells import IndexedSectors
from rvpsim.formats.assembly.indexed_dwells import angles as angles
from rvpsim.formats.assembly.lookahead import Lookahead
from rvpsim.formats.assembly.prt_blocks import LONGEST_BLOCK, Block, PrtBlocks
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import PRT_TOLERANCE as PRT_TOLERANCE
from rvpsim.formats.pulses import Pulse, Setup
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model.radial import MAX_PULSES, MIN_PULSES, SweepMode

DEFAULT_PULSES = 32
SUPER_PLAN_DEG = (0.5, 1.0)
"""The spacing and the width of the WSR-88D's super-resolution radials."""

_MOST_IN_SECTOR = 1024
"""An antenna that takes more pulses than this to cross a sector has all but stopped."""
_MOTION_PULSES = 64
"""How often an indexed dwell looks at which angle is moving."""
_STILL_PULSES = 512
"""After so many pulses in one sector, an antenna that has not moved is taken to be at rest."""
_WHOLE_BLOCK = 0.75
"""A block that a sweep's edge cuts short is a dwell if it has this share of its usual pulses."""

log = logging.getLogger(__name__)


class Dwell(NamedTuple):
    pulses: list[Pulse]
    sweep_mode: SweepMode | None
    """As the options or the source state it."""
    unmarked_sweeps: int
    """How many times the angles or the time have leapt, which may each have begun a sweep."""
    centre_deg: float | None = None
    """The scanning angle of an indexed dwell."""
    centre_axis: int = 0
    staggered: bool = False
    other_prt_s: float | None = None
    """The PRT of the blocks that take turns with this one's."""
    chosen_by: str = "count"
    """What set its length: count, default, block or angle."""
    dual_prf: bool = False
    """The blocks are for extending the velocity, and are not a batch cut."""


class Cutter:
    """Holds a dwell of pulses. If it `reads_ahead`, it looks a few blocks on wherever the PRT is new."""

    def __init__(self, options: ReadOptions, complaints: Complaints, reads_ahead: bool = False) -> None:
        self._options, self._complaints, self._reads_ahead = options, complaints, reads_ahead
        self._breaks, self._blocks = DwellBreaks(complaints), PrtBlocks()
        self._held: list[Pulse] = []
        self._block: Block | None = None
        self._sectors: IndexedSectors | None = None
        self._mode: SweepMode | None = None
        self._count = self._limit = DEFAULT_PULSES
        self._chosen_by, self._holds_block = "count", False
        self._began: Break | None = None
        self._jumps = self._seen = self._used = 0

    def dwells(self, pulses: Iterable[Pulse]) -> Iterator[Dwell]:
        ahead = Lookahead(pulses)
        held, remember = self._held, self._breaks.recent.append
        first = last = None
        run = 0
        for pulse in ahead:
            if last is None or first is None:
                first = self._begin(pulse, "sweep", ahead)
            elif (  # Nearly every pulse is like this, and needs none of the slower tests.
                pulse.setup is last.setup
                and pulse.number == (last.number or 0) + 1
                and pulse.prt_s == last.previous_prt_s
                and pulse.previous_prt_s == last.prt_s
                and run > 1
                and -SWEEP_STEP_DEG < pulse.azimuth_deg - last.azimuth_deg < SWEEP_STEP_DEG
                and -SWEEP_STEP_DEG < pulse.elevation_deg - last.elevation_deg < SWEEP_STEP_DEG
                and 0 <= pulse.time_ns - last.time_ns < TIME_JUMP_NS
                and not (last.ends_sweep or pulse.after_loss)
                and (pulse.vertical != last.vertical or not pulse.setup.layout.alternating)
            ):
                pass
            elif cause := self._breaks.between(last, pulse, run):
                yield from self._end_run(first, last, run, cause)
                first, run = self._begin(pulse, cause, ahead), 0
            elif not held and pulse.setup is not last.setup:
                self._plan(pulse.setup)
            remember(pulse)
            run, last = run + 1, pulse
            if self._sectors and not self._holds_block:
                yield from self._add_indexed(pulse, self._sectors)
                continue
            held.append(pulse)
            if len(held) >= self._limit:
                yield from self._cut()
        if first and last:
            yield from self._end_run(first, last, run, "other")
        self._report()

    def _begin(self, pulse: Pulse, cause: Break, ahead: Lookahead[Pulse]) -> Pulse:
        self._breaks.begin(pulse)
        self._began, self._jumps = cause, self._breaks.jumps
        if cause == "sweep" and self._reads_ahead:
            self._blocks.forget()
        described = pulse.setup.described
        self._block = None if described else self._blocks.begin(pulse, ahead if self._reads_ahead else None)
        self._plan(pulse.setup)
        return pulse

    def _plan(self, setup: Setup) -> None:
        options = self._options
        self._mode = options.sweep_mode or setup.header.get("sweep_mode")
        plan: tuple[float | None, float | None] = options.index_deg, None
        if options.super_resolution:
            plan = SUPER_PLAN_DEG
        elif not (options.index_deg or options.pulses):
            plan = setup.index_deg, setup.index_width_deg
        if not plan[0] or self._mode == "pointing":
            self._sectors = None
        elif self._sectors is None or self._sectors.plan != plan:
            self._sectors = IndexedSectors(plan[0], plan[1], 0)
        if self._sectors and self._mode:
            self._sectors.axis = int(self._mode == "rhi")
        count, each = options.pulses or setup.pulses or 0, 1 + setup.layout.alternating
        usable = MIN_PULSES <= count // each <= MAX_PULSES
        self._count = count // each * each if usable else DEFAULT_PULSES
        self._chosen_by, self._limit = "count" if usable else "default", self._count
        self._holds_block = self._block is not None and options.pulses is None
        if self._block and self._holds_block:
            known = not self._reads_ahead and self._block.pulses
            self._limit = max(2 * self._block.pulses, self._count + 1) if known else LONGEST_BLOCK + 1

    def _cut(self) -> Iterator[Dwell]:
        """Let go of a dwell, or of all that was held of a run which has proved too long for a block."""
        if not self._holds_block:
            yield self._take(self._held, self._chosen_by)
            self._held.clear()
            return
        pulses, self._block = self._held.copy(), None
        self._held.clear()
        self._blocks.forget()
        self._plan(pulses[0].setup)
        for pulse in pulses:
            if self._sectors:
                yield from self._add_indexed(pulse, self._sectors)
            else:
                self._held.append(pulse)
                if len(self._held) >= self._limit:
                    yield from self._cut()

    def _add_indexed(self, pulse: Pulse, sectors: IndexedSectors) -> Iterator[Dwell]:
        held = self._held
        if sectors.enters(pulse):
            yield from self._close(sectors, entered=True)
        held.append(pulse)
        if len(held) % _MOTION_PULSES == 0 or len(held) == _MOTION_PULSES // 4:
            moving = self._mode is not None or sectors.follow(held)
            if len(held) >= (_MOST_IN_SECTOR if moving else _STILL_PULSES):
                yield from self._by_count()

    def _close(self, sectors: IndexedSectors, entered: bool) -> Iterator[Dwell]:
        sector = sectors.close(self._held, entered)
        if sector and len(sector.pulses) // (1 + sector.pulses[0].setup.layout.alternating) >= MIN_PULSES:
            spare = max(len(sector.pulses) - _MOST_IN_SECTOR, 0) // 2
            dwell = self._take(sector.pulses[spare : spare + _MOST_IN_SECTOR], "angle")
            self._used += sector.fresh - len(dwell.pulses)
            yield dwell._replace(centre_deg=sector.centre_deg, centre_axis=sector.axis)
        self._held.clear()

    def _by_count(self) -> Iterator[Dwell]:
        """An antenna at rest leaves no sector, so its pulses are cut by their number."""
        while len(self._held) >= self._count:
            yield self._take(self._held[: self._count], self._chosen_by)
            del self._held[: self._count]

    def _end_run(self, first: Pulse, last: Pulse, run: int, cause: Break) -> Iterator[Dwell]:
        """Let go of the held pulses. A block of one PRT is a dwell, however short or long."""
        held, block = self._held, self._block
        bounded = cause == "prt" and self._began in ("prt", "sweep")
        if block and self._holds_block:
            is_block = (bounded and self._began == "prt") or run >= _WHOLE_BLOCK * block.pulses
        else:
            is_block = bounded and len(held) == run and not (self._options.pulses or self._breaks.staggered)
        if is_block and len(held) >= MIN_PULSES * (1 + first.setup.layout.alternating):
            yield self._take(held, "block")
        elif self._sectors and held and not self._holds_block:
            if self._mode is None and not self._sectors.follow(held):
                yield from self._by_count()
            yield from self._close(self._sectors, entered=False)
        if self._sectors:
            self._sectors.restart()
        held.clear()
        self._seen += run
        self._blocks.end(first, last, run, cause == "prt" and not self._breaks.staggered)

    def _take(self, pulses: list[Pulse], chosen_by: str) -> Dwell:
        whole = len(pulses) // 2 * 2 if pulses[0].setup.layout.alternating else len(pulses)
        self._used += whole
        _, other_s, dual = self._block or (0, None, False)
        staggered = self._breaks.staggered
        return Dwell(pulses[:whole], self._mode, self._jumps, None, 0, staggered, other_s, chosen_by, dual)

    def _report(self) -> None:
        seen, spare, skipped = self._seen, self._seen - self._used, self._complaints.skipped
        if not self._used and not self._complaints.live:
            wanted = "covers half a sector" if self._sectors else f"is {self._count} long (see --pulses)"
            cause = f"no unbroken run of its {seen} pulses {wanted}" if seen else "it has no usable pulse"
            causes = [cause, *(f"{count} have {fault}" for fault, count in skipped.items())]
            raise self._complaints.error(f"holds no whole radial: {'; '.join(causes)}")
        self._complaints.report()
        if spare > max(seen / 10, self._count):
            self._complaints.warn("%d of %d pulses belong to no whole radial; see --pulses", spare, seen)
        elif spare:
            log.info("%s: %d of %d pulses belong to no whole radial", self._complaints.name, spare, seen)
