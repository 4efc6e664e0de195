"""The recorder process. It takes radials from its buffer, and writes each radar's into the ring as IWRF."""

import logging
import pickle
import sys
import time
from collections import defaultdict
from collections.abc import Iterator

from rvpd.daemon import children
from rvpd.daemon.arena import attach, keep_freed_memory
from rvpd.daemon.file_ring import FileRing
from rvpd.daemon.jobs import OFFSET
from rvpd.daemon.samples import SampleReader
from rvpd.transport import wire
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.iwrf.writer import write_bytes
from rvpsim.formats.pulse_trains import pulses_sent
from rvpsim.model.radial import Radial, RadialInfo

GATHER_S = 0.2
"""Radials are written in runs, since the writer spreads a dwell's angles by its neighbours'."""
_MOST_RUN_BYTES = 8 << 20
_REQUEST_BYTES = 2 * OFFSET.size

log = logging.getLogger("rvpd.recorder")

_Waiting = tuple[int, RadialInfo, int, int]
"""A radial's place among those asked for, its description, its channel count, and its samples' offset."""


class Recorder:
    def __init__(self, memory: memoryview, ring: FileRing) -> None:
        self._memory, self._ring = memory, ring
        self._next: dict[str, tuple[int, int]] = {}
        """For each radar that has an open file, the `seq` and the pulse number that would follow on."""

    def record(self, requests: list[tuple[int, int]]) -> bytes:
        """Write the radials at these offsets of description and samples. Each gets 1 if it was, or else 0."""
        by_radar: defaultdict[str, list[_Waiting]] = defaultdict(list)
        for place, (offset, samples_at) in enumerate(requests):
            header, channels = pickle.loads(self._memory[offset:samples_at])
            by_radar[header["radar"]].append((place, RadialInfo.from_checked(header), channels, samples_at))
        answers = bytearray(len(requests))
        for radar, waiting in by_radar.items():
            for run in _runs(waiting, min(self._ring.file_bytes, _MOST_RUN_BYTES)):
                try:
                    self._write(run)
                except Exception as error:  # One radar's failure must not cost the others their recording.
                    log.warning("%d radials of %s were not recorded: %s", len(run), radar, error)
                    continue
                for place, *_ in run:
                    answers[place] = 1
        self._next = {radar: value for radar, value in self._next.items() if self._ring.is_open(radar)}
        return bytes(answers)

    def _write(self, run: list[_Waiting]) -> None:
        radials = [self._radial(info, channels, at) for _, info, channels, at in run]
        first = radials[0]
        seq, pulse = self._next.get(first.radar, (first.seq, 1))
        # Readers find a gap by the pulse numbers. They count in 31 bits, so a long one is shortened.
        pulse = (pulse + min(max(first.seq - seq, 0), 1000) * pulses_sent(first)) % 2**31
        pieces = list(write_bytes(radials, "float32", Complaints(first.radar), first_pulse=pulse))
        self._ring.append(first.radar, first.time_ns, b"".join(pieces))
        self._next[first.radar] = radials[-1].seq + 1, pulse + sum(map(pulses_sent, radials))

    def _radial(self, info: RadialInfo, channels: int, at: int) -> Radial:
        v_at = at + wire.frame_bytes(info) if channels == 2 else None
        return SampleReader(self._memory).radial(dict(vars(info)), at, v_at)


def _runs(waiting: list[_Waiting], most_bytes: int) -> Iterator[list[_Waiting]]:
    """One radar's radials in runs that have no gap, and that are either one radial or within `most_bytes`."""
    run: list[_Waiting] = []
    run_bytes = 0
    for each in waiting:
        _, info, channels, _ = each
        size = 8 * channels * info.pulses * info.gates
        if run and (run_bytes + size > most_bytes or info.seq > run[-1][1].seq + 1):
            yield run
            run, run_bytes = [], 0
        run.append(each)
        run_bytes += size
    yield run


def main() -> None:
    setup, answers = children.settle()
    keep_freed_memory()
    recorder = Recorder(attach(setup["buffer"]), FileRing(setup["folder"], setup["most_bytes"]))
    unread = b""
    with open(answers, "wb") as pipe:
        while data := sys.stdin.buffer.read1(1 << 16):  # type: ignore[union-attr]
            next_s = time.monotonic() + GATHER_S
            unread += data
            whole = len(unread) // _REQUEST_BYTES * _REQUEST_BYTES
            offsets = [offset for (offset,) in OFFSET.iter_unpack(unread[:whole])]
            unread = unread[whole:]
            pipe.write(recorder.record(list(zip(offsets[::2], offsets[1::2], strict=True))))
            pipe.flush()
            time.sleep(max(next_s - time.monotonic(), 0))


if __name__ == "__main__":
    main()
