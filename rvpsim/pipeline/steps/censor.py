"""The detector's verdict on each gate."""

from rvpsim.censor import Detector
from rvpsim.pipeline.records import Clutter, Lags, Limited, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.verdicts import judge


@step(Phase.CENSOR, thresholds=lambda options, detector, dwell: detector.cases(dwell.series, dwell.dual))
def judge_gates(
    detector: Detector,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    clutter: Clutter | None,
    limited: Limited | None,
    report: Report,
) -> Verdict:
    pulses, gates = series.h.shape
    report.flops += detector.flops(pulses, series.v is not None) * gates
    return Verdict(judge(detector, *limited or (series, lags, noise), clutter))
