"""The PHIDP offset, from the first rain of many radials."""

import math
from array import array

import numpy as np

from rvpsim.calibration.offset import Offset
from rvpsim.calibration.system_phidp import MAX_DBZ, MIN_SNR_DB, RAIN_GATES, first_rain_phasors
from rvpsim.model.arrays import Doubles
from rvpsim.model.result import Result

MIN_RADIALS = 5
MAX_ERROR_DEG = 2.0

_AGREEMENT_DEG = 15.0
"""A radial further than this from most others met clutter, or lies behind rain that was not recognised."""
_BLOCKS = 10
"""Neighbouring radials share their rain, so the error is also judged from so many runs of radials."""
_MIDDLE_GATE = (RAIN_GATES - 1) / 2


class RainPhidp:
    def __init__(self) -> None:
        self._has_v = self._alternates = False
        self._phases_deg, self._slopes_deg = array("d"), array("d")
        """For each radial, the phase in the middle of its first rain, and the rise from gate to gate."""

    def add(self, result: Result) -> None:
        self._has_v |= result.noise_v is not None
        phasors = first_rain_phasors(result)
        if phasors is None:
            return
        self._alternates |= result.info.polarization == "hv_alt"
        total, from_middle = phasors.sum(), np.arange(RAIN_GATES) - _MIDDLE_GATE
        self._phases_deg.append(np.angle(total, deg=True))
        self._slopes_deg.append(
            np.angle(phasors / total, deg=True) @ from_middle / (from_middle @ from_middle)
        )

    def offset(self) -> Offset:
        if not self._has_v:
            return Offset.unknown("no radial has both H and V")
        phases_deg = np.array(self._phases_deg)
        if len(phases_deg) < MIN_RADIALS:
            return Offset.unknown(
                f"{len(phases_deg)} radials start with {RAIN_GATES} gates of rain over {MIN_SNR_DB:g} dB "
                f"of SNR and under {MAX_DBZ:g} dBZ, and {MIN_RADIALS} are needed"
            )
        mean_deg = float(np.angle(np.exp(1j * np.radians(phases_deg)).sum(), deg=True))
        from_mean_deg = (phases_deg - mean_deg + 180) % 360 - 180
        agrees = abs(from_mean_deg - np.median(from_mean_deg)) <= _AGREEMENT_DEG
        if agrees.sum() < max(MIN_RADIALS, 0.6 * len(agrees)):
            return Offset.unknown(f"the first echoes of {len(agrees)} radials disagree, so they are not rain")
        starts_deg, slopes_deg = from_mean_deg[agrees], np.array(self._slopes_deg)[agrees]
        # Going back to the first gate doubles the scatter, so it is done only if the rain does add phase.
        if abs(slopes_deg.mean()) > 3 * _standard_error(slopes_deg):
            starts_deg -= _MIDDLE_GATE * slopes_deg
        basis = f"the first rain of {agrees.sum()} radials"
        if self._alternates:
            basis += " (alternating H and V cannot tell it from the offset 180° away)"
        offset_deg = math.remainder(-(mean_deg + starts_deg.mean()), 360)
        return Offset(offset_deg, _standard_error(starts_deg), basis).within(
            MAX_ERROR_DEG, "record more rain"
        )


def _standard_error(values: Doubles) -> float:
    blocks = np.array([block.mean() for block in np.array_split(values, min(_BLOCKS, len(values)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (values, blocks))
