"""Neither format names the waveform, so it is judged from the PRTs."""

import math
from typing import Any

from rvpsim.formats.assembly.antenna_path import SAME_DEG
from rvpsim.formats.pulses import same_prt
from rvpsim.model.radial import LIGHT_SPEED_M_S, Waveform
from rvpsim.pipeline.sampling import are_random

SURVEILLANCE_PRT_S, DOPPLER_PRT_RATIO = 1.5e-3, 0.8

_ECHO_TOP_M, _EFFECTIVE_RADIUS_M = 18e3, 8.5e6


class Waveforms:
    """A short PRT is Doppler if it takes turns with a long one, or follows one at the same fixed angle."""

    def __init__(self) -> None:
        self._long_prt_s, self._long_angle_deg = 0.0, math.inf
        self._sweep: Any = None
        self._chosen: list[tuple[float, Waveform]] = []
        self._first_sweep: Any = None

    def guess(self, header: dict[str, Any], other_prt_s: float | None) -> Waveform:
        """`other_prt_s` is that of the other blocks in a batch cut. A PRT keeps its waveform for a sweep."""
        if (sweep := (header["volume"], header["sweep"])) != self._sweep:
            self._sweep, self._chosen, self._first_sweep = sweep, [], self._first_sweep or sweep
        prt_s = max(header["prt_s"], header.get("other_prt_s") or 0)
        for known_s, waveform in self._chosen:
            if same_prt(known_s, prt_s) and not other_prt_s:
                return waveform
        between = header.get("antenna_transition")
        if between and self._chosen:  # A waveform of its own would make the ray a sweep of its own.
            return min(self._chosen, key=lambda chosen: abs(chosen[0] - prt_s))[1]
        angle_deg = header["azimuth_deg" if header["sweep_mode"] == "rhi" else "elevation_deg"]
        same_angle = abs((angle_deg - self._long_angle_deg + 180) % 360 - 180) <= SAME_DEG
        doppler = same_angle and prt_s < DOPPLER_PRT_RATIO * self._long_prt_s
        if other_prt_s or ("tx_phases_deg" in header and not are_random(header["tx_phases_deg"])):
            doppler = prt_s < (other_prt_s or math.inf)
        waveform = "doppler" if doppler else "surveillance"
        if not doppler and prt_s >= SURVEILLANCE_PRT_S and not header.get("other_prt_s"):
            self._long_prt_s, self._long_angle_deg = prt_s, angle_deg
        if not between and not any(same_prt(known_s, prt_s) for known_s, _ in self._chosen):
            self._chosen = [*self._chosen[-7:], (prt_s, waveform)]
        return waveform

    def may_be_folded(self, header: dict[str, Any]) -> bool:
        """Whether a radial may be of a Doppler sweep whose surveillance sweep is in an earlier file."""
        if self._sweep != self._first_sweep or not header["sweep"] or header["waveform"] == "doppler":
            return False
        if "tx_phases_deg" in header or "random_phase" in header:  # Other trips are censored.
            return False
        if self._long_prt_s or header.get("other_prt_s") or header["sweep_mode"] == "rhi":
            return False
        range_m = LIGHT_SPEED_M_S * header["prt_s"] / 2
        rise_m = range_m * math.sin(math.radians(header["elevation_deg"]))
        return bool(rise_m + range_m**2 / (2 * _EFFECTIVE_RADIUS_M) < _ECHO_TOP_M)
