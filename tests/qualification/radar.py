"""The radar of a case: its band, dwell, channels and mode."""

from dataclasses import dataclass
from typing import NamedTuple

LIGHT_SPEED_M_S = 299_792_458.0
DBZ0 = -35.0
"""The reflectivity of an echo as strong as the H noise, 1 km away. It is typical of a research radar."""
NOISE_V = 0.85
"""The V noise. All powers are in units of the H noise."""
LDR_DB = -18.0
"""The linear depolarisation ratio of every echo in LDR mode, which is that of melting snow."""
USUAL_GATES = 480
"""Enough for an echo, clutter beside it and a noise estimate, and within the range of every PRT below."""


class Band(NamedTuple):
    wavelength_m: float
    gate_spacing_m: float
    dwells: dict[float, tuple[int, ...]]
    """The pulse counts that are drawn, by PRT in seconds."""


BANDS = {
    "S": Band(0.107, 250, {3.1e-3: (8, 17, 28, 64), 1e-3: (16, 32, 52, 64, 128, 256), 0.82e-3: (32, 64)}),
    "C": Band(0.053, 250, {2e-3: (8, 24), 1e-3: (16, 32, 50, 64, 128), 0.85e-3: (40, 64)}),
    "X": Band(0.032, 125, {1e-3: (20, 40, 128), 0.5e-3: (32, 64, 128, 256)}),
    "Ku": Band(0.0216, 100, {0.4e-3: (64, 128)}),
    "Ka": Band(0.0086, 50, {0.2e-3: (64, 128, 256, 1024)}),
    "W": Band(0.0032, 30, {0.1e-3: (64, 256, 512, 1024)}),
}


@dataclass(frozen=True)
class Radar:
    band: str = "C"
    prt_s: float = 1e-3
    """The shorter one where there are two, and the Doppler pass's in a split cut."""
    pulses: int = 50
    """All that are sent in a dwell. Alternating H and V gives each channel half of them."""
    mode: str = "uniform"
    channels: int = 2
    prt_ratio: float = 1.5
    """The longer PRT over the shorter, under dual PRF and staggered PRT."""
    elevation_deg: float = 0.5
    gates: int = USUAL_GATES
    """The gates of the first trip that a scene may fill."""

    @property
    def wavelength_m(self):
        return BANDS[self.band].wavelength_m

    @property
    def gate_spacing_m(self):
        return BANDS[self.band].gate_spacing_m

    @property
    def nyquist_m_s(self):
        return self.wavelength_m / (4 * self.prt_s)

    @property
    def resolution_m_s(self):
        """The width of one line of the dwell's spectrum. The ground cannot be told from echo within it."""
        return 2 * self.nyquist_m_s / self.pulses

    @property
    def trip_gates(self):
        """The unambiguous range of `prt_s`, in gates."""
        return self.gates_within(self.prt_s)

    def gates_within(self, interval_s):
        return round(LIGHT_SPEED_M_S * interval_s / 2 / self.gate_spacing_m)

    def __str__(self):
        ratio = f" 1:{self.prt_ratio:.3g}" if self.mode in ("dual_prf", "staggered") else ""
        return f"{self.band} {self.pulses}x{self.prt_s * 1e3:g}ms {self.channels}ch {self.mode}{ratio}"
