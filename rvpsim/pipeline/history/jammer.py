"""Where a jammer was last seen. The radials beside that one may have too much echo to show it."""

from collections.abc import Sequence
from typing import Any

from rvpsim.model.radial import RadialInfo

JAMMER = "jammer"
"""The key of a `Jammer`, as a trace and in `Context.recalled`."""

Jammer = Sequence[float]
"""The noise of a jammed radial: its powers in H and V, and the real and imaginary parts of Rhv."""

_NEAR_DEG = 3.0
"""A few beam widths. A jammer's level changes within that."""
_NEAR_NS = 10 * 10**9


class JammerHistory:
    def __init__(self) -> None:
        self._last: tuple[RadialInfo, Jammer] | None = None

    def recall(self, info: RadialInfo) -> dict[str, Any]:
        if self._last is None:
            return {}
        last, jammer = self._last
        is_near = (
            abs((last.azimuth_deg - info.azimuth_deg + 180) % 360 - 180) <= _NEAR_DEG
            and abs(last.elevation_deg - info.elevation_deg) <= _NEAR_DEG
            and abs(last.time_ns - info.time_ns) <= _NEAR_NS
            and (last.gate_spacing_m, last.pulse_width_s) == (info.gate_spacing_m, info.pulse_width_s)
        )
        return {JAMMER: jammer} if is_near else {}

    def remember(self, info: RadialInfo, traces: dict[str, Any]) -> None:
        if JAMMER in traces:
            self._last = info, traces[JAMMER]
