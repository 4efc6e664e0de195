"""Modes: how a radial's pulses become core functions, and which stages then apply.

To add one, write a module here with a function like `uniform.arrange`, and name it in `MODES` and `mode_of`.
This file imports no kernel, since the daemon's main process loads it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.last_velocities import LastVelocities


class Memory(Protocol):
    """What a mode keeps of one radar from radial to radial."""

    def follows(self, info: RadialInfo) -> bool:
        """Whether this radial needs those before it to be remembered first."""

    def recall(self, info: RadialInfo) -> dict[str, Any]:
        """Its part of `Context.recalled`, for a radial that `follows`."""

    def most_bytes(self, info: RadialInfo) -> int:
        """A bound on the arrays in that part: at most 8 bytes a gate."""

    def remember(self, info: RadialInfo, traces: dict[str, Any]) -> None:
        """Take in what the stages left in `Work.traces`."""


class Mode(NamedTuple):
    arrange: str
    """The module and the function that, given the usual stages by name, lists this mode's."""
    memory: Callable[[], Memory] | None = None


UNIFORM = "uniform"
MODES = {
    UNIFORM: Mode("uniform:arrange"),
    "SZ-2": Mode("sz2:arrange"),
    "staggered": Mode("staggered:arrange"),
    "alternating": Mode("alternating:arrange"),
    "windowed": Mode("windowed:arrange"),
    "dual PRF": Mode("dual_prf:arrange", LastVelocities),
}


def mode_of(info: RadialInfo) -> str:
    """The first of `MODES` that fits. Each takes care of those after it, which a radial may also have."""
    if info.version != 1:
        if info.tx_phases_deg is not None:
            return "SZ-2"
        if info.prt_mode == "staggered":
            return "staggered"
        if info.polarization == "hv_alt":
            return "alternating"
    if info.window != "rectangular":
        return "windowed"
    return UNIFORM if info.prt_mode == "fixed" else "dual PRF"
