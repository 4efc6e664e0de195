"""Under random phase every other trip is white, so an echo that fails the trip test is not from this range.

The test needs no phases. This is therefore also the whole mode of a radial whose phases were not recorded.
"""

import numpy as np

from rvpsim.dsp.coherence import FLOPS_PER_PAIR, PulsePairs, white_gates
from rvpsim.model.fields import Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.pipeline.records import Clutter, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.velocity_quality import FEWEST_PAIRS

NOT_RECOVERED = Note("second_trip_not_recovered", "the second trip is censored, not recovered: {reason}")
_SHORT_DWELL = Note(
    "trip_dwell_too_short", "the dwell is too short for the trip test: echo of the first trip is overlaid too"
)


@step(Phase.PLACE_IN_RANGE, before="unfold_range")
def set_aside_white_echo(
    options: Options,
    series: TimeSeries,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Verdict:
    """Mark as overlaid each echo that shows no coherence in the trip that its gate is cohered to."""
    pairs, notch = PulsePairs.successive(series.channels), None if clutter is None else clutter.notch
    white = white_gates([pairs], verdict.detection, options.trip_pfa, noise.h, notch)
    if pairs.size < FEWEST_PAIRS and white.any():
        report.note(_SHORT_DWELL)
    report.flops += FLOPS_PER_PAIR * pairs.size * len(white)
    np.copyto(verdict.detection, Detection.OVERLAID.value, where=white)
    return verdict


@step(Phase.PLACE_IN_RANGE, wanted=lambda options: options.second_trip == "recover")
def note_unknown_phases(report: Report) -> None:
    report.note(NOT_RECOVERED.filled(reason="the transmitted phases are not known"))


STRATEGY = Strategy([set_aside_white_echo, note_unknown_phases], lacks=("unfold_range",))
