"""Modes: how a radial's pulses become core functions, and which stages then apply.

To add one, write a module here with a function like `uniform.arrange`, and name it in `MODES` and `mode_of`.
This file imports no kernel, since the daemon's main process loads it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rvpsim.errors import InputError
from rvpsim.model.radial import RadialInfo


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
MODES = {UNIFORM: Mode("uniform:arrange")}


def mode_of(info: RadialInfo) -> str:
    if info.version == 1 and info.prt_mode == "fixed" and info.window == "rectangular":
        return UNIFORM
    if info.tx_phases_deg is not None:
        mode = "SZ-2"
    elif info.polarization == "hv_alt":
        mode = "alternating"
    elif info.prt_mode != "fixed":
        mode = "staggered" if info.prt_mode == "staggered" else "dual PRF"
    else:
        mode = UNIFORM if info.window == "rectangular" else "windowed"
    if mode not in MODES:
        raise InputError(f"{mode} radials cannot be processed")
    return mode
