"""The noise that the rest of the plan works with."""

from rvpsim.dsp.core_functions import PH
from rvpsim.dsp.noise.estimate import noise_flops
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.model.options import Options
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.noise_choice import is_measured, measured_noise
from rvpsim.pipeline.records import Lags, Noise, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step


@step(Phase.CLEAN)
def choose_noise(
    options: Options,
    context: Context,
    series: TimeSeries,
    lags: Lags,
    receiver: Receiver | None,
    report: Report,
) -> Noise:
    info, dual = series.info, series.v is not None
    jammed_h = None if receiver is None else receiver.jammed_noise_h
    if jammed_h is not None or is_measured(options, context, series):
        report.flops += noise_flops(dual) * info.gates
        return measured_noise(options, context, series, lags.core, jammed_h)
    assert info.noise_h is not None
    supplied = info.noise_h, info.noise_v if dual else None
    noise = Noise(*supplied, supplied, "supplied", "supplied" if dual else None)
    if options.despeckle or options.detector == "pooled":  # Only they depend on it.
        return noise._replace(gate_correlation=gate_correlation(series.h, lags.core[PH], noise.h).coefficient)
    return noise


@step(Phase.CLEAN)
def explain_noise(noise: Noise, report: Report) -> None:
    """Note what is poor about the noise, once the interference filter has stopped revising it."""
    if noise.notes:
        report.note(*noise.notes)
