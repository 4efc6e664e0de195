"""The radars that can be emulated, and the settings that change one."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from rvpsim.emulator.checks import check_angles, check_needs, check_numbers
from rvpsim.errors import InputError
from rvpsim.model import values as plain
from rvpsim.model.options import KOUN_DBZ0
from rvpsim.model.radial import LIMITS, SweepMode, Waveform, checked

Mode = Literal["uniform", "sz2", "dual-prf", "staggered", "alternating"]

GATE_SPACING_M = 250.0
PRT_RATIOS = {"2:3": 3 / 2, "3:4": 4 / 3, "4:5": 5 / 4}

KOUN: dict[str, Any] = {
    "radar": "KOUN",
    "wavelength_m": 0.1108,
    "noise_h": 3.4174e-6,
    "noise_v": 2.8259e-6,
    "dbz0": KOUN_DBZ0,
    "latitude_deg": 35.236,
    "longitude_deg": -97.463,
    "altitude_m": 381.0,
}
"""The research WSR-88D at Norman, Oklahoma. Its wavelength and noise are those of Ivić (2008)."""

_COLUMNS = "radar wavelength_m prt_s pulses gate_spacing_m beam_width_deg pulse_width_s dbz0 noise_h noise_v"
_TYPICAL = (
    ("S-BAND", 0.107, 1e-3, 64, 250.0, 0.95, 1.57e-6, -42.0, 1e-8, 0.95e-8),
    ("C-BAND", 0.053, 1e-3, 50, 150.0, 1.0, 1e-6, -38.0, 2e-8, 1.8e-8),
    ("X-BAND", 0.032, 0.5e-3, 64, 75.0, 1.3, 0.5e-6, -28.0, 4e-8, 4.4e-8),
    ("KA-BAND", 0.0086, 0.2e-3, 1024, 30.0, 0.5, 0.2e-6, -33.0, 8e-8, 8e-8),
)
MODELS: dict[str, dict[str, Any]] = {
    "koun": KOUN | {"prt_s": 986.7e-6, "pulses": 52, "gate_spacing_m": GATE_SPACING_M},
    **{row[0].lower(): KOUN | dict(zip(_COLUMNS.split(), row, strict=True)) for row in _TYPICAL},
}
"""But for KOUN, they are made up, with values that are usual in their band. All stand at KOUN's site."""

CLOUD_RADAR = "ka-band"
"""It points up, unless it is given another scan."""
MODELS[CLOUD_RADAR]["gates"] = 500  # They reach 15 km, which is above any cloud.

_NUMBERS = {
    "noise_h_dbm": (-240, 240),
    "noise_v_dbm": (-240, 240),
    "scene_scale": (1e-4, 1),
    "slew_deg_s": (0.1, 100),
    "acceleration_deg_s2": (0.1, 1000),
    "overshoot_deg": (0, 5),
    "jitter_deg": (0, 1),
}
_OWN_SCAN = ("mode", "prt_s", "pulses", "waveform", "fixed_angles_deg")


