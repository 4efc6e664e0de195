"""Which trips of each Doppler gate hold an echo, by the surveillance radial."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.radial import MAX_GATES, RadialInfo
from rvpsim.model.surveillance import LEVEL_STEP_DB, LEVEL_ZERO_DB, WIDTH_STEP_M_S, Surveillance

_POWERS = np.append(0, 10 ** ((LEVEL_ZERO_DB + LEVEL_STEP_DB * np.arange(1, 256)) / 10)).astype(np.float32)
_WIDTHS_M_S = np.append(np.nan, WIDTH_STEP_M_S * np.arange(255)).astype(np.float32)


class PhaseCode(NamedTuple):
    """The code as the samples hold it."""

    coherers: Samples
    """For each trip, what to multiply samples of the first trip by."""
    foreign: Mask
    """The gates that are dominated by a trip which should hold no echo."""


class Trips(NamedTuple):
    targets: Gates
    """The gate at each trip's true range, shaped (trips, gates) with at least `TRIPS` rows."""
    powers: Floats
    """Its signal power, as the Doppler radial would measure it, or 0 for no echo."""
    noise: float
    """The surveillance radial's noise, likewise."""
    widths_m_s: Floats
    strong: Gates
    weak: Gates
    """The strongest and the next strongest trip of each gate, from 0."""
    ranked_powers: Floats
    """Three rows: the power of the strongest trip, that of the next, and that of all together."""

    @classmethod
    def of(cls, info: RadialInfo, surveillance: Surveillance, noise_h: float) -> "Trips":
        extent, trip_gates = surveillance.extent(info), info.unambiguous_range_m / info.gate_spacing_m
        first = (info.first_gate_m - surveillance.first_gate_m) / surveillance.gate_spacing_m
        step = info.gate_spacing_m / surveillance.gate_spacing_m
        targets, index = _places(info.gates, extent, trip_gates, first, step)
        noise = surveillance.noise_h * surveillance.gain(info) if surveillance.noise_h else noise_h
        powers, widths = np.empty((2, *index.shape), np.float32)
        order, ranked = np.empty((2, info.gates), np.int64), np.empty((3, info.gates), np.float32)
        levels, steps = (np.frombuffer(each, np.uint8) for each in (surveillance.levels, surveillance.widths))
        _look_up(index, levels, steps, noise, powers, widths, order, ranked)
        return cls(targets, powers, noise, widths, order[0], order[1], ranked)


@kernel
def _look_up(
    index: Reads2D[Gates],
    levels: Reads[NDArray[np.uint8]],
    width_steps: Reads[NDArray[np.uint8]],
    noise: float,
    powers: Writes2D[Floats],
    widths: Writes2D[Floats],
    order: Writes2D[Gates],
    ranked: Writes2D[Floats],
) -> None:
    for g in range(index.shape[1]):
        strong, weak, best, next_best, total = 0, 0, f32(-1), f32(-1), f32(0)
        for trip in range(len(index)):
            at = index[trip, g]
            power = _POWERS[levels[at]] * f32(noise) if at < len(levels) else f32(0)
            powers[trip, g], total = power, total + power
            widths[trip, g] = _WIDTHS_M_S[width_steps[at] if at < len(width_steps) else 0]
            if power > best:
                strong, weak, best, next_best = trip, strong, power, best
            elif power > next_best:
                weak, next_best = trip, power
        order[0, g], order[1, g] = strong, weak
        ranked[0, g], ranked[1, g], ranked[2, g] = best, next_best, total


@bounded_cache
def _places(gates: int, extent: int, trip_gates: float, first: float, step: float) -> tuple[Gates, Gates]:
    """Each trip's gate at its true range, and the surveillance gate there: past the end if there is none."""
    starts = (np.arange(max(TRIPS, int(extent / trip_gates) + 1)) * trip_gates + 0.5).astype(np.intp)
    targets = starts[:, None] + np.arange(gates)
    index = np.floor(first + step * targets + 0.5)
    return targets, np.where((index >= 0) & (targets < extent), index, MAX_GATES).astype(np.intp)
