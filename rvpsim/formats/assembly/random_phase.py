"""The random phases of a dwell, such as a magnetron's, from whichever field of its pulses records them."""

from collections.abc import Iterator

import numpy as np

from rvpsim.formats.assembly.phase_code import leading_pulses
from rvpsim.formats.pulses import Pulse
from rvpsim.formats.sample_encodings import LARGEST_DEG, carried_phases_deg
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import EARLIER_PHASES
from rvpsim.pipeline.sampling import are_random

_STILL_COHERENT = 0.7
"""Phases that leave the second trip this coherent are a transmitter's drift, unless the source says more."""


def random_phases(pulses: list[Pulse], before: list[Pulse], cohered: bool) -> tuple[float, ...] | None:
    """The `tx_phases_deg` of a dwell whose recorded phases are random.

    The earlier phases are those of `before`. If it lacks them, the oldest known phase stands in, which spoils
    one sample of the second trip.
    """
    known = leading_pulses(before, pulses[0]) + pulses
    for phases in _candidates(known, cohered):
        if not np.isfinite(phases).all():
            continue
        wanted = len(pulses) + EARLIER_PHASES
        phases = np.r_[np.full(EARLIER_PHASES, phases[0]), phases][-wanted:]
        coherence = abs(np.exp(1j * np.radians(np.diff(phases, 2))).mean())
        if are_random(phases) and (pulses[0].setup.phase_code or coherence < _STILL_COHERENT):
            return tuple(np.round(phases % 360, 4).tolist())
    return None


def _candidates(pulses: list[Pulse], cohered: bool) -> Iterator[Doubles]:
    """Each record of the phases that changes from pulse to pulse, the most direct first."""
    if not cohered:
        yield carried_phases_deg(pulses, 0)
    first, middle, last = pulses[0], pulses[len(pulses) // 2], pulses[-1]
    if not first.phase_step_deg == middle.phase_step_deg == last.phase_step_deg:
        steps = _angles([pulse.phase_step_deg for pulse in pulses])
        start_deg = first.phase_deg if abs(first.phase_deg) <= LARGEST_DEG else 0.0
        yield start_deg + steps[0] - np.r_[0, np.cumsum(steps)]
    if not first.burst_deg[0] == middle.burst_deg[0] == last.burst_deg[0]:
        yield _angles([pulse.burst_deg[0] for pulse in pulses])
    if not first.phase_deg == middle.phase_deg == last.phase_deg:
        yield _angles([pulse.phase_deg for pulse in pulses])


def _angles(values: list[float]) -> Doubles:
    angles = np.array(values)
    return np.where(abs(angles) <= LARGEST_DEG, angles, np.nan)
