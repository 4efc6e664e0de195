"""How a real radar differs from an ideal one."""

from dataclasses import dataclass
from typing import Any, Literal

from rvpsim.emulator.checks import check_angles, check_needs, check_numbers
from rvpsim.errors import InputError
from rvpsim.model import values as plain
from rvpsim.model.radial import MAX_GATES
from rvpsim.model.replica import load_replica
from rvpsim.model.sections import Section, checked_sections

CLUTTER_RANGE_M, CLUTTER_WIDTH_M_S = 20_000, 0.28

_LIMITS = {
    "noise_ripple_db": (-20, 20),
    "noise_header_error_db": (-20, 20),
    "sun_azimuth_deg": (-360, 360),
    "clutter_db": (-100, 100),
    "clutter_width_m_s": (0, 50),
    "clutter_range_m": (1, 1e6),
    "interference_db": (-100, 100),
    "interference_share": (0, 0.99),
    "interference_gates": (1, MAX_GATES),
    "common_noise_db": (-100, 100),
    "clip_db": (-20, 200),
    "dc_offset_db": (-100, 100),
    "noise_gate_correlation": (0, 0.999),
    "noise_kurtosis": (2, 100),
    "phase_noise_deg": (0, 180),
    "pulse_samples": (1, 64),
}
_NEEDS = {
    "clutter_width_m_s": "clutter_db",
    "clutter_range_m": "clutter_db",
    "interference_share": "interference_db",
    "interference_gates": "interference_db",
}


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Levels are over each channel's nominal noise. The header reports none of the changes in noise."""

    noise_ripple_db: float = 0.0
    """The noise rises and falls by this much, three times a turn."""
    noise_header_error_db: float = 0.0
    """The header's noise over the nominal one: negative means too low."""
    sun_azimuth_deg: float | None = None
    """The sun adds `SUN_TO_NOISE` times the noise there, across one beamwidth."""
    clutter_db: float | None = None
    """The clutter-to-noise ratio of ground echo out to `clutter_range_m`."""
    noise_header: bool = True
    dual: bool = True
    clutter_width_m_s: float = CLUTTER_WIDTH_M_S
    clutter_range_m: float = CLUTTER_RANGE_M
    interference_db: float | None = None
    """Pulsed interference, which hits H and V together."""
    interference_share: float = 0.001
    """The share of the samples that it hits."""
    interference_gates: int = 1
    """1 is single samples of exactly that power. More is bursts of noise, so many gates long."""
    common_noise_db: float | None = None
    """White noise that is the same in H and V, as from a jammer."""
    dead_channel: Literal["h", "v"] | None = None
    blanked_sector_deg: tuple[float, ...] | None = None
    """Radials are all zero from the first azimuth, clockwise, to the second."""
    clip_db: float | None = None
    """I and Q are each limited to the amplitude of this power, over H's noise."""
    dc_offset_db: float | None = None
    noise_gate_correlation: float = 0.0
    """Between the noise samples of neighbouring gates. It falls geometrically with distance."""
    noise_kurtosis: float = 2.0
    """E|x|⁴/P² of the noise, which is 2 where it is Gaussian."""
    phase_noise_deg: float = 0.0
    """The rms error of each pulse's phase, which the receiver does not know."""
    pulse_samples: int = 1
    """A flat pulse lasts so many samples, which oversamples it."""
    long_pulse: Any = None
    """The replica of a pulse to be compressed, or its path. The receiver is off while it is sent."""
    sections: Any = ()
    """Range sections, which the header does report. As text, each is `START_GATE:NOISE_DB:DBZ0_DB`."""

    def __post_init__(self) -> None:
        check_numbers(self, _LIMITS)
        check_angles(self, "blanked_sector_deg", 2)
        check_needs(self, _NEEDS)
        plain.flag("dual", self.dual), plain.flag("noise_header", self.noise_header)
        vars(self)["sections"] = checked_sections(_as_maps(self.sections))
        if self.long_pulse is not None:
            if self.pulse_samples > 1:
                raise InputError("give long_pulse or pulse_samples, not both")
            vars(self)["long_pulse"] = load_replica(self.long_pulse)
        if self.dead_channel is not None:
            vars(self)["dead_channel"] = plain.choice(
                "dead_channel", str(self.dead_channel).lower(), ("h", "v")
            )


def _as_maps(sections: Any) -> Any:
    """Sections as `checked_sections` takes them, also where they are given as text."""
    if not isinstance(sections, str):
        return sections
    try:
        rows = [[float(number) for number in text.split(":")] for text in sections.split(",")]
        return [dict(zip(Section.__annotations__, row, strict=True)) for row in rows]
    except ValueError:
        raise InputError(f"sections must be written as in 0:4:24,160:0:0, not {sections!r}") from None
