"""A staggered radial's two kinds of pulse, and the correlations across each interval."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.clutter import filter_gates
from rvpsim.dsp.clutter_design import polynomials_at
from rvpsim.dsp.core import PH, core_functions
from rvpsim.dsp.interference import blank, find_hits
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, MIN_PULSES, RadialInfo
from rvpsim.pipeline.modes import parts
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
    lag: Floats
    """The lag term of the staggered sum."""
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
    samples = [np.ascontiguousarray(x[:, :near]) for x in given]
    hits, changed = _hits(work, timing, samples, options), parts.changed_gates(work)[:near]
    pulses = np.ones((radial.pulses, 1), np.float32)
    if hits is not None:
        samples, changed = [blank(x, hits) for x in samples], changed | hits.any(axis=0)
        pulses = pulses * ~hits
    if work.removed is not None and work.removed[:near].any():
        samples = [_filtered(x, work.removed[:near], hits) for x in samples]

    core, pairs = (
        core_functions(samples[0], samples[1] if len(samples) > 1 else None),
        pulses[:-1] * pulses[1:],
    )
    kinds = [np.s_[first::2] for first in (clean, 1 - clean)]
    products = [x[:-1].conj() * x[1:] for x in samples]
    sums = np.array([[each[kind].sum(axis=0) for kind in kinds] for each in products])
    counts, both = [pairs[kind].sum(axis=0) for kind in kinds], sums.sum(axis=0)
    squares = sum(np.square(x.view(np.float32)) for x in samples)
    powers = [np.asarray(squares)[kind].sum(axis=0) for kind in kinds]
    clean_power, other_power = (
        (p[::2] + p[1::2]) / pulses[kind].sum(axis=0) for p, kind in zip(powers, kinds, strict=True)
    )
    quality = abs(sums[0, 0]) / counts[0] * pulses.mean(axis=0) / core[PH]
    lag = abs(both).sum(axis=0) / (radial.pulses - 1)
    return Pairs(
        core, lag, both[0] / counts[0], both[1] / counts[1], clean_power, other_power, quality, changed
    )


def _hits(work: Work, timing: Timing, samples: list[Samples], options: Options) -> Mask | None:
    """The samples to leave out. Each kind of pulse is tested apart, or folded echo would pass for hits."""
    others, hits = np.s_[1 - timing.clean :: 2], np.zeros(samples[0].shape, np.bool_)
    if work.hits is not None:
        hits[timing.clean :: 2][: len(work.hits)] = work.hits[:, : timing.near]
    if options.interference != "off":
        h, *v = (np.ascontiguousarray(x[others]) for x in samples)
        usable = np.isfinite(sum(x.sum(axis=0) for x in samples))
        hits[others] = find_hits(h, v[0] if v else None, work.noise_h, work.noise_v, usable)
    if not samples[0][:, 0].all():  # The checks have not seen the other pulses, one of which may be blanked.
        hits |= ~samples[0].any(axis=1, keepdims=True)
    return hits if hits.any() else None


def _filtered(samples: Samples, terms: NDArray[np.int8], hits: Mask | None) -> Samples:
    """Each kind of pulse is filtered apart.

    One polynomial through all the true times takes only part of an echo at a blind speed of the halves, and
    what it leaves unfolds to a wrong velocity.
    """
    left = np.empty_like(samples)
    for kind in (np.s_[::2], np.s_[1::2]):
        half = np.ascontiguousarray(samples[kind])
        basis = _polynomials(len(half), int(terms.max()))
        left[kind] = filter_gates(
            basis, half, terms, None if hits is None else np.ascontiguousarray(hits[kind])
        )
    return left


@lru_cache(maxsize=64)
def _polynomials(pulses: int, terms: int) -> Doubles:
    return polynomials_at(np.arange(float(pulses)), terms)
