"""What the transmitter does in each mode: when it fires, with which phase, and whose echo comes back when."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import EARLIER_PHASES, LIGHT_SPEED_M_S, RadialInfo

SZ_PERIOD = 32
_SZ_DEG = -22.5 * np.cumsum(np.arange(SZ_PERIOD) ** 2) % 360


class Trip(NamedTuple):
    """The echo of the pulse `earlier` pulses ago, which the `rows` of a radial's samples receive."""

    earlier: int
    beyond_m: float
    rows: slice


def sz_phases_deg(first_pulse: int, pulses: int) -> tuple[float, ...]:
    """`tx_phases_deg` under the SZ(8/64) code (Sachidananda and Zrnić 1999), from any place in it."""
    numbers = np.arange(first_pulse - EARLIER_PHASES, first_pulse + pulses)
    return tuple(_SZ_DEG[numbers % SZ_PERIOD].tolist())


def code_deg(info: RadialInfo, earlier: int) -> Doubles:
    """The phase that the code leaves on a trip, in samples that are cohered to the first."""
    if info.tx_phases_deg is None:
        return np.zeros(info.pulses)
    sent = list(info.tx_phases_deg)
    while (
        len(sent) < info.pulses + earlier
    ):  # The code is a cubic in the pulse number, so it can be run back.
        sent.insert(0, (4 * sent[0] - 6 * sent[1] + 4 * sent[2] - sent[3]) % 360)
    phases: Doubles = np.array(sent[-info.pulses - earlier :])
    return phases[: info.pulses] - phases[earlier:]


def pulse_times(pulses: int, ratio: float) -> Doubles:
    """In units of the first interval, when the second is `ratio` times as long."""
    number = np.arange(pulses, dtype=np.float64)
    return number + number // 2 * (ratio - 1)


def stagger_ratio(info: RadialInfo) -> float:
    """The second interval of a radial over its first."""
    return info.other_prt_s / info.prt_s if info.prt_mode == "staggered" and info.other_prt_s else 1.0


def trips(info: RadialInfo, farthest_m: float) -> Iterator[Trip]:
    """Every trip that starts short of `farthest_m`."""
    first_m = LIGHT_SPEED_M_S * info.prt_s / 2
    second_m = first_m * stagger_ratio(info)
    for earlier in count():
        if first_m == second_m:
            found = [Trip(earlier, earlier * first_m, slice(None))]
        elif earlier % 2:  # An odd row follows the first interval, and an even row the second.
            pairs_m = earlier // 2 * (first_m + second_m)
            found = [
                Trip(earlier, pairs_m + first_m, slice(1, None, 2)),
                Trip(earlier, pairs_m + second_m, slice(0, None, 2)),
            ]
        else:
            found = [Trip(earlier, earlier // 2 * (first_m + second_m), slice(None))]
        found = [trip for trip in found if trip.beyond_m < farthest_m]
        if not found:
            return
        # With H and V by turns, the last pulse's echo has the polarisation that is not being received.
        if info.polarization != "hv_alt" or not earlier % 2:
            yield from found


def unsampled(info: RadialInfo) -> tuple[slice, slice]:
    """Under staggered PRT, the rows and gates that the next pulse comes too soon for."""
    return slice(int(stagger_ratio(info) < 1), None, 2), slice(info.short_gates or info.gates, None)
