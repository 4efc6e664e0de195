"""How each mode sends its pulses, and describes them to the processor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

SURVEILLANCE_PRT_FACTOR = 3
"""A split cut's first pass has this many times the PRT, and as many times fewer pulses."""
SZ_PERIOD = 32
EARLIER_PHASES = 3
"""A radial's `tx_phases_deg` starts so many pulses before the radial does."""


@dataclass(frozen=True)
class Dwell:
    """The pulses of one radial."""

    intervals_s: np.ndarray
    """The time before each pulse. One earlier pulse is simulated too, for its second trip."""
    gates: int
    header: dict
    """The keywords of `Radial` that describe the sampling."""
    code_rad: np.ndarray | None = field(default=None)
    """The transmitted phase of the earlier pulse, and then of each pulse."""

    @property
    def times_s(self):
        """The time of the earlier pulse, and then of each pulse."""
        return (0.0, *np.cumsum(self.intervals_s).tolist())


def _even(prt_s, pulses, gates, code_rad=None, **header):
    return Dwell(np.full(pulses, prt_s), gates, {"prt_s": prt_s} | header, code_rad)


def _uniform(radar, number):
    return [_even(radar.prt_s, radar.pulses, radar.gates)]


def _windowed(radar, number):
    return [_even(radar.prt_s, radar.pulses, radar.gates, window="hann")]


def _surveillance(radar):
    pulses = max(radar.pulses // SURVEILLANCE_PRT_FACTOR, 8)
    return _even(radar.prt_s * SURVEILLANCE_PRT_FACTOR, pulses, radar.trip_gates + radar.gates)


def _split_cut(radar, number):
    return [_surveillance(radar), _even(radar.prt_s, radar.pulses, radar.gates, waveform="doppler")]


def _sz2(radar, number):
    """The SZ(8/64) code of Sachidananda and Zrnić (1999). Each radial starts elsewhere in it."""
    start = 5 * number % SZ_PERIOD
    sixteenths = np.cumsum(np.arange(start + EARLIER_PHASES + radar.pulses) ** 2)[start:] % 16
    phases_deg = -22.5 * sixteenths % 360
    code_rad = np.radians(phases_deg[EARLIER_PHASES - 1 :])
    header = {"waveform": "doppler", "tx_phases_deg": tuple(phases_deg)}
    return [_surveillance(radar), _even(radar.prt_s, radar.pulses, radar.gates, code_rad, **header)]


def _dual_prf(radar, number):
    short, long = radar.prt_s, radar.prt_s * radar.prt_ratio
    own, other = (long, short) if number % 2 else (short, long)
    return [_even(own, radar.pulses, radar.gates, prt_mode="dual", other_prt_s=other)]


def _staggered(radar, number):
    short, long = radar.prt_s, radar.prt_s * radar.prt_ratio
    header = {"prt_s": short, "other_prt_s": long, "prt_mode": "staggered", "short_gates": radar.trip_gates}
    return [Dwell(np.resize([long, short], radar.pulses), radar.gates_within(long), header)]


def _alternating(radar, number):
    return [_even(radar.prt_s, radar.pulses // 2 * 2, radar.gates, polarization="hv_alt")]


def _random_phase(radar, number):
    """A magnetron, whose samples still carry its phases."""
    rng = np.random.default_rng([radar.pulses, number % 2**32])
    phases_deg = rng.uniform(0, 360, EARLIER_PHASES + radar.pulses)
    code_rad = np.radians(phases_deg[EARLIER_PHASES - 1 :])
    header = {"tx_phases_deg": tuple(phases_deg), "cohered": False}
    return [_even(radar.prt_s, radar.pulses, radar.gates, code_rad, **header)]


def _ldr(radar, number):
    return [_even(radar.prt_s, radar.pulses, radar.gates, polarization="ldr")]


def _is_doppler_scan(radar):
    """A scanning radar on a PRT that is meant for velocity."""
    return radar.band in ("S", "C", "X") and radar.prt_s <= 1e-3 and 16 <= radar.pulses <= 128


class Mode(NamedTuple):
    summary: str
    dwells: Callable
    """Gives the dwells of the radial with that number, in order. The last one is scored."""
    suits: Callable
    weight: float = 1.0
    """How often it is drawn, against the others. With 0, its cases are a series of their own."""


MODES = {
    "uniform": Mode("One PRT", _uniform, lambda radar: True, weight=4),
    "split_cut": Mode("A long PRT, then a short one that is unfolded in range", _split_cut, _is_doppler_scan),
    # A longer dwell needs thresholds that are solved on first use, which takes up to a minute.
    "windowed": Mode("A von Hann window", _windowed, lambda radar: 16 <= radar.pulses <= 64),
    "sz2": Mode(
        "A split cut under the SZ(8/64) phase code",
        _sz2,
        lambda radar: _is_doppler_scan(radar) and radar.pulses % SZ_PERIOD == 0,
    ),
    "dual_prf": Mode("Radials take two PRTs by turns, at 2:3 or 3:4", _dual_prf, _is_doppler_scan),
    "staggered": Mode("Pulses take two PRTs by turns, at 2:3 or 3:4", _staggered, _is_doppler_scan),
    "alternating": Mode(
        "Pulses are H and V by turns",
        _alternating,
        lambda radar: radar.channels == 2 and radar.prt_s <= 1e-3 and 32 <= radar.pulses <= 256,
    ),
    "random_phase": Mode(
        "A magnetron, whose samples are not cohered",
        _random_phase,
        lambda radar: _is_doppler_scan(radar) and radar.pulses >= 32,
        weight=0,
    ),
    "ldr": Mode("H is sent, and both are received", _ldr, lambda radar: radar.channels == 1, weight=0),
}
