"""What a mode's memory of one radar must be able to do."""

from typing import Any, Protocol

from rvpsim.model.radial import RadialInfo


class ModeMemory(Protocol):
    def follows(self, info: RadialInfo) -> bool:
        """Whether this radial needs those before it to be remembered first."""

    def recall(self, info: RadialInfo) -> dict[str, Any]:
        """Its part of `Context.recalled`, for a radial that `follows`."""

    def most_bytes(self, info: RadialInfo) -> int:
        """A bound on the arrays in that part: at most 8 bytes a gate."""

    def remember(self, info: RadialInfo, traces: dict[str, Any]) -> None:
        """Take in what the steps left with `Report.leave_trace`."""
