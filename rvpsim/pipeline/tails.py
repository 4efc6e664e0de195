"""What a radar's sampled radials have shown of the tails of its noise. One small radial shows too little."""

from collections import deque
from collections.abc import Sequence

from rvpsim.model.kurtosis import Kurtosis

TAILS = "tails"
"""Its key in `Context.recalled` and `Result.traces`."""

DELAY = 8
"""A radial's evidence counts from this many radials on, so that those between need not wait for it."""

_AMPLE_WEIGHT, _MOST_RADIALS = 5000, 64

Evidence = tuple[tuple[float, float], ...]
"""The fields of a `Kurtosis` for H, and then for V."""


class TailHistory:
    def __init__(self) -> None:
        self.pending: deque[tuple[int, Sequence[Sequence[float]]]] = deque(maxlen=_MOST_RADIALS)
        """Each sampled radial's number and evidence, until it is due."""
        self.evidence: Evidence = ((2.0, 0.0), (2.0, 0.0))
        self.heavy = False
        self._channels: list[deque[Kurtosis]] = [deque(maxlen=_MOST_RADIALS) for _ in "HV"]

    def advance(self, number: int) -> None:
        """Take in what is due for the radial with this number."""
        while self.pending and self.pending[0][0] + DELAY <= number:
            for held, new in zip(self._channels, self.pending.popleft()[1], strict=False):
                if new[1]:
                    held.append(Kurtosis(*new))
            joined = [_latest(held) for held in self._channels]
            self.evidence = tuple((each.value, each.weight) for each in joined)
            self.heavy = any(each.heavy for each in joined)


def _latest(held: deque[Kurtosis]) -> Kurtosis:
    joined = Kurtosis()
    for each in reversed(held):
        joined = joined.join(each)
        if joined.weight >= _AMPLE_WEIGHT:
            break
    return joined
