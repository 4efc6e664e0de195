"""A radial of I/Q samples, and its description."""

import re
from dataclasses import MISSING, dataclass, field, fields
from inspect import signature
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError, KeywordError, unknown
from rvpsim.model import values as plain
from rvpsim.model.arrays import Samples
from rvpsim.model.sections import Section, checked_sections

LIGHT_SPEED_M_S = 299_792_458.0
MIN_PULSES, MAX_PULSES, MAX_GATES = 3, 8192, 16_384
RADAR_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")
SNR_THRESHOLD_DB = {"surveillance": 2.0, "doppler": 3.5}

Waveform = Literal["surveillance", "doppler"]
Encoding = Literal["complex64", "rvp16", "int16"]
SweepMode = Literal["azimuth_surveillance", "sector", "rhi", "vertical_pointing", "pointing"]
Polarization = Literal["horizontal", "vertical", "hv_sim", "hv_alt", "ldr"]
PrtMode = Literal["fixed", "dual", "staggered"]
Window = Literal["rectangular", "hann"]

EARLIER_PHASES = 3
"""`tx_phases_deg` starts this many pulses before the radial does, which reaches the fourth trip."""
SECTIONS_VERSION = 3
"""The first version of the wire whose daemons honour range sections, `cohered` and LDR mode."""
MAX_NOTES, MAX_NOTE_LENGTH = 16, 240

_INT64 = 2**63 - 1

LIMITS: dict[str, tuple[float, float]] = {
    "version": (1, 3),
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
    "ldr_offset_db": (-100, 100),
    "beam_width_deg": (1e-3, 360),
    "pulse_width_s": (1e-10, 1),
    "other_prt_s": (1e-6, 1),
    "short_gates": (1, MAX_GATES),
    "sample_scale": (1e-30, 1e30),
}
"""The closed range of each number in a description, for the library and the wire alike."""

_CHOICES = {"waveform": get_args(Waveform), "encoding": get_args(Encoding), "sweep_mode": get_args(SweepMode)}
_CHOICES |= {
    "polarization": get_args(Polarization),
    "prt_mode": get_args(PrtMode),
    "window": get_args(Window),
}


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
    # A description holds the keys below only where they differ from these defaults.
    antenna_transition: bool = False
    source_notes: tuple[str, ...] = ()
    """What the source had to assume. They start the result's notes."""
    beam_width_deg: float | None = None
    pulse_width_s: float | None = None
    polarization: Polarization | None = None
    """None is `hv_sim` with two channels and `horizontal` with one. A `vertical` radial has its samples in
    `h`. In `hv_alt`, `h` and `v` each have `pulses` co-polar samples, and an H and a V are `prt_s` apart.
    In `ldr` one polarisation is sent: `h` has the co-polar samples, and `v` the cross-polar ones."""
    v_first: bool = False
    """In `hv_alt` the first pulse is V. In `ldr` every pulse is."""
    ldr_offset_db: float = 0.0
    prt_mode: PrtMode = "fixed"
    other_prt_s: float | None = None
    """Dual PRF: the neighbouring radials' PRT. Staggered: `prt_s` follows the first pulse, this the next."""
    short_gates: int | None = None
    """Staggered: the gates of a pulse that the shorter interval follows. Its other samples are not read."""
    tx_phases_deg: tuple[float, ...] | None = None
    """Under a phase code or random phase, the transmitted phase of each pulse."""
    cohered: bool = True
    """False if the samples still carry `tx_phases_deg`. Otherwise they are cohered to the first trip."""
    random_phase: bool = False
    """The transmitter's phase is random. Only a radial that lacks `tx_phases_deg` needs to say so."""
    window: Window = "rectangular"
    sample_scale: float = 1.0
    """On the wire, what 16-bit words are multiplied by. It does not apply to a `Radial`'s own samples."""
    sections: tuple[Section, ...] = ()
    """Where the noise and dbz0 differ from the values above, in order of range."""

    @classmethod
    def from_checked(cls, values: dict[str, Any]) -> Self:
        """Build one from values that have passed these checks already."""
        self = object.__new__(cls)
        object.__setattr__(self, "__dict__", _FIRST_DEFAULTS | values)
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
        if self.prt_mode == "staggered":
            return (self.pulses + 1) // 2 * self.prt_s + self.pulses // 2 * (self.other_prt_s or 0)
        return self.pulses * self.prt_s * (2 if self.polarization == "hv_alt" else 1)

    @property
    def sends_v_alone(self) -> bool:
        """Whether the samples in `h`, and the fields that are named for H, are V's."""
        return self.polarization == "vertical" or (self.polarization == "ldr" and self.v_first)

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
_KEYS = [f.name for f in fields(RadialInfo)]
FIRST_KEYS = frozenset(_KEYS[: _KEYS.index("antenna_transition")])
"""The keys that every description holds: those of the first release."""

