"""Which gates hold clutter, and how many terms each must lose.

Clutter's polynomial terms fall steeply with order, and those of weather do not, even at zero velocity. Each
gate takes the likeliest of its design's hypotheses. Noise is looked at once in 1000 gates, for terms that any
filter then removes, so choosing adds no false alarms.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.clutter.design import Design, design
from rvpsim.dsp.clutter.fit_around_hits import fill_for_test
from rvpsim.dsp.clutter.polynomial_weights import by_pulse, weigh
from rvpsim.dsp.core_functions import PH, PV, core_functions
from rvpsim.dsp.gate_subsets import BLOCK, Gates, Terms, channel_scales, gather, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.gate_vectors import WIDTH, get, put, where
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import load, multiply_add, scale_add, store_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options

_LEAST_SHARE = 0.03
"""Clutter with less of a gate's echo than this does no harm, and most moving weather is spared the test."""
_NEIGHBOUR_WEIGHT, _NEIGHBOUR_NATS = 0.5, 3.0
_S_BAND_DWELL = 0.47
"""A dwell of 52 ms over a wavelength of 11 cm."""


def choose_terms(
    plan: Design,
    h: Samples,
    v: Samples | None,
    noise_h: float,
    noise_v: float | None,
    hits: Mask | None = None,
    reach: int | None = None,
    everywhere: bool = False,
    core: Floats | None = None,
) -> Terms:
    """How many terms each gate should lose: one of `plan.ladder`, or 0.

    Only the first `reach` gates lose any. With `everywhere` all of those do, if their power is finite.
    The samples marked in `hits` are not trusted. Pass the samples' `core` functions if they are at hand.
    """
    terms = np.zeros(h.shape[1], np.int8)
    reach = len(terms) if reach is None else min(reach, len(terms))
    if not plan.ladder or not reach:
        return terms
    dual = v is not None and noise_v is not None
    scales, v = channel_scales(noise_h, noise_v if dual else None), v if dual else None
    core = core_functions(h, v) if core is None else core
    wide: Any = (h, h if v is None else v) if len(terms) >= BLOCK else gather(h, v, np.arange(len(terms)))
    # With one filter for every gate, there is nothing to test.
    low = np.empty(
        (plan.low_terms if not everywhere or len(plan.ladder) > 1 else 0, max(reach, BLOCK)), np.float32
    )
    _energies(plan.basis, wide[0], wide[1], *scales, low)
    gates, least, base = np.empty(reach, np.int64), plan.low_energy[dual], plan.ladder[0] * everywhere
    gates = gates[: _screen(low, core, *scales, len(h), least, base, terms, gates)]
    if len(gates):
        part = gather(h, v, gates)
        if hits is not None:
            fill_for_test(plan.basis, plan.spectrum, part, hits, gates, noise_h, noise_v or noise_h)
        energies = np.zeros((len(plan.basis), -(-len(gates) // WIDTH) * WIDTH), np.float32)
        _energies(plan.basis, part[0], part[1], *scales, energies)
        gates = gates[: _keep_falling(energies, plan.low_terms, gates)]
        _choose(energies, plan.slopes, plan.offsets, plan.rungs, plan.filters, plan.strongest, gates, terms)
    return terms


def find_clutter(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, order: int) -> Mask:
    """The gates that hold clutter, on a dwell of about 50 ms at S band. `choose_terms` serves any dwell."""
    times = tuple(np.arange(len(h)) * (_S_BAND_DWELL / len(h)))
    return choose_terms(design(times, Options.clutter_width_m_s, order), h, v, noise_h, noise_v) > 0


def choice_flops(plan: Design, dual: bool, gates: int, tested: int) -> int:
    """Operations to screen so many gates and test some: 4 a sample for each term, 2 for each slope."""
    term: int = 4 * plan.basis.shape[1] * (1 + dual)
    return gates * plan.low_terms * term + tested * (len(plan.basis) * term + 2 * int(plan.slopes.size))


@kernel
def _energies(
    basis: Reads2D[Doubles],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    scale_h: float,
    scale_v: float,
    out: Writes2D[Floats],
) -> None:
    # Of as many terms and gates as `out` has room for. The last block may overlap the one before it.
    table, size, nothing = by_pulse(basis[: len(out)]), min(out.shape[1], h.shape[1]), zeros()
    weights = np.empty((table.shape[1], 2, BLOCK), np.complex64)
    for block in range(0, size, BLOCK):
        first = min(block, size - BLOCK)
        weigh(table, len(out), h, v, first, weights)
        for k in range(len(out)):
            x = scale_add(f32(scale_h), load(weights, 2 * k * BLOCK), nothing)
            y = scale_add(f32(scale_v), load(weights, (2 * k + 1) * BLOCK), nothing)
            squares = multiply_add(x, x, multiply_add(y, y, nothing))
            store_pairs(out, k * out.shape[1] + first, squares, f32(1), f32(1))


@kernel
def _screen(
    low: Reads2D[Floats],
    core: Reads2D[Floats],
    scale_h: float,
    scale_v: float,
    pulses: float,
    least: float,
    base: int,
    terms: Writes[Terms],
    gates: Writes[Gates],
) -> int:
    # Lists the gates that are worth the test, and gives `base` terms to each usable one.
    size, count = len(gates), 0
    excess = np.empty(size, np.float32)
    for g in range(size):
        power = core[PH, g] * f32(scale_h**2) + core[PV, g] * f32(scale_v**2)
        usable = power < f32(1e30)
        terms[g] = base if usable else 0
        bar = max(f32(least), f32(_LEAST_SHARE * pulses) * (power - f32(1)))
        excess[g] = -bar if usable else f32(math.nan)
    for k in range(len(low)):
        for g in range(size):
            excess[g] += low[k, g]
    for g in range(size if len(low) else 0):
        gates[u64(count)] = g
        count += excess[g] > 0
    return count


@kernel
def _keep_falling(energies: Writes2D[Floats], low: int, gates: Writes[Gates]) -> int:
    # Moves to the front the gates whose low terms stand above the highest. The rest hold no clutter.
    count, high = 0, (len(energies) - low + 1) // 2
    excess, weight = np.zeros(len(gates), np.float32), -(1 + 2 / math.sqrt(low)) / max(high, 1)
    for k in range(len(energies)):
        factor = f32(1 / low if k < low else weight * (k >= len(energies) - high))
        for i in range(len(gates)):
            excess[i] += factor * energies[k, i]
    kept = np.empty(len(gates), np.uint64)
    for i in range(len(gates)):
        kept[u64(count)], gates[u64(count)] = i, gates[i]
        count += excess[i] > 0
    for k in range(len(energies)):
        for i in range(count):
            energies[k, i] = energies[k, kept[i]]
    return count


@helper
def _larger(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@kernel
def _choose(
    energies: Reads2D[Floats],
    slopes: Reads2D[Floats],
    offsets: Reads[Floats],
    rungs: Reads[Terms],
    filters: Reads[Terms],
    strongest: float,
    gates: Reads[Gates],
    terms: Writes[Terms],
) -> None:
    size = energies.shape[1]
    best = np.full((len(filters), size), f32(-math.inf), np.float32)  # The likeliest that calls for each.
    block = np.empty((len(energies), WIDTH), np.float32)
    for first in range(0, len(gates), WIDTH):
        # An echo beyond the strongest hypothesis is judged by its shape.
        peak = get(energies, first)
        for k in range(1, len(energies)):
            peak = _larger(peak, get(energies, k * size + first))
        scale = strongest / _larger(peak, strongest)
        for k in range(len(energies)):
            put(block, k * WIDTH, get(energies, k * size + first) * scale)
        # Two hypotheses at a time, to keep the processor busy.
        for one in range(0, len(offsets), 2):
            two, energy = min(one + 1, len(offsets) - 1), get(block, 0)
            a, b = energy * slopes[one, 0] + offsets[one], energy * slopes[two, 0] + offsets[two]
            for k in range(1, len(energies)):
                energy = get(block, k * WIDTH)
                a, b = a + energy * slopes[one, k], b + energy * slopes[two, k]
            put(best, rungs[one] * size + first, _larger(a, get(best, rungs[one] * size + first)))
            put(best, rungs[two] * size + first, _larger(b, get(best, rungs[two] * size + first)))

    nats, wanted = np.empty(size, np.float32), np.empty(size, np.int8)
    for i in range(len(gates)):
        likeliest = 1
        for rung in range(2, len(filters)):
            likeliest = rung if best[rung, i] > best[likeliest, i] else likeliest
        nats[i], wanted[i] = best[likeliest, i] - best[0, i], filters[likeliest]
    # Clutter fades at random, so a gate also borrows some evidence from its neighbours.
    for i in range(len(gates)):
        evidence = nats[i]
        for other in (i - 1, i + 1):
            if 0 <= other < len(gates) and abs(gates[other] - gates[i]) == 1:
                evidence += f32(_NEIGHBOUR_WEIGHT * min(max(nats[other], -_NEIGHBOUR_NATS), _NEIGHBOUR_NATS))
        if evidence > 0:
            terms[gates[i]] = wanted[i]
