"""What a processor remembers of one radar from radial to radial.

A daemon keeps this in its main process and hands each worker a `Context`, so it imports neither numba nor
SciPy.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES, RadialInfo
from rvpsim.model.result import Result
from rvpsim.model.surveillance import WIDTHS, Surveillance, SurveillanceSweep
from rvpsim.pipeline.gate_layout import REDESCRIBED, redescribed, with_result_gates
from rvpsim.pipeline.history import noise_by_range
from rvpsim.pipeline.history.jammer import JammerHistory
from rvpsim.pipeline.history.noise_estimates import NoiseHistory
from rvpsim.pipeline.history.noise_tails import (
    DELAY,
    LIMITER,
    OVER_STATED,
    TAILS,
    LimiterHistory,
    TailHistory,
)
from rvpsim.pipeline.history.range_correlation import RangeCorrelationHistory
from rvpsim.pipeline.sampling import MODES

GAUGES = {
    "noise_mismatch_db": "Estimated over supplied noise, smoothed.",
    "noise_kurtosis": "The noise's mean fourth power over its squared power, which is 2 if it is Gaussian.",
}
"""The meaning of each of `RadarMemory.gauges`."""

_SAMPLED_AT_START = 16
_SAMPLE_EVERY = 61  # A prime, so that the samples do not lock onto one waveform or a few azimuths.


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
_NO_TRACES: dict[str, Any] = {}
_NO_MOMENTS: Floats = np.empty((0, 0), np.float32)
_NO_GATES: Classes = np.empty(0, np.int8)


def keepsake(result: Result) -> tuple[Any, ...]:
    """What `RadarMemory.remember_apart` needs beside a result's summary, in types that msgpack takes."""
    return result.echo_levels, result.traces


def changed_keys(kept: Iterable[Any]) -> dict[str, Any]:
    """From a result's `keepsake`, the keys in which its description differs from its radial's."""
    _, traces = kept
    return traces.get(REDESCRIBED, _NO_TRACES) if traces else _NO_TRACES


