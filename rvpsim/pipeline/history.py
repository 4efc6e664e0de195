"""What a processor remembers of one radar from radial to radial.

A daemon keeps this in its main process and hands each worker a `Context`, so it imports neither numba nor
SciPy.
"""

import logging
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES, RadialInfo
from rvpsim.model.result import Result
from rvpsim.model.surveillance import Surveillance, SurveillanceSweep
from rvpsim.pipeline.modes import MODES

MISMATCH_LIMIT_DB = 0.2
RECENT_S = 300
"""A noise estimate older than this, by the radials' own times, is not used."""

GAUGES = {"noise_mismatch_db": "Estimated over supplied noise, smoothed."}
"""The meaning of each of `RadarMemory.gauges`."""

_RECENT_NS = RECENT_S * 10**9
_WARN_EVERY_NS = 3600 * 10**9
_WINDOW = 9
_SAMPLED_AT_START = 16
_SAMPLE_EVERY = 61  # A prime, so that the samples do not lock onto one waveform or a few azimuths.

log = logging.getLogger(__name__)


class Context(NamedTuple):
    """All that one radial needs to know of the radials before it."""

    recent_h: tuple[float, ...] = ()
    recent_v: tuple[float, ...] = ()
    """The last noise estimates. Their median stands in when an estimate fails."""
    sample_noise: bool = False
    """Whether to estimate the noise only to compare it with the supplied value."""
    surveillance: Surveillance | None = None
    recalled: dict[str, Any] | None = None
    """What else is known, by the name of whoever kept it."""

    def plain(self) -> tuple[Any, ...]:
        """As plain tuples, which pickle several times faster than classes do."""
        recent_h, recent_v, sample_noise, surveillance, recalled = self
        return recent_h, recent_v, sample_noise, surveillance and surveillance[:], recalled

    @classmethod
    def from_plain(cls, plain: tuple[Any, ...]) -> "Context":
        recent_h, recent_v, sample_noise, surveillance, recalled = plain
        return cls(recent_h, recent_v, sample_noise, surveillance and Surveillance(*surveillance), recalled)

    def output_gates(self, info: RadialInfo) -> int:
        """The most gates that the result can have."""
        return info.gates if self.surveillance is None else self.surveillance.extent(info)


_NOTHING = Context()
_NO_MOMENTS: Floats = np.empty((0, 0), np.float32)
_NO_GATES: Classes = np.empty(0, np.int8)


def keepsake(result: Result) -> tuple[Any, ...]:
    """What `RadarMemory.remember_apart` needs beside a result's summary, in types that msgpack takes."""
    return result.echo_levels, result.traces


