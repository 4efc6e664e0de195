"""Random phase, as a magnetron sends: cohering the samples to one trip turns all the others white.

Echo of another trip is overlaid, unless `second_trip` recovers it. Where a surveillance radial says which
trips hold echo, SZ-2's steps place the strongest one instead.
"""

import numpy as np

from rvpsim.dsp import phase_code
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.radial import EARLIER_PHASES, Radial
from rvpsim.model.result import is_significant
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Estimates, Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling import cohering, other_trips, second_trip, sz2, sz2_clutter, sz2_overlay
from rvpsim.pipeline.sampling.second_trip import SecondTrip
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.sampling.sz2_trips import PhaseCode, Trips
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.range_unfolding import unfold_range

_MISTAKES = {
    1: "the samples seem to be cohered already (cohered, --cohered)",
    -1: "the samples seem not to be cohered yet (cohered, --no-cohered)",
    2: "the transmitted phases seem to have the wrong sign",
}
"""By the multiple of the transmitted phases that would make the samples coherent again."""
_MISFIT = Note("phases_misfit", "the echo is overlaid because {mistake}")
_LEAST_GATES = 8
"""Fewer overlaid gates cannot show that the phases were misused."""
_CLEARLY = 3.0
"""A coherence counts from this many times the root mean square of white samples'."""


@step(Phase.PLACE_IN_RANGE, before="unfold_range")
def set_aside_dominated_echo(
    verdict: Verdict, code: PhaseCode, trips: Trips | None, second: SecondTrip | None
) -> Verdict:
    """An echo may pass the trip test under a stronger trip, whose power it would then be given."""
    if second is None:
        dominated = code.foreign if trips is None else code.foreign | (trips.strong >= phase_code.TRIPS)
        verdict.detection[dominated & is_significant(verdict.detection)] = Detection.OVERLAID.value
    return verdict


@step(Phase.PLACE_IN_RANGE, before="unfold_range")
@np.errstate(all="ignore")
def explain_misused_phases(series: TimeSeries, lags: Lags, verdict: Verdict, report: Report) -> None:
    """Where nearly all the echo is overlaid, look for a use of the phases under which it would not be."""
    gates = np.flatnonzero(verdict.detection == Detection.OVERLAID.value)
    if len(gates) < max(_LEAST_GATES, 4 * int(is_significant(verdict.detection).sum())):
        return
    sent = np.radians((series.info.tx_phases_deg or ())[EARLIER_PHASES:])
    remedies = np.exp(1j * np.outer(list(_MISTAKES), sent)).astype(np.complex64)
    chance = (lags.power_h[gates] + lags.power_v[gates]) / np.sqrt(len(sent))
    coherences = abs(phase_code.lags_by_trip(series.channels, remedies)[:, gates])
    shares = np.mean(coherences > _CLEARLY * chance, axis=1)
    if shares.max() > 0.5:
        report.note(_MISFIT.filled(mistake=list(_MISTAKES.values())[shares.argmax()]))


@step(Phase.PLACE_IN_RANGE, before="unfold_range", wanted=unfold_range.wanted)
def unfold_by_surveillance(
    radial: Radial,
    context: Context,
    lags: Lags,
    noise: Noise,
    verdict: Verdict,
    estimates: Estimates,
    trips: Trips | None,
    report: Report,
) -> tuple[Lags, Verdict, Estimates] | None:
    """The usual unfolding, but for its note on a missing surveillance radial: no echo is folded here."""
    if trips is None:
        return None
    lags, verdict, estimates = unfold_range.run(radial, context, lags, noise, verdict, estimates, report)
    return lags, verdict, estimates


STRATEGY = Strategy(
    [
        *cohering.STEPS,
        sz2.find_trips,
        sz2.check_phase_code,
        sz2_clutter.undo_needless_filter,
        sz2.cohere_to_strongest_trip,
        second_trip.cohere_to_second_trip,
        other_trips.set_aside_white_echo,
        set_aside_dominated_echo,
        explain_misused_phases,
        sz2_overlay.separate_overlaid_trips,
        unfold_by_surveillance,
        second_trip.place_two_trips,
        sz2_overlay.place_overlaid_trips,
        sz2_overlay.finish_overlaid_trips,
        sz2_clutter.mend_widths_under_clutter,
    ],
    lacks=("unfold_range",),
)
