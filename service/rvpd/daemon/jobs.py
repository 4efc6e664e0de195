"""A radial on its way through the daemon, and what the daemon and a worker say of it.

A job's slot in the arena holds its order (the pickled description and context), then H and V, then room for
the fields. The worker is sent only the slot's offset, and answers in msgpack.
"""

import struct
from dataclasses import dataclass
from typing import Any

from rvpsim.radial import RadialInfo

OFFSET = struct.Struct("<Q")

READY, FATAL, STARTED, DONE, REFUSED, FAILED, WANTED = range(7)
"""The first item of each answer. WANTED asks for a threshold to be solved."""


@dataclass(slots=True, eq=False)
class Job:
    info: RadialInfo
    received_s: float
    offset: int
    size: int
    h_at: int
    v_at: int | None
    fields_at: int
    strikes: int = 0
    """How many workers died while they had begun it."""
    outcome: list[Any] | None = None
    """The worker's DONE, REFUSED or FAILED answer."""
