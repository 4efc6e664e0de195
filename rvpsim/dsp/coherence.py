"""The trip test: whether a gate's samples are coherent from one pulse to the next.

Let z(m) be the product of the two samples of a pair, added over H and V. Noise, another trip of a magnetron
and weather that fills the spectrum all give z uniform, independent phases, whatever their power and however
they fade. So t = |Σz|² / Σ|z|² has a known law, and needs neither the noise power nor a model of the echo.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, ndtri

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.core_functions import widened
from rvpsim.dsp.gate_subsets import BLOCK, Terms, most_terms, u64
from rvpsim.dsp.higher_lags import Places, wanted_gates
from rvpsim.dsp.moments import is_echo
from rvpsim.dsp.pooling import SIDE, pool_rows
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.lane_vectors import load, multiply_add, prefetch, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import Detection

NEIGHBOURS = 4
"""So many gates on each side can tell a gate which velocity to try."""
_SHARE_OF_ANY_VELOCITY = 0.2
"""Among coherent neighbours, this share of the rate is kept for a gate whose velocity differs from theirs."""
FLOPS_PER_PAIR = 36

_POOLED = Detection.POOLED.value
_REAL, _IMAGINARY, _PEAKEDNESS, _EVIDENCE = range(4)
"""The rows of a gate's sums: Σz / √Σ|z|², then q = Σ|z|⁴ / (Σ|z|²)², and t corrected by q."""
_MEAN, _REAL_GAIN, _IMAGINARY_GAIN = range(3)
"""The columns of a filter's corrections."""


class PulsePairs(NamedTuple):
    """Pairs of samples that are one interval apart. Each list has an array for each channel."""

    earlier: Sequence[Samples]
    later: Sequence[Samples]
    shift: int
    """Pulse m of `earlier` is paired with pulse m + `shift` of `later`."""

    @classmethod
    def successive(cls, channels: Sequence[Samples]) -> "PulsePairs":
        return cls(channels, channels, 1)

    @property
    def size(self) -> int:
        return min(len(self.earlier[0]), len(self.later[0]) - self.shift)


def white_gates(
    kinds: Sequence[PulsePairs], detection: Classes, pfa: float, noise: float, notch: Terms | None = None
) -> Mask:
    """The significant gates that show no coherence. A gate that is truly white escapes at the rate `pfa`.

    There is one kind of pair for each phase step that an echo has: two under a staggered PRT. A POOLED gate
    is judged by the neighbourhood that gives it its velocity. `notch` is the number of polynomials that the
    clutter filter took from each gate. `noise` only keeps the numbers in range.
    """
    gates = len(detection)
    white = np.zeros(max(gates, BLOCK), np.bool_)
    detection = widened(detection, BLOCK) if gates < BLOCK else detection
    places = wanted_gates(detection, SIDE)
    if len(places):
        classes = detection.take(places)
        terms = np.zeros_like(classes) if notch is None else notch.take(places, mode="clip")
        sums = np.empty((len(kinds), 4, len(places)), np.float32)
        for pairs, rows in zip(kinds, sums, strict=True):
            _sum_pairs(pairs, places, classes, terms, noise, rows)
        _judge(sums, places, classes, *_thresholds(len(kinds), pfa), white)
    return white[:gates]


def _sum_pairs(
    pairs: PulsePairs, places: Places, classes: Classes, terms: Terms, noise: float, sums: Floats
) -> None:
    earlier, later, shift = pairs
    corrections = _corrections(len(earlier[0]), len(later[0]), shift, earlier is later, most_terms(terms))
    arrays = [earlier[0], later[0][shift:], earlier[-1], later[-1][shift:]]
    if earlier[0].shape[1] < BLOCK:
        arrays = [widened(each, BLOCK) for each in arrays]
    products = np.empty((1 + 2 * pairs.size, len(places)), np.float32)
    _multiply(arrays[0], arrays[1], arrays[2], arrays[3], places, 1 / noise, products)
    if len(corrections) > 1:
        _centre(products, terms, corrections)
    pool_rows(products, classes, 0, products)
    _add_up(products, terms, corrections, sums)


@bounded_cache
def _thresholds(kinds: int, pfa: float) -> tuple[float, float, float]:
    """The evidence that a gate needs alone and among coherent neighbours, and the score at their velocity."""
    any_velocity = _SHARE_OF_ANY_VELOCITY * pfa
    return gammainccinv(kinds, pfa), gammainccinv(kinds, any_velocity), -ndtri(pfa - any_velocity)


@bounded_cache
def _corrections(earlier: int, later: int, shift: int, one_series: bool, deepest: int) -> Floats:
    """What undoes the clutter filter's effect on white samples, with a row for each number of terms.

    Within one series the notch gives z a negative mean, which is `_MEAN` times the power. It also changes the
    variances of the two parts of Σz, which the gains bring back to half of Σ|z|² each.
    """
    table = np.tile(np.array([0, 1, 1], np.float32), (deepest + 1, 1))
    if not deepest:
        return table
    count = min(earlier, later - shift)
    bases = [polynomials_at(np.arange(float(size)), min(deepest, size)) for size in (earlier, later)]
    for terms in range(1, min(deepest, count - 1) + 1):
        # The traces of the filter's M × M matrices come from the polynomials, which are far smaller.
        first, second = bases[0][:terms, :count], bases[1][:terms, shift : shift + count]
        first_lost, second_lost = (first**2).sum(axis=0), (second**2).sum(axis=0)
        squares = (1 - first_lost) @ (1 - second_lost)
        overlap = first @ second.T
        variance = count - first_lost.sum() - second_lost.sum() + (overlap**2).sum()
        mean = excess = 0.0
        if one_series:
            mean = -np.trace(overlap) / (earlier - terms)
            excess = (overlap * overlap.T).sum() - 2 * (first[:, :-1] * second[:, 1:]).sum()
        real = variance + excess - 2 * mean**2 * (earlier - terms)
        gains = np.sqrt(squares / np.maximum([real, variance - excess], 1e-3))
        table[terms] = mean * earlier / count, *gains
    return table


