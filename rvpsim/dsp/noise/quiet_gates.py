"""The search for gates that hold only noise. `rvpsim.dsp.noise.estimate` works out its constants.

After the first passes it works on sums over blocks of 8 gates, which is what makes it quick.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rvpsim.dsp.core_functions import PH, PV, RHV_RE
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Float32, Reads, Reads2D, Writes
from rvpsim.model.arrays import Doubles, Floats, Mask

BLOCK, SKIPPED_NEAR, SKIPPED_FAR = 8, 4, 2
UNWANTED: Mask = np.empty(0, np.bool_)

_POWER_SIGMAS = 3.719  # Noise passes this once in 10 000 windows: too seldom to bias the mean.
_COHERENCE_EXPONENT = -math.log(1e-3)  # A false alarm here costs gates, but adds no bias.
_LEAST_COHERENCE = 0.03  # A receiver's own noise may be this coherent.
_FADED, _FAINT, _MOST_UNSEEN = 1.02, 1.4, 6
_TINY = 1e-30

# Rows of the table of blocks. Those from _TOTAL on come in pairs, one for each channel.
_POWER, _RE, _IM, _LOGS, _SQUARES, _WINDOW_LOGS, _WINDOW_SQUARES = range(7)
_TOTAL, _KEPT, _COUNT, _ROWS = 7, 9, 11, 13


@intrinsic  # type: ignore[untyped-decorator]
def _sum_eight_blocks(typing: Any, values: Any, sums: Any, block: Any) -> Any:
    """Add 64 floats in pairs, three times over. The compiler would sum each block alone, far more slowly."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def address(argument: int, index: Any, lanes: int) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            vector = ir.VectorType(ir.FloatType(), lanes)
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        total = builder.load(address(0, builder.mul(args[2], args[2].type(BLOCK)), 64), align=4)
        for lanes in (32, 16, 8):
            picks = (ir.VectorType(ir.IntType(32), lanes)(list(range(i, 2 * lanes, 2))) for i in (0, 1))
            total = builder.fadd(*(builder.shuffle_vector(total, total, pick) for pick in picks))
        builder.store(total, address(1, args[2], 8), align=4)

    return types.none(values, sums, types.intp), emit


@helper
def sum_blocks(values: Any, sums: Any) -> None:
    """Fill `sums` with the sum of each `BLOCK` values."""
    blocks = len(sums)
    if blocks >= 8:
        for b in range(0, blocks, 8):
            _sum_eight_blocks(values, sums, min(b, blocks - 8))
    else:
        for b in range(blocks):
            total = f32(0)
            for g in range(BLOCK):
                total += values[BLOCK * b + g]
            sums[b] = total


@helper
def _lower(a: Any, b: Any) -> Any:
    return a if a < b else b  # One instruction, where `min` needs several to deal with NaN.


@helper
def _usable(power: Any) -> Any:
    return power if power > f32(_TINY) else f32(math.inf)


@kernel(reorder_sums=True)
def _mean_up_to(values: Reads[Floats], limit: Float32) -> Any:
    # It sums distances below the limit, because a sum under a condition is not vectorised.
    summed, over = f32(0), np.int32(0)
    for i in range(len(values)):
        summed += _lower(values[i] - limit, f32(0))
        over = np.int32(over + (values[i] > limit))
    return limit + summed / f32(len(values) - over)


