"""Range unfolding: a Doppler gate goes to the trip that the surveillance powers name (Ivić 2008, ch. 6)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.core_functions import PH, PV
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import ROWS, SNRH_ROW, Detection
from rvpsim.model.notes import Note
from rvpsim.model.radial import RadialInfo
from rvpsim.model.surveillance import LEVEL_STEP_DB, LEVEL_ZERO_DB, WIDTH_STEP_M_S, Surveillance

OVERLAY_DB = 5.0
DISAGREE_DB, DISAGREE_NEARBY_DB = 20.0, 12.0
"""The passes disagree if a Doppler gate is this far over its trips together, or over their neighbours too.

Weather fades in one gate, but seldom in five at once.
"""

NO_SURVEILLANCE = Note(
    "folded_no_surveillance", "no recent surveillance radial matches this one: left folded"
)
_GATES_BEYOND_RANGE = Note(
    "folded_gates_beyond_range", "the gates span more than the unambiguous range: left folded"
)

_WRADH_ROW = ROWS["WRADH"]
_DISAGREE, _DISAGREE_NEARBY = 10 ** (DISAGREE_DB / 10), 10 ** (DISAGREE_NEARBY_DB / 10)
_NOISE, _OVERLAID = Detection.NOISE.value, Detection.OVERLAID.value
_NON_FINITE, _REMOVED = Detection.NON_FINITE.value, Detection.REMOVED.value
# Levels exactly 5 dB apart must pass, whichever way their powers were rounded.
_OVERLAY = 10 ** (OVERLAY_DB / 10) * (1 - 1e-5)
_LEVEL_POWERS = (10 ** ((LEVEL_ZERO_DB + LEVEL_STEP_DB * np.arange(256)) / 10)).astype(np.float32)


class Unfolded(NamedTuple):
    """Core functions and classes at their true range, on the Doppler radial's own gate spacing."""

    core: Floats
    detection: Classes
    unplaced_gates: int


def echo_levels(moments: Floats) -> bytes:
    """The `Surveillance.levels` of a radial's moments."""
    return survey(moments)[0]


def survey(moments: Floats) -> tuple[bytes, bytes]:
    """Its `levels` and its `widths`."""
    gates = moments.shape[1]
    steps = np.empty(2 * gates, np.uint8)
    end = survey_into(moments, steps)
    both = steps.tobytes()
    return both[:end], both[gates : gates + end]


@kernel
def survey_into(moments: Reads2D[Floats], out: Writes[NDArray[np.uint8]]) -> int:
    gates, end = moments.shape[1], np.int32(0)
    levels, widths = out[:gates], out[gates:]
    for g in range(gates):
        steps = np.rint(moments[SNRH_ROW, g] * f32(1 / LEVEL_STEP_DB)) - f32(LEVEL_ZERO_DB / LEVEL_STEP_DB)
        steps = steps if steps > 0 else f32(0)  # A censored gate is NaN.
        levels[g] = np.int32(steps if steps < 255 else f32(255))
        end = max(end, np.int32(g + 1) if steps > 0 else np.int32(0))
    for g in range(end):
        steps = np.rint(moments[_WRADH_ROW, g] * f32(1 / WIDTH_STEP_M_S)) + f32(1)
        steps = steps if steps > 0 else f32(0)
        widths[g] = np.int32(steps if steps < 255 else f32(255))
    return int(end)


def why_folded(info: RadialInfo, surveillance: Surveillance | None) -> Note | None:
    """The reason that a Doppler radial cannot be unfolded, if there is one."""
    if surveillance is None:
        return NO_SURVEILLANCE
    trip_gates = info.unambiguous_range_m / info.gate_spacing_m
    if trip_gates < 1 or info.gates > math.ceil(trip_gates):
        return _GATES_BEYOND_RANGE
    return None