@kernel
def _multiply(
    earlier_h: Reads2D[Samples],
    later_h: Reads2D[Samples],
    earlier_v: Reads2D[Samples],
    later_v: Reads2D[Samples],
    places: Reads[Places],
    scale: float,
    products: Writes2D[Floats],
) -> None:
    """Row 0 gets the mean power, and each later two rows the real and imaginary parts of one pair's z."""
    gates, count, pairs = earlier_h.shape[1], len(places), len(products) // 2
    gain, slot = f32(scale), 0
    while slot < count:
        slot = min(slot, count - BLOCK)  # The last run may end in part of a block.
        power = zeros()
        for pair in range(pairs):
            index, at = pair * gates + np.int64(places[slot]), (1 + 2 * pair) * count + slot
            prefetch(later_h, index + 2 * BLOCK)
            prefetch(later_v, index + 2 * BLOCK)
            h, v = load(earlier_h, index), load(earlier_v, index)
            next_h, next_v = load(later_h, index), load(later_v, index)
            real = multiply_add(h, next_h, multiply_add(v, next_v, zeros()))
            imaginary = multiply_add(h, swap_pairs(next_h), multiply_add(v, swap_pairs(next_v), zeros()))
            power = multiply_add(h, h, multiply_add(v, v, power))
            store_pairs(products, at, real, gain, gain)
            store_pairs(products, at + count, imaginary, gain, -gain)
        store_pairs(products, slot, power, gain / f32(pairs), gain / f32(pairs))
        slot += BLOCK


@kernel
def _centre(products: Writes2D[Floats], terms: Reads[Terms], corrections: Reads2D[Floats]) -> None:
    means = np.empty(len(terms), np.float32)
    for g in range(len(terms)):
        means[g] = corrections[u64(terms[g]), _MEAN] * products[0, g]
    for pair in range(len(products) // 2):
        real = products[1 + 2 * pair]
        for g in range(len(means)):
            real[g] -= means[g]


@kernel
def _add_up(
    products: Reads2D[Floats], terms: Reads[Terms], corrections: Reads2D[Floats], sums: Writes2D[Floats]
) -> None:
    # Each total has an array of its own, so that the compiler knows that they do not overlap.
    count = len(terms)
    scale = np.empty(count, np.float32)
    real, imaginary = np.zeros(count, np.float32), np.zeros(count, np.float32)
    squares, fourths = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for g in range(count):
        scale[g] = f32(1) / products[0, g]
    for pair in range(len(products) // 2):
        real_row, imaginary_row = products[1 + 2 * pair], products[2 + 2 * pair]
        for g in range(count):
            re, im = real_row[g] * scale[g], imaginary_row[g] * scale[g]
            square = re * re + im * im
            real[g] += re
            imaginary[g] += im
            squares[g] += square
            fourths[g] += square * square
    for g in range(count):
        unit, row = f32(1) / math.sqrt(squares[g]), u64(terms[g])
        re = real[g] * unit * corrections[row, _REAL_GAIN]
        im = imaginary[g] * unit * corrections[row, _IMAGINARY_GAIN]
        t, q = re * re + im * im, fourths[g] / (squares[g] * squares[g])
        sums[_REAL, g], sums[_IMAGINARY, g], sums[_PEAKEDNESS, g] = re, im, q
        sums[_EVIDENCE, g] = t + q * t * (t - f32(2)) * f32(0.25)  # In white samples, this is exponential.


@kernel
def _judge(
    sums: Reads3D[Floats],
    places: Reads[Places],
    classes: Reads[Classes],
    alone: float,
    among_coherent: float,
    least_score: float,
    white: Writes[Mask],
) -> None:
    """Where the neighbours are coherent, most of the rate goes to one trial at their velocity.

    That needs less signal than a search over all velocities. The gate's own samples still decide.
    """
    kinds, _, count = sums.shape
    evidence, near = np.zeros(count, np.float32), np.empty(2 * NEIGHBOURS, np.int64)
    for kind in range(kinds):
        for g in range(count):
            evidence[g] += sums[kind, _EVIDENCE, g]
    for g in range(count):
        if evidence[g] > among_coherent or not is_echo(classes[g]):
            continue
        neighbours, total = 0, 0.0
        for other in range(max(g - NEIGHBOURS, 0), min(g + NEIGHBOURS + 1, count)):
            apart = abs(np.int64(places[other]) - np.int64(places[g]))
            if 0 < apart <= NEIGHBOURS and is_echo(classes[other]) and math.isfinite(evidence[other]):
                near[neighbours] = other
                neighbours, total = neighbours + 1, total + evidence[other] - alone
        if classes[g] == _POOLED or total <= 0:
            white[places[g]] = not evidence[g] > alone
            continue
        score = peakedness = 0.0
        for kind in range(kinds):
            re = im = 0.0
            for index in range(neighbours):
                re, im = re + sums[kind, _REAL, near[index]], im + sums[kind, _IMAGINARY, near[index]]
            along = re * sums[kind, _REAL, g] + im * sums[kind, _IMAGINARY, g]
            score += along * math.sqrt(2 / (kinds * (re * re + im * im)))
            peakedness += sums[kind, _PEAKEDNESS, g] / kinds**2
        # A sum of few cosines has lighter tails than a Gaussian: this is Cornish and Fisher's correction.
        white[places[g]] = not score > least_score * (1 - peakedness * (least_score**2 - 3) / 16)