@dataclass(frozen=True, kw_only=True)
class RadarSetup:
    """The radar that scans a built-in scene. None leaves a value to the model. See docs/emulator.md."""

    radar_model: str = "koun"
    wavelength_m: float | None = None
    prt_s: float | None = None
    """Where there are two, the shorter."""
    pulses: int | None = None
    gates: int | None = None
    """At most so many. Otherwise as many as fit between two pulses."""
    gate_spacing_m: float | None = None
    first_gate_m: float | None = None
    beam_width_deg: float | None = None
    pulse_width_s: float | None = None
    noise_h_dbm: float | None = None
    noise_v_dbm: float | None = None
    dbz0: float | None = None
    gas_db_per_km: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    waveform: Waveform | None = None
    snr_threshold_db: float | None = None
    scene_scale: float | None = None
    """The scene's size, as a share of its full one. Otherwise it shrinks to fit the radar's reach."""

    mode: Mode | None = None
    prt_ratio: str = "2:3"
    v_first: bool = False
    phase_code: bool = True
    """False leaves the code off the cuts that would have it."""
    random_phase: bool = False
    """A magnetron: each pulse has a random phase, which the samples still carry."""
    ldr: bool = False
    """H alone is sent, and the second channel receives the cross-polar echo."""

    sweep_mode: SweepMode = "azimuth_surveillance"
    fixed_angles_deg: tuple[float, ...] | None = None
    sweep_limits_deg: tuple[float, ...] | None = None
    """A sector's azimuths, clockwise from the first to the second, or an RHI's elevations."""
    slew_deg_s: float | None = None
    """The antenna's top speed between sweeps. None makes it jump."""
    acceleration_deg_s2: float = 15.0
    overshoot_deg: float = 0.0
    jitter_deg: float = 0.0

    def __post_init__(self) -> None:
        names = {field.name for field in fields(self)}
        check_numbers(self, {name: LIMITS[name] for name in LIMITS if name in names} | _NUMBERS)
        check_angles(self, "fixed_angles_deg")
        check_angles(self, "sweep_limits_deg", 2)
        check_needs(self, {"acceleration_deg_s2": "slew_deg_s", "overshoot_deg": "slew_deg_s"})
        model = str(self.radar_model).lower()
        model += "-band" if len(model) <= 2 else ""
        vars(self)["radar_model"] = plain.choice("radar_model", model, list(MODELS))
        vars(self)["sweep_mode"] = checked("sweep_mode", self.sweep_mode)
        checked("waveform", self.waveform)
        plain.flag("v_first", self.v_first), plain.flag("phase_code", self.phase_code)
        plain.flag("random_phase", self.random_phase), plain.flag("ldr", self.ldr)
        plain.choice("mode", self.mode or "uniform", get_args(Mode))
        plain.choice("prt_ratio", self.prt_ratio, list(PRT_RATIOS))
        if self.prt_ratio != "2:3" and self.mode not in ("dual-prf", "staggered"):
            raise InputError("prt_ratio goes with mode dual-prf or staggered")
        if self.v_first and self.mode != "alternating":
            raise InputError("v_first goes with mode alternating")
        if self.random_phase and self.mode in ("sz2", "staggered", "alternating"):
            raise InputError("random_phase goes with mode uniform or dual-prf")
        if self.ldr and self.mode in ("staggered", "alternating"):
            raise InputError("ldr goes with mode uniform, dual-prf or sz2")
        if self.waveform and self.mode == "sz2":
            raise InputError("waveform does not go with mode sz2, which has a sweep of each")
        if self.sweep_limits_deg and self.sweep_mode not in ("sector", "rhi"):
            raise InputError("sweep_limits_deg goes with sweep_mode sector or rhi")

    def own_scan(self) -> list[str]:
        """The settings given that a WSR-88D pattern would decide itself."""
        given = [name for name in _OWN_SCAN if getattr(self, name) is not None]
        return given + ["sweep_mode"] * (self.sweep_mode not in ("azimuth_surveillance", "sector"))

    def description(self) -> dict[str, Any]:
        """The model with these settings, as keys of a radial."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        keys = MODELS[self.radar_model] | {name: given[name] for name in given if name in LIMITS}
        if self.noise_h_dbm is not None:
            noise = 10 ** (self.noise_h_dbm / 10)
            keys |= {"noise_h": noise, "noise_v": noise * keys["noise_v"] / keys["noise_h"]}
        if self.noise_v_dbm is not None:
            keys["noise_v"] = 10 ** (self.noise_v_dbm / 10)
        elif self.mode == "alternating":  # One receiver serves both.
            keys["noise_v"] = keys["noise_h"]
        if self.random_phase:
            keys["random_phase"] = True
        if self.ldr:
            keys["polarization"] = "ldr"
        return {"first_gate_m": keys["gate_spacing_m"] / 2, "sweep_mode": self.sweep_mode} | keys
