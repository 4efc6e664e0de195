"""Samples that a converter's rails, or a limiter, have cut off. The level is not known beforehand."""

import math
from typing import Any

import numpy as np

from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D
from rvpsim.model.arrays import Floats, Samples

_LOG_CHANCE = math.log(1e-10)
_LOUD_GATES, _STEPS, _LEAST_PHASES = 24, 64, 8


@helper
def _rank(highest: Any, counts: Any, value: Any) -> None:
    """Keep the highest distinct values in falling order, with how often each came. Both start as zeros."""
    at = len(highest) - 1
    while at and highest[at - 1] <= value:
        at -= 1
    if highest[at] < value:
        for lower in range(len(highest) - 1, at, -1):
            highest[lower], counts[lower] = highest[lower - 1], counts[lower - 1]
        highest[at], counts[at] = value, 0
    counts[at] += highest[at] == value


@helper
def _loud_gates(powers: Any) -> Any:
    """Some of the strongest gates, which may be cut off throughout, and the strongest of those that fade."""
    top, full, fading = np.float32(0), 0, 0
    for power in powers:
        top = power if top < power < math.inf else top
    highest, counts = np.zeros(_LOUD_GATES), np.zeros(_LOUD_GATES)
    for power in powers:
        if highest[-1] < power < 0.9 * top:
            _rank(highest, counts, np.float64(power))
    gates = np.empty(2 * _LOUD_GATES, np.int64)
    for g in range(len(powers)):
        if powers[g] > 0 and highest[-1] <= powers[g] <= top:
            if powers[g] >= 0.9 * top and full < _LOUD_GATES:
                gates[full + fading], full = g, full + 1
            elif powers[g] < 0.9 * top and fading < _LOUD_GATES:
                gates[full + fading], fading = g, fading + 1
    return gates[: full + fading]


@helper
def _rail(loud: Any) -> Any:
    """The level of I and Q, from each gate's values shaped (gates, pulses, 4): I, −I, Q and −Q."""
    tops, level = np.zeros(4), 0.0
    for side in range(4):
        top = 0.0
        for g in range(len(loud)):
            for pulse in range(loud.shape[1]):
                top = loud[g, pulse, side] if loud[g, pulse, side] > top else top
        tops[side], level = top, max(level, top)
    ties, places, least, most = 0, 0, math.inf, 0.0
    for side in range(4):
        hits, gates, low, high = 0, 0, math.inf, 0.0
        for g in range(len(loud) if tops[side] > 0.98 * level else 0):  # Four rails differ by a step or so.
            before = hits
            for pulse in range(loud.shape[1]):
                if loud[g, pulse, side] == tops[side]:
                    modulus = math.sqrt(loud[g, pulse, 0] ** 2 + loud[g, pulse, 2] ** 2)
                    hits, low, high = hits + 1, min(low, modulus), max(high, modulus)
            gates += hits > before
        if hits > 1:
            ties, places, least, most = ties + hits - 1, places + gates, min(least, low), max(most, high)
    # A slow echo lingers at one peak. A tone comes back to it, but with the same modulus.
    if places < 3 or most - least < 0.03 * level:
        return 0.0
    # Rounded values tie by chance, but no more often at the top than in the steps just under it.
    under, counts, near = np.zeros(_STEPS), np.zeros(_STEPS), 0
    for g in range(len(loud)):
        for pulse in range(loud.shape[1]):
            for value in (abs(loud[g, pulse, 0]), abs(loud[g, pulse, 2])):
                near += value > 0.9 * level
                if under[-1] <= value < 0.98 * level and value > 0:
                    _rank(under, counts, value)
    step, above, usual = math.inf, level, 0.0
    for i in range(_STEPS):
        if under[i]:
            step, above, usual = min(step, above - under[i]), under[i], max(usual, counts[i] * (i < 8))
    steps = 0.1 * level / max(step, 1e-7 * level)
    ways = math.lgamma(near + 1.0) - math.lgamma(ties + 1.0) - math.lgamma(near - ties + 1.0)
    beyond_chance = steps >= 2 and ties >= 2 + 2 * usual and ways - ties * math.log(steps) < _LOG_CHANCE
    return level if beyond_chance else 0.0


@helper
def _envelope(loud: Any) -> Any:
    """The level of the modulus, if it is met at many phases in gates that fade. A tone does not fade."""
    top, pulses, gates, total = 0.0, loud.shape[1], 0, 0
    for g in range(len(loud)):
        for pulse in range(pulses):
            power = loud[g, pulse, 0] ** 2 + loud[g, pulse, 2] ** 2
            top = power if power > top else top
    phases, counts = np.zeros(_LEAST_PHASES), np.zeros(_LEAST_PHASES)
    for g in range(len(loud)):
        hits, fades = 0, False
        for pulse in range(pulses):
            power = loud[g, pulse, 0] ** 2 + loud[g, pulse, 2] ** 2
            hits, fades = hits + (power > top * (1 - 2e-6)), fades | ((power > 0) & (power < 0.81 * top))
        if hits > 2:
            gates, total = gates + 1, total + hits * fades
            for pulse in range(pulses * fades):
                if loud[g, pulse, 0] ** 2 + loud[g, pulse, 2] ** 2 > top * (1 - 2e-6):
                    _rank(phases, counts, abs(loud[g, pulse, 0]))
    return math.sqrt(top) if phases[-1] and (gates > 1 or total > pulses / 10) else 0.0


@kernel
def clipping_level(samples: Reads2D[Samples], powers: Reads[Floats]) -> float:
    """The level at which a channel's I and Q, or its modulus, are cut off. 0 if they are not."""
    gates = _loud_gates(powers)
    loud = np.empty((len(gates), len(samples), 4))
    for i, g in enumerate(gates):
        for pulse in range(len(samples)):
            x = samples[pulse, g]
            loud[i, pulse, 0], loud[i, pulse, 1] = x.real, -x.real
            loud[i, pulse, 2], loud[i, pulse, 3] = x.imag, -x.imag
    level: float = _rail(loud) or _envelope(loud)
    return level
