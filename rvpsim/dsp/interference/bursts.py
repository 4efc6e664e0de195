"""Bursts, such as WLAN packets: runs of gates in which some pulses hold more power than the others do.

Echo and noise have the same mean power on every pulse. Over a hundred gates that shows a burst as weak as
the noise, which no single sample can.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.noise.quiet_gates import sum_blocks
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Floats, Mask, Samples

_BLOCK = 16
"""Gates are summed, and marked, in blocks of so many, which is two of those that `sum_blocks` adds."""
_WINDOWS = (2, 6)
"""The blocks in a window, where gates are independent."""
_MOST_SHARE = 6.0
"""A sample counts for at most so many times its gate's mean power, so that one spike is no burst."""
_SURE_SIGMAS = 5.6
"""Clean samples reach this in about one window in 100 million."""
_LIKELY_SIGMAS = 3.0
"""Enough for the other bursts of a radial that has a sure one."""
_RAISED_BLOCK = 1.35
"""Within a window that holds a burst, the blocks so many times the clean level are marked."""
_BESIDE_BURST = 4.0
"""Beside a known burst, a sample with so many times the noise's power is taken to be part of it."""
_LEAST_CLEAN_SHARE = 0.2
"""Fewer pulses than this that are weaker than the rest were not sent, and are not the clean ones."""
_LONG_RUN = 3
"""So many blocks of hits in a row on one pulse are a burst, and not a radar's pulse."""
_MOSTLY = 0.75
"""A block is part of such a run if this share of it is hit."""
_PAIRS = 2048
"""The correlation along range is measured on about so many pairs of samples."""
_STRONG = 10.0
"""A pair of samples with so many times the noise's power is of echo."""
_MOST_CORRELATION = 0.97


