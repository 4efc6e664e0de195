"""A live stream of results, kept as one file for each sweep or for each volume."""

import logging
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from rvpsim.formats.export.metadata import describe_spool
from rvpsim.formats.export.registry import Output
from rvpsim.formats.export.spool import Spool, sweep_key
from rvpsim.formats.output_files import ExistsError, make_folder
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result

MAX_RAYS, MAX_RADARS, IDLE_S = 3600, 256, 30.0
"""Past any of these a sweep is written as it stands: an endless one, the stalest, or a quiet one."""

MAX_VOLUME_RAYS = 30_000
"""An endless volume is cut here. The longest of a WSR-88D has about half as many rays."""

RETRY_S, MAX_HELD = 5.0, 16
"""A sweep that cannot be written is tried again this often, until so many newer ones wait too."""

_MAX_WAITING = 256

log = logging.getLogger(__name__)


@dataclass
class _Turn:
    """The sweep that a radar is in, with a spool for each waveform; or its volume, with one spool."""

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

    def comment(self, unit: str) -> str:
        notes = []
        if self.lost > 0:
            notes.append(f"{self.lost} radials were lost in or next to this {unit}")
        if self.cut_short:
            notes.append(f"radials were lost just before this {unit}, and are counted in the last")
        return "; ".join(notes)


@dataclass
class _Finished:
    spool: Spool
    comment: str
    unwritten: deque[Spool]
    """The parts of `spool` that have yet to become files. A volume may need more than one."""
    written: deque[tuple[Path, int]] = field(default_factory=deque)
    """The files that have yet to be reported, each with its rays."""
    error: Exception | None = None


class SweepFolder:
    """Rays wait on disk, and one thread compresses finished sweeps, so that the caller keeps up. Close it.

    With `volumes`, a file is written for each volume in place of each sweep.
    """

    def __init__(
        self,
        folder: Path,
        source: str,
        on_file: Callable[[Path, int], None],
        *,
        output: Output | None = None,
        volumes: bool = False,
    ) -> None:
        self._output, self._volumes = output or Output(), volumes
        self._output.format.require_library()
        make_folder(folder)
        self.files = self.failures = 0
        self.unwritten = 0
        """Rays that were given up, alone or with their sweep."""
        self.source_was_ambiguous = False
        """Whether one ODIM source was given for what turned out to be several radars."""
        self._unit = "volume" if volumes else "sweep"
        self._folder, self._source, self._on_file = folder, source, on_file
        self._turns: dict[str, _Turn] = {}  # The stalest first.
        self._writer = ThreadPoolExecutor(1)
        self._waiting: deque[tuple[_Finished, Future[None]]] = deque()
        self._held: deque[_Finished] = deque()
        self._retry_s = 0.0
        self._lost_between: Counter[str] = Counter()
        self._radar_of_general_source: str | None = None

    def add(self, result: Result, options: Mapping[str, Any]) -> None:
        """Take a result, with the processor options that differ from the defaults."""
        info = result.info
        last = self._turns.get(info.radar)
        if last and self._is_past(last, result, options):
            self._finish(info.radar)
        turn = self._turns.pop(info.radar, None)
        if turn is None:
            turn = _Turn(_key(result), options, {}, lost=self._lost_between.pop(info.radar, 0))
            turn.cut_short = last is not None and last.lost_since_last > 0
            self._check_source(info.radar)
        self._turns[info.radar], turn.seq, turn.heard = turn, info.seq, time.monotonic()
        turn.lost_since_last = 0
        kind = "" if self._volumes else info.waveform
        if kind not in turn.spools:
            RadialInfo(**info.header())  # Its checks make the name safe, whoever the publisher is.
            turn.spools[kind] = Spool(self._folder)
        spool = turn.spools[kind]
        try:
            spool.add(result, options)
        except OSError as error:
            self.unwritten += 1
            turn.lost += 1
            log.error("a radial of %s was not kept: %s", info.radar, error)
        is_whole = (
            spool.rays >= MAX_VOLUME_RAYS if self._volumes else info.end_of_sweep or spool.rays >= MAX_RAYS
        )
        if is_whole:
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

    def _is_past(self, turn: _Turn, result: Result, options: Mapping[str, Any]) -> bool:
        """Whether a result belongs in a later file than its radar's last one. A reload splits no volume."""
        info = result.info
        if info.seq < turn.seq:  # The source has started again.
            return True
        if self._volumes:
            return any(
                spool.is_past_volume(info) or spool.is_elsewhere(info) for spool in turn.spools.values()
            )
        return turn.key != _key(result) or turn.options != options

    def _check_source(self, radar: str) -> None:
        """Two radars must never go to a network under one identity."""
        if not self._output.takes_general_source(radar):
            return
        first = self._radar_of_general_source = self._radar_of_general_source or radar
        if radar != first:
            self._output, self.source_was_ambiguous = self._output.without_general_source(), True
            log.error(
                "one --odim-source cannot name both %s and %s, so it is no longer used: "
                "give --odim-source RADAR=SOURCE for each, or --radar",
                first,
                radar,
            )

    def _finish(self, radar: str) -> None:
        turn = self._turns.pop(radar)
        for spool in turn.spools.values():
            parts = deque(spool.split(self._output.format.file_key))
            self._submit(_Finished(spool, turn.comment(self._unit), parts))
        self._collect(_MAX_WAITING)

    def _submit(self, finished: _Finished) -> None:
        self._waiting.append((finished, self._writer.submit(self._write_parts, finished)))

    def _collect(self, most_waiting: int, most_held: int = MAX_HELD) -> None:
        while self._waiting and (len(self._waiting) > most_waiting or self._waiting[0][1].done()):
            finished, future = self._waiting.popleft()
            try:
                future.result()
            except (OSError, ValueError) as error:
                if finished.error is None:
                    log.error("a %s is held back, to be tried again: %s", self._unit, error)
                finished.error, self._retry_s = error, time.monotonic() + RETRY_S
                self._held.append(finished)
            else:
                finished.spool.close()
            while finished.written:
                self.files += 1
                self._on_file(*finished.written.popleft())
        while len(self._held) > most_held:
            finished = self._held.popleft()
            finished.spool.close()
            self.failures += len(finished.unwritten)
            self.unwritten += sum(part.rays for part in finished.unwritten)
            log.error("a %s was not written: %s", self._unit, finished.error)

    def _write_parts(self, finished: _Finished) -> None:
        while finished.unwritten:
            part = finished.unwritten[0]
            finished.written.append((self._write(part, finished.comment), part.rays))
            finished.unwritten.popleft()

    def _write(self, spool: Spool, comment: str) -> Path:
        first, output = spool.sweeps[0].first, self._output
        attributes = (
            describe_spool(spool, self._source) | output.attributes(first.radar) | {"comment": comment}
        )
        start = datetime.fromtimestamp(first.time_ns // 10**9, UTC)
        stem = f"{first.radar}_{start:%Y%m%d_%H%M%S}_v{first.volume}"
        if not self._volumes:
            stem += f"_s{first.sweep:02}_{first.waveform}"
        names = (f"{stem}{f'_{copy}' if copy > 1 else ''}{output.format.suffix}" for copy in count(1))
        while True:
            path = next(self._folder / name for name in names if not os.path.lexists(self._folder / name))
            try:
                output.format.write(path, spool, attributes, False)
            except ExistsError:  # Another listener took the name meanwhile.
                continue
            return path


def _key(result: Result) -> tuple[Any, ...]:
    return *sweep_key(result.info), result.extra_fields
