"""The removal of isolated detections."""

from rvpsim.dsp.despeckle import DESPECKLE_FLOPS, despeckle, speckle_gates
from rvpsim.pipeline.records import Noise, Report, Verdict
from rvpsim.pipeline.step import Phase, step


@step(Phase.PLACE_IN_RANGE, wanted=lambda options: options.despeckle)
def remove_speckles(verdict: Verdict, noise: Noise, report: Report) -> Verdict:
    despeckle(verdict.detection, speckle_gates(noise.gate_correlation))
    report.flops += DESPECKLE_FLOPS * len(verdict.detection)
    return verdict