@kernel(reorder_sums=True)
def range_span(h: Reads2D[Samples], noise: float) -> float:
    """How many gates are worth one independent gate, in all the samples or in the echo if that is more.

    It takes the correlation to fall as behind a one-pole filter, which is the slowest of the usual ways.
    """
    (pulses, gates), unit = h.shape, f32(1 / math.sqrt(noise))
    re = im = count = echo_re = echo_im = echo_count = f32(0)
    for pulse in range(0, pulses, max(pulses * gates // _PAIRS // 2, 1)):
        for g in range(np.uint64(gates - 1)):
            near, far = h[pulse, g], h[pulse, g + np.uint64(1)]
            a, b, c, d = near.real * unit, near.imag * unit, far.real * unit, far.imag * unit
            power = f32(0.5) * (a * a + b * b + c * c + d * d)
            usable = (power > 0) & (power < f32(math.inf))
            x, y = (a * c + b * d) / power, (a * d - b * c) / power
            x, y = (x if usable else f32(0)), (y if usable else f32(0))
            strong = f32(usable & (power > f32(_STRONG)))
            re, im, count = re + x, im + y, count + f32(usable)
            echo_re, echo_im, echo_count = echo_re + x * strong, echo_im + y * strong, echo_count + strong
    # Chance alone gives a squared sum of two thirds of the count.
    squared = max(
        (re * re + im * im - 2 * count) / max(count * count, 1),
        (echo_re * echo_re + echo_im * echo_im - 2 * echo_count) / max(echo_count * echo_count, 1),
    )
    # The mean of such a ratio is close to this polynomial in the correlation, which Newton inverts.
    mean = math.sqrt(max(squared, 0))
    rho = min(1.5 * mean, 1.0)
    for _ in range(3):
        rho -= (2 * rho / 3 + 0.12 * rho**3 + 0.17 * rho**7 - mean) / (2 / 3 + 0.36 * rho**2 + 1.19 * rho**6)
    rho = min(rho, _MOST_CORRELATION)
    return (1 + rho * rho) / (1 - rho * rho)


@helper
def _mark_near(marks: Any, block: Any, pulse: Any, reach: Any, least_power: Any) -> None:
    """In the blocks around one, the samples of this pulse are to be hits from a power on."""
    for near in range(max(block - reach, 0), min(block + reach + 1, len(marks))):
        marks[near, pulse] = min(marks[near, pulse], least_power)


@helper
def _follow_known(flags: Any, span: Any, marks: Any) -> Any:
    """Mark around the long runs of known hits, and return whether there are any.

    Where bursts overlap on half of the pulses, the tests of single samples leave gaps in them.
    """
    has_any, least = False, round(_LONG_RUN + (span - 1) / 2)
    for pulse in range(len(flags)):
        run = 0
        for block in range(len(marks)):
            count, start = 0, np.uint64(_BLOCK * block)
            if flags[pulse, start + np.uint64(4)] | flags[pulse, start + np.uint64(11)]:  # Most have no hit.
                for g in range(np.uint64(_BLOCK)):
                    count += flags[pulse, start + g]
            run = run + 1 if count >= _MOSTLY * _BLOCK else 0
            if run >= least:
                has_any = True
                for each in range(block - least + 1, block + 1):
                    _mark_near(marks, each, pulse, 1 + round(span / 2), f32(_BESIDE_BURST))
    return has_any


@helper
def _clean_level(totals: Any, lowest: Any, spread: Any) -> Any:
    """The mean of the pulses that are like the weakest ones, found by climbing from the lowest."""
    level, least = lowest, max(2, _LEAST_CLEAN_SHARE * len(totals))
    for _ in range(len(totals)):
        count, above = f32(0), f32(math.inf)
        for _climb in range(4):
            limit, summed, count, above = level * spread, f32(0), f32(0), f32(math.inf)
            for total in totals:
                summed += total if total <= limit else f32(0)
                count += f32(total <= limit)
                above = total if limit < total < above else above
            level = summed / count
        if count >= least or above == math.inf:
            break
        level = above
    return level


@helper
def _shares(powers: Any, flags: Any, usable: Any, shares: Any, live: Any) -> None:
    """Sum each sample's power over its gate's mean, by block and pulse, and count live gates by half block.

    A strong gate then counts for no more than a weak one. A known hit counts as its gate's mean.
    """
    pulses, gates = flags.shape
    weights, row = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    for pulse in range(pulses):
        for g in range(np.uint64(gates)):
            power, is_left = powers[pulse, g], flags[pulse, g] == 0
            row[g] += power if is_left else f32(0)
            weights[g] += f32(1) if is_left else f32(0)
    for g in range(gates):
        weight = weights[g] / row[g]
        weights[g] = weight if usable[g] & (row[g] > f32(1e-20)) else f32(0)
    halves = np.empty(len(live), np.float32)
    for pulse in range(pulses):
        for g in range(np.uint64(gates)):
            share, is_live = powers[pulse, g] * weights[g], weights[g] > 0
            share = share if share < f32(_MOST_SHARE) else f32(_MOST_SHARE)
            share = share if flags[pulse, g] == 0 else f32(1)
            row[g] = share if is_live else f32(0)
        sum_blocks(row, halves)
        for block in range(len(shares)):
            shares[block, pulse] = halves[2 * block] + halves[2 * block + 1]
    for g in range(gates):
        row[g] = f32(1) if weights[g] > 0 else f32(0)
    sum_blocks(row, live)


@helper
def _compare_pulses(shares: Any, live: Any, window: Any, span: Any, sigmas: Any, marks: Any) -> Any:
    """Mark the pulses that stand out in any window of so many blocks. Returns whether any does."""
    (blocks, pulses), stride = shares.shape, (window + 1) // 2
    totals, found = np.empty(pulses, np.float32), False
    for start in range(0, blocks - window + stride if window <= blocks else 0, stride):
        first, gates = min(start, blocks - window), f32(0)
        for pulse in range(pulses):
            totals[pulse] = 0
        for block in range(np.uint64(first), np.uint64(first + window)):
            gates += live[block + block] + live[block + block + np.uint64(1)]
            for pulse in range(np.uint64(pulses)):
                totals[pulse] += shares[block, pulse]
        lowest = highest = totals[0]
        for total in totals:
            lowest, highest = (total if total < lowest else lowest), (total if total > highest else highest)
        # Wilson and Hilferty's form of the gamma quantile. The clean level has an error too.
        error = math.sqrt(span / max(gates, 1) * (1 + 2 / pulses))
        limit = f32((1 + sigmas * error / 3) ** 3)
        if highest <= limit * lowest or gates < _BLOCK * span:
            continue
        level = _clean_level(totals, lowest, f32(1 + 3 * error))
        for pulse in range(pulses):
            for block in range(first, first + window if totals[pulse] > limit * level else first):
                found = True
                if shares[block, pulse] > _RAISED_BLOCK * level / window:
                    _mark_near(marks, block, pulse, 1, f32(0))
    return found


@kernel(reorder_sums=True)
def mark_bursts(
    powers: Reads2D[Floats], span: float, usable: Reads[Mask], hits: Writes2D[Mask]
) -> tuple[bool, bool]:
    """Add the bursts that `hits` lacks. Returns whether there are any, and whether it lacked a sure one.

    `powers` are those of the samples over the noise, in rows that may be longer than those of `hits`.
    `span` gates are worth one independent gate.
    """
    (pulses, gates), flags = hits.shape, hits.view(np.uint8)
    blocks = gates // _BLOCK
    shares, live = np.empty((blocks, pulses), np.float32), np.empty(2 * blocks, np.float32)
    _shares(powers, flags, usable, shares, live)
    marks = np.full((blocks, pulses), f32(math.inf), np.float32)
    has_known, has_new = _follow_known(flags, span, marks), False
    for sigmas in (_SURE_SIGMAS, _LIKELY_SIGMAS):
        for window in _WINDOWS:
            found = _compare_pulses(shares, live, round(window * span), span, sigmas, marks)
            has_new |= found and sigmas == _SURE_SIGMAS
        if not has_known and not has_new:
            return False, False
    for pulse in range(pulses):
        for block in range(blocks):
            if marks[block, pulse] < math.inf:
                for g in range(_BLOCK * block, _BLOCK * (block + 1) if block + 1 < blocks else gates):
                    hits[pulse, g] |= usable[g] & (powers[pulse, g] >= marks[block, pulse])
    return True, has_new
