"""Pulsed interference: the samples that it hit are blanked before the censor, and allowed for after it."""

import math

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, core_flops
from rvpsim.dsp.interference.hits import (
    FLOPS_PER_SAMPLE,
    blank_in_place,
    correlate_again,
    find_hits,
    rescale,
    usable_gates,
)
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.result import is_significant
from rvpsim.pipeline.stages.noise import ChooseNoise
from rvpsim.pipeline.work import Stage, Work

_MORE_THAN_NOISE = 1e-3
"""Pure noise has under half this share of its samples taken for hits."""
_ROUNDS, _SETTLED = 3, 0.95


class FilterInterference(Stage):
    def __init__(self, options: Options, detector: Detector) -> None:
        super().__init__(options, detector)
        self._choose_noise = ChooseNoise(options, detector)

    def run(self, work: Work) -> None:
        h, v, core = work.h, work.v, work.core
        usable = usable_gates(core)
        # Heavy interference raises the estimate of the noise, which in turn hides the weaker hits.
        for _ in range(_ROUNDS):
            noise = work.noise_h, work.noise_v or 0.0
            left = np.empty((2, *h.shape), np.complex64)
            hits = find_hits(h, v, work.noise_h, work.noise_v, usable, left)
            work.flops += FLOPS_PER_SAMPLE * hits.size
            left_h, left_v = left[0], None if v is None else left[1]
            gates, count = blank_in_place(left_h, left_v, hits)
            if not len(gates) and work.h is h:
                return
            work.hits, work.h, work.v = hits, left_h, left_v
            work.core = correlate_again(core, left_h, left_v, gates)
            work.flops += core_flops(len(h), v is not None) * len(gates)
            if not self._measures_noise(work) or count <= _MORE_THAN_NOISE * hits.size:
                return
            blanked, work.core = work.core, work.core.copy()
            rescale(work.core, hits)
            self._choose_noise.run(work)
            work.core = blanked
            if work.noise_h >= _SETTLED * noise[0] and (work.noise_v or 0.0) >= _SETTLED * noise[1]:
                return

    def _measures_noise(self, work: Work) -> bool:
        radial = work.radial
        lacking = radial.noise_h is None or (work.v is not None and radial.noise_v is None)
        return lacking or self.options.noise == "estimate" or work.context.sample_noise


class Rescale(Stage):
    """The censor counts a blanked sample, which errs towards noise. The moments must not."""

    def __init__(self, options: Options, detector: Detector) -> None:
        super().__init__(options, detector)
        self._shows_unfiltered = not {"DBTH", "CCORH"}.isdisjoint(options.extra_fields)

    def run(self, work: Work) -> None:
        if work.hits is None:
            return
        if self._shows_unfiltered and work.unfiltered is not None and work.unfiltered is not work.core:
            rescale(work.unfiltered, work.hits)
        lost = rescale(work.core, work.hits, work.detection)
        if len(lost):
            lost = lost[is_significant(work.detection[lost])]
            work.detection[lost], work.core[PH, lost] = Detection.NON_FINITE.value, math.nan
