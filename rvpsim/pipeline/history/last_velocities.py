"""What dual PRF remembers: the velocities of a radar's last radial. This file imports no kernel."""

import math
from typing import Any

from rvpsim.model.radial import MAX_GATES, RadialInfo

TRACE = "velocities"
"""A signed byte a gate: `STEPS` to the radial's own Nyquist velocity, and `NO_VELOCITY` for none."""
STEPS, NO_VELOCITY = 127, -128

_APART_DEG, _APART_S, _BYTES_A_GATE = 3.0, 5.0, 8


class LastVelocities:
    def __init__(self) -> None:
        self._last: tuple[RadialInfo, bytes] | None = None

    def follows(self, info: RadialInfo) -> bool:
        return info.prt_mode == "dual"

    def recall(self, info: RadialInfo) -> dict[str, Any]:
        if self._last is None or not _are_neighbours(self._last[0], info):
            return {}
        return {TRACE: self._last[1][: self.most_bytes(info)]}

    def most_bytes(self, info: RadialInfo) -> int:
        if not self.follows(info):
            return 0
        # A recovered second trip starts at the unambiguous range, however few gates were sampled.
        return MAX_GATES if info.tx_phases_deg else _BYTES_A_GATE * info.gates

    def remember(self, info: RadialInfo, traces: dict[str, Any]) -> None:
        if TRACE in traces:
            self._last = info, traces[TRACE]


def _are_neighbours(last: RadialInfo, info: RadialInfo) -> bool:
    """Whether `last` saw the same air through the same gates, at the other PRT."""
    across = abs((last.azimuth_deg - info.azimuth_deg + 180) % 360 - 180)
    across *= math.cos(math.radians(info.elevation_deg))
    up = abs(last.elevation_deg - info.elevation_deg)
    return (
        math.isclose(last.prt_s, info.other_prt_s or 0, rel_tol=0.005)
        and math.hypot(across, up) <= _APART_DEG
        and abs(last.time_ns - info.time_ns) <= (_APART_S + last.dwell_s) * 1e9
        and (last.volume, last.sweep, last.flip_velocity) == (info.volume, info.sweep, info.flip_velocity)
        and (last.first_gate_m, last.gate_spacing_m) == (info.first_gate_m, info.gate_spacing_m)
    )
