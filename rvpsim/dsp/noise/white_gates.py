"""The gates that show no coherence, whatever their power. Noise that changes along range is found in them."""

import math
from typing import Any, NamedTuple

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.noise.quiet_gates import BLOCK, sum_blocks
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Floats, Mask

EVEN: Floats = np.empty(0, np.float32)

_COHERENT_EXPONENT = 8.0
"""Noise is taken for coherent in one window in e to this power, which costs only gates."""
_LEAST_COHERENCE = 0.04
"""A receiver's own noise may be this coherent."""
_SIGMAS = 3.5
"""Two windows differ in level if they are twice this many standard errors apart."""
ECHO_COHERENCE = 0.5
"""Echo is taken to be at least this coherent, between H and V or from pulse to pulse."""
_POWERS = 1e-20, 1e20
"""A usable gate's power over the noise lies between these."""

# The rows of the tables of gates and of blocks.
_LAG_RE, _LAG_IM, _CROSS_RE, _CROSS_IM, _LAG_SQUARED, _LOG_POWER, _ROWS = range(7)


class WhiteGates(NamedTuple):
    mask: Mask
    log_powers: Floats
    """Each gate's ln(power over the noise), as the mean of the channels, with point targets smoothed out."""
    is_uneven: bool
    """Whether the white gates differ in level, by more than chance or faint echo can explain."""


def white_gates(
    core: Floats,
    pulses: int,
    noise_h: float,
    noise_v: float | None,
    span: float,
    expected: Floats = EVEN,
    least_coherence: float = _LEAST_COHERENCE,
) -> WhiteGates:
    """Without `noise_v`, V is not read. `expected` is the ln of a known shape, which counts as even.

    `span` gates are worth one independent gate. Noise may have the `least_coherence`.
    """
    mask, log_powers = np.zeros(core.shape[1], np.bool_), np.zeros(core.shape[1], np.float32)
    if len(mask) < 2 * BLOCK:
        return WhiteGates(mask, log_powers, False)
    scales = (1 / noise_h, 0.0) if noise_v is None else (0.5 / noise_h, 0.5 / noise_v)
    return WhiteGates(
        mask, log_powers, _search(core, pulses, *scales, span, least_coherence, expected, mask, log_powers)
    )


@helper
def _fill_gates(core: Any, scale_h: Any, scale_v: Any, table: Any) -> None:
    """Each gate's correlations over its power. An unusable gate is made wholly coherent."""
    h, v, both = f32(scale_h), f32(scale_v), f32(2 * math.sqrt(scale_h) * math.sqrt(scale_v))
    powers = table[_LOG_POWER]
    for g in range(len(powers)):
        power = h * core[PH, g] + v * core[PV, g]
        powers[g] = power if (f32(_POWERS[0]) < power) & (power < f32(_POWERS[1])) else f32(0)
    for row, first, second, of_first, of_second in (
        (_LAG_RE, RH_RE, RV_RE, h, v),
        (_LAG_IM, RH_IM, RV_IM, h, v),
        (_CROSS_RE, RHV_RE, RHV_RE, both, f32(0)),
        (_CROSS_IM, RHV_IM, RHV_IM, both, f32(0)),
    ):
        x, y, out = core[first], core[second], table[row]
        for g in range(len(powers)):
            value = (of_first * x[g] + of_second * y[g]) / powers[g]
            out[g] = value if powers[g] > 0 else f32(BLOCK)
    for g in range(len(powers)):
        table[_LAG_SQUARED, g] = table[_LAG_RE, g] * table[_LAG_RE, g] + table[_LAG_IM, g] * table[_LAG_IM, g]
    for g in range(len(powers)):
        powers[g] = log(powers[g] + f32(_POWERS[0]))


@helper
def _accumulate(blocks: Any, order: Any, count: Any, sums: Any) -> None:
    for place in range(count):
        for row in range(_ROWS):
            sums[place + 1, row] = sums[place, row] + blocks[row, order[place]]


