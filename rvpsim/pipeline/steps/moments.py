"""The fields of each significant gate, and the result that holds them."""

import numpy as np

from rvpsim.dsp.moments import moment_flops, moments, take_values
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result
from rvpsim.pipeline.reader_notes import reader_notes
from rvpsim.pipeline.records import Estimates, FieldRows, Lags, Moments, Noise, Receiver, Report, Verdict
from rvpsim.pipeline.step import Phase, step

_UNCENSORED = ("DBTH", "CCORH")
"""These show what was removed, so they keep their values there."""


@step(Phase.DERIVE)
def compute_moments(
    options: Options,
    radial: Radial,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    names: FieldRows,
    report: Report,
) -> Moments:
    """The classic estimates from the lags, with those of earlier steps in their place where there are any."""
    detection, extra_rows = verdict.detection, len(names) - len(MOMENTS)
    rows = moments(lags.core, detection, radial, noise.h, noise.v, options.dbz0_of(radial), extra_rows)
    report.flops += moment_flops(noise.v is not None) * len(detection)
    if extra_rows:
        rows[len(MOMENTS) :] = np.nan
    for name, given in estimates.items():
        if name in names:
            values = np.ascontiguousarray(given, np.float32)
            take_values(values, detection, name in _UNCENSORED, rows, names[name])
    return Moments(rows, names)


@step(Phase.DERIVE)
def assemble_result(
    options: Options,
    radial: Radial,
    moments: Moments,
    verdict: Verdict,
    noise: Noise,
    receiver: Receiver | None,
    report: Report,
) -> Result:
    # The arguments are in the order of the fields of `Result`, since keywords are slower.
    return Result(
        radial.describe(len(verdict.detection)),
        moments.rows,
        verdict.detection,
        options.detector,
        noise.h,
        noise.v,
        noise.source_h,
        noise.source_v,
        noise.mismatch_h_db,
        noise.mismatch_v_db,
        report.unfolded,
        report.unplaced_gates,
        (*reader_notes(radial, options), *report.notes) if radial.source_notes else tuple(report.notes),
        report.flops,
        report.echo_levels,
        () if receiver is None else receiver.faults,
        report.extended_nyquist_m_s,
        moments.names.extra,
        report.traces,
        report.profiles,
        report.spectra,
    )
