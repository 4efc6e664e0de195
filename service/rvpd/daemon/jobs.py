"""A radial on its way through the daemon, and what the daemon and a worker say of it.

A job's slot in the arena holds a byte that is 1 while a worker is on it, the order (the description and
context), H and V, and then room for the fields. The worker is sent only the slot's offset, and answers in
msgpack.
"""

import pickle
import struct
from dataclasses import dataclass
from typing import Any

from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.radar_memory import Context

OFFSET = struct.Struct("<Q")

READY, FATAL, DONE, REFUSED, FAILED, WANTED = range(6)
"""The first item of each answer. WANTED asks for a threshold to be solved."""

FALLBACK_CODE = "thresholds_not_ready"
"""The code of the note on a radial that a fallback processed."""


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
    ordinal: int = 0


def write_order(memory: memoryview, job: Job, context: Context) -> None:
    places = job.h_at, job.v_at, job.fields_at, job.offset + job.size
    order = b"\0" + pickle.dumps((vars(job.info), context.plain(), places))
    memory[job.offset : job.h_at][: len(order)] = order


def read_order(memory: memoryview, offset: int) -> tuple[dict[str, Any], Context, tuple[Any, ...]]:
    """A job's description and context, and where its H, V and fields start and its slot ends."""
    header, context, places = pickle.loads(memory[offset + 1 :])
    return header, Context.from_plain(context), places
