"""How a time series is cut into radials, and what overrides its metadata."""

from dataclasses import dataclass
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import from_db
from rvpsim.model.radial import DEFAULTS, MAX_PULSES, MIN_PULSES, RadialInfo, SweepMode, Waveform


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `read_radials`. None leaves a value to the file."""

    pulses: int | None = None
    index_deg: float | None = None
    """Make a radial of each sector this wide, in place of a fixed number of pulses."""
    super_resolution: bool = False
    """Make a windowed radial 1° wide every half degree."""
    legacy_packing: bool = False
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
    flip_velocity: bool | None = None
    flip_phidp: bool | None = None
    h_var: str | None = None
    """This and the rest apply to array files alone: see `rvpsim.formats.arrays`."""
    v_var: str | None = None
    axes: str | None = None
    prt_s: float | None = None
    azimuth_var: str | None = None
    elevation_var: str | None = None
    time_var: str | None = None

    def __post_init__(self) -> None:
        ranges = {
            "pulses": (MIN_PULSES, MAX_PULSES),
            "index_deg": (0.05, 45),
            "noise_h_dbm": (-240, 240),
            "noise_v_dbm": (-240, 240),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
        if self.pulses is not None and self.index_deg is not None:
            raise InputError("give pulses or index_deg, not both")
        if self.super_resolution and (self.pulses is not None or self.index_deg is not None):
            raise InputError("super_resolution chooses its own pulses: give neither pulses nor index_deg")
        check_description(self.overrides())

    def overrides(self) -> dict[str, Any]:
        """The keyword arguments of `Radial` that were given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        noise = {name[:7]: from_db(value) for name, value in given.items() if name.endswith("_dbm")}
        keys = {*DEFAULTS, "wavelength_m"} - {"pulses"}
        return {name: value for name, value in given.items() if name in keys} | noise


def check_description(part: dict[str, Any]) -> None:
    """Check some of the keys of a radial's description."""
    valid: dict[str, Any] = {"prt_s": 1.0, "wavelength_m": 1.0, "pulses": MIN_PULSES, "gates": 1}
    RadialInfo(**valid | part)
