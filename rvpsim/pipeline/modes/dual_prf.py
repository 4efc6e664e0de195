"""Dual PRF: whole radials take two PRTs by turns, and each unfolds its velocity with the one before."""

import numpy as np

from rvpsim.censor import Detector
from rvpsim.model.arrays import Floats
from rvpsim.model.fields import ROWS
from rvpsim.model.options import Options
from rvpsim.pipeline.history.last_velocities import NO_VELOCITY, STEPS, TRACE
from rvpsim.pipeline.modes import two_prts, uniform
from rvpsim.pipeline.work import Stage, Work

_NEARBY = np.ones(5, np.float32)
_FLOPS = 40


class UnfoldVelocity(Stage):
    """It acts on finished moments, at their true range, and so serves every mode that has two PRFs."""

    def run(self, work: Work) -> None:
        radial = work.radial
        if radial.prt_mode != "dual" or radial.other_prt_s is None:
            return
        work.extended_nyquist_m_s = two_prts.extended_nyquist_m_s(radial)
        if work.extended_nyquist_m_s is None:
            work.notes.append(two_prts.ODD_RATIO)
            return
        velocity = work.moments[ROWS["VRADH"]]
        own = velocity / np.float32(radial.nyquist_m_s)
        steps = np.where(np.isnan(own), NO_VELOCITY, np.rint(own * STEPS))
        work.traces = (work.traces or {}) | {TRACE: steps.astype(np.int8).tobytes()}
        before = (work.context.recalled or {}).get(TRACE)
        if before is None:
            work.notes.append("no radial at the other PRF comes just before this one: it has no velocity")
            velocity[:] = np.nan
            return
        other = _neighbour(before, len(own))
        velocity[:] = two_prts.unfolded(own, other, radial.prt_s, radial.other_prt_s, radial.wavelength_m)
        work.flops += _FLOPS * len(own)


def _neighbour(trace: bytes, gates: int) -> Floats:
    """Its velocities over its Nyquist velocity. A gate with none borrows from two gates to each side."""
    steps = np.full(gates, NO_VELOCITY, np.int8)
    steps[: len(trace)] = np.frombuffer(trace, np.int8)[:gates]
    known, shares = steps != NO_VELOCITY, steps * np.float32(1 / STEPS)
    turns = np.float32(np.pi) * shares
    across, along = (np.convolve(known * part(turns), _NEARBY)[2:-2] for part in (np.sin, np.cos))
    borrowed = np.where(np.hypot(across, along) > 0.5, np.arctan2(across, along) / np.pi, np.nan)
    return np.where(known, shares, borrowed)


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [*uniform.arrange(options, detector, usual), UnfoldVelocity(options, detector)]