class RadarMemory:
    """One radar's bounded state: its recent noise, and its last surveillance sweep.

    For each radial in order, call `recall` once `must_wait` is false, and later `remember` with its result,
    also in order. Results then do not depend on how many radials are in progress at once. Pass `dual=False`
    for a radial with one channel, which needs no V noise.
    """

    def __init__(self, options: Options) -> None:
        self._always_estimates = options.noise == "estimate"
        self._checks = options.receiver_checks
        self._recovers = options.second_trip == "recover"
        self._sweep = SurveillanceSweep() if options.unfold else None
        self._noise, self._tails = NoiseHistory(), TailHistory()
        self._jammer = JammerHistory()
        self._limiter = LimiterHistory() if options.noise_tails == "limit" else None
        self._radials = 0
        self._modes = [mode.memory() for mode in MODES.values() if mode.memory]
        self._changing_gates = options if options.replica or options.oversampling > 1 else None
        """The options, if they give a result other gates than its radial has."""
        if options.oversampling > 1 and not options.replica:
            self._modes.append(RangeCorrelationHistory(options.oversampling))

    @property
    def mismatch_h_db(self) -> float | None:
        """The estimated H noise over the supplied one, smoothed. None until a radial has had both."""
        return self._noise.mismatches_db()[0]

    @property
    def mismatch_v_db(self) -> float | None:
        return self._noise.mismatches_db()[1]

    def gauges(self) -> dict[tuple[str, str], float | None]:
        """What is worth watching, by name and channel."""
        h, v = (value if weight else None for value, weight in self._tails.evidence)
        return {
            ("noise_mismatch_db", "h"): self.mismatch_h_db,
            ("noise_mismatch_db", "v"): self.mismatch_v_db,
            ("noise_kurtosis", "h"): h,
            ("noise_kurtosis", "v"): v,
        }

    def room(self, info: RadialInfo) -> tuple[int, int]:
        """The most bytes in the arrays of a radial's context, and the most gates in its result."""
        size = noise_by_range.MOST_BYTES
        for memory in self._modes:
            size += memory.most_bytes(info)
        if info.waveform == "doppler":
            return size + 2 * MAX_GATES, MAX_GATES
        return size, MAX_GATES if self._recovers and info.tx_phases_deg else info.gates

    def must_wait(self, info: RadialInfo, unfinished: Iterable[RadialInfo], dual: bool = True) -> bool:
        """Whether a radial depends on any of `unfinished`: the earlier ones not remembered yet."""
        earlier = list(unfinished)
        if self._limiter or self._estimates(info, dual) or any(each.follows(info) for each in self._modes):
            return bool(earlier)
        overdue = range(self._radials - len(earlier), self._radials - DELAY + 1)
        if self._checks and any(map(_is_sampled, overdue)):
            return True
        if self._sweep is not None and info.waveform == "doppler":
            return any(each.waveform == "surveillance" for each in earlier)
        return False

    def recall(self, info: RadialInfo, dual: bool = True) -> Context:
        """The context of the next radial. It holds only what `must_wait` has waited for."""
        if self._changing_gates:
            info = with_result_gates(info, self._changing_gates)
        count, tails = self._radials, self._tails
        self._radials = count + 1
        sample = count < _SAMPLED_AT_START or not count % _SAMPLE_EVERY  # `_is_sampled`, without the call.
        match = self._sweep.match(info) if info.waveform == "doppler" and self._sweep is not None else None
        recalled: dict[str, Any] | None = None
        if tails.pending:
            tails.advance(count)
        if (sample or tails.heavy) and self._checks:
            recalled = {TAILS: (count if sample else None, tails.evidence)}
        if tails.over_stated:
            recalled = (recalled or {}) | {OVER_STATED: True}
        for memory in self._modes:
            if memory.follows(info):
                recalled = (recalled or {}) | memory.recall(info)
        if self._limiter:
            recalled = (recalled or {}) | self._limiter.recall(count)
        if self._estimates(info, dual):
            recent_h, recent_v, of_noise = self._noise.recent(info)
            recalled = (recalled or {}) | of_noise | self._jammer.recall(info)
            return Context(recent_h, recent_v, sample, match, recalled or None)
        return Context((), (), sample, match, recalled) if sample or match or recalled else _NOTHING

    def remember(self, result: Result) -> None:
        """Take in a result. Its arrays are not read."""
        info, traces = result.info, result.traces or _NO_TRACES
        if (
            result.noise_source_h == "estimate"
            or result.noise_source_v == "estimate"
            or result.noise_mismatch_h_db is not None
            or result.noise_mismatch_v_db is not None
        ):
            self._noise.add(result)
        if self._sweep is not None and result.echo_levels is not None:
            self._sweep.add(info, result.echo_levels, traces.get(WIDTHS, b""), result.noise_h)
        if len(traces) > (WIDTHS in traces):  # Most radials leave only their widths.
            if TAILS in traces:
                self._tails.add(result, traces[TAILS])
            if self._limiter and LIMITER in traces:
                self._limiter.add(traces[LIMITER])
            self._jammer.remember(info, traces)
            for memory in self._modes:
                memory.remember(info, traces)

    def remember_apart(self, info: RadialInfo, summary: dict[str, Any], kept: Iterable[Any]) -> None:
        """The same for a result that is in another process, from its `summary` and its `keepsake`."""
        echo_levels, traces = kept
        if self._changing_gates:
            info = redescribed(info, traces[REDESCRIBED])
        self.remember(Result(info, _NO_MOMENTS, _NO_GATES, echo_levels=echo_levels, traces=traces, **summary))

    def _estimates(self, info: RadialInfo, dual: bool) -> bool:
        return self._always_estimates or info.noise_h is None or (dual and info.noise_v is None)


def _is_sampled(number: int) -> bool:
    return number < _SAMPLED_AT_START or number % _SAMPLE_EVERY == 0
