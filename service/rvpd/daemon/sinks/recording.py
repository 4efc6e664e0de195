"""The sink that hands raw samples to the recorder process, and counts those that it could not record.

It copies a radial into a buffer of the recorder's own and returns. So a disk that is slow or full can fill
only that buffer, and never holds up a radial.
"""

import contextlib
import logging
import os
import pickle
import subprocess
import tempfile
from collections import Counter, deque
from typing import Any

from rvpd.daemon import children
from rvpd.daemon.arena import BLOCK, Arena
from rvpd.daemon.jobs import OFFSET, Job
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpd.transport import wire

LEAST_BUFFER_MB = 96
"""About 8 s of a WSR-88D's samples, for which the disk may stall without a loss."""
ONE_RADARS_SHARE = 0.75
"""A radar that floods leaves the rest of the buffer to the others."""
RESTART_PAUSE_S = 5.0

log = logging.getLogger(__name__)


class RecordingSink:
    def __init__(self, settings: Settings, arena: Arena, stats: Stats, watch: children.Watch) -> None:
        assert settings.record_dir
        try:
            settings.record_dir.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=settings.record_dir).close()
        except OSError as error:
            raise OSError(f"cannot record in {settings.record_dir}: {error.strerror}") from None
        self._samples, self._stats, self._watch = arena.memory, stats, watch
        self._buffer = Arena(max(settings.buffer_mb, LEAST_BUFFER_MB) << 20)
        self._setup = {
            "logging": (settings.log_level, settings.log_json),
            "buffer": self._buffer.descriptor,
            "folder": settings.record_dir,
            "most_bytes": settings.record_mb << 20,
        }
        self._handed_over: deque[tuple[str, int, int]] = deque()
        """The radar, offset and size of each radial that the recorder has not answered for."""
        self._held_bytes: Counter[str] = Counter()
        self._process: subprocess.Popen[bytes] | None = None
        self._restart_s = 0.0
        self._start()

    @property
    def pending(self) -> int:
        return len(self._handed_over)

    def take(self, radar: Radar, job: Job, header: dict[str, Any]) -> None:
        if self._process is None:
            self._count_loss("recorder", 1, "the recorder is being restarted")
            return
        frames = [at for at in (job.h_at, job.v_at) if at is not None]
        frame_bytes = wire.frame_bytes(job.raw_info)
        description = pickle.dumps((vars(job.raw_info), len(frames)))
        samples_at = -(-len(description) // 64) * 64
        size = -(-(samples_at + len(frames) * frame_bytes) // BLOCK) * BLOCK
        held, memory = self._held_bytes[radar.name], self._buffer.memory
        has_its_share = held and held + size > ONE_RADARS_SHARE * len(memory)
        if has_its_share or (offset := self._buffer.allocate(size)) is None:
            self._count_loss("slow", 1, "the recorder or its disk cannot keep up")
            return
        memory[offset : offset + len(description)] = description
        for channel, source in enumerate(frames):
            at = offset + samples_at + channel * frame_bytes
            memory[at : at + frame_bytes] = self._samples[source : source + frame_bytes]
        assert self._process.stdin
        try:
            os.write(self._process.stdin.fileno(), OFFSET.pack(offset) + OFFSET.pack(offset + samples_at))
        except OSError:  # The pipe is full, or the recorder has just died.
            self._buffer.free(offset, size)
            self._count_loss("slow", 1, "the recorder is not reading")
            return
        self._handed_over.append((radar.name, offset, size))
        self._held_bytes[radar.name] += size

    def supervise(self, now_s: float) -> None:
        """Start a recorder in the place of one that died."""
        if self._process is None and now_s >= self._restart_s:
            self._restart_s = now_s + RESTART_PAUSE_S
            try:
                self._start()
            except OSError as error:
                log.error("cannot start the recorder: %s", error)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):  # A disk that hangs can outlast a kill.
                self._process.wait(1)
        self._give_up_pending("the daemon stopped first")

    def _start(self) -> None:
        self._process = children.spawn("recorder", self._setup, (self._buffer.descriptor,))
        assert self._process.stdin
        assert self._process.stdout
        os.set_blocking(self._process.stdin.fileno(), False)
        self._watch(self._process.stdout.fileno(), self._read)

    def _read(self) -> None:
        """The recorder answers for each radial in turn: 1 if it is on the disk, and 0 if not."""
        process = self._process
        assert process
        assert process.stdout
        answers = os.read(process.stdout.fileno(), 65536)
        for _ in answers:
            self._release_oldest()
        self._stats.recorded += answers.count(1)
        self._stats.unrecorded["disk"] += answers.count(0)  # The recorder logs the cause.
        if not answers:
            self._watch(process.stdout.fileno(), None)
            self._process = None
            log.error("the recorder ended with %s, and will be restarted", children.reap(process))
            self._give_up_pending("the recorder died")

    def _release_oldest(self) -> None:
        radar, offset, size = self._handed_over.popleft()
        self._buffer.free(offset, size)
        self._held_bytes[radar] -= size
        if not self._held_bytes[radar]:
            del self._held_bytes[radar]

    def _give_up_pending(self, cause: str) -> None:
        if self.pending:
            self._count_loss("recorder", self.pending, cause)
        while self.pending:
            self._release_oldest()

    def _count_loss(self, reason: str, radials: int, cause: str) -> None:
        self._stats.unrecorded[reason] += radials
        log.warning("could not record %d of the radials: %s", radials, cause)
