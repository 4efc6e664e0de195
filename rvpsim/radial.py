"""A radial of I/Q samples, and its description."""

import re
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from rvpsim.arrays import Samples
from rvpsim.errors import InputError, unknown

LIGHT_SPEED_M_S = 299_792_458.0
MIN_PULSES, MAX_PULSES, MAX_GATES = 3, 1024, 16_384
RADAR_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")
SNR_THRESHOLD_DB = {"surveillance": 2.0, "doppler": 3.5}

Waveform = Literal["surveillance", "doppler"]
Encoding = Literal["complex64", "rvp16"]
SweepMode = Literal["azimuth_surveillance", "sector", "rhi", "vertical_pointing", "pointing"]

_INT64 = 2**63 - 1

LIMITS: dict[str, tuple[float, float]] = {
    "version": (1, 1),
    "seq": (0, 2**64 - 1),
    "time_ns": (0, _INT64),
    "azimuth_deg": (-720, 720),
    "elevation_deg": (-360, 360),
    "pulses": (MIN_PULSES, MAX_PULSES),
    "gates": (1, MAX_GATES),
    "prt_s": (1e-6, 1),
    "wavelength_m": (1e-4, 100),
    "noise_h": (1e-24, 1e24),
    "noise_v": (1e-24, 1e24),
    "first_gate_m": (-1e5, 1e7),
    "gate_spacing_m": (1e-2, 1e5),
    "dbz0": (-200, 200),
    "gas_db_per_km": (0, 100),
    "snr_threshold_db": (-20, 20),
    "volume": (-_INT64, _INT64),
    "sweep": (-_INT64, _INT64),
    "fixed_angle_deg": (-720, 720),
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 360),
    "altitude_m": (-1e4, 1e7),
    "zdr_offset_db": (-100, 100),
    "phidp_offset_deg": (-360, 360),
}
"""The closed range of each number in a description, for the library and the wire alike."""

_CHOICES = {"waveform": get_args(Waveform), "encoding": get_args(Encoding), "sweep_mode": get_args(SweepMode)}


@dataclass(frozen=True, kw_only=True, eq=False)
class RadialInfo:
    """All that is known of a radial but its samples: the keys of the wire header (docs/wire.md)."""

    prt_s: float
    wavelength_m: float
    pulses: int = 0
    gates: int = 0
    version: int = 1
    radar: str = "radar"
    seq: int = 0
    time_ns: int = 0
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    encoding: Encoding = "complex64"
    noise_h: float | None = None
    noise_v: float | None = None
    first_gate_m: float = 125.0
    gate_spacing_m: float = 250.0
    dbz0: float | None = None
    gas_db_per_km: float = 0.0
    waveform: Waveform = "surveillance"
    snr_threshold_db: float | None = None
    volume: int = 0
    sweep: int = 0
    end_of_sweep: bool = False
    sweep_mode: SweepMode = "azimuth_surveillance"
    fixed_angle_deg: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    zdr_offset_db: float = 0.0
    phidp_offset_deg: float = 0.0
    flip_velocity: bool = False
    flip_phidp: bool = False

    def __post_init__(self) -> None:
        values = vars(self)
        for name, (low, high) in LIMITS.items():
            value = values[name]
            if isinstance(value, np.generic):
                value = values[name] = value.item()
            if value is None and DEFAULTS.get(name, 0) is None:
                continue
            if not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
        for name, choices in _CHOICES.items():
            if values[name] not in choices:
                raise unknown(name, values[name], choices)
        check_radar_name(self.radar)

    @classmethod
    def from_checked(cls, values: dict[str, Any]) -> Self:
        """Build one from values that have passed these checks already. It is ten times quicker."""
        self = object.__new__(cls)
        object.__setattr__(self, "__dict__", DEFAULTS | values)
        return self

    def header(self) -> dict[str, Any]:
        """The description as a new dict."""
        values = vars(self).copy()
        values.pop("h", None)
        values.pop("v", None)
        return values

    @property
    def dwell_s(self) -> float:
        """How long the radar took to collect the radial, which is the budget for processing it."""
        return self.pulses * self.prt_s

    @property
    def nyquist_m_s(self) -> float:
        return self.wavelength_m / (4 * self.prt_s)

    @property
    def unambiguous_range_m(self) -> float:
        return LIGHT_SPEED_M_S * self.prt_s / 2

    @property
    def ranges_m(self) -> NDArray[np.float64]:
        """The centre of each gate."""
        return self.first_gate_m + self.gate_spacing_m * np.arange(self.gates, dtype=np.float64)

    @property
    def threshold_db(self) -> float:
        """The SNR threshold in force: the radial's own, or else its waveform's."""
        return SNR_THRESHOLD_DB[self.waveform] if self.snr_threshold_db is None else self.snr_threshold_db


DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(RadialInfo) if f.default is not MISSING}


@dataclass(frozen=True, kw_only=True, eq=False)
class Radial(RadialInfo):
    """Complex samples shaped (pulses, gates), with their description. `v=None` is single polarisation.

    Samples are held as C-ordered complex64, without a copy where they already are. `pulses` and `gates`
    are read from their shape.
    """

    h: Samples = field(repr=False)
    v: Samples | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        values = vars(self)
        values["h"] = _as_samples("h", self.h)
        if self.v is not None:
            values["v"] = _as_samples("v", self.v)
            if self.v.shape != self.h.shape:
                raise InputError(f"h and v must have one shape, not {self.h.shape} and {self.v.shape}")
        for name, size in zip(("pulses", "gates"), self.h.shape, strict=True):
            if values[name] not in (0, size):
                raise InputError(f"{name} is {values[name]}, but the samples have {size}")
            values[name] = size
        super().__post_init__()

    def describe(self, gates: int) -> RadialInfo:
        """The description alone, for a result with so many gates."""
        values = self.header()
        values["gates"] = gates
        info = object.__new__(RadialInfo)
        object.__setattr__(info, "__dict__", values)
        return info

    def with_samples(self, h: Samples, v: Samples | None, **changes: Any) -> "Radial":
        """The same description, with any `changes`, for other samples of any shape."""
        values: dict[str, Any] = self.header() | {"pulses": 0, "gates": 0} | changes
        return Radial(h=h, v=v, **values)


def check_radar_name(name: str) -> str:
    """Return a valid radar name, which is also safe in a file name, a topic and a metric label."""
    if not isinstance(name, str) or not RADAR_NAME.fullmatch(name):
        raise InputError(
            f"radar must be 1 to 32 characters of A-Za-z0-9_.- and start with a letter or digit, not {name!r}"
        )
    return name


def _as_samples(name: str, samples: Samples) -> Samples:
    array = np.asarray(samples)
    if array.ndim != 2 or array.dtype.kind != "c":
        raise InputError(
            f"{name} must be complex and shaped (pulses, gates), not {array.dtype} {array.shape}"
        )
    return np.ascontiguousarray(array, dtype=np.complex64)
