"""The threshold of a sum detector for a given radial."""

import csv
import math
from functools import cache
from importlib.resources import files

from rvpsim.errors import InputError
from rvpsim.options import Options
from rvpsim.thresholds.store import Store

Weights = tuple[float, float, float]
UNIFORM: Weights = (1.0, 1.0, 1.0)


@cache
def _published() -> dict[tuple[int, float | None], tuple[float, float, float]]:
    text = files("rvpsim.thresholds").joinpath("data/published.csv").read_text(encoding="utf-8")
    sets: dict[tuple[int, float | None], tuple[float, float, float]] = {}
    for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#")):
        coefficients = float(row["A"]), float(row["B"]), float(row["C"])
        sets.setdefault((int(row["pulses"]), float(row["pfa"])), coefficients)
        if row["table"] == "M.1":
            sets[int(row["pulses"]), None] = coefficients
    return sets


class SumThresholds:
    """Thresholds of Ph + α·Pv + β·|Rh + Rv| + γ·|Rhv| for one false-alarm rate and one set of weights."""

    def __init__(self, options: Options, store: Store, weights: Weights = UNIFORM) -> None:
        self._pfa = options.pfa
        self._weights = weights

    def get(self, pulses: int, noise_h: float, noise_v: float | None, removed: int = 0) -> float:
        """The threshold, in the units of the noise powers."""
        if noise_v is None or removed or self._weights != UNIFORM or (pulses, self._pfa) not in _published():
            raise InputError(f"no published coefficients cover {pulses} pulses with these settings")
        a, b, c = _published()[pulses, self._pfa]
        larger = max(noise_h, noise_v)
        ratio = min(noise_h, noise_v) / larger
        return larger * math.pow(ratio, b) * math.exp(a + c * ratio)


def threshold(
    pulses: int, noise_h: float = 1.0, noise_v: float | None = 1.0, pfa: float | None = None
) -> float:
    """The uniform-sum threshold, in the units of the noise powers."""
    return SumThresholds(Options(pfa=pfa), Store()).get(pulses, noise_h, noise_v)
