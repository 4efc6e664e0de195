"""The removal of isolated detections."""

from rvpsim.dsp.despeckle import DESPECKLE_FLOPS, despeckle
from rvpsim.pipeline.work import Stage, Work


class Despeckle(Stage):
    def run(self, work: Work) -> None:
        despeckle(work.detection)
        work.flops += DESPECKLE_FLOPS * len(work.detection)