@helper
def _first_guess(power: Any, total: Any, table: Any, spare: Any, constants: Any) -> Any:
    """The level of the quietest stretches that are as flat as noise, or 0. `power` starts 2 gates early."""
    spike, window, flat_limit, log_mean, log_spread = constants[:5]
    blocks, window = len(total), int(window)
    # Logarithms are taken of ratios near 1, since float32 could not subtract the squares of large ones.
    lowest_bits = f32(math.inf).view(np.int32)  # Positive floats sort as integers do, which is vectorised.
    for b in range(blocks):
        lowest_bits = min(f32(_usable(total[b])).view(np.int32), lowest_bits)
    reference = np.int32(lowest_bits).view(np.float32)
    if reference == math.inf:
        return 0.0
    scale = f32(BLOCK) / reference
    logs, squares = spare[0], spare[1]
    for g in range(BLOCK * blocks):
        here, beside = _usable(power[g + 2]), _lower(_usable(power[g]), _usable(power[g + 4]))
        value = log((here if here <= f32(spike) * beside else beside) * scale)
        logs[g], squares[g] = value, value * value
    sum_blocks(logs, table[_LOGS])
    sum_blocks(squares, table[_SQUARES])

    windows = blocks - window + 1
    means, spreads = table[_WINDOW_LOGS], table[_WINDOW_SQUARES]
    means[:], spreads[:] = 0, 0
    for offset in range(window):
        logs, squares = table[_LOGS, offset:], table[_SQUARES, offset:]
        for b in range(windows):
            means[b] += logs[b]
            spreads[b] += squares[b]
    for b in range(windows):
        mean = means[b] * f32(1 / (BLOCK * window))
        means[b] = mean if spreads[b] - means[b] * mean < f32(flat_limit) else f32(math.inf)

    # The lowest window is low by chance, so climb from it to the middle of those that are like it.
    level = f32(math.inf)
    for b in range(windows):
        level = _lower(means[b], level)
    if not level < 80:  # Unusable gates alone make a window at ln(∞), which `log` gives as 88.
        return 0.0
    for sigmas in (4.0, 2.0, 2.0):
        level = _mean_up_to(means[:windows], level + f32(sigmas * log_spread))
    return math.exp(level - log_mean) / scale


@helper
def _edge(table: Any, start: Any, step: Any, stop: Any, level: Any, re: Any, im: Any) -> Any:
    """Follow an echo outwards, to the first block with no sign of it in power and coherence together.

    That block must be dropped too: it was picked for being low, which offsets those passed for being high.
    The slower an echo faded, the further it goes on unseen, so a few more go after a faint stretch.
    """
    b, faint = start, 0
    while b != stop:
        b += step
        here_re, here_im = table[_RE, b], table[_IM, b]
        along = (here_re * re + here_im * im) / math.sqrt(re * re + im * im + f32(_TINY))
        if table[_POWER, b] + along * level < _FADED * level:
            break
        faint = faint + 1 if table[_POWER, b] < _FAINT * level else 0
        re, im = f32(0.8) * re + here_re, f32(0.8) * im + here_im
    return b + step * min(max(faint - 1, 0), _MOST_UNSEEN, abs(stop - b))


@helper
def _drop_echoes(table: Any, order: Any, left: Any, window: Any, samples: Any, terms: Any, level: Any) -> Any:
    """Drop each window of blocks that is too strong or too coherent, with its edges. Return how many stay.

    The blocks that stay move to the front of `order` and of the table's first three rows.
    """
    root = 1 / (3 * math.sqrt(samples * window))  # Wilson and Hilferty's form of the gamma quantile.
    power_limit = f32(level * window * (1 - root * root + _POWER_SIGMAS * root) ** 3)
    coherence_limit = f32(max(_COHERENCE_EXPONENT * window / terms, (_LEAST_COHERENCE * window) ** 2))
    power, re, im = f32(0), f32(0), f32(0)
    held = b = filled = 0
    while b < left:
        here, here_re, here_im = table[_POWER, b], table[_RE, b], table[_IM, b]
        table[_POWER, held], table[_RE, held], table[_IM, held], order[held] = (
            here,
            here_re,
            here_im,
            order[b],
        )
        power, re, im = power + here, re + here_re, im + here_im
        held, filled = held + 1, filled + 1
        if filled >= window:
            first = held - window
            if power > power_limit or re * re + im * im > coherence_limit:
                held = _edge(table, first, -1, 0, level, re, im)
                b = _edge(table, b, 1, left - 1, level, re, im)
                power, re, im, filled = f32(0), f32(0), f32(0), 0
            else:
                power, re, im = power - table[_POWER, first], re - table[_RE, first], im - table[_IM, first]
        b += 1
    return held


