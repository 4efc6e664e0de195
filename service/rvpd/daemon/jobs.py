"""A radial on its way through the daemon, and what the daemon and a worker say of it.

A job's slot in the arena holds a byte that is 1 while a worker is on it, the order (the description, the
context and which options to use), H and V, and then room for the fields and any spectra. The worker is sent
only the slot's offset, and answers in msgpack.
"""

import pickle
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rvpd.transport import wire
from rvpsim.model.radial import MAX_GATES, RadialInfo
from rvpsim.pipeline.history.radar_memory import Context, RadarMemory

if TYPE_CHECKING:
    from rvpd.daemon.plans import JobPlan

OFFSET = struct.Struct("<Q")

READY, FATAL, DONE, REFUSED, FAILED, WANTED = range(6)
"""The first item of each answer. WANTED asks for a threshold to be solved."""

FALLBACK_CODE = "thresholds_not_ready"
UNFILTERED_FALLBACK_CODE = "thresholds_not_ready_unfiltered"
"""The codes of the notes on a radial that a fallback processed, with the clutter filter and without it."""

SPECTRA_ALIGNMENT = 64
"""Spectra start on the first multiple of this after the fields."""

_ORDER_BYTES = 4096
"""Room for the part of an order that every radial has."""
_NOT_GIVEN: Any = None


@dataclass(slots=True, eq=False)
class Job:
    info: RadialInfo
    """The description, with the calibration of its radar's table."""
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
    plan: "JobPlan" = _NOT_GIVEN
    memory: RadarMemory = _NOT_GIVEN
    """Its radar's history under that plan."""
    raw_info: RadialInfo = _NOT_GIVEN
    """The description as the source sent it."""
    ordinal: int = 0
    withdrawn: int = 0
    """How many radials it shows to have been counted as missing in error."""
    cost_s: float = 0.0
    """How long a worker is expected to take over it."""
    spectra: tuple[dict[str, Any], int] | None = None
    """The map that describes its spectra, and where their arrays start in the arena."""


def slot_layout(
    frame_bytes: int, gates: int, unfolds: bool = False, order_bytes: int = 0, extra_fields: int = 0
) -> tuple[int, int, int, int]:
    """Where H, V and the fields start within a slot, and its size. With `unfolds`, any result fits."""
    if unfolds:
        gates, order_bytes = MAX_GATES, order_bytes + MAX_GATES
    h_at, aligned = _ORDER_BYTES + -(-order_bytes // 64) * 64, -(-frame_bytes // 64) * 64
    fields_at = h_at + 2 * aligned
    return h_at, h_at + aligned, fields_at, fields_at + (wire.BYTES_PER_GATE + 4 * extra_fields) * gates


def write_order(memory: memoryview, job: Job, context: Context) -> None:
    places = job.h_at, job.v_at, job.fields_at, job.offset + job.size
    order = b"\0" + pickle.dumps((vars(job.info), context.plain(), places, job.plan.options_index))
    memory[job.offset : job.h_at][: len(order)] = order


def read_order(memory: memoryview, offset: int) -> tuple[dict[str, Any], Context, tuple[Any, ...], int]:
    """A job's description and context, where its H, V and fields start and its slot ends, and its options."""
    header, context, places, options_index = pickle.loads(memory[offset + 1 :])
    return header, Context.from_plain(context), places, options_index
