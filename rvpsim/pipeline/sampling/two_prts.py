"""Velocity over the extended interval that two PRTs give (Torres, Dubel and Zrnić 2004)."""

import numpy as np

from rvpsim.dsp.alias_outliers import mend_outliers
from rvpsim.model.arrays import Floats
from rvpsim.model.notes import Note
from rvpsim.model.radial import RadialInfo

_WIDEST, _NARROWEST = 1 / 2, 7 / 8

ODD_RATIO = Note(
    "prt_ratio_unusable", "the ratio of the PRTs is not from 1:2 to 7:8: velocity is not unfolded"
)


def extended_nyquist_m_s(info: RadialInfo) -> float | None:
    """λ / (4·|T2 − T1|), or None if the PRTs are too near or too far apart to unfold each other."""
    short_s, long_s = sorted((info.prt_s, info.other_prt_s or info.prt_s))
    if not _WIDEST * 0.999 <= short_s / long_s <= _NARROWEST * 1.001:
        return None
    return info.wavelength_m / (4 * (long_s - short_s))


def unfolded(
    own: Floats, other: Floats, own_s: float, other_s: float, wavelength_m: float, mend: bool = False
) -> Floats:
    """The alias of one PRT's velocity that agrees with the other's, each given over its own Nyquist velocity.

    Their difference spans the extended interval, but is several times as noisy, so it only picks the alias.
    With `mend`, the gates along range correct a wrong pick.
    """
    reach = own_s / abs(other_s - own_s)
    apart = other - own + 1
    apart -= 2 * np.floor(apart / 2)  # The operator % takes five times as long.
    coarse = (apart - 1) * (own_s / (other_s - own_s))
    found = own + 2 * np.rint((coarse - own) / 2)
    if joined := abs(reach - round(reach)) < 0.02:
        found -= 2 * round(reach) * np.rint(found / (2 * round(reach)))
        found = found.clip(-reach, reach)
    else:  # The extended interval holds no whole number of aliases, so its ends do not join.
        found[(abs(found) > reach) | (abs(found - coarse) > 0.5)] = np.nan
    if mend:
        found, limit = found.astype(np.float32), round(reach) if joined else reach
        mend_outliers(found, other.astype(np.float32), other_s / own_s, limit, joined)
        found = found.clip(-reach, reach)
    return np.asarray(found * (wavelength_m / (4 * own_s)), np.float32)