class _NoiseHistory:
    """One channel's last estimates. Medians keep a sun strobe or one poor estimate from counting."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._estimates: deque[float] = deque(maxlen=_WINDOW)
        self._times_ns: deque[int] = deque(maxlen=_WINDOW)
        self._mismatches_db: deque[float] = deque(maxlen=_WINDOW)
        self._warned_ns: int | None = None

    @property
    def mismatch_db(self) -> float | None:
        return median(self._mismatches_db) if self._mismatches_db else None

    def recent(self, time_ns: int) -> tuple[float, ...]:
        while self._times_ns and abs(time_ns - self._times_ns[0]) > _RECENT_NS:
            self._times_ns.popleft()
            self._estimates.popleft()
        return tuple(self._estimates)

    def add(self, info: RadialInfo, noise: float | None, source: str | None, mismatch: float | None) -> None:
        if source == "estimate" and noise is not None:
            self._estimates.append(noise)
            self._times_ns.append(info.time_ns)
        if mismatch is None:
            return
        self._mismatches_db.append(mismatch)
        if source != "supplied" or len(self._mismatches_db) < _WINDOW:
            return
        if abs(smoothed := median(self._mismatches_db)) <= MISMATCH_LIMIT_DB:
            return
        if self._warned_ns is None or abs(info.time_ns - self._warned_ns) >= _WARN_EVERY_NS:
            self._warned_ns = info.time_ns
            log.warning(
                "radar %s: the supplied %s noise is %.2f dB %s the noise in the samples, so %s; "
                'correct it, or set noise = "estimate"',
                info.radar,
                self._channel,
                abs(smoothed),
                *(("below", "false alarms rise") if smoothed > 0 else ("above", "weak echoes are lost")),
            )


class RadarMemory:
    """One radar's bounded state: its recent noise, and its last surveillance sweep.

    For each radial in order, call `recall` once `must_wait` is false, and later `remember` with its result,
    also in order. Results then do not depend on how many radials are in progress at once. Pass `dual=False`
    for a radial with one channel, which needs no V noise.
    """

    def __init__(self, options: Options) -> None:
        self._always_estimates = options.noise == "estimate"
        self._sweep = SurveillanceSweep() if options.unfold else None
        self._h, self._v = _NoiseHistory("H"), _NoiseHistory("V")
        self._radials = 0
        self._modes = [mode.memory() for mode in MODES.values() if mode.memory]

    @property
    def mismatch_h_db(self) -> float | None:
        """The estimated H noise over the supplied one, smoothed. None until a radial has had both."""
        return self._h.mismatch_db

    @property
    def mismatch_v_db(self) -> float | None:
        return self._v.mismatch_db

    def gauges(self) -> dict[tuple[str, str], float | None]:
        """What is worth watching, by name and channel."""
        return {
            ("noise_mismatch_db", "h"): self.mismatch_h_db,
            ("noise_mismatch_db", "v"): self.mismatch_v_db,
        }

    def room(self, info: RadialInfo) -> tuple[int, int]:
        """The most bytes in the arrays of a radial's context, and the most gates in its result."""
        size = 0
        for memory in self._modes:
            size += memory.most_bytes(info)
        return (size + MAX_GATES, MAX_GATES) if info.waveform == "doppler" else (size, info.gates)

    def must_wait(self, info: RadialInfo, unfinished: Iterable[RadialInfo], dual: bool = True) -> bool:
        """Whether a radial depends on any of `unfinished`: the earlier ones not remembered yet."""
        if self._estimates(info, dual) or any(memory.follows(info) for memory in self._modes):
            return any(True for _ in unfinished)
        if self._sweep is not None and info.waveform == "doppler":
            return any(earlier.waveform == "surveillance" for earlier in unfinished)
        return False

    def recall(self, info: RadialInfo, dual: bool = True) -> Context:
        """The context of the next radial. It holds only what `must_wait` has waited for."""
        count = self._radials
        self._radials = count + 1
        sample = count < _SAMPLED_AT_START or count % _SAMPLE_EVERY == 0
        match = self._sweep.match(info) if info.waveform == "doppler" and self._sweep is not None else None
        recalled = None
        for memory in self._modes:
            if memory.follows(info):
                recalled = (recalled or {}) | memory.recall(info)
        if self._estimates(info, dual):
            return Context(
                self._h.recent(info.time_ns), self._v.recent(info.time_ns), sample, match, recalled
            )
        return Context((), (), sample, match, recalled) if sample or match or recalled else _NOTHING

    def remember(self, result: Result) -> None:
        """Take in a result. Its arrays are not read."""
        info = result.info
        if result.noise_source_h == "estimate" or result.noise_mismatch_h_db is not None:
            self._h.add(info, result.noise_h, result.noise_source_h, result.noise_mismatch_h_db)
        if result.noise_source_v == "estimate" or result.noise_mismatch_v_db is not None:
            self._v.add(info, result.noise_v, result.noise_source_v, result.noise_mismatch_v_db)
        if self._sweep is not None and result.echo_levels is not None:
            self._sweep.add(info, result.echo_levels)
        if result.traces:
            for memory in self._modes:
                memory.remember(info, result.traces)

    def remember_apart(self, info: RadialInfo, summary: dict[str, Any], kept: Iterable[Any]) -> None:
        """The same for a result that is in another process, from its `summary` and its `keepsake`."""
        echo_levels, traces = kept
        self.remember(Result(info, _NO_MOMENTS, _NO_GATES, echo_levels=echo_levels, traces=traces, **summary))

    def _estimates(self, info: RadialInfo, dual: bool) -> bool:
        return self._always_estimates or info.noise_h is None or (dual and info.noise_v is None)
