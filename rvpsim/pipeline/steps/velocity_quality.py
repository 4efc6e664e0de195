"""`velocity_pfa` and `min_sqi`: a velocity and a width are published only where they are measurements."""

from collections.abc import Sequence

import numpy as np

from rvpsim.dsp.coherence import FLOPS_PER_PAIR, PulsePairs, white_gates
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.pipeline.records import Clutter, Estimates, Moments, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, step

WHITE = "white"
"""The estimate that is 1 where a gate shows no coherence. As an estimate, it moves with an unfolded echo."""

FEWEST_PAIRS = 11
"""With fewer pairs of pulses, over a few percent of good velocities cannot be told from white samples."""

_SHORT_DWELL = Note(
    "velocity_dwell_too_short", "the dwell is too short for velocity_pfa: some good velocities are left out"
)


def tests_velocity(options: Options) -> bool:
    return options.velocity_pfa is not None


@step(Phase.ESTIMATE, wanted=tests_velocity)
def find_white_gates(
    options: Options,
    series: TimeSeries,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Estimates:
    return whiteness([PulsePairs.successive(series.channels)], options, noise, verdict, clutter, report)


def whiteness(
    kinds: Sequence[PulsePairs],
    options: Options,
    noise: Noise,
    verdict: Verdict,
    clutter: Clutter | None,
    report: Report,
) -> Estimates:
    """The estimate `WHITE`, from the pairs that a mode's velocity rests on. They may lack the far gates."""
    assert options.velocity_pfa is not None
    gates, notch = kinds[0].earlier[0].shape[1], None if clutter is None else clutter.notch
    white = np.zeros(len(verdict.detection), np.float32)
    white[:gates] = white_gates(kinds, verdict.detection[:gates], options.velocity_pfa, noise.h, notch)
    pairs = sum(kind.size for kind in kinds)
    if pairs < FEWEST_PAIRS and white.any():
        report.note(_SHORT_DWELL)
    report.flops += FLOPS_PER_PAIR * pairs * gates
    return Estimates({WHITE: white})


@step(Phase.DERIVE, wanted=lambda options: tests_velocity(options) or options.min_sqi is not None)
def blank_velocities(options: Options, estimates: Estimates, moments: Moments) -> Moments:
    """The gate keeps its class, its reflectivity and its polarimetry."""
    velocity, width = moments.field("VRADH"), moments.field("WRADH")
    if tests_velocity(options):
        _blank_white(estimates[WHITE], velocity, width)
    if options.min_sqi is not None:
        poor = estimates["SQIH"] < options.min_sqi
        velocity[poor] = width[poor] = np.nan
    return moments


@kernel
def _blank_white(white: Reads[Floats], velocity: Writes[Floats], width: Writes[Floats]) -> None:
    for g in range(len(velocity)):
        if white[g] == 1:
            velocity[g] = width[g] = f32(np.nan)
