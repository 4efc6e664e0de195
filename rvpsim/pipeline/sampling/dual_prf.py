"""Dual PRF: whole radials take two PRTs by turns, and each unfolds its velocity with the one before."""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Writes
from rvpsim.model.arrays import Floats
from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.pipeline.history.last_velocities import NO_VELOCITY, STEPS, TRACE
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Moments, Report
from rvpsim.pipeline.sampling import two_prts
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.step import Phase, step

_NO_NEIGHBOUR = Note(
    "dual_prf_no_neighbour", "no radial at the other PRF comes just before this one: it has no velocity"
)
_NEARBY = 2
_TURNS = np.float32(np.pi) * (np.arange(256).astype(np.int8) * np.float32(1 / STEPS))
_SINES, _COSINES = np.sin(_TURNS), np.cos(_TURNS)
"""Of the velocity that each byte of a trace stands for."""
_FLOPS = 40


@step(Phase.DERIVE)
def extend_velocity(radial: Radial, context: Context, moments: Moments, report: Report) -> Moments:
    """It acts on finished moments, at their true range, and so serves every mode that has two PRFs."""
    assert radial.other_prt_s is not None
    report.extended_nyquist_m_s = two_prts.extended_nyquist_m_s(radial)
    if report.extended_nyquist_m_s is None:
        report.note(two_prts.ODD_RATIO)
        return moments
    velocity = moments.field("VRADH")
    own = velocity / np.float32(radial.nyquist_m_s)
    steps = np.where(np.isnan(own), NO_VELOCITY, np.rint(own * STEPS))
    report.leave_trace(TRACE, steps.astype(np.int8).tobytes())
    before = (context.recalled or {}).get(TRACE)
    if before is None:
        report.note(_NO_NEIGHBOUR)
        velocity[:] = np.nan
        return moments
    other = _neighbour(before, len(own))
    velocity[:] = two_prts.unfolded(
        own, other, radial.prt_s, radial.other_prt_s, radial.wavelength_m, mend=True
    )
    report.flops += _FLOPS * len(own)
    return moments


STRATEGY = Strategy([extend_velocity])


def _neighbour(trace: bytes, gates: int) -> Floats:
    """Its velocities over its Nyquist velocity. A gate with none borrows from two gates to each side."""
    velocities = np.empty(gates, np.float32)
    _fill_gaps(np.frombuffer(trace, np.int8)[:gates], velocities)
    return velocities


@kernel
def _fill_gaps(steps: Reads[NDArray[np.int8]], velocities: Writes[Floats]) -> None:
    for g in range(len(velocities)):
        if g < len(steps) and steps[g] != NO_VELOCITY:
            velocities[g] = f32(steps[g]) * f32(1 / STEPS)
            continue
        across = along = f32(0)
        for near in range(max(g - _NEARBY, 0), min(g + _NEARBY + 1, len(steps))):
            if steps[near] != NO_VELOCITY:
                across, along = across + _SINES[steps[near] & 255], along + _COSINES[steps[near] & 255]
        agree = across * across + along * along > f32(0.25)
        velocities[g] = math.atan2(across, along) / f32(math.pi) if agree else f32(math.nan)
