"""The weak weather on which sums are compared."""

import math
from dataclasses import dataclass

import numpy as np

from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.problem import KOUN_PRT_S, KOUN_RATIO, KOUN_WAVELENGTH_M, Estimate

_RANGES = {"snr_db": (-30, 30), "width_m_s": (0, 20), "zdr_db": (-10, 10), "rhohv": (0, 1)}


@dataclass(frozen=True)
class Signal:
    """An echo in noise. The defaults are the dissertation's, on KOUN's surveillance scan."""

    snr_db: float | None = None
    """In H. None is 0 dB on that scan, and less with more pulses or a quieter V, so that some is missed."""
    width_m_s: float = 2.0
    zdr_db: float = 1.0
    rhohv: float = 0.96
    prt_s: float = KOUN_PRT_S
    wavelength_m: float = KOUN_WAVELENGTH_M

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")

    def snr_db_at(self, pulses: int, ratio: float) -> float:
        if self.snr_db is not None:
            return self.snr_db
        quieter_v = min(1, (1 + 1 / KOUN_RATIO) / (1 + 1 / ratio))
        return round(7 * math.log10(17 / pulses) + 10 * math.log10(quieter_v), 1)

    def samples(
        self, rng: np.random.Generator, pulses: int, ratio: float, gates: int
    ) -> tuple[Samples, Samples]:
        """H and V, with noise of power 1 in H and `ratio` in V."""
        info = RadialInfo(pulses=pulses, gates=1, prt_s=self.prt_s, wavelength_m=self.wavelength_m)
        snr = np.full(gates, 10 ** (self.snr_db_at(pulses, ratio) / 10))
        h, v = echo_samples(rng, info, Echo.of(snr, 0, self.width_m_s, self.zdr_db, self.rhohv))
        return h + noise_samples(rng, pulses, gates), v + noise_samples(rng, pulses, gates, ratio)


def share(passed: int, gates: int) -> Estimate:
    """A counted share, with its binomial standard error."""
    return Estimate(passed / gates, math.sqrt(passed * (1 - passed / gates)) / gates)
