"""How a processor is set up."""

import math
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin

from rvpsim.errors import InputError, KeywordError, unknown
from rvpsim.model import values as plain
from rvpsim.model.fields import EXTRA_FIELDS

MIN_PFA, MAX_PFA = 1e-8, 1e-2
DEFAULT_PFA = 1.2e-6
KOUN_DBZ0 = -35.5

DETECTORS = {
    "hybrid": "sums:Hybrid",
    "power": "sums:Power",
    "uniform-sum": "sums:UniformSum",
    "weighted-sum": "sums:WeightedSum",
    "power-or-sum": "sums:PowerOrSum",
    "matched": "matched:Matched",
    "likelihood-ratio": "likelihood:LikelihoodRatio",
    "pooled": "pooled:Pooled",
}
"""Each detector's module and class in `rvpsim.censor`. Only the one in use is imported. Files store a
detector's place in this table, so a new one goes last."""

_WEIGHTED = ("weighted-sum", "power-or-sum")

NoiseMode = Literal["supplied", "estimate"]
ClutterMode = Literal["off", "range", "auto"]
Interference = Literal["off", "filter"]
Estimators = Literal["classic", "multi-lag"]


def setting(default: Any, meaning: str, low: float = 0, high: float = math.inf) -> Any:
    """`meaning` is the help of its flag, and any numbers must be from `low` to `high`."""
    return field(default=default, metadata={"help": meaning, "range": (low, high)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `Processor`. Each is also a key of a settings file, and a flag."""

    detector: str = setting("hybrid", f"One of {', '.join(DETECTORS)}.")
    pfa: float | None = setting(None, "The false-alarm rate, from 1e-8 to 1e-2.", MIN_PFA, MAX_PFA)
    """None means table M.1's, and the SNR threshold for `power`."""
    weights: tuple[float, float, float] = setting(
        (1.0, 1.0, 1.0), "α, β and γ of weighted-sum and power-or-sum.", 0, 1e300
    )
    table: Path | None = setting(None, "Your own table of uniform-sum coefficients.")
    trial_velocities: int = setting(12, "Velocities that likelihood-ratio tries.", 1, 256)
    trial_phases: int = setting(4, "Phases that likelihood-ratio tries.", 1, 64)
    trial_widths_m_s: tuple[float, ...] = setting((2.0,), "Widths that likelihood-ratio tries.", 1e-300, 20)
    noise: NoiseMode = setting("supplied", "Trust the noise that radials carry, or always estimate it.")
    dbz0: float = setting(KOUN_DBZ0, "dBZ at SNR 0 dB and 1 km, for radials that carry none.", -200, 200)
    clutter: ClutterMode = setting("off", "Filter no gate, every gate in range, or those with clutter.")
    clutter_range_m: float | None = setting(None, "Filter out to this range.", 0, 1e7)
    clutter_order: int | None = setting(None, "The order of the polynomial removed.", 0, 32)
    unfold: bool = setting(True, "Place Doppler echoes at their true range.")
    despeckle: bool = setting(False, "Remove isolated gates.")
    clutter_width_m_s: float = setting(0.28, "The spectrum width of the clutter.", 0.01, 2)
    clutter_restore: bool = setting(True, "Refill the weather in the clutter filter's notch.")
    interference: Interference = setting("off", "Remove pulsed interference.")
    receiver_checks: bool = setting(True, "Look for dead channels, blanking, clipping, DC and bad noise.")
    edge_pfa: float = setting(0.01, "The rate at which pooled passes noise beside strong echo.", 1e-3, 0.2)
    estimators: Estimators = setting("classic", "How width, RHOHV and ZDR are estimated in weak echo.")
    extra_fields: tuple[str, ...] = setting((), f"Any of {', '.join(EXTRA_FIELDS)}.")
    gas_model: bool = setting(False, "Correct reflectivity for gases by a model of the atmosphere.")

    @classmethod
    def of(cls, **given: Any) -> Self:
        """The same as calling the class, but a misspelt keyword gets a hint."""
        known = [each.name for each in fields(cls)]
        for name in given:
            if name not in known:
                raise KeywordError(*unknown("option", name, known).args)
        return cls(**given)

    def __post_init__(self) -> None:
        values = vars(self)
        for each in fields(self):
            values[each.name] = _checked(each.name, each.type, values[each.name], *each.metadata["range"])
        plain.choice("detector", self.detector, list(DETECTORS))
        wanted = [plain.choice("extra field", name, list(EXTRA_FIELDS)) for name in self.extra_fields]
        values["extra_fields"] = tuple(name for name in EXTRA_FIELDS if name in wanted)
        if len(self.weights) != 3:
            raise InputError(f"weights must be three numbers, none negative, not {self.weights!r}")
        if self.weights != (1, 1, 1) and self.detector not in _WEIGHTED:
            raise InputError(f"weights apply to weighted-sum and power-or-sum, not to {self.detector}")
        if self.table and self.detector == "pooled":
            raise InputError(
                "table does not apply to pooled, which shares its false alarms between two tests"
            )
        if not self.trial_widths_m_s:
            raise InputError("trial_widths_m_s must hold at least one width")


def for_detector(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The same options for another detector, without those that it would refuse."""
    refused = ["weights"] * (name not in _WEIGHTED) + ["table"] * (name == "pooled")
    return {key: value for key, value in options.items() if key not in refused} | {"detector": name}


def _checked(name: str, kind: Any, value: Any, low: float, high: float) -> Any:
    parts = get_args(kind)
    if get_origin(kind) is tuple:
        items = [value] if isinstance(value, str) and parts[0] is str else plain.several(name, value)
        return tuple(_checked(name, parts[0], item, low, high) for item in items)
    value = plain.scalar(name, value)
    if get_origin(kind) is Literal:
        return plain.choice(name, value, parts)
    if type(None) in parts:
        return None if value is None else _checked(name, parts[0], value, low, high)
    if kind is bool:
        return plain.flag(name, value)
    if kind in (int, float):
        return plain.number(name, value, low, high, whole=kind is int)
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be {'a path' if kind is Path else 'a name'}, not {value!r}")
    return kind(value)
