"""What every time-series reader yields: pulses, with their samples still encoded."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rvpsim.formats.samples import Layout

ALTERNATING = "alternating polarisation is not supported"
STAGGERED = "staggered PRT is not supported"
PHASE_CODED = "the pulses are phase coded; they are processed as first trip, and other trips act as noise"
ONE_CHANNEL = "only %s is transmitted, so the co-polar channel alone is processed, under the H field names"
CUT_OFF = "is cut off after byte %d; whole radials before the cut are kept"

_SHARED = ("radar", "wavelength_m", "first_gate_m", "gate_spacing_m", "volume", "sweep", "sweep_mode")


@dataclass(eq=False)
class Setup:
    """The metadata in force. Readers give many pulses the same object."""

    header: dict[str, Any]
    """The keyword arguments of `Radial` that the source states."""
    layout: Layout
    pulses: int | None = None
    """The pulses in a radial, as the source suggests."""
    index_deg: float | None = None
    marks_sweeps: bool = True
    """False if the sweep number may stay the same from one sweep to the next."""
    events: int = 0
    """How many sweeps the source has announced, whether or not it numbers them."""
    shared: tuple[Any, ...] = field(init=False)
    """What the pulses of one radial must have in common. Calibration may change between them."""

    def __post_init__(self) -> None:
        self.shared = (self.layout, self.events, *map(self.header.get, _SHARED))


class Pulse(NamedTuple):
    setup: Setup
    number: int | None
    """The radar's pulse counter."""
    time_ns: int
    azimuth_deg: float
    elevation_deg: float
    prt_s: float
    """Until the next pulse."""
    previous_prt_s: float
    gates: int
    data: memoryview
    after_loss: bool = False
    scale: float = 1.0
    offset: float = 0.0
    burst_deg: tuple[float, ...] = (0.0, 0.0)
    ends_sweep: bool = False


def radar_name(text: bytes) -> str:
    """The valid radar name nearest to a site's own. It is safe in a path."""
    name = text.partition(b"\0")[0].strip().decode("latin-1")
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name).lstrip("_.-")[:32] or "radar"
