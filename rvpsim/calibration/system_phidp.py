"""The system PHIDP: the differential phase where a radial first meets rain, before rain has added to it.

The daemon calls this on live results, so it needs only NumPy.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.fields import ROWS
from rvpsim.model.result import Result

RAIN_GATES = 10
"""Rain is a run of so many gates that all look like it. Clutter and insects seldom keep that up."""

MIN_SNR_DB = 10.0
"""Below this, RHOHV is too noisy to tell rain by."""

MIN_RHOHV = 0.96
"""Rain and dry snow are above this. Insects, birds, the melting layer and most clutter are below it."""

MAX_DBZ = 40.0
"""Heavier rain adds to the phase within the run itself: about 0.2° a km at S band, and 0.7° at X band."""

MIN_PHASE_COHERENCE = 0.98
"""The least length of the run's mean phasor, which a scatter of 11° gives. Clutter's phase is random."""


class FirstRain(NamedTuple):
    """The first rain of one radial. Add up the phasors of many radials, and take the angle of the sum."""

    phasor: complex
    """The sum of exp(i PHIDP) over the gates, without the radial's `phidp_offset_deg`."""
    gates: int


NO_RAIN = FirstRain(0j, 0)


def first_rain(result: Result) -> FirstRain:
    """Measure the phase of a radial's nearest rain. It is `NO_RAIN` where there is none that can be used.

    The angle is the radar's own phase, in the sense that `flip_phidp` gives it. So the right
    `phidp_offset_deg` is minus that angle, whichever offset the radial was processed with.
    """
    phasors = first_rain_phasors(result)
    return NO_RAIN if phasors is None else FirstRain(complex(phasors.sum()), RAIN_GATES)


def first_rain_phasors(result: Result) -> NDArray[np.complex64] | None:
    """The terms of the sum that `first_rain` gives, nearest first."""
    moments = result.moments
    is_rain = (moments[ROWS["RHOHV"]] >= MIN_RHOHV) & (moments[ROWS["SNRH"]] >= MIN_SNR_DB)
    start = is_rain.tobytes().find(b"\x01" * RAIN_GATES)
    if start < 0:
        return None
    run = slice(start, start + RAIN_GATES)
    if max(moments[ROWS["DBZH"], run].tolist()) > MAX_DBZ:
        return None
    phases_deg = moments[ROWS["PHIDP"], run] - result.info.phidp_offset_deg
    phasors: NDArray[np.complex64] = np.exp(phases_deg * (1j * math.pi / 180))
    return phasors if abs(phasors.sum()) >= MIN_PHASE_COHERENCE * RAIN_GATES else None
