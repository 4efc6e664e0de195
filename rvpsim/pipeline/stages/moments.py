"""The fields of each significant gate."""

import numpy as np

from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.model.fields import MOMENTS
from rvpsim.model.result import is_significant
from rvpsim.pipeline.work import Stage, Work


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
            significant = is_significant(work.detection)
            for row, name in zip(work.moments, (*MOMENTS, *extra), strict=True):
                if name in work.values:
                    np.copyto(row, work.values[name], where=significant)
