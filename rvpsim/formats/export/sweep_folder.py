"""A live stream of results, kept as one CfRadial file for each sweep."""

import logging
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from rvpsim.formats.export.cfradial import describe, write_spool
from rvpsim.formats.export.spool import Spool, sweep_key
from rvpsim.formats.output_files import ExistsError, make_folder
from rvpsim.lazy import require
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result

MAX_RAYS, MAX_RADARS, IDLE_S = 3600, 256, 30.0
"""Past any of these a sweep is written as it stands: an endless one, the stalest, or a quiet one."""

RETRY_S, MAX_HELD = 5.0, 16
"""A sweep that cannot be written is tried again this often, until so many newer ones wait too."""

_MAX_WAITING = 256

log = logging.getLogger(__name__)


@dataclass
class _Turn:
    """The sweep that a radar is in: a spool for each waveform."""

    key: tuple[Any, ...]
    options: Mapping[str, Any]
    spools: dict[str, Spool]
    seq: int = 0
    heard: float = 0.0
    lost: int = 0
    lost_since_last: int = 0
    """Those of `lost` that no ray has followed, so that some may belong to the next sweep."""
    cut_short: bool = False
    """Whether such a loss came before its first ray."""

    def comment(self) -> str:
        notes = [f"{self.lost} radials were lost in or next to this sweep"] * (self.lost > 0)
        notes += ["radials were lost just before this sweep, and are counted in the last"] * self.cut_short
        return "; ".join(notes)


@dataclass
class _Finished:
    spool: Spool
    attributes: Mapping[str, Any]
    error: Exception | None = None


class SweepFolder:
    """Rays wait on disk, and one thread compresses finished sweeps, so that the caller keeps up. Close it."""

    def __init__(self, folder: Path, source: str, on_file: Callable[[Path, int], None]) -> None:
        require("netCDF4", "netcdf")
        make_folder(folder)
        self.files = self.failures = 0
        self.unwritten = 0
        """Rays that were given up, alone or with their sweep."""
        self._folder, self._source, self._on_file = folder, source, on_file
        self._turns: dict[str, _Turn] = {}  # The stalest first.
        self._writer = ThreadPoolExecutor(1)
        self._waiting: deque[tuple[_Finished, Future[Path]]] = deque()
        self._held: deque[_Finished] = deque()
        self._retry_s = 0.0
        self._lost_between: Counter[str] = Counter()

    def add(self, result: Result, options: Mapping[str, Any]) -> None:
        """Take a result, with the processor options that differ from the defaults."""
        info = result.info
        last = self._turns.get(info.radar)
        if last and (last.key != _key(result) or last.options != options or info.seq < last.seq):
            self._finish(info.radar)
        turn = self._turns.pop(info.radar, None)
        if turn is None:
            turn = _Turn(_key(result), options, {}, lost=self._lost_between.pop(info.radar, 0))
            turn.cut_short = last is not None and last.lost_since_last > 0
        self._turns[info.radar], turn.seq, turn.heard = turn, info.seq, time.monotonic()
        turn.lost_since_last = 0
        if info.waveform not in turn.spools:
            RadialInfo(**info.header())  # Its checks make the name safe, whoever the publisher is.
            turn.spools[info.waveform] = Spool(self._folder)
        spool = turn.spools[info.waveform]
        try:
            spool.add(result)
        except OSError as error:
            self.unwritten += 1
            turn.lost += 1
            log.error("a radial of %s was not kept: %s", info.radar, error)
        if info.end_of_sweep or spool.rays >= MAX_RAYS:
            self._finish(info.radar)
        if len(self._turns) > MAX_RADARS:
            self._finish(next(iter(self._turns)))

    def lose(self, radar: str, count: int) -> None:
        """Say in a file's comment that so many of a radar's radials never came since its last one."""
        if turn := self._turns.get(radar):
            turn.lost += count
            turn.lost_since_last += count
        elif radar in self._lost_between or len(self._lost_between) < MAX_RADARS:
            self._lost_between[radar] += count

    def poll(self) -> None:
        """Finish the sweeps of quiet radars, and report the files that are done. Call it often."""
        while self._turns:
            radar, turn = next(iter(self._turns.items()))
            if time.monotonic() - turn.heard < IDLE_S:
                break
            self._finish(radar)
        if self._held and time.monotonic() >= self._retry_s and not self._waiting:
            self._submit(self._held.popleft())
        self._collect(_MAX_WAITING)

    def close(self) -> None:
        """Write every unfinished sweep."""
        for radar in list(self._turns):
            self._finish(radar)
        self._collect(0)
        while self._held:
            self._submit(self._held.popleft())
        self._collect(0, most_held=0)
        self._writer.shutdown()

    def _finish(self, radar: str) -> None:
        turn = self._turns.pop(radar)
        attributes = describe({"detector": Options.detector, **turn.options}, self._source)
        if comment := turn.comment():
            attributes = {**attributes, "comment": comment}
        for spool in turn.spools.values():
            self._submit(_Finished(spool, attributes))
        self._collect(_MAX_WAITING)

    def _submit(self, sweep: _Finished) -> None:
        self._waiting.append((sweep, self._writer.submit(self._write, sweep.spool, sweep.attributes)))

    def _collect(self, most_waiting: int, most_held: int = MAX_HELD) -> None:
        while self._waiting and (len(self._waiting) > most_waiting or self._waiting[0][1].done()):
            sweep, future = self._waiting.popleft()
            try:
                path = future.result()
            except (OSError, ValueError) as error:
                if sweep.error is None:
                    log.error("a sweep is held back, to be tried again: %s", error)
                sweep.error, self._retry_s = error, time.monotonic() + RETRY_S
                self._held.append(sweep)
            else:
                sweep.spool.close()
                self.files += 1
                self._on_file(path, sweep.spool.rays)
        while len(self._held) > most_held:
            sweep = self._held.popleft()
            sweep.spool.close()
            self.failures += 1
            self.unwritten += sweep.spool.rays
            log.error("a sweep was not written: %s", sweep.error)

    def _write(self, spool: Spool, attributes: Mapping[str, Any]) -> Path:
        first = spool.sweeps[0].first
        start = datetime.fromtimestamp(first.time_ns // 10**9, UTC)
        stem = f"{first.radar}_{start:%Y%m%d_%H%M%S}_v{first.volume}_s{first.sweep:02}_{first.waveform}"
        paths = (self._folder / f"{stem}{f'_{copy}' if copy > 1 else ''}.nc" for copy in count(1))
        while True:
            path = next(path for path in paths if not os.path.lexists(path))
            try:
                write_spool(path, spool, attributes, overwrite=False)
            except ExistsError:  # Another listener took the name meanwhile.
                continue
            return path


def _key(result: Result) -> tuple[Any, ...]:
    return *sweep_key(result.info), result.extra_fields
