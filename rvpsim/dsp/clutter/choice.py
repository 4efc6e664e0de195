"""Which gates hold clutter, and how many terms each must lose.

Only gates with still echo are tested. Each one's polynomial terms are compared with the design's hypotheses,
and its polarisation and power with those of its neighbours. Noise is tested once in 1000 gates, for terms
that any filter then removes, so choosing adds no false alarms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rvpsim.dsp.clutter import neighbours, stretches
from rvpsim.dsp.clutter.design import Design, design
from rvpsim.dsp.clutter.fit_around_hits import Depths, fill_for_test
from rvpsim.dsp.clutter.hypotheses import (
    BREEZE,
    CALM,
    FAMILIES,
    GALE,
    WIDE_WEATHER,
    WIDTH_INFORMATION,
    WIDTH_SCORE,
)
from rvpsim.dsp.clutter.neighbours import IS_MIXED, IS_PURE, IS_ROUGH
from rvpsim.dsp.clutter.polynomial_weights import by_pulse, weigh
from rvpsim.dsp.clutter.stretches import EVEN_GROUND, IN_BREEZE, IN_GALE, ROUGH_GROUND
from rvpsim.dsp.core_functions import PH, PV, core_functions
from rvpsim.dsp.gate_subsets import BLOCK, Gates, channel_scales, gather, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.gate_vectors import WIDTH, get, put, where
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import load, multiply_add, scale_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES

_LEAST_SHARE = 0.03
"""Clutter with less of a gate's echo than this does no harm, and most moving weather is spared the test."""
_ODD_POLARISATION_NATS = 1.0
"""A gate whose polarisation speaks so strongly for the ground is tested whatever its spectrum."""
_MOST_GAP = 2
_MOST_GAP_SNR = 3.0
"""Up to so many gates between two of ground, if they are no stronger than this, are taken for ground too."""
_LEAST_EVEN_GATES = 16
"""Fewer gates than this do not show that an echo has no texture."""
_WIDER_THAN_CLUTTER = math.log(1.05)
"""An echo that is two standard errors narrower than this, against the clutter's width, is surely clutter."""
_S_BAND_DWELL = 0.47
"""A dwell of 52 ms over a wavelength of 11 cm."""


class Choice(NamedTuple):
    depths: Depths
    """How many terms each gate should lose. Up to the end of the design's ladder, it is a rung or 0."""
    residues: Floats | None = None
    """The power that each gate's filter will leave of clutter in wind, over the noise, if any is too wide."""
    tested_gates: int = 0
    may_be_weather: bool = False
    """Whether an echo with no texture is to be filtered, although it may be a little wider than clutter."""


class Scope(NamedTuple):
    """Where to look for clutter."""

    reach: int = MAX_GATES
    """Only so many gates are filtered."""
    everywhere: bool = False
    """Whether all of those are, if their power is finite."""
    first_high: int = MAX_GATES
    """From this gate on, the main beam is above any ground, unless a duct bends it."""
    first_aloft: int = MAX_GATES
    """From this gate on, it is so whatever the air does."""


