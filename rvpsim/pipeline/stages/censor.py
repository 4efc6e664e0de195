"""The detector's verdict on each gate."""

from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.store import Case


class Censor(Stage):
    def run(self, work: Work) -> None:
        work.detection = self.detector.classify(work.observation())
        work.flops += self.detector.flops(work.radial.pulses, work.v is not None) * work.radial.gates

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        return self.detector.cases(info, dual)
