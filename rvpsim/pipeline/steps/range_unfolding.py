"""Range unfolding, and what a surveillance radial leaves behind for it."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.range_unfolding import move, survey, unfold, unfold_flops, why_folded
from rvpsim.model.arrays import Floats
from rvpsim.model.fields import SNRH_ROW, Detection
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.surveillance import WIDTHS
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.levelling import Levelling
from rvpsim.pipeline.records import Estimates, Lags, Moments, Noise, Receiver, Report, Verdict
from rvpsim.pipeline.step import Phase, step


@step(Phase.PLACE_IN_RANGE, wanted=lambda options: options.unfold)
def unfold_range(
    radial: Radial,
    context: Context,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    report: Report,
) -> tuple[Lags, Verdict, Estimates] | None:
    """Move each Doppler gate to its true range. The time series stays as it was measured."""
    if radial.waveform != "doppler":
        return None
    surveillance = context.surveillance
    if reason := why_folded(radial, surveillance):
        report.note(reason)
        return None
    assert surveillance is not None
    sources = shares = None
    if estimates:
        gates = surveillance.extent(radial)
        sources, shares = np.full(gates, -1, np.int32), np.ones(gates, np.float32)
    core, detection, report.unplaced_gates = unfold(
        lags.core, verdict.detection, radial, surveillance, noise.h, noise.v, sources, shares
    )
    if sources is not None and shares is not None:
        estimates = moved_estimates(estimates, radial, sources, shares)
    report.unfolded = True
    report.flops += unfold_flops(radial.gates, len(detection))
    return Lags(core), Verdict(detection), estimates


def moved_estimates(
    estimates: Estimates, info: RadialInfo, sources: NDArray[np.int32], shares: Floats
) -> Estimates:
    """The estimates at their true range. Powers keep their share, and reflectivities get its range term."""
    moved = Estimates()
    for name, values in estimates.items():
        moved[name] = move(np.ascontiguousarray(values, np.float32), sources)
    if moved.keys().isdisjoint(("SNRH", "DBZH", "DBTH")):
        return moved
    placed = np.flatnonzero(sources >= 0)
    change_db = 10 * np.log10(shares[placed])
    if "SNRH" in moved:
        moved["SNRH"][placed] += change_db
    if reflectivities := moved.keys() & {"DBZH", "DBTH"}:
        was_km, km = ((info.first_gate_m + info.gate_spacing_m * g) / 1000 for g in (sources[placed], placed))
        change_db += 20 * np.log10(km / np.where(was_km > 0, was_km, np.nan))
        for name in reflectivities:
            moved[name][placed] += change_db + info.gas_db_per_km * (km - was_km)
    return moved


@step(Phase.DERIVE, wanted=lambda options: options.unfold)
def keep_surveillance(
    radial: Radial,
    moments: Moments,
    verdict: Verdict,
    receiver: Receiver | None,
    levelling: Levelling | None,
    report: Report,
) -> None:
    if radial.waveform == "doppler":
        return
    if receiver is not None and (verdict.detection == Detection.NON_FINITE.value).all():
        return  # A faulty receiver saw nothing, which must not pass for a clear sky.
    rows = moments.rows
    if levelling is not None:  # Trips that overlay share one gain, so they are compared without their own.
        rows = rows.copy()
        rows[SNRH_ROW, : radial.gates] += levelling.reflectivity_db - levelling.reflectivity_db.min()
    report.echo_levels, widths = survey(rows)
    report.leave_trace(WIDTHS, widths)
