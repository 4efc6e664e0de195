"""The fields of each significant gate."""

import numpy as np

from rvpsim.dsp.moments import moment_flops, moments, take_values
from rvpsim.model.fields import MOMENTS
from rvpsim.pipeline.work import Stage, Work

_UNCENSORED = ("DBTH", "CCORH")
"""These show what was removed, so they keep their values there."""


class Moments(Stage):
    def run(self, work: Work) -> None:
        radial, extra = work.radial, self.options.extra_fields
        dbz0 = self.options.dbz0 if radial.dbz0 is None else radial.dbz0
        work.moments = moments(
            work.core, work.detection, radial, work.noise_h, work.noise_v, dbz0, len(extra)
        )
        work.flops += moment_flops(work.v is not None) * len(work.detection)
        if extra or work.values:
            work.moments[len(MOMENTS) :] = np.nan
            for row, name in zip(work.moments, (*MOMENTS, *extra), strict=True):
                if name in work.values:
                    values = np.ascontiguousarray(work.values[name], np.float32)
                    take_values(values, work.detection, name in _UNCENSORED, row)
