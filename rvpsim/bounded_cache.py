"""Caches for values that follow from a radial's description, bounded together in bytes.

A radar may change its dwell on every radial, and one entry can be megabytes,
so counting entries is no bound.
"""

import sys
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

MOST_BYTES = 32 << 20
"""For all such caches of one process together."""
_ENTRY_BYTES = 300
"""What Python needs to hold an entry, beside its key and its value."""

Function = TypeVar("Function", bound=Callable[..., Any])

_held_bytes: dict[Any, int] = {}


def bounded_cache(function: Function) -> Function:
    """Remember a function's results. Beyond `MOST_BYTES`, the cache that holds the most is emptied.

    Only a miss is counted, so a hit is as quick as one of `functools.lru_cache`.
    """

    @lru_cache(maxsize=None)  # noqa: UP033
    @wraps(function)
    def cached(*arguments: Any, **keywords: Any) -> Any:
        value = function(*arguments, **keywords)
        size = _ENTRY_BYTES + size_bytes((arguments, keywords, value))
        while held_bytes() and held_bytes() + size > MOST_BYTES:
            fullest = max(_held_bytes, key=_held_bytes.__getitem__)
            fullest.cache_clear()
            _held_bytes[fullest] = 0
        _held_bytes[cached] += size
        return value

    _held_bytes[cached] = 0
    return cast(Function, cached)


def held_bytes() -> int:
    return sum(_held_bytes.values())


def size_bytes(value: object, depth: int = 5) -> int:
    """About how much memory a value keeps alive, counting what lies up to `depth` levels inside it."""
    if isinstance(value, np.ndarray):
        return sys.getsizeof(value) + (size_bytes(value.base, depth) if value.base is not None else 0)
    if type(value).__module__.startswith("rvpsim.") and hasattr(value, "__dict__"):
        value = vars(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, tuple | list) else ()
    return sys.getsizeof(value) + (sum(size_bytes(part, depth - 1) for part in parts) if depth else 0)
