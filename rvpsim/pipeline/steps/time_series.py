"""The start of the cleaning: the evenly spaced samples, and their first correlations."""

from rvpsim.dsp.core_functions import core_flops, core_functions
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Lags, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step


@step(Phase.CLEAN)
def select_pulses(radial: Radial) -> TimeSeries:
    """Take every pulse. A mode whose pulses are not evenly spaced has a step of its own for this."""
    return TimeSeries(radial, radial.h, radial.v)


@step(Phase.CLEAN)
def correlate_samples(series: TimeSeries, report: Report) -> Lags:
    """The cleaning needs these to find its faults, and keeps them up to date as it changes the samples."""
    pulses, gates = series.h.shape
    report.flops += core_flops(pulses, series.v is not None) * gates
    return Lags(core_functions(series.h, series.v))
