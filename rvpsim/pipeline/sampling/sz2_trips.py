"""Which trips of each Doppler gate hold an echo, by the surveillance radial."""

from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.phase_code import TRIPS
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

    @classmethod
    def of(cls, info: RadialInfo, surveillance: Surveillance, noise_h: float) -> "Trips":
        extent, trip_gates = surveillance.extent(info), info.unambiguous_range_m / info.gate_spacing_m
        first = (info.first_gate_m - surveillance.first_gate_m) / surveillance.gate_spacing_m
        step = info.gate_spacing_m / surveillance.gate_spacing_m
        targets, index = _places(info.gates, extent, trip_gates, first, step)
        powers, widths = (
            table[np.frombuffer(bytes(steps) + b"\0", np.uint8).take(index, mode="clip")]
            for table, steps in (
                (_POWERS, surveillance.levels),
                (_WIDTHS_M_S, surveillance.widths),
            )
        )
        strong = powers.argmax(axis=0)
        weak = np.where(np.arange(len(powers))[:, None] == strong, np.float32(-1), powers).argmax(axis=0)
        noise = surveillance.noise_h * surveillance.gain(info) if surveillance.noise_h else noise_h
        return cls(targets, powers * np.float32(noise), noise, widths, strong, weak)


@bounded_cache
def _places(gates: int, extent: int, trip_gates: float, first: float, step: float) -> tuple[Gates, Gates]:
    """Each trip's gate at its true range, and the surveillance gate there: past the end if there is none."""
    starts = (np.arange(max(TRIPS, int(extent / trip_gates) + 1)) * trip_gates + 0.5).astype(np.intp)
    targets = starts[:, None] + np.arange(gates)
    index = np.floor(first + step * targets + 0.5)
    return targets, np.where((index >= 0) & (targets < extent), index, MAX_GATES).astype(np.intp)
