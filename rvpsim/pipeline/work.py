"""The working record of one radial, and what a stage that acts on it looks like."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.censor import Detector, Observation
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.assumed import NO_DBZ0
from rvpsim.model.options import KOUN_DBZ0, Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import NoiseSource, Result
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.thresholds.store import Case


class Work:
    """All that is known of a radial so far. The samples may be the caller's: replace them, never write."""

    h: Samples
    v: Samples | None
    """As cleaned so far. `v` is None for one channel, also where the other is dead."""
    core: Floats
    """The core functions. Whatever was filtered out, they hold the noise as those of plain samples do."""

    noise_h: float
    noise_v: float | None = None
    noise_source_h: NoiseSource = "supplied"
    noise_source_v: NoiseSource | None = None
    noise_mismatch_h_db: float | None = None
    noise_mismatch_v_db: float | None = None
    censor_noise: tuple[float, float | None]
    """The H and V noise that thresholds are set by, which may be above the true one."""
    gate_correlation: float = 0.0
    """The modulus of the noise's correlation coefficient between the samples of neighbouring gates."""

    hits: Mask | None = None
    """The samples that interference hit, shaped as they are."""
    unfiltered: Floats | None = None
    """The core functions before the clutter filter."""
    removed: NDArray[np.int8] | None = None
    """How many polynomial terms the clutter filter took out of each gate."""

    detection: Classes
    detector: str | None = None
    """The one that was used, if it is not the one that is set."""
    unfolded: bool = False
    unplaced_gates: int = 0
    """Once a radial is unfolded, only `core`, `detection` and `values` are at their true range."""
    extended_nyquist_m_s: float | None = None
    moments: Floats

    flops: int = 0
    faults: tuple[str, ...] = ()
    echo_levels: bytes | None = None
    traces: dict[str, Any] | None = None

    def __init__(self, radial: Radial, context: Context) -> None:
        self.radial, self.context, self.h, self.v = radial, context, radial.h, radial.v
        self.notes = [*radial.source_notes]
        self.values: dict[str, Floats] = {}
        """Finished values for each gate. One with a field's name replaces the usual estimate."""

    def observation(self) -> Observation:
        return Observation(self.radial, self.h, self.v, self.core, *self.censor_noise)

    def changed_gates(self) -> Mask:
        """Those whose samples the clutter filter or the interference filter has touched."""
        changed = np.zeros(self.h.shape[1], np.bool_) if self.hits is None else self.hits.any(axis=0)
        return np.asarray(changed if self.removed is None else changed | (self.removed > 0))

    def result(self, options: Options) -> Result:
        if NO_DBZ0 in self.notes and options.dbz0 != KOUN_DBZ0:  # The settings give what the source lacks.
            self.notes.remove(NO_DBZ0)
        return Result(
            self.radial.describe(len(self.detection)),
            self.moments,
            self.detection,
            self.detector or options.detector,
            self.noise_h,
            self.noise_v,
            self.noise_source_h,
            self.noise_source_v,
            self.noise_mismatch_h_db,
            self.noise_mismatch_v_db,
            self.unfolded,
            self.unplaced_gates,
            tuple(self.notes),
            self.flops,
            self.echo_levels,
            self.faults,
            self.extended_nyquist_m_s,
            options.extra_fields,
            self.traces,
        )


class Stage(ABC):
    """One step of the processing. It keeps nothing of a radar: that goes in `RadarMemory`."""

    def __init__(self, options: Options, detector: Detector) -> None:
        self.options, self.detector = options, detector

    @abstractmethod
    def run(self, work: Work) -> None:
        """Do the step, add its operations to `work.flops`, and note whatever could not be done as set."""

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        """Every threshold that `run` may ask of the store for such a radial."""
        return []
