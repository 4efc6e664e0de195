"""How a time series is cut into radials, and what overrides its metadata."""

from dataclasses import dataclass, fields
from typing import Any, Self

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import from_db
from rvpsim.model import values as plain
from rvpsim.model.radial import DEFAULTS, LIMITS, MIN_PULSES, RadialInfo, SweepMode, Waveform

_LIMITS = LIMITS | {
    "index_deg": (0.05, 45),
    "noise_h_dbm": (-240, 240),
    "noise_v_dbm": (-240, 240),
    "azimuth_offset_deg": (-360, 360),
    "elevation_offset_deg": (-180, 180),
    "time_offset_s": (-9e9, 9e9),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `read_radials`. None leaves a value to the file."""

    pulses: int | None = None
    index_deg: float | None = None
    """Make a radial of each sector this wide, in place of a fixed number of pulses."""
    super_resolution: bool | None = False
    """Make a windowed radial 1° wide every half degree."""
    legacy_packing: bool | None = False
    cohered: bool | None = None
    """Whether the source has taken the transmitted phases out of its samples."""
    noise_h_dbm: float | None = None
    noise_v_dbm: float | None = None
    radar: str | None = None
    dbz0: float | None = None
    gas_db_per_km: float | None = None
    wavelength_m: float | None = None
    first_gate_m: float | None = None
    gate_spacing_m: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    waveform: Waveform | None = None
    snr_threshold_db: float | None = None
    sweep_mode: SweepMode | None = None
    zdr_offset_db: float | None = None
    phidp_offset_deg: float | None = None
    ldr_offset_db: float | None = None
    flip_velocity: bool | None = None
    flip_phidp: bool | None = None
    azimuth_offset_deg: float | None = None
    elevation_offset_deg: float | None = None
    time_offset_s: float | None = None
    """The three offsets are added to what the source says."""
    h_var: str | None = None
    """This and the rest apply to array files alone: see `rvpsim.formats.arrays`."""
    v_var: str | None = None
    axes: str | None = None
    prt_s: float | None = None
    azimuth_var: str | None = None
    elevation_var: str | None = None
    time_var: str | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """The same as calling the class, but a misspelt keyword gets a hint."""
        plain.check_keywords(given, [each.name for each in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        plain.check_fields(self, _LIMITS)
        if self.pulses is not None and self.index_deg is not None:
            raise InputError("give pulses or index_deg, not both")
        if self.super_resolution and (self.pulses is not None or self.index_deg is not None):
            raise InputError("super_resolution chooses its own pulses: give neither pulses nor index_deg")
        check_description(self.overrides())

    @property
    def angle_offsets_deg(self) -> tuple[float, float]:
        return self.azimuth_offset_deg or 0.0, self.elevation_offset_deg or 0.0

    @property
    def time_offset_ns(self) -> int:
        """In whole microseconds, which a float still resolves when the offset is a date."""
        return round((self.time_offset_s or 0) * 1e6) * 1000

    def overrides(self) -> dict[str, Any]:
        """The keyword arguments of `Radial` that were given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        noise = {
            name.removesuffix("_dbm"): from_db(value)
            for name, value in given.items()
            if name.endswith("_dbm")
        }
        keys = {*DEFAULTS, "wavelength_m"} - {"pulses", "cohered"}
        return {name: value for name, value in given.items() if name in keys} | noise


def flag_of(option: str) -> str:
    """An option's name as the command line spells it."""
    return "--" + option.replace("_", "-")


def check_description(part: dict[str, Any]) -> None:
    """Check some of the keys of a radial's description."""
    valid: dict[str, Any] = {"prt_s": 1.0, "wavelength_m": 1.0, "pulses": MIN_PULSES, "gates": 1}
    RadialInfo(**valid | part)