def unfold(
    core: Floats,
    detection: Classes,
    info: RadialInfo,
    surveillance: Surveillance,
    noise_h: float,
    noise_v: float | None,
    sources: NDArray[np.int32] | None = None,
    shares: Floats | None = None,
) -> Unfolded:
    """Move gate g to g + round(k·Ra / spacing), for the trip k that is 5 dB above all the others together.

    The other trips with an echo are overlaid. The winner keeps only its share of the gate's signal.
    All are overlaid if the gate is far stronger than they were: then its echo may be from any range.
    `sources` and `shares`, as long as the result, are told which gate each placed or removed one came from,
    and how much of its signal.
    """
    gates = surveillance.extent(info)
    placed, classes = np.zeros((len(core), gates), np.float32), np.zeros(gates, np.int8)
    unplaced = _place(
        core,
        detection,
        np.frombuffer(surveillance.levels, np.uint8),
        placed,
        classes,
        np.empty(gates, np.int32) if sources is None else sources,
        np.empty(gates, np.float32) if shares is None else shares,
        (info.first_gate_m - surveillance.first_gate_m) / surveillance.gate_spacing_m,
        info.gate_spacing_m / surveillance.gate_spacing_m,
        info.unambiguous_range_m / info.gate_spacing_m,
        noise_h,
        noise_v or 0.0,
        surveillance.noise_h * surveillance.gain(info) if surveillance.noise_h else noise_h,
    )
    return Unfolded(placed, classes, unplaced)


@kernel
def move(values: Reads[Floats], sources: Reads[NDArray[np.int32]]) -> Floats:
    """The value of each gate's source, or NaN where it has none."""
    moved = np.full(len(sources), f32(math.nan), np.float32)
    for g, source in enumerate(sources):
        if source >= 0:
            moved[g] = values[source]
    return moved


def unfold_flops(gates: int, output_gates: int) -> int:
    """Operations a radial: 4 to weigh each trip of each gate, and 16 a gate to pick and scale the winner."""
    return 4 * output_gates + 16 * gates


@helper
def _nearby(levels: Any, g: Any, gates: Any, first_level: Any, levels_a_gate: Any, trip_gates: Any) -> Any:
    """The highest power within two gates of each trip of a gate that has an echo, added together."""
    total, trip, target = 0.0, 0, g
    while target < gates:
        index = math.floor(first_level + levels_a_gate * target + 0.5)
        if 0 <= index < len(levels) and levels[index]:
            highest = levels[index]  # An array's `max` would make numba load BLAS at every start.
            for level in levels[max(index - 2, 0) : index + 3]:
                highest = max(highest, level)
            total += _LEVEL_POWERS[highest]
        trip += 1
        target = g + int(trip * trip_gates + 0.5)
    return total


@kernel
def _place(
    core: Reads2D[Floats],
    detection: Reads[Classes],
    levels: Reads[NDArray[np.uint8]],
    placed: Writes2D[Floats],
    classes: Writes[Classes],
    sources: Writes[NDArray[np.int32]],
    shares: Writes[Floats],
    first_level: float,
    levels_a_gate: float,
    trip_gates: float,
    noise_h: float,
    noise_v: float,
    level_unit: float,
) -> int:
    gates, unplaced = len(classes), 0
    for g in range(len(detection)):
        found = detection[g] if core[PH, g] + core[PV, g] < f32(math.inf) else _NON_FINITE
        if found == _NOISE:
            continue
        if found == _REMOVED:  # Clutter is near, so it belongs to the first trip.
            classes[g], sources[g], shares[g] = _REMOVED, g, 1
            continue
        if found == _NON_FINITE:
            classes[g] = _NON_FINITE
        strongest = total = f32(0)
        trip, target, winner = 0, g, g
        while target < gates:
            index = math.floor(first_level + levels_a_gate * target + 0.5)
            if 0 <= index < len(levels) and levels[index]:
                classes[target] = _NON_FINITE if found == _NON_FINITE else _OVERLAID
                power = _LEVEL_POWERS[levels[index]]
                total += power
                if power > strongest:
                    strongest, winner = power, target
            trip += 1
            target = g + int(trip * trip_gates + 0.5)
        if found == _NON_FINITE:
            continue
        if total == 0:
            unplaced += 1
            continue
        # Echoes too weak for the surveillance radial to show may add as much as its noise.
        seen = (core[PH, g] - noise_h) / level_unit
        if seen > _DISAGREE_NEARBY * (total + 1):
            nearby = _nearby(levels, g, gates, first_level, levels_a_gate, trip_gates)
            if seen > min(_DISAGREE * (total + 1), _DISAGREE_NEARBY * (nearby + 1)):
                continue
        if strongest >= _OVERLAY * (total - strongest):
            share = strongest / total
            classes[winner], sources[winner], shares[winner] = found, g, share
            for row in range(len(core)):
                placed[row, winner] = share * core[row, g]
            placed[PH, winner] += (f32(1) - share) * f32(noise_h)
            placed[PV, winner] += (f32(1) - share) * f32(noise_v)
    return unplaced
