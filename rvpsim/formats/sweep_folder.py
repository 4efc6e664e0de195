"""A live stream of results, kept as one CfRadial file for each sweep."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from rvpsim.formats.cfradial import describe, write_spool
from rvpsim.formats.files import ExistsError, make_folder
from rvpsim.formats.spool import Spool, sweep_key
from rvpsim.lazy import require
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result

MAX_RAYS, MAX_RADARS, IDLE_S = 3600, 256, 30.0
"""Past any of these a sweep is written as it stands: an endless one, the stalest, or a quiet one."""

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


class SweepFolder:
    """Rays wait on disk, and one thread compresses finished sweeps, so that the caller keeps up. Close it."""

    def __init__(self, folder: Path, source: str, on_file: Callable[[Path, int], None]) -> None:
        require("netCDF4", "netcdf")
        make_folder(folder)
        self.files = self.failures = 0
        self._folder, self._source, self._on_file = folder, source, on_file
        self._turns: dict[str, _Turn] = {}  # The stalest first.
        self._writer = ThreadPoolExecutor(1)
        self._waiting: deque[Future[tuple[Path, int]]] = deque()

    def add(self, result: Result, options: Mapping[str, Any]) -> None:
        """Take a result, with the processor options that differ from the defaults."""
        info = result.info
        turn = self._turns.get(info.radar)
        if turn and (turn.key != sweep_key(info) or turn.options != options or info.seq < turn.seq):
            self._finish(info.radar)
        turn = self._turns.pop(info.radar, None) or _Turn(sweep_key(info), options, {})
        self._turns[info.radar], turn.seq, turn.heard = turn, info.seq, time.monotonic()
        if info.waveform not in turn.spools:
            RadialInfo(**info.header())  # Its checks make the name safe, whoever the publisher is.
            turn.spools[info.waveform] = Spool(self._folder)
        spool = turn.spools[info.waveform]
        spool.add(result)
        if info.end_of_sweep or spool.rays >= MAX_RAYS:
            self._finish(info.radar)
        if len(self._turns) > MAX_RADARS:
            self._finish(next(iter(self._turns)))

    def poll(self) -> None:
        """Finish the sweeps of quiet radars, and report the files that are done. Call it often."""
        while self._turns:
            radar, turn = next(iter(self._turns.items()))
            if time.monotonic() - turn.heard < IDLE_S:
                break
            self._finish(radar)
        self._collect(_MAX_WAITING)

    def close(self) -> None:
        """Write every unfinished sweep."""
        for radar in list(self._turns):
            self._finish(radar)
        self._collect(0)
        self._writer.shutdown()

    def _finish(self, radar: str) -> None:
        turn = self._turns.pop(radar)
        attributes = describe({"detector": Options.detector, **turn.options}, self._source)
        for spool in turn.spools.values():
            self._waiting.append(self._writer.submit(self._write, spool, attributes))
        self._collect(_MAX_WAITING)

    def _collect(self, most_waiting: int) -> None:
        while self._waiting and (len(self._waiting) > most_waiting or self._waiting[0].done()):
            try:
                path, rays = self._waiting.popleft().result()
            except (OSError, ValueError) as error:
                self.failures += 1
                log.error("a sweep was not written: %s", error)
            else:
                self.files += 1
                self._on_file(path, rays)

    def _write(self, spool: Spool, attributes: Mapping[str, Any]) -> tuple[Path, int]:
        with closing(spool):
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
                return path, spool.rays