_FIRST_DEFAULTS = {key: value for key, value in DEFAULTS.items() if key in FIRST_KEYS}


@dataclass(frozen=True, kw_only=True, eq=False)
class Radial(RadialInfo):
    """Complex samples shaped (pulses, gates), with their description. `v=None` is single polarisation.

    Samples are held as C-ordered complex64, without a copy where they already are. `pulses` and `gates`
    are read from their shape.
    """

    h: Samples = field(repr=False)
    v: Samples | None = field(default=None, repr=False)

    def describe(self, gates: int) -> RadialInfo:
        """The description alone, for a result with so many gates."""
        values = self.__dict__.copy()
        values["gates"] = gates
        del values["h"], values["v"]
        info = object.__new__(RadialInfo)
        object.__setattr__(info, "__dict__", values)
        return info

    def with_samples(self, h: Samples, v: Samples | None, **changes: Any) -> "Radial":
        """The same description, with any `changes`, for other samples of any shape."""
        values: dict[str, Any] = self.header() | {"pulses": 0, "gates": 0} | changes
        return Radial(h=h, v=v, **values)

    def as_cohered(self) -> "Radial":
        """The radial with its samples cohered to the first trip. They are copied only if they are not yet."""
        if self.cohered:
            return self
        sent = np.radians((self.tx_phases_deg or ())[EARLIER_PHASES:])
        turn = np.exp(-1j * sent).astype(np.complex64)[:, None]
        with np.errstate(all="ignore"):  # The processor marks gates with non-finite samples.
            h, v = self.h * turn, None if self.v is None else self.v * turn
        values = vars(self) | {"h": h, "v": v, "cohered": True}
        values["version"] = _version(Radial.from_checked(values))
        return Radial.from_checked(values)


def check_radar_name(name: str) -> str:
    """Return a valid radar name, which is also safe in a file name, a topic and a metric label."""
    if not isinstance(name, str) or not RADAR_NAME.fullmatch(name):
        raise InputError(
            f"radar must be 1 to 32 characters of A-Za-z0-9_.- and start with a letter or digit, not {name!r}"
        )
    return name


def checked(name: str, value: Any) -> Any:
    """One value of a description as the wire carries it. None stands for the default."""
    if name not in _KEYS:
        raise KeywordError(*unknown("keyword", name, _KEYS).args)
    listed = name in ("source_notes", "tx_phases_deg", "sections")
    if not listed:
        value = plain.scalar(name, value)
    if value is None and name in DEFAULTS:
        return DEFAULTS[name]
    if name in LIMITS:
        return plain.number(name, value, *LIMITS[name], whole=name in _WHOLE)
    if name in _CHOICES:
        return plain.choice(name, value, _CHOICES[name])
    if name == "radar":
        return str(check_radar_name(value))
    if name == "tx_phases_deg":
        return tuple(plain.number(name, phase, -720, 720) for phase in plain.several(name, value))
    if name == "sections":
        return checked_sections(value)
    if name == "source_notes":
        notes = plain.several(name, value)
        if len(notes) > MAX_NOTES or not all(isinstance(n, str) and len(n) <= MAX_NOTE_LENGTH for n in notes):
            raise InputError(f"{name} must be up to {MAX_NOTES} texts of up to {MAX_NOTE_LENGTH} characters")
        return tuple(notes)
    return plain.flag(name, value)


def _check_mode(info: RadialInfo) -> None:
    """The keys must agree, and they decide the version."""
    staggered, alternating = info.prt_mode == "staggered", info.polarization == "hv_alt"
    if (info.prt_mode == "fixed") != (info.other_prt_s is None) or info.other_prt_s == info.prt_s:
        raise InputError("prt_mode dual or staggered goes with an other_prt_s that differs from prt_s")
    if info.short_gates is not None and (not staggered or info.short_gates > info.gates):
        raise InputError("short_gates goes with prt_mode staggered, and is at most gates")
    if info.tx_phases_deg is not None and len(info.tx_phases_deg) != info.pulses + EARLIER_PHASES:
        raise InputError(
            f"tx_phases_deg must have one phase a pulse, after those of {EARLIER_PHASES} earlier pulses"
        )
    if not info.cohered and info.tx_phases_deg is None:
        raise InputError("samples that are not cohered need tx_phases_deg, the phases that they carry")
    if staggered and info.polarization == "ldr":
        raise InputError("polarization ldr cannot be processed with a staggered PRT")
    if staggered + alternating + (info.tx_phases_deg is not None or info.random_phase) > 1:
        raise InputError(
            "only one of staggered PRT, alternating polarisation and a phase code can be processed"
        )
    vars(info)["version"] = _version(info)


