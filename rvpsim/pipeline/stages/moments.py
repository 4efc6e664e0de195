"""The fields of each significant gate."""

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.moments import moment_flops, moments, take_values
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import Options
from rvpsim.pipeline.work import Stage, Work

_UNCENSORED = ("DBTH", "CCORH")
"""These show what was removed, so they keep their values there."""


class Moments(Stage):
    def __init__(self, options: Options, detector: Detector) -> None:
        super().__init__(options, detector)
        self._rows = {name: row for row, name in enumerate((*MOMENTS, *options.extra_fields))}

    def run(self, work: Work) -> None:
        radial, extra = work.radial, self.options.extra_fields
        dbz0 = self.options.dbz0 if radial.dbz0 is None else radial.dbz0
        work.moments = moments(
            work.core, work.detection, radial, work.noise_h, work.noise_v, dbz0, len(extra)
        )
        work.flops += moment_flops(work.v is not None) * len(work.detection)
        if extra:
            work.moments[len(MOMENTS) :] = np.nan
        for name, given in work.values.items():
            if name in self._rows:
                values = np.ascontiguousarray(given, np.float32)
                take_values(values, work.detection, name in _UNCENSORED, work.moments, self._rows[name])
