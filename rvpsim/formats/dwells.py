"""Cutting a train of pulses into dwells: evenly spaced pulses of one sweep, with none missing."""

import logging
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from rvpsim.formats.options import ReadOptions
from rvpsim.formats.pulses import STAGGERED, Pulse, Setup
from rvpsim.formats.stream import Complaints
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import MAX_PULSES, MIN_PULSES, SweepMode

DEFAULT_PULSES = 32
PRT_TOLERANCE = 5e-4
SWEEP_STEP_DEG, ANGLE_JUMP_DEG, TIME_JUMP_NS = 0.25, 5.0, 2 * 10**9

_STAGGER_RUNS = 8
_MOTION_PULSES, _STILL_DEG = 256, 0.05
_JITTER_SECTORS = 0.25

Break = Literal["prt", "sweep", "loss", "other"]

log = logging.getLogger(__name__)


class Dwell(NamedTuple):
    pulses: list[Pulse]
    sweep_mode: SweepMode
    unmarked_sweeps: int
    """How many sweeps have begun that the source did not number."""
    centre_deg: float | None = None
    """The scanning angle of an indexed dwell."""


class Cutter:
    """Holds at most one dwell of pulses, and a few more while it watches the antenna at the start."""

    def __init__(self, options: ReadOptions, complaints: Complaints) -> None:
        self._options, self._complaints = options, complaints
        self._held: list[Pulse] = []
        self._observed: SweepMode = "azimuth_surveillance"
        self._mode: SweepMode = self._observed
        self._count, self._sectors = DEFAULT_PULSES, 0
        self._sector = self._sector_left = -1
        self._run = self._short_runs = self._unmarked_sweeps = 0
        self._whole_block = True
        self._seen = self._used = 0

    def dwells(self, pulses: Iterable[Pulse]) -> Iterator[Dwell]:
        last: Pulse | None = None
        held = self._held
        for pulse in self._watched(iter(pulses)):
            if last is None:
                self._plan(pulse.setup)
            elif cause := self._break(last, pulse):
                yield from self._end_run(cause)
                self._plan(pulse.setup)
            elif not held and pulse.setup is not last.setup:
                self._plan(pulse.setup)
            if self._sectors and self._enters_sector(pulse):
                yield from self._indexed(self._sector_left)
            held.append(pulse)
            self._seen += 1
            self._run += 1
            if len(held) >= self._count:
                yield self._take()
            last = pulse
        yield from self._end_run("other")
        self._report()

    def _watched(self, pulses: Iterator[Pulse]) -> Iterator[Pulse]:
        """The same pulses. Where nothing names a sweep's mode, the antenna's first movements decide it."""
        setup, watched = None, None
        for pulse in pulses:
            if pulse.setup is not setup:
                setup = pulse.setup
                if not (self._options.sweep_mode or "sweep_mode" in setup.header or setup.shared == watched):
                    watched, ahead = setup.shared, [pulse, *islice(pulses, _MOTION_PULSES)]
                    self._observed = _observed_mode([one for one in ahead if one.setup.shared == watched])
                    yield from ahead
                    continue
            yield pulse

    def _plan(self, setup: Setup) -> None:
        self._mode = self._options.sweep_mode or setup.header.get("sweep_mode") or self._observed
        count = self._options.pulses
        width_deg = self._options.index_deg or (None if count else setup.index_deg)
        self._sectors = round(360 / width_deg) if width_deg and self._mode != "pointing" else 0
        count = MAX_PULSES if self._sectors else count or setup.pulses
        if count is None or not MIN_PULSES <= count <= MAX_PULSES:
            count = DEFAULT_PULSES
            self._complaints.warn("gives no usable pulse count, so radials have %d; see --pulses", count)
        self._count = count

    def _break(self, last: Pulse, pulse: Pulse) -> Break | None:
        """Why two neighbours cannot be in one dwell."""
        if (  # Nearly every pulse is like this, and needs none of the slower tests below.
            pulse.setup is last.setup
            and pulse.number == (last.number or 0) + 1
            and pulse.prt_s == pulse.previous_prt_s == last.prt_s
            and -SWEEP_STEP_DEG < pulse.azimuth_deg - last.azimuth_deg < SWEEP_STEP_DEG
            and -SWEEP_STEP_DEG < pulse.elevation_deg - last.elevation_deg < SWEEP_STEP_DEG
            and 0 <= pulse.time_ns - last.time_ns < TIME_JUMP_NS
            and not (last.ends_sweep or pulse.after_loss)
        ):
            return None
        if last.ends_sweep or (pulse.setup is not last.setup and pulse.setup.shared != last.setup.shared):
            return "sweep"
        across = abs((pulse.elevation_deg - last.elevation_deg + 180) % 360 - 180)
        along = abs((pulse.azimuth_deg - last.azimuth_deg + 180) % 360 - 180)
        if self._mode == "rhi":
            along, across = across, along
        if across > SWEEP_STEP_DEG and not pulse.setup.marks_sweeps:
            self._unmarked_sweeps += 1
            return "sweep"
        if pulse.after_loss or (
            pulse.number is not None and last.number is not None and (pulse.number - last.number) % 2**32 != 1
        ):
            self._complaints.warn("pulses were lost after number %s; no radial spans a gap", last.number)
            return "loss"
        if max(along, across) > ANGLE_JUMP_DEG or abs(pulse.time_ns - last.time_ns) > TIME_JUMP_NS:
            return "other"
        prt_s = (self._held[0] if self._held else last).prt_s
        if max(abs(pulse.prt_s - prt_s), abs(pulse.previous_prt_s - prt_s)) > PRT_TOLERANCE * prt_s:
            return "prt"
        return None

    def _end_run(self, cause: Break) -> Iterator[Dwell]:
        """Let go of the held pulses. A block of one PRT, as in a batch cut, is a dwell however short."""
        held = self._held
        block = cause == "prt" and self._whole_block and len(held) == self._run
        self._short_runs = self._short_runs + 1 if cause == "prt" and self._run < MIN_PULSES else 0
        if self._short_runs >= _STAGGER_RUNS:
            self._complaints.refuse(STAGGERED)
        if self._sectors:
            yield from self._indexed(self._sector, block)
        elif block and len(held) >= MIN_PULSES and self._options.pulses is None:
            yield self._take()
        held.clear()
        self._run, self._whole_block = 0, cause in ("prt", "sweep")
        self._sector = self._sector_left = -1

    def _enters_sector(self, pulse: Pulse) -> bool:
        position = (pulse.elevation_deg if self._mode == "rhi" else pulse.azimuth_deg) * self._sectors / 360
        sector = math.floor(position) % self._sectors
        if sector == self._sector:
            return False
        beyond = abs(math.remainder(position - self._sector - 0.5, self._sectors)) - 0.5
        if sector == self._sector_left and beyond < _JITTER_SECTORS:
            return False
        self._sector_left, self._sector = self._sector, sector
        return True

    def _indexed(self, sector: int, block: bool = False) -> Iterator[Dwell]:
        """The held pulses as one dwell, if they cover half of their sector or are a block of one PRT."""
        held, width_deg = self._held, 360 / self._sectors
        if len(held) >= MIN_PULSES:
            span_deg = np.ptp(angles(held)[int(self._mode == "rhi")]) * len(held) / (len(held) - 1)
            if span_deg >= width_deg / 2:
                yield self._take((sector + 0.5) * width_deg)
            elif block:
                yield self._take()
        held.clear()

    def _take(self, centre_deg: float | None = None) -> Dwell:
        dwell = Dwell(self._held.copy(), self._mode, self._unmarked_sweeps, centre_deg)
        self._used += len(self._held)
        self._held.clear()
        return dwell

    def _report(self) -> None:
        seen, spare = self._seen, self._seen - self._used
        if not self._used and not self._complaints.live:
            wanted = "covers half a sector" if self._sectors else f"is {self._count} long (see --pulses)"
            cause = f"no unbroken run of its {seen} pulses {wanted}" if seen else "it has no usable pulse"
            raise self._complaints.error(f"holds no whole radial: {cause}")
        if spare > max(seen / 10, self._count):
            self._complaints.warn("%d of %d pulses belong to no whole radial; see --pulses", spare, seen)
        elif spare:
            log.info("%s: %d of %d pulses belong to no whole radial", self._complaints.name, spare, seen)


def angles(pulses: list[Pulse]) -> Doubles:
    """Azimuths and elevations, shaped (2, pulses), without the step at north or at the horizon."""
    degrees = np.array([[pulse.azimuth_deg for pulse in pulses], [pulse.elevation_deg for pulse in pulses]])
    unwrapped: Doubles = degrees[:, :1] + (degrees - degrees[:, :1] + 180) % 360 - 180
    return unwrapped


def _observed_mode(pulses: list[Pulse]) -> SweepMode:
    # A jump or two is a change of sweep. More are the scan itself, from a coarse angle encoder.
    steps = (np.diff(angles(pulses)) + 180) % 360 - 180
    jumps = abs(steps) > SWEEP_STEP_DEG
    steps[jumps & (jumps.sum(axis=1, keepdims=True) <= 2)] = 0
    turned_deg, raised_deg = np.ptp(np.cumsum(np.c_[[0, 0], steps], axis=1), axis=1)
    if raised_deg > max(2 * turned_deg, _STILL_DEG):
        return "rhi"
    if abs(pulses[0].elevation_deg - 90) < 1:
        return "vertical_pointing"
    return "azimuth_surveillance" if turned_deg > _STILL_DEG else "pointing"
