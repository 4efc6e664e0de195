"""Timing rivals in turns, so that a machine's changing moods fall on all alike."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any


def interleaved(*rivals: Callable[[], object], rounds: int = 25, turn_s: float = 0.01) -> list[float]:
    """The seconds that a call of each takes: the median over rounds of its mean within a turn."""
    for rival in rivals:
        rival()
    turns = [[_mean_s(rival, turn_s) for rival in rivals] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def on_next(call: Callable[[Any], object], items: Iterator[Any]) -> None:
    call(next(items))


def _mean_s(call: Callable[[], object], turn_s: float) -> float:
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < turn_s or not calls:
        call()
        calls += 1
    return elapsed / calls
