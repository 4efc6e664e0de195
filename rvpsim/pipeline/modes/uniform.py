"""Evenly spaced pulses, with H and V sent together or one channel alone."""

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import core_flops, core_functions
from rvpsim.model.options import Options
from rvpsim.pipeline.express import Express, is_basic
from rvpsim.pipeline.work import Stage, Work


class Correlate(Stage):
    def run(self, work: Work) -> None:
        work.core = core_functions(work.h, work.v)
        work.flops += core_flops(work.radial.pulses, work.v is not None) * work.radial.gates


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    steps = [Correlate(options, detector), *usual.values()]
    return [Express(options, detector, steps, list(usual))] if is_basic(detector, usual) else steps
