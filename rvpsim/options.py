"""How a processor is set up."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from rvpsim.errors import InputError, unknown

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
}
"""Each detector's module and class in `rvpsim.censor`. Only the one in use is imported."""

NoiseMode = Literal["supplied", "estimate"]
ClutterMode = Literal["off", "range", "auto"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `Processor`, which are also the processing keys of a settings file."""

    detector: str = "hybrid"
    pfa: float | None = None
    """The false-alarm rate asked for. None means table M.1's, and the SNR threshold for `power`."""
    weights: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """α, β and γ of `weighted-sum` and `power-or-sum`."""
    table: Path | None = None
    """A table of uniform-sum coefficients that takes precedence over the shipped ones."""
    trial_velocities: int = 12
    trial_phases: int = 4
    trial_widths_m_s: tuple[float, ...] = (2.0,)
    """With the two counts above, the grid that `likelihood-ratio` searches."""
    noise: NoiseMode = "supplied"
    dbz0: float = KOUN_DBZ0
    """For radials that do not carry their own."""
    clutter: ClutterMode = "off"
    clutter_range_m: float | None = None
    """The filter acts out to this range. None means all ranges."""
    clutter_order: int | None = None
    """The order of the polynomial removed. None picks one for the number of pulses."""
    unfold: bool = True
    despeckle: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            weights=tuple(map(float, self.weights)),
            trial_widths_m_s=tuple(map(float, self.trial_widths_m_s)),
            table=None if self.table is None else Path(self.table),
        )
        choices = {
            "detector": tuple(DETECTORS),
            "noise": get_args(NoiseMode),
            "clutter": get_args(ClutterMode),
        }
        for name, known in choices.items():
            if getattr(self, name) not in known:
                raise unknown(name, getattr(self, name), known)
        ranges = {
            "pfa": (MIN_PFA, MAX_PFA),
            "dbz0": (-200, 200),
            "trial_velocities": (1, 256),
            "trial_phases": (1, 64),
            "clutter_range_m": (0, 1e7),
            "clutter_order": (0, 32),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
        if len(self.weights) != 3 or not all(0 <= weight < math.inf for weight in self.weights):
            raise InputError(f"weights must be three numbers, none negative, not {self.weights!r}")
        if self.weights != (1, 1, 1) and self.detector not in ("weighted-sum", "power-or-sum"):
            raise InputError(f"weights apply to weighted-sum and power-or-sum, not to {self.detector}")
        if not self.trial_widths_m_s or not all(0 < width <= 20 for width in self.trial_widths_m_s):
            raise InputError(f"trial_widths_m_s must be above 0 and up to 20, not {self.trial_widths_m_s!r}")
