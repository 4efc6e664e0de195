"""Pulsed interference: the samples that it hit are blanked before the censor, and allowed for after it."""

import math

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.columns import take
from rvpsim.dsp.core import PH, PV, core_flops, core_functions
from rvpsim.dsp.interference import FLOPS_PER_SAMPLE, blank, find_hits, rescale
from rvpsim.model.arrays import Mask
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
        usable = core[PH] + core[PV] < math.inf
        # Heavy interference raises the estimate of the noise, which in turn hides the weaker hits.
        for _ in range(_ROUNDS):
            noise = work.noise_h, work.noise_v or 0.0
            hits = find_hits(h, v, work.noise_h, work.noise_v, usable)
            work.flops += FLOPS_PER_SAMPLE * hits.size
            count = np.count_nonzero(hits)
            if not count and work.h is h:
                return
            work.hits, work.h, work.v = hits, blank(h, hits), None if v is None else blank(v, hits)
            work.core = core.copy()
            _correlate_again(work, hits)
            if count <= _MORE_THAN_NOISE * hits.size or not self._measures_noise(work):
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

    def run(self, work: Work) -> None:
        if work.hits is None:
            return
        if work.unfiltered is not None and work.unfiltered is not work.core:
            rescale(work.unfiltered, work.hits)
        lost = rescale(work.core, work.hits, work.detection == Detection.POOLED.value)
        if len(lost):
            lost = lost[is_significant(work.detection[lost])]
            work.detection[lost], work.core[PH, lost] = Detection.NON_FINITE.value, math.nan


def _correlate_again(work: Work, hits: Mask) -> None:
    gates = np.flatnonzero(hits.any(axis=0))
    h, v = take(work.h, gates), None if work.v is None else take(work.v, gates)
    work.core[:, gates] = core_functions(h, v)
    work.flops += core_flops(len(h), v is not None) * len(gates)
