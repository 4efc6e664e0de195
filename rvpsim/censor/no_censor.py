"""`none`: every usable gate is significant, for those who censor afterwards or study the noise itself."""

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.model.arrays import Classes
from rvpsim.model.radial import RadialInfo


class NoCensor(Detector):
    def classify(self, seen: Observation) -> Classes:
        return seen.classes(np.asarray(np.isfinite(seen.core).all(axis=0)))

    def for_weighting(self, kind: str) -> Detector:
        return self

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        return 1.0, 0.0
