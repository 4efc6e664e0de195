"""The weather that the clutter filter took with the clutter, put back in the gates that passed the censor."""

from rvpsim.dsp.gate_subsets import nonzero
from rvpsim.dsp.moments import echoes_among
from rvpsim.pipeline.filter_effect import restore_gates
from rvpsim.pipeline.records import Clutter, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.clutter import Notches


@step(Phase.ESTIMATE, wanted=lambda options: options.clutter != "off" and options.clutter_restore)
def restore_notch(
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter,
    notches: Notches,
    report: Report,
) -> Lags:
    gates = echoes_among(nonzero(clutter.notch), verdict.detection)
    if len(gates):
        report.flops += restore_gates(lags.core, gates, notches.depths[gates], series.info, noise)
    return lags
