"""Timing rivals in turns, so that a machine's changing moods fall on all alike."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any


def interleaved(*rivals: Callable[[], object], rounds: int = 25, turn_s: float = 0.01) -> list[float]:
    """The seconds that a call of each takes: the median over rounds of its mean within a turn."""
    for rival in rivals:
        rival()
    turns = [[_mean_s(rival, turn_s) for rival in rivals] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*turns, strict=True)]


def mean_over(items: Sequence[Any], *rivals: Callable[[Any], object]) -> list[float]:
    """The seconds that each rival takes for one item. Every turn goes through all the items."""
    seconds = interleaved(*(partial(_on_each, rival, items) for rival in rivals))
    return [total / len(items) for total in seconds]


def on_next(call: Callable[[Any], object], items: Iterator[Any]) -> None:
    call(next(items))


def _on_each(call: Callable[[Any], object], items: Sequence[Any]) -> None:
    for item in items:
        call(item)


def _mean_s(call: Callable[[], object], turn_s: float) -> float:
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < turn_s or not calls:
        call()
        calls += 1
    return elapsed / calls
