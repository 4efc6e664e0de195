"""Which gates hold clutter, and how many terms each must lose.

Clutter's polynomial terms fall steeply with order, and those of weather do not, even at zero velocity. Each
gate takes the likeliest of its design's hypotheses. Noise is looked at once in 1000 gates, for terms that any
filter then removes, so choosing adds no false alarms.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.clutter_design import Design, design
from rvpsim.dsp.columns import TILE, Gates, accumulate, take, u64
from rvpsim.dsp.core import PH, PV, core_functions
from rvpsim.dsp.elementary import f32
from rvpsim.dsp.gaps import fill
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options

Terms = NDArray[np.int8]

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
    channels = [(h, noise_h)] if v is None or noise_v is None else [(h, noise_h), (v, noise_v)]
    share_h, share_v = 1 / (len(channels) * noise_h), 0.0 if v is None or not noise_v else 0.5 / noise_v
    low = np.zeros((plan.low_terms, reach), np.float32)
    testing = not everywhere or len(plan.ladder) > 1
    for x, noise in channels if testing else ():
        _add_energies(plan.basis[: plan.low_terms], x.view(np.float32), len(channels) * noise, low)
    gates = np.empty(reach, np.int64)
    least, base = plan.low_energy[len(channels) - 1], plan.ladder[0] * everywhere
    core = core_functions(h, v) if core is None else core
    gates = gates[: _screen(low, core, share_h, share_v, len(h), least, base, terms, gates)]
    if len(gates):
        energies = np.zeros((len(plan.basis), len(gates)), np.float32)
        for x, noise in channels:
            part = take(x, gates)
            if hits is not None:
                fill(plan.basis, part, hits, gates, plan.spectrum, noise)
            _add_energies(plan.basis, part.view(np.float32), len(channels) * noise, energies)
        _choose(energies, plan.slopes, plan.offsets, plan.terms, plan.strongest, gates, terms)
    return terms


def find_clutter(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, order: int) -> Mask:
    """The gates that hold clutter, on a dwell of about 50 ms at S band. `choose_terms` serves any dwell."""
    times = tuple(np.arange(len(h)) * (_S_BAND_DWELL / len(h)))
    return choose_terms(design(times, Options.clutter_width_m_s, order), h, v, noise_h, noise_v) > 0


def choice_flops(plan: Design, dual: bool, gates: int, tested: int) -> int:
    """Operations to screen so many gates and test some: 4 a sample for each term, 2 for each slope."""
    term = 4 * plan.basis.shape[1] * (1 + dual)
    return gates * plan.low_terms * term + tested * (len(plan.basis) * term + 2 * plan.slopes.size)


@kernel(reads("float64", 2), reads("float32", 2), "float64", writes("float32", 2))
def _add_energies(basis: Doubles, samples: Floats, unit: float, out: Floats) -> None:
    weights, scale = np.empty((1, TILE), np.float32), f32(1 / math.sqrt(unit))
    for start in range(0, out.shape[1], TILE // 2):
        width = min(TILE // 2, out.shape[1] - start)
        for k in range(len(basis)):
            weights[:] = 0
            accumulate(basis, k, samples, 2 * start, weights, 0, 0, 2 * width)
            for j in range(u64(width)):
                re, im = weights[0, j + j] * scale, weights[0, j + j + u64(1)] * scale
                out[k, u64(start) + j] += re * re + im * im


@kernel(*[reads("float32", 2)] * 2, *["float64"] * 4, "int64", writes("int8"), writes("int64"))
def _screen(
    low: Floats,
    core: Floats,
    share_h: float,
    share_v: float,
    pulses: float,
    least: float,
    base: int,
    terms: Terms,
    gates: Gates,
) -> int:
    # Lists the gates that are worth the test, and gives `base` terms to each usable one.
    size, count = low.shape[1], 0
    excess = np.empty(size, np.float32)
    for g in range(size):
        power = core[PH, g] * f32(share_h) + core[PV, g] * f32(share_v)
        usable = power < f32(1e30)
        terms[g] = base if usable else 0
        bar = max(f32(least), f32(_LEAST_SHARE * pulses) * (power - f32(1)))
        excess[g] = -bar if usable else f32(math.nan)
    for k in range(len(low)):
        for g in range(size):
            excess[g] += low[k, g]
    for g in range(size):
        gates[u64(count)] = g
        count += excess[g] > 0
    return count


@kernel(
    writes("float32", 2),
    reads("float64", 2),
    reads("float64"),
    reads("int8"),
    "float64",
    reads("int64"),
    writes("int8"),
)
def _choose(
    energies: Floats,
    slopes: Doubles,
    offsets: Doubles,
    called_for: Terms,
    strongest: float,
    gates: Gates,
    terms: Terms,
) -> None:
    size = len(gates)
    # An echo beyond the strongest hypothesis is judged by its shape.
    peak = np.full(size, f32(strongest), np.float32)
    for k in range(len(energies)):
        for i in range(size):
            peak[i] = max(peak[i], energies[k, i])
    for k in range(len(energies)):
        for i in range(size):
            energies[k, i] *= f32(strongest) / peak[i]

    best = np.full((2, size), f32(-math.inf), np.float32)  # Without clutter, and with it.
    wanted, score = np.zeros(size, np.float32), np.empty((1, TILE), np.float32)
    for start in range(0, size, TILE):
        width = min(TILE, size - start)
        for guess in range(len(offsets)):
            offset, count, kind = f32(offsets[guess]), f32(called_for[guess]), min(called_for[guess], 1)
            for j in range(u64(width)):
                score[0, j] = offset
            accumulate(slopes, guess, energies, start, score, 0, 0, width)
            for j in range(u64(width)):
                at = u64(start) + j
                new, old, was = score[0, j], best[kind, at], wanted[at]
                # Sums, since a choice would be compiled to a masked store, which is slow.
                wanted[at] = was + (count - was) * f32(new > old)
                best[kind, at] = max(new, old)

    # Clutter fades at random, so a gate also borrows some evidence from its neighbours.
    for i in range(size):
        evidence = best[1, i] - best[0, i]
        for other in (i - 1, i + 1):
            if 0 <= other < size and abs(gates[other] - gates[i]) == 1:
                theirs = best[1, other] - best[0, other]
                evidence += f32(_NEIGHBOUR_WEIGHT * min(max(theirs, -_NEIGHBOUR_NATS), _NEIGHBOUR_NATS))
        if evidence > 0:
            terms[gates[i]] = np.int8(wanted[i])