@helper
def _coherences(sums: Any, first: Any, end: Any) -> Any:
    """A window's squared sums of the lag and of the correlation between H and V."""
    a, b = sums[end, _LAG_RE] - sums[first, _LAG_RE], sums[end, _LAG_IM] - sums[first, _LAG_IM]
    c, d = sums[end, _CROSS_RE] - sums[first, _CROSS_RE], sums[end, _CROSS_IM] - sums[first, _CROSS_IM]
    return a * a + b * b, c * c + d * d


@kernel(reorder_sums=True)
def _search(
    core: Reads2D[Floats],
    pulses: int,
    scale_h: float,
    scale_v: float,
    span: float,
    least_coherence: float,
    expected: Reads[Floats],
    mask: Writes[Mask],
    log_powers: Writes[Floats],
) -> bool:
    gates, samples = len(mask), pulses * (2 if scale_v > 0 else 1)
    table, count = np.empty((_ROWS, gates), np.float32), gates // BLOCK
    _fill_gates(core, scale_h, scale_v, table)
    # A point target stands above the gates on both of its sides, and the top of a step does not.
    raw, spike = table[_LOG_POWER], f32(5 / math.sqrt(samples))
    for g in range(gates - 4):
        beside = max(raw[g], raw[g + 4])
        log_powers[g + 2] = beside if raw[g + 2] > beside + spike else raw[g + 2]
    log_powers[0] = log_powers[1] = log_powers[2]
    log_powers[gates - 1] = log_powers[gates - 2] = log_powers[gates - 3]
    for g in range(gates):
        raw[g] = log_powers[g]
    for g in range(len(expected)):
        raw[g] -= expected[g]
    blocks = np.empty((_ROWS, count), np.float32)
    for row in range(_ROWS):
        sum_blocks(table[row], blocks[row])

    order, dropped = np.empty(count, np.int64), np.empty(count + 2, np.bool_)
    sums = np.empty((count + 1, _ROWS))
    for block in range(count):
        order[block] = block
    for row in range(_ROWS):
        sums[0, row] = 0
    lag_variance = pulses / ((pulses - 1) * (samples + 1))
    # Short windows go first, or a strong echo would take a long window of noise with it.
    for length in (1, 4, 16):
        window = min(length, count)
        _accumulate(blocks, order, count, sums)
        size = BLOCK * window
        chance, least = _COHERENT_EXPONENT * size * min(span, size), (least_coherence * size) ** 2
        lag_limit, cross_limit = max(chance * lag_variance, least), max(chance / (pulses + 0.5), least)
        # Velocities that differ from gate to gate cancel in the first sum, and show in this one.
        squares_limit = lag_variance * (size + 3.5 * math.sqrt(size * span) + 5 * span) + least / size
        for place in range(count + 2):
            dropped[place] = False
        for first in range(count - window + 1 if window else 0):
            lag, cross = _coherences(sums, first, first + window)
            squares = sums[first + window, _LAG_SQUARED] - sums[first, _LAG_SQUARED]
            if lag > lag_limit or cross > cross_limit or squares > squares_limit:
                for place in range(first, first + window + 2):
                    dropped[place] = True
        left = 0
        for place in range(count):
            order[left] = order[place]
            left += not dropped[place + 1]
        count = left
    for place in range(count):
        first = BLOCK * order[place]
        for g in range(first, first + BLOCK if first + 2 * BLOCK <= gates else gates):
            mask[g] = True

    _accumulate(blocks, order, count, sums)
    at_least, at_most = -math.inf, math.inf
    for window in (2, 6, 20):
        size = BLOCK * window
        error = _SIGMAS * math.sqrt(span / (size * (samples - 0.5)))
        for first in range(count - window + 1):
            level = (sums[first + window, _LOG_POWER] - sums[first, _LOG_POWER]) / size
            at_most = min(at_most, level + error)
            if level - error > at_least:
                lag, cross = _coherences(sums, first, first + window)
                at_least = max(at_least, level - error - math.sqrt(max(lag, cross)) / size / ECHO_COHERENCE)
    return at_least > at_most
