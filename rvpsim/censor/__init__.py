"""Detectors, which decide whether each gate holds an echo or only noise.

To add one, subclass `Detector` in a new module here and name it in `rvpsim.model.options.DETECTORS`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from rvpsim.lazy import registered
from rvpsim.model.arrays import Classes, Floats, Samples
from rvpsim.model.options import DETECTORS, Options
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.store import Case, Store


class Observation(NamedTuple):
    """A run of gates as a detector sees it. `v` and `noise_v` are None for single polarisation."""

    info: RadialInfo
    h: Samples
    v: Samples | None
    core: Floats
    noise_h: float
    noise_v: float | None
    """Noise powers are those of the receiver, before any filter."""
    removed: int = 0
    """How many polynomial terms the clutter filter took out of the samples, and so out of `core`."""


class Detector(ABC):
    def __init__(self, options: Options, store: Store) -> None:
        self.options = options
        self.store = store

    @abstractmethod
    def classify(self, seen: Observation) -> Classes:
        """A new array of NOISE, POWER (it reaches the SNR threshold too) or RECOVERED for each gate.

        It may raise `NotReadyError` from the store.
        """

    @abstractmethod
    def flops(self, pulses: int, dual: bool) -> int:
        """Operations a gate, beyond those of the core functions."""

    def pool_flops(self, pulses: int, dual: bool) -> int:
        """Operations that a later stage of the detector spends on the neighbours of every gate."""
        return 0

    def cases(self, info: RadialInfo, dual: bool, removed: int = 0) -> list[Case]:
        """What `classify` will ask of the store for such a radial."""
        return []

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        """The share of noise gates that `classify` passes on such a radial, and its standard error.

        It may take seconds, so it has no place in a radial's path.
        """
        raise NotImplementedError


def make_detector(options: Options, store: Store) -> Detector:
    detector: Detector = registered(__name__, DETECTORS[options.detector])(options, store)
    return detector
