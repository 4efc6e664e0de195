"""The removal of isolated detections."""

from rvpsim.dsp.despeckle import DESPECKLE_FLOPS, despeckle, speckle_gates
from rvpsim.pipeline.work import Stage, Work


class Despeckle(Stage):
    def run(self, work: Work) -> None:
        despeckle(work.detection, speckle_gates(work.gate_correlation))
        work.flops += DESPECKLE_FLOPS * len(work.detection)
