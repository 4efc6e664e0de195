"""What a radar's sampled radials have shown of its noise's tails and level. One radial shows too little."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from rvpsim.model.kurtosis import Kurtosis
from rvpsim.model.result import Result

TAILS = "tails"
"""Its key in `Context.recalled` and `Result.traces`."""

OVER_STATED = "over_stated"
"""In `Context.recalled` while the last few estimates were all `OVER_STATED_DB` above the noise in use."""
OVER_STATED_DB = 0.5

LIMITER = "limiter"
"""In `Context.recalled` under `noise_tails = "limit"`: the evidence, and whether this radial is to add to it.
As a trace, it is that radial's own evidence."""

DELAY = 8
"""A radial's evidence counts from this many radials on, so that those between need not wait for it."""

_AMPLE_WEIGHT, _MOST_RADIALS, _IN_A_ROW = 5000, 64, 3
_LIMITER_WEIGHT = 60_000
"""The limiter's kurtosis rests on this much evidence, which makes its standard error 0.004."""
_LIMITER_EVERY = 7
"""Once it does, one radial in so many renews it."""

Evidence = tuple[tuple[float, float], ...]
"""The fields of a `Kurtosis` for H, and then for V."""


class TailHistory:
    def __init__(self) -> None:
        self.pending: deque[tuple[int, Sequence[Sequence[float]], float | None]] = deque(maxlen=_MOST_RADIALS)
        """Each sampled radial's number, evidence and excess of noise in dB, until it is due."""
        self.evidence: Evidence = ((2.0, 0.0), (2.0, 0.0))
        self.heavy = self.over_stated = False
        self._times_over = 0
        self._channels: list[deque[Kurtosis]] = [deque(maxlen=_MOST_RADIALS) for _ in "HV"]

    def add(self, result: Result, trace: Sequence[Any]) -> None:
        """Hold a sampled radial's evidence."""
        channels = (
            (result.noise_source_h, result.noise_mismatch_h_db),
            (result.noise_source_v, result.noise_mismatch_v_db),
        )
        excesses_db = [db if source == "supplied" else 0.0 for source, db in channels if db is not None]
        self.pending.append((trace[0], trace[1], max(excesses_db, default=None)))

    def advance(self, number: int) -> None:
        """Take in what is due for the radial with this number."""
        while self.pending and self.pending[0][0] + DELAY <= number:
            _, evidence, excess_db = self.pending.popleft()
            if excess_db is not None:
                self._times_over = self._times_over + 1 if excess_db > OVER_STATED_DB else 0
                self.over_stated = self._times_over >= _IN_A_ROW
            for held, new in zip(self._channels, evidence, strict=False):
                if new[1]:
                    held.append(Kurtosis(*new))
            joined = [_latest(held) for held in self._channels]
            self.evidence = tuple((each.value, each.weight) for each in joined)
            self.heavy = any(each.heavy for each in joined)


class LimiterHistory:
    """The tails of the samples as the censor gets them, which is after the interference filter."""

    def __init__(self) -> None:
        self._channels = [Kurtosis(), Kurtosis()]

    def recall(self, number: int) -> dict[str, Any]:
        is_ample = self._channels[0].weight >= _LIMITER_WEIGHT
        return {
            LIMITER: ([tuple(each) for each in self._channels], not is_ample or not number % _LIMITER_EVERY)
        }

    def add(self, evidence: Sequence[Sequence[float]]) -> None:
        for channel, new in enumerate(evidence):
            value, weight = self._channels[channel].join(Kurtosis(*new))
            self._channels[channel] = Kurtosis(value, min(weight, _LIMITER_WEIGHT))


def _latest(held: deque[Kurtosis]) -> Kurtosis:
    joined = Kurtosis()
    for each in reversed(held):
        joined = joined.join(each)
        if joined.weight >= _AMPLE_WEIGHT:
            break
    return joined