def choose_depths(
    plan: Design,
    h: Samples,
    v: Samples | None,
    noise: tuple[float, float | None],
    core: Floats,
    scope: Scope,
    hits: Mask | None = None,
) -> Choice:
    """Choose each gate's filter, from its samples and `core` functions. Those in `hits` are not trusted."""
    (pulses, size), (noise_h, noise_v) = h.shape, noise
    depths, reach = np.zeros(size, np.int16), min(scope.reach, size)
    if not plan.ladder or not reach:
        return Choice(depths)
    dual = v is not None and noise_v is not None
    scales, v = channel_scales(noise_h, noise_v if dual else None), v if dual else None
    wide: Any = (h, h if v is None else v) if size >= BLOCK else gather(h, v, np.arange(size))
    low = np.empty((4, max(reach, BLOCK)), np.float32)
    _low_terms(plan.basis[: plan.low_terms], wide[0], wide[1], *scales, low)
    gates, base = np.empty(reach, np.int64), plan.ladder[0] * scope.everywhere
    snr = np.empty(reach, np.float32)
    gates = gates[: _screen(low, core, *scales, pulses, plan.low_energy[dual], base, snr, depths, gates)]
    if not len(gates):
        return Choice(depths)

    span = neighbours.correlated_span(h, core)
    evidence = np.zeros((neighbours.EVIDENCE_ROWS, len(gates)), np.float32)
    neighbours.compare_power(low, snr, gates, pulses, plan.fading, span, evidence)
    if dual:
        neighbours.compare_polarisation(
            core, low.take(gates, axis=1), gates, *scales, pulses, plan.low_terms, span, evidence
        )
    part, basis = gather(h, v, gates), plan.basis[: len(plan.spectrum)]
    if hits is not None:
        fill_for_test(basis, plan.spectrum, part, hits, gates, noise_h, noise_v or noise_h)
    energies = np.zeros((len(basis), -(-len(gates) // WIDTH) * WIDTH), np.float32)
    _energies(basis, part[0], part[1], *scales, energies)
    tested, gates = len(gates), gates[: _keep_suspects(energies, evidence, plan.low_terms, gates)]

    spectral, best_rows = np.empty((2, WIDTH_INFORMATION + 1, energies.shape[1]), np.float32)
    tried = plan.hypotheses
    likelihood, width = (tried.slopes, tried.offsets), (tried.width_slopes, tried.width_offsets)
    _likeliest(
        energies,
        len(gates),
        *likelihood,
        *width,
        tried.width_information,
        tried.starts,
        tried.strongest,
        spectral,
        best_rows,
    )
    kinds = np.empty(len(gates), np.int8)
    stretches.follow_kinds(
        spectral, evidence, snr, gates, scope.first_high, scope.first_aloft, dual, span, kinds
    )
    if scope.everywhere:  # No gate is spared for looking like its neighbours.
        is_narrow = spectral[CALM, : len(gates)] > spectral[WIDE_WEATHER, : len(gates)]
        kinds[is_narrow & (kinds < EVEN_GROUND)] = ROUGH_GROUND
    residues = np.zeros(size, np.float32)
    is_too_wide, may_be_weather = _assign(
        kinds, spectral, best_rows, tried.depths, tried.residues, gates, depths, residues
    )
    _close_gaps(kinds, gates, snr, plan.ladder[0], depths)
    return Choice(depths, residues if is_too_wide else None, tested, may_be_weather)


def find_clutter(h: Samples, v: Samples | None, noise_h: float, noise_v: float | None, order: int) -> Mask:
    """The gates that hold clutter, on a dwell of about 50 ms at S band. `choose_depths` serves any dwell."""
    plan = design(len(h), _S_BAND_DWELL / len(h), Options.clutter_width_m_s, order)
    core = core_functions(h, None if noise_v is None else v)
    return choose_depths(plan, h, v, (noise_h, noise_v), core, Scope()).depths > 0


def choice_flops(plan: Design, dual: bool, gates: int, tested: int) -> int:
    """Operations to screen so many gates and test some: 4 a sample for each term, 2 for each slope."""
    term: int = 4 * plan.basis.shape[1] * (1 + dual)
    test = len(plan.spectrum) * term + 2 * int(plan.hypotheses.slopes.size)
    return gates * plan.low_terms * term + tested * test


@kernel
def _low_terms(
    basis: Reads2D[Doubles],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    scale_h: float,
    scale_v: float,
    out: Writes2D[Floats],
) -> None:
    # The energy in all the terms, and its Stokes vector. The last block may overlap the one before it.
    table, size, one = by_pulse(basis), out.shape[1], f32(1)
    weights = np.empty((table.shape[1], 2, BLOCK), np.complex64)
    for block in range(0, size, BLOCK):
        first = min(block, size - BLOCK)
        weigh(table, len(basis), h, v, first, weights)
        in_h = in_v = cross_re = cross_im = zeros()
        for k in range(len(basis)):
            x = scale_add(f32(scale_h), load(weights, 2 * k * BLOCK), zeros())
            y = scale_add(f32(scale_v), load(weights, (2 * k + 1) * BLOCK), zeros())
            in_h, in_v = multiply_add(x, x, in_h), multiply_add(y, y, in_v)
            cross_re, cross_im = multiply_add(x, y, cross_re), multiply_add(x, swap_pairs(y), cross_im)
        store_pairs(out, first, scale_add(one, in_v, in_h), one, one)
        store_pairs(out, size + first, scale_add(-one, in_v, in_h), one, one)
        store_pairs(out, 2 * size + first, cross_re, f32(2), f32(2))
        store_pairs(out, 3 * size + first, cross_im, f32(2), f32(-2))


@kernel
def _energies(
    basis: Reads2D[Doubles],
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    scale_h: float,
    scale_v: float,
    out: Writes2D[Floats],
) -> None:
    # The energy in each term, of gates that fill whole blocks.
    table, nothing = by_pulse(basis), zeros()
    weights = np.empty((table.shape[1], 2, BLOCK), np.complex64)
    for first in range(0, h.shape[1], BLOCK):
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
    snr: Writes[Floats],
    depths: Writes[Depths],
    gates: Writes[Gates],
) -> int:
    # Lists the gates that are worth the test, and gives `base` terms to each usable one.
    size, count = len(gates), 0
    excess = np.empty(size, np.float32)
    for g in range(size):
        power = core[PH, g] * f32(scale_h**2) + core[PV, g] * f32(scale_v**2)
        usable = power < f32(1e30)
        depths[g] = base if usable else 0
        snr[g] = power - f32(1)
        bar = max(f32(least), f32(_LEAST_SHARE * pulses) * (power - f32(1)))
        excess[g] = low[0, g] - bar if usable else f32(math.nan)
    for g in range(size):
        gates[u64(count)] = g
        count += excess[g] > 0
    return count


@kernel
def _keep_suspects(
    energies: Writes2D[Floats], evidence: Writes2D[Floats], low: int, gates: Writes[Gates]
) -> int:
    # Moves to the front the gates whose low terms stand above the highest, or have an odd polarisation.
    count, high = 0, (len(energies) - low + 1) // 2
    excess, weight = np.zeros(len(gates), np.float32), -(1 + 2 / math.sqrt(low)) / max(high, 1)
    for k in range(len(energies)):
        factor = f32(1 / low if k < low else weight * (k >= len(energies) - high))
        for i in range(len(gates)):
            excess[i] += factor * energies[k, i]
    kept = np.empty(len(gates), np.uint64)
    for i in range(len(gates)):
        kept[u64(count)], gates[u64(count)] = i, gates[i]
        oddness = evidence[IS_ROUGH, i] - max(evidence[IS_PURE, i], evidence[IS_MIXED, i])
        count += (excess[i] > 0) | (oddness > f32(_ODD_POLARISATION_NATS))
    for rows in (energies, evidence):
        for k in range(len(rows)):
            for i in range(count):
                rows[k, i] = rows[k, kept[i]]
    return count


@helper
def _larger(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@kernel
def _likeliest(
    energies: Reads2D[Floats],
    count: int,
    slopes: Reads2D[Floats],
    offsets: Reads[Floats],
    width_slopes: Reads2D[Floats],
    width_offsets: Reads[Floats],
    width_information: Reads[Floats],
    starts: Reads[Gates],
    strongest: float,
    nats: Writes2D[Floats],
    best_rows: Writes2D[Floats],
) -> None:
    # For the first `count` gates, the log-likelihood of each family's best hypothesis, and its row.
    size = energies.shape[1]
    block = np.empty((len(energies), WIDTH), np.float32)
    for first in range(0, count, WIDTH):
        # An echo beyond the strongest hypothesis is judged by its shape.
        peak = get(energies, first)
        for k in range(1, len(energies)):
            peak = _larger(peak, get(energies, k * size + first))
        scale = strongest / _larger(peak, strongest)
        for k in range(len(energies)):
            put(block, k * WIDTH, get(energies, k * size + first) * scale)
        for family in range(FAMILIES):
            last, best, row = starts[family + 1] - 1, scale - f32(1e30), scale * f32(0)
            # Two hypotheses at a time, to keep the processor busy.
            for one in range(starts[family], last + 1, 2):
                two, energy = min(one + 1, last), get(block, 0)
                a, b = energy * slopes[one, 0] + offsets[one], energy * slopes[two, 0] + offsets[two]
                for k in range(1, len(energies)):
                    energy = get(block, k * WIDTH)
                    a, b = a + energy * slopes[one, k], b + energy * slopes[two, k]
                row, best = where(a > best, f32(one), row), _larger(a, best)
                row, best = where(b > best, f32(two), row), _larger(b, best)
            put(nats, family * size + first, best)
            put(best_rows, family * size + first, row)
        for i in range(first, min(first + WIDTH, count)):
            calm = u64(min(max(f32(0), best_rows[CALM, i]), f32(len(offsets) - 1)))
            score = width_offsets[calm]
            for k in range(len(energies)):
                score += width_slopes[calm, k] * block[k, u64(i - first)]
            nats[WIDTH_SCORE, i], nats[WIDTH_INFORMATION, i] = score, width_information[calm]


@kernel
def _assign(
    kinds: Reads[Classes],
    spectral: Reads2D[Floats],
    best_rows: Reads2D[Floats],
    depth_of: Reads[Depths],
    residue_of: Reads[Floats],
    gates: Reads[Gates],
    depths: Writes[Depths],
    residues: Writes[Floats],
) -> tuple[bool, bool]:
    # Gives each gate of ground the filter that its wind calls for. It returns whether any leaves a residue,
    # and `Choice.may_be_weather`.
    even, score, information, is_too_wide = 0, 0.0, 0.0, False
    for i in range(len(gates)):
        if kinds[i] >= EVEN_GROUND:
            family = GALE if kinds[i] == IN_GALE else BREEZE if kinds[i] == IN_BREEZE else CALM
            row = u64(best_rows[family, i])
            depths[gates[i]] = depth_of[row]
            if family != CALM and residue_of[row] > 0:
                residues[gates[i]], is_too_wide = residue_of[row], True
            if kinds[i] < ROUGH_GROUND:
                even, score = even + 1, score + spectral[WIDTH_SCORE, i]
                information += spectral[WIDTH_INFORMATION, i]
    is_narrow = score + 2 * math.sqrt(information) < _WIDER_THAN_CLUTTER * information
    return is_too_wide, even >= _LEAST_EVEN_GATES and not is_narrow


@kernel
def _close_gaps(
    kinds: Reads[Classes], gates: Reads[Gates], snr: Reads[Floats], lightest: int, depths: Writes[Depths]
) -> None:
    # Gives the lightest filter to the weak gates in each short gap in the ground.
    for i in range(1, len(gates)):
        if min(kinds[i - 1], kinds[i]) >= EVEN_GROUND and gates[i] - gates[i - 1] <= _MOST_GAP + 1:
            for g in range(gates[i - 1] + 1, gates[i]):
                if snr[g] < _MOST_GAP_SNR:
                    depths[g] = lightest
