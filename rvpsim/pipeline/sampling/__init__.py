"""Modes: the ways in which a radial's pulses can differ from evenly spaced, unweighted ones.

To add one, write a module here with a `STRATEGY`, and list it in `MODES`. This file imports no kernel, since
the daemon's main process loads it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rvpsim.lazy import registered
from rvpsim.model.fields import LDR_FIELDS
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.last_velocities import LastVelocities
from rvpsim.pipeline.history.mode_memory import ModeMemory

if TYPE_CHECKING:
    from rvpsim.pipeline.sampling.strategy import Strategy


class Mode(NamedTuple):
    module: str
    """Where its `STRATEGY` is. The module is imported only once such a radial is expected."""
    fits: Callable[[RadialInfo], bool]
    memory: Callable[[], ModeMemory] | None = None
    fields: tuple[str, ...] = ()
    """The extra fields that its results have, whatever the options say."""


_SYSTEMATIC = 0.9
"""The third differences of an SZ code agree this well if its phases are known to 6°. Random ones do not."""


def are_random(phases_deg: ArrayLike) -> bool:
    """Whether transmitted phases follow no systematic code."""
    return bool(abs(np.exp(1j * np.radians(np.diff(phases_deg, 3))).mean()) < _SYSTEMATIC)


_were_random = lru_cache(64)(are_random)
"""A code repeats within so many radials. Random phases never do, so they must not fill a larger cache."""


def has_random_phases(info: RadialInfo) -> bool:
    """Whether a radial's transmitted phases are known, and are random."""
    return info.tx_phases_deg is not None and (info.random_phase or _were_random(tuple(info.tx_phases_deg)))


def _is_windowed(info: RadialInfo) -> bool:
    """The other two modes leave a window out, and say so."""
    return info.window != "rectangular" and info.prt_mode != "staggered" and info.polarization != "hv_alt"


UNIFORM = "uniform"
MODES = {
    "SZ-2": Mode("sz2", lambda info: info.tx_phases_deg is not None and not has_random_phases(info)),
    "random phase": Mode("random_phase", has_random_phases),
    "unknown phase": Mode("other_trips", lambda info: info.random_phase and info.tx_phases_deg is None),
    "staggered": Mode("staggered", lambda info: info.prt_mode == "staggered"),
    "alternating": Mode("alternating", lambda info: info.polarization == "hv_alt"),
    "windowed": Mode("windowed", _is_windowed),
    "dual PRF": Mode("dual_prf", lambda info: info.prt_mode == "dual", LastVelocities),
    "range sections": Mode("sections", lambda info: bool(info.sections)),
    "LDR": Mode("ldr", lambda info: info.polarization == "ldr", fields=LDR_FIELDS),
}

Sampling = tuple[str, ...]
"""The modes that a radial has, in the order of `MODES`. A uniform radial has none."""


def sampling_of(info: RadialInfo) -> Sampling:
    if info.version == 1 and info.window == "rectangular" and info.prt_mode == "fixed":
        return ()
    return tuple([name for name, mode in MODES.items() if mode.fits(info)])


def mode_of(info: RadialInfo) -> str:
    """The name of a radial's foremost mode."""
    return (*sampling_of(info), UNIFORM)[0]


def strategy_of(mode: str) -> "Strategy":
    strategy: Strategy = registered(__name__, f"{MODES[mode].module}:STRATEGY")
    return strategy