def search(
    core: Floats, row: int, channels: int, pulses: int, constants: Doubles, quiet: Mask = UNWANTED
) -> tuple[float, float, int]:
    """The noise of one or two channels from a row of powers on, and how many gates it is the mean of.

    If a channel has no flat stretch it gets 0, the count is 0, and the other's value is only a guess.
    The blocks of gates that were used are set in `quiet`.
    """
    return _search(core, row, channels, pulses, constants, quiet)


@kernel(reorder_sums=True)
def _search(
    core: Reads2D[Floats],
    row: int,
    channels: int,
    pulses: int,
    constants: Reads[Doubles],
    quiet: Writes[Mask],
) -> tuple[float, float, int]:
    cap_factor, trimmed_mean, echo_window, span = constants[5:]
    blocks = (core.shape[1] - SKIPPED_NEAR - SKIPPED_FAR) // BLOCK
    table = np.empty((_ROWS, blocks), np.float32)
    spare = np.empty((2, BLOCK * blocks), np.float32)
    noise = np.zeros(2)
    table[_POWER] = 0
    for c in range(channels):
        powers = core[row + c * (PV - PH)]
        gates = powers[SKIPPED_NEAR:]
        sum_blocks(gates, table[_TOTAL + c])
        noise[c] = _first_guess(powers[SKIPPED_NEAR - 2 :], table[_TOTAL + c], table, spare, constants)
        cap = f32(cap_factor * noise[c])
        for g in range(BLOCK * blocks):
            kept = (gates[g] > f32(_TINY)) & (gates[g] < cap)
            spare[0, g], spare[1, g] = (gates[g] if kept else f32(0)), (f32(1) if kept else f32(0))
        sum_blocks(spare[0], table[_KEPT + c])
        sum_blocks(spare[1], table[_COUNT + c])
        # A trimmed gate counts as the cap, so that a run of them is an echo and a lone one is not.
        weight = f32(1 / (noise[c] * BLOCK * channels))
        for b in range(blocks):
            table[_POWER, b] += (table[_KEPT + c, b] + (f32(BLOCK) - table[_COUNT + c, b]) * cap) * weight
    last = channels - 1
    if noise[0] == 0 or noise[last] == 0:
        return noise[0], noise[1], 0

    # Divided by its power, a block's correlation says nothing about that power in white Gaussian noise.
    correlation = RHV_RE if channels == 2 else row + 1
    sum_blocks(core[correlation, SKIPPED_NEAR:], table[_RE])
    sum_blocks(core[correlation + 1, SKIPPED_NEAR:], table[_IM])
    for b in range(blocks):
        scale = f32(1) / (math.sqrt(table[_TOTAL, b]) * math.sqrt(table[_TOTAL + last, b]))
        re, im = table[_RE, b] * scale, table[_IM, b] * scale
        finite = abs(re) + abs(im) < f32(4)
        table[_RE, b], table[_IM, b] = (re if finite else f32(0)), (im if finite else f32(0))

    order = np.arange(blocks)
    samples, terms = BLOCK * pulses * channels / span, BLOCK * (pulses + channels - 2) / span
    left, level = blocks, f32(1)
    for window in (1, int(echo_window), 4 * int(echo_window)):
        left = _drop_echoes(table, order, left, min(window, left), samples, terms, level)
        if left == 0:
            return 0.0, 0.0, 0
        level = f32(0)
        for b in range(left):
            level += table[_POWER, b] * f32(1 / left)

    if len(quiet):
        for b in order[:left]:
            quiet[SKIPPED_NEAR + BLOCK * b : SKIPPED_NEAR + BLOCK * (b + 1)] = True
    fewest = BLOCK * blocks
    for c in range(channels):
        summed = count = 0.0
        for b in order[:left]:
            summed += table[_KEPT + c, b]
            count += table[_COUNT + c, b]
        noise[c], fewest = summed / (count * trimmed_mean), min(fewest, int(count))
    return noise[0], noise[1], fewest
