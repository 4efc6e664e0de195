"""What the two detectors that try many signals on the whitened samples have in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.censor import Detector, Observation
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Classes, Doubles, Floats, Samples
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.problem import check_pulses, check_solvable, default_pfa
from rvpsim.thresholds.store import Case, Solution

Channels = tuple[Samples, Samples | None]

_NYQUIST_STEPS_PER_OCTAVE = 4
_SURE_SNR = 1e6
"""Any statistic passes long before this SNR, and a little beyond it float32 would overflow."""


class Trials(Protocol):
    """A set of signals to look for, each with a prior probability."""

    def statistic(self, h: Samples, v: Samples | None, noise_h: float, noise_v: float | None) -> Floats:
        """The value that each gate compares with the threshold."""

    def draw(self, rng: np.random.Generator, h: Samples, v: Samples | None) -> Channels:
        """Turn each gate of white noise of unit power into a trial, picked by the priors, in that noise."""

    def weigh(self, h: Samples, v: Samples | None) -> tuple[Floats, Doubles]:
        """The statistic in unit noise, and the density of noise over that of `draw` at each gate."""


@dataclass(frozen=True, kw_only=True)
class TrialCase(ABC):
    """A threshold problem. Samples are whitened, so it holds no noise power.

    Its solution is the threshold, the relative standard error of its rate, and then the numbers of `design`.
    """

    pulses: int
    nyquist_m_s: float
    dual: bool
    pfa: float
    removed: int
    revision: int = 1
    """Raise it with any change to a statistic, so that cached solutions are not used."""

    relative_error: ClassVar[float]
    """How well the rate is to be known."""

    @abstractmethod
    def design(self) -> Solution:
        """The numbers that define the trials and are too slow to work out in a radial's path."""

    @abstractmethod
    def trials(self, design: Solution) -> Trials: ...

    def solve(self) -> Solution:
        from rvpsim.censor.calibration import solve_threshold  # It needs parts of SciPy that load slowly.

        design = self.design()
        return *solve_threshold(self, self.trials(design)), *design


class TrialDetector(Detector):
    """A gate is significant if the statistic reaches its threshold, whatever its SNR."""

    @abstractmethod
    def case(self, info: RadialInfo, dual: bool, removed: int = 0) -> TrialCase:
        """The threshold problem of such a radial."""

    def cases(self, info: RadialInfo, dual: bool, removed: int = 0) -> list[Case]:
        return [self.case(info, dual, removed)]

    def classify(self, seen: Observation) -> Classes:
        info = seen.info
        case = self.case(info, seen.v is not None, seen.removed)
        solution = self.store.get(case)
        statistic = _trials(case, solution).statistic(seen.h, seen.v, seen.noise_h, seen.noise_v)
        by_power = seen.noise_h * (1 - seen.removed / info.pulses) * (1 + 10 ** (info.threshold_db / 10))
        sure = _SURE_SNR * seen.noise_h, _SURE_SNR * (seen.noise_v or math.inf)
        detection = np.empty(len(statistic), np.int8)
        _classify(seen.core, statistic, detection, solution[0], by_power, *sure)
        return detection

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        from rvpsim.censor.calibration import measure_pfa

        case = self.case(info, noise_v is not None, removed)
        solution = self.store.get(case)
        return measure_pfa(case, _trials(case, solution), solution[0])

    def _shape(self, info: RadialInfo, dual: bool, removed: int) -> dict[str, Any]:
        """The fields of a `TrialCase`.

        The Nyquist velocity is rounded, so that jitter makes no new cases. That moves the trial widths by up
        to 9 %, and the false-alarm rate not at all.
        """
        check_pulses(info.pulses, removed)
        check_solvable(info.pulses, f"the detector {self.options.detector}")
        step = round(math.log2(info.nyquist_m_s) * _NYQUIST_STEPS_PER_OCTAVE)
        return {
            "pulses": info.pulses,
            "nyquist_m_s": float(f"{2 ** (step / _NYQUIST_STEPS_PER_OCTAVE):.3g}"),
            "dual": dual,
            "pfa": float(self.options.pfa or default_pfa(info.pulses)),
            "removed": int(removed),
        }


def correlation(pulses: int, width: float) -> Doubles:
    """That of a Gaussian spectrum at zero velocity (equation 3.9). `width` is over the Nyquist velocity."""
    lags = np.arange(pulses) * (np.pi * width)
    matrix: Doubles = np.exp(-((lags[:, None] - lags) ** 2) / 2)
    return matrix


def turns(pulses: int, velocities: int) -> Samples:
    """The phase of each pulse (row) at each of some even steps around the Nyquist interval (column)."""
    angles = np.outer(np.arange(pulses), np.arange(velocities)) * (2 * np.pi / velocities)
    return np.exp(1j * angles).astype(np.complex64)


def mix(matrix: Doubles | Floats, samples: Samples) -> Samples:
    """A real matrix times complex samples, for half the work of a complex product."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    return (np.asarray(matrix, np.float32) @ parts).view(np.complex64)


@bounded_cache
def _trials(case: TrialCase, solution: Solution) -> Trials:
    return case.trials(solution[2:])


@kernel
def _classify(
    core: Reads2D[Floats],
    statistic: Reads[Floats],
    detection: Writes[Classes],
    threshold: float,
    by_power: float,
    sure_h: float,
    sure_v: float,
) -> None:
    for g in range(len(detection)):
        power_h, power_v = core[PH, g], core[PV, g]
        significant = (statistic[g] >= f32(threshold)) | (power_h >= f32(sure_h)) | (power_v >= f32(sure_v))
        finite = power_h + power_v < f32(math.inf)
        detection[g] = (1 if power_h >= f32(by_power) else 2) if significant & finite else 0