def _version(info: RadialInfo) -> int:
    """The first version of the wire whose daemons do not misread such a radial."""
    if not info.cohered or info.random_phase or info.polarization == "ldr" or info.sections:
        return SECTIONS_VERSION
    uneven = info.prt_mode == "staggered" or info.polarization == "hv_alt"
    return 2 if uneven or info.tx_phases_deg or info.sample_scale != 1 else 1


def _describe(self: RadialInfo, **given: Any) -> None:
    # A live radar builds thousands a second, so values that are already plain pass with one test each.
    values, later, sampled = _FIRST_DEFAULTS | given, False, isinstance(self, Radial)
    if sampled:
        h, v = given.pop("h", MISSING), given.pop("v", None)
    for name, value in given.items():
        kind, low, high = _PLAIN[name] if name in _PLAIN else _NEVER  # noqa: SIM401
        if type(value) is not kind or not low <= value <= high:
            if name in _TEXTS and type(value) is str and (value in _TEXTS[name] or _is_name(name, value)):
                continue
            if sampled and name in ("pulses", "gates") and value == 0:
                continue
            value = values[name] = checked(name, value)
            if name not in FIRST_KEYS:
                later = True
                if value == DEFAULTS[name]:
                    del values[name]
    if "prt_s" not in given or "wavelength_m" not in given:
        raise KeywordError(
            f"a radial needs {' and '.join(k for k in ('prt_s', 'wavelength_m') if k not in given)}"
        )
    _set_attribute(self, "__dict__", values)
    if sampled:
        _take_samples(values, h, v)
    elif not values["pulses"] or not values["gates"]:
        checked("pulses", values["pulses"]), checked("gates", values["gates"])
    if later or values["version"] != 1:
        _check_mode(self)


def _take_samples(values: dict[str, Any], h: Any, v: Any) -> None:
    if h is MISSING:
        raise KeywordError("a radial needs its samples, h")
    values["v"] = v
    if not (type(h) is np.ndarray and h.dtype is _COMPLEX and h.ndim == 2 and h.flags.c_contiguous):
        h = values["h"] = plain.samples("h", h)
    if v is not None:
        if not (type(v) is np.ndarray and v.dtype is _COMPLEX and v.ndim == 2 and v.flags.c_contiguous):
            v = values["v"] = plain.samples("v", v)
        if v.shape != h.shape:
            raise InputError(f"h and v must have one shape, not {h.shape} and {v.shape}")
    if "polarization" in values and (values["polarization"] in _ONE_CHANNEL) != (v is None):
        raise InputError(
            f"polarization {values['polarization']} does not fit {1 if v is None else 2} channels"
        )
    pulses, gates = h.shape
    if values["pulses"] not in (0, pulses) or values["gates"] not in (0, gates):
        name, size = ("gates", gates) if values["pulses"] in (0, pulses) else ("pulses", pulses)
        raise InputError(f"{name} is {values[name]}, but the samples have {size}")
    if not (MIN_PULSES <= pulses <= MAX_PULSES and 1 <= gates <= MAX_GATES):
        checked("pulses", pulses), checked("gates", gates)
    values["pulses"], values["gates"] = pulses, gates


def _is_name(key: str, text: str) -> bool:
    return key == "radar" and RADAR_NAME.fullmatch(text) is not None


_set_attribute = object.__setattr__
_ONE_CHANNEL = ("horizontal", "vertical")
_COMPLEX = np.dtype(np.complex64)
_WHOLE = {f.name for f in fields(RadialInfo) if f.type in (int, int | None)}
_NEVER: tuple[Any, Any, Any] = None, 0, 0
_PLAIN = {key: (int if key in _WHOLE else float, *LIMITS[key]) for key in LIMITS if key in FIRST_KEYS}
_PLAIN |= {key: (bool, 0, 1) for key, value in _FIRST_DEFAULTS.items() if value is False}
_TEXTS = {key: known for key, known in _CHOICES.items() if key in FIRST_KEYS} | {"radar": ()}

if not TYPE_CHECKING:  # The generated `__init__` gives the signature. Setting frozen fields makes it slow.
    for _kind in (Radial, RadialInfo):
        _kind.__signature__, _kind.__init__ = signature(_kind), _describe
