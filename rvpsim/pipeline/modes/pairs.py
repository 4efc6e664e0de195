"""A staggered radial's two kinds of pulse, and the correlations across each interval."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.clutter.regression import filter_gates
from rvpsim.dsp.core_functions import RH_IM, RH_RE, RV_IM, RV_RE, core_functions
from rvpsim.dsp.interference.hits import blank, find_hits
from rvpsim.dsp.sample_products import summed
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, MIN_PULSES, RadialInfo
from rvpsim.pipeline.work import Work


class Timing:
    def __init__(self, info: RadialInfo) -> None:
        if info.pulses < 2 * MIN_PULSES:
            raise InputError(f"a staggered PRT needs at least {2 * MIN_PULSES} pulses, not {info.pulses}")
        self.short_s, self.long_s = sorted((info.prt_s, info.other_prt_s or info.prt_s))
        self.clean = int(info.prt_s != self.short_s)
        """The first pulse that a short interval follows. A long one precedes it, so nothing folds into it."""
        self.near = info.short_gates or info.gates
        gates_a_second = LIGHT_SPEED_M_S / 2 / info.gate_spacing_m
        self.trip = round(self.short_s * gates_a_second)
        reach = (self.long_s - self.short_s) * gates_a_second - info.first_gate_m / info.gate_spacing_m
        self.exposed = min(max(math.ceil(reach) + 1, 0), self.near)
        """How many gates far echo can fold into."""

    def half(self, samples: Samples) -> Samples:
        """Every other pulse: the clean ones in the near gates, and the others beyond."""
        end = len(samples) // 2 * 2
        near = samples[self.clean : end : 2, : self.near]
        return np.hstack([near, samples[1 - self.clean : end : 2, self.near :]])


class Pairs(NamedTuple):
    """What all the pulses give in the near gates. Powers and correlations are of H plus V."""

    core: Floats
    """The core functions of the samples as they came."""
    judged: Floats
    """The same, with the lag term of the staggered sum in the place of Rh + Rv."""
    short: Samples
    long: Samples
    clean_power: Floats
    other_power: Floats
    quality: Floats
    """SQIH, across the short interval."""
    changed: Mask
    """The gates in which any sample was filtered or left out."""


def correlate(work: Work, timing: Timing, options: Options) -> Pairs:
    """Clean the near gates as the usual stages did their half of the pulses, and correlate them."""
    radial, near, clean = work.radial, timing.near, timing.clean
    given = [radial.h] if work.v is None or radial.v is None else [radial.h, radial.v]
    kinds = [_cleaned(work, timing, options, [x[first::2, :near] for x in given], first) for first in (0, 1)]
    (even, even_left, _), (odd, odd_left, _) = kinds
    # Each is by the kind of pulse, of which a pair goes by its first, and then by channel.
    sums = (
        [summed(a, b) for a, b in zip(even, odd, strict=True)],
        [summed(b, a[1:]) for a, b in zip(even, odd, strict=True)],
    )
    counts = _count(even_left, odd_left), _count(odd_left, even_left[1:])
    energies = [[summed(x, x).real for x in kind.samples] for kind in kinds]
    pulses = [_count(kind.left, kind.left) for kind in kinds]
    lags = [np.sum(each, axis=0) for each in sums]
    powers = [np.sum(each, axis=0) / count for each, count in zip(energies, pulses, strict=True)]
    power_h = (energies[0][0] + energies[1][0]) / (pulses[0] + pulses[1])

    core = core_functions(radial.h, given[1] if len(given) > 1 else None)[:, :near]
    judged = core.copy()
    judged[RH_IM] = judged[RV_RE] = judged[RV_IM] = 0
    judged[RH_RE] = (abs(lags[0]) + abs(lags[1])) / (radial.pulses - 1)
    return Pairs(
        core,
        judged,
        lags[clean] / counts[clean],
        lags[1 - clean] / counts[1 - clean],
        powers[clean],
        powers[1 - clean],
        abs(sums[clean][0]) / counts[clean] / power_h,
        work.changed_gates()[:near] | kinds[0].hit | kinds[1].hit,
    )


class _Kind(NamedTuple):
    """The near gates of every other pulse."""

    samples: list[Samples]
    left: Mask
    """Which were not left out. It has a single column if none was."""
    hit: Mask


def _cleaned(work: Work, timing: Timing, options: Options, given: list[Samples], first: int) -> _Kind:
    """Each kind of pulse is cleaned apart.

    Otherwise folded echo would pass for interference. And one polynomial through all the true times takes
    only part of an echo at a blind speed of the halves, and what it leaves unfolds to a wrong velocity.
    """
    samples = [np.ascontiguousarray(x) for x in given]
    hits = _hits(work, options, samples, first == timing.clean)
    if hits is not None:
        samples = [blank(x, hits) for x in samples]
    if work.removed is not None and (terms := work.removed[: timing.near]).any():
        basis = _polynomials(len(samples[0]), int(terms.max()))
        samples = [filter_gates(basis, x, terms, hits) for x in samples]
    if hits is None:
        return _Kind(samples, np.ones((len(samples[0]), 1), np.bool_), np.zeros(1, np.bool_))
    return _Kind(samples, ~hits, np.asarray(hits.any(axis=0)))


def _hits(work: Work, options: Options, samples: list[Samples], seen: bool) -> Mask | None:
    """The samples to leave out. The usual stages have `seen` one kind of pulse."""
    h, v = samples[0], samples[1] if len(samples) > 1 else None
    hits = np.zeros(h.shape, np.bool_)
    if seen and work.hits is not None:
        hits[: len(work.hits)] = work.hits[:, : h.shape[1]]
    if not seen and options.interference != "off":
        usable = np.isfinite(summed(h, h if v is None else v))
        hits = find_hits(h, v, work.noise_h, work.noise_v, usable)
    if not h[:, 0].all():  # A pulse may be blanked.
        hits |= ~h.any(axis=1, keepdims=True)
    return hits if hits.any() else None


def _count(first: Mask, second: Mask) -> Floats:
    """In how many pulses both are true."""
    pulses = min(len(first), len(second))
    return np.asarray((first[:pulses] & second[:pulses]).sum(axis=0, dtype=np.float32))


@lru_cache(maxsize=64)
def _polynomials(pulses: int, terms: int) -> Doubles:
    return polynomials_at(np.arange(float(pulses)), terms)
