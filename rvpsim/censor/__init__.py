"""Detectors, which decide whether each gate holds an echo or only noise.

To add one, subclass `Detector` in a new module here and name it in `rvpsim.model.options.DETECTORS`.
"""

from abc import ABC, abstractmethod
from copy import copy
from inspect import signature
from typing import NamedTuple

import numpy as np

from rvpsim.errors import InputError
from rvpsim.lazy import registered
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import DETECTORS, Options
from rvpsim.model.plugins import DETECTOR_GROUP, load_plugin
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

    def classes(self, significant: Mask) -> Classes:
        """NOISE where a gate is not `significant`, and else POWER or RECOVERED, by the SNR threshold."""
        noise = self.noise_h * (1 - self.removed / self.info.pulses)
        by_power = self.core[0] >= noise * (1 + 10 ** (self.info.threshold_db / 10))
        return (significant * np.where(by_power, Detection.POWER, Detection.RECOVERED)).astype(np.int8)


class Detector(ABC):
    """A test of each gate for echo. `Processor` gives one that it is passed its own options and store."""

    def __init__(self, options: Options | None = None, store: Store | None = None) -> None:
        self.options = options or Options()
        self.store = store or Store()

    @property
    def needs_only_core(self) -> bool:
        """Whether it is one of the sums, which can judge gates from their core functions in one kernel."""
        return False

    def for_weighting(self, kind: str) -> "Detector | None":
        """The same test with the thresholds of a `hann` window or a `staggered` PRT, if it has those."""
        return None

    @abstractmethod
    def classify(self, seen: Observation) -> Classes:
        """A new array of NOISE, POWER (it reaches the SNR threshold too) or RECOVERED for each gate.

        It may raise `NotReadyError` from the store.
        """

    def flops(self, pulses: int, dual: bool) -> int:
        """Operations a gate, beyond those of the core functions."""
        return 0

    def check_settings(self, info: RadialInfo) -> None:  # noqa: B027
        """Log a warning if the options do not mean for such a radial what they seem to."""

    def pool_flops(self, pulses: int, dual: bool) -> int:
        """Operations that a later step of the detector spends on the neighbours of every gate."""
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
        raise InputError(f"the detector {self.options.detector} does not say what its false-alarm rate is")


def make_detector(options: Options, store: Store) -> Detector:
    """The detector that the options name. A plug-in may be a subclass of `Detector`, or an instance."""
    name = options.detector
    found = registered(__name__, DETECTORS[name]) if name in DETECTORS else load_plugin(DETECTOR_GROUP, name)
    if isinstance(found, Detector):
        detector = copy(found)  # The same object may serve processors with other settings.
    elif isinstance(found, type) and issubclass(found, Detector):
        detector = found(options, store) if "options" in signature(found).parameters else found()
    else:
        raise InputError(f"{name} is not a detector: subclass rvpsim.plugin.Detector")
    detector.options, detector.store = options, store
    return detector
