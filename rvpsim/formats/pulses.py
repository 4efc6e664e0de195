"""What every time-series reader yields: pulses, with their samples still encoded."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rvpsim.formats.sample_encodings import Layout
from rvpsim.model.assumed import ONE_CHANNEL as ONE_CHANNEL
from rvpsim.model.assumed import PHASE_CODED as PHASE_CODED
from rvpsim.model.notes import Note

ALTERNATING = (
    "the pulses' H and V flags do not fit the stated mode, so alternating polarisation cannot be read"
)
STAGGERED = "a staggered PRT is supported only with two intervals in the ratio 2:3"
CUT_OFF = Note("cut_off", "is cut off after byte %d; whole radials before the cut are kept")

PRT_TOLERANCE, PRT_JITTER_S = 0.01, 5e-6
"""PRTs that differ by less than this share, or this time, are one."""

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
    notes: tuple[Note, ...] = ()
    """What the reader had to assume."""
    origins: dict[str, str] = field(default_factory=dict)
    """Where the source states each value."""
    index_width_deg: float | None = None
    """The width of an indexed dwell, which may be more than their spacing, `index_deg`."""
    blocks: bool = False
    """The source says that blocks of pulses take two PRTs by turns."""
    block_prts_s: tuple[float, ...] = ()
    phase_code: bool = False
    """The source says that the transmitted phase changes."""
    states_cohering: bool = True
    """False if the source leaves open whether its samples are cohered."""
    described: bool = False
    """Our own supplement describes each radial, so nothing is left to infer."""
    sweep_key: tuple[Any, ...] = field(init=False)
    shared: tuple[Any, ...] = field(init=False)
    """What the pulses of one radial must have in common. Calibration may change between them."""

    def __post_init__(self) -> None:
        self.sweep_key = (self.layout, self.events, self.phase_code, *map(self.header.get, _SHARED))
        self.shared = (self.sweep_key, self.header.get("antenna_transition", False))


class Pulse(NamedTuple):
    setup: Setup
    number: int | None
    """The radar's pulse counter."""
    time_ns: int
    azimuth_deg: float
    elevation_deg: float
    prt_s: float
    """Until the next pulse. 0 is unknown, which `with_intervals` mends."""
    previous_prt_s: float
    gates: int
    data: memoryview
    after_loss: bool = False
    scale: float = 1.0
    offset: float = 0.0
    burst_deg: tuple[float, ...] = (0.0, 0.0)
    ends_sweep: bool = False
    vertical: bool = False
    """Under alternating polarisation, V was sent."""
    phase_deg: float = 0.0
    """The phase that the transmitter was told to send."""
    phase_step_deg: float = 0.0
    """The measured phase of the pulse before, less that of this one."""

    @property
    def angles_deg(self) -> tuple[float, float]:
        return self.azimuth_deg, self.elevation_deg


def with_intervals(pulses: Iterable[Pulse]) -> Iterator[Pulse]:
    """A pulse that lacks the interval after it waits for the next pulse, which states the same interval."""
    held: Pulse | None = None
    earlier_s = 0.0  # The interval before the one that led to `held`. At a fixed or staggered PRT it recurs.
    for pulse in pulses:
        if held is None:
            earlier_s = 0.0
        else:
            counted = pulse.number is not None and held.number is not None
            lost = pulse.after_loss or (counted and (pulse.number - held.number) % 2**32 != 1)  # type: ignore[operator]
            yield from _timed(held, earlier_s if lost else pulse.previous_prt_s)
            earlier_s = 0.0 if lost else held.previous_prt_s
            held = None
        if not pulse.prt_s:
            held = pulse
        elif pulse.previous_prt_s:
            yield pulse
        else:
            yield from _timed(pulse, pulse.prt_s)
    if held is not None:
        yield from _timed(held, earlier_s)


def _timed(pulse: Pulse, next_s: float) -> Iterator[Pulse]:
    if prt_s := next_s or pulse.previous_prt_s:
        yield pulse._replace(prt_s=prt_s, previous_prt_s=pulse.previous_prt_s or prt_s)


def same_prt(first_s: float, second_s: float) -> bool:
    return abs(first_s - second_s) <= max(PRT_TOLERANCE * first_s, PRT_JITTER_S)


def radar_name(text: bytes) -> str:
    """The valid radar name nearest to a site's own. It is safe in a path."""
    name = text.partition(b"\0")[0].strip().decode("latin-1")
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name).lstrip("_.-")[:32] or "radar"
