"""A staggered radial's two kinds of pulse, and the correlations across each interval."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.clutter.regression import filter_gates
from rvpsim.dsp.coherence import PulsePairs
from rvpsim.dsp.core_functions import RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.interference.hits import blank, find_hits
from rvpsim.dsp.sample_products import summed
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.radial import LIGHT_SPEED_M_S, MIN_PULSES, Radial, RadialInfo
from rvpsim.pipeline.records import Clutter, Hits, Noise, Report, TimeSeries, changed_gates
from rvpsim.pipeline.step import Phase, step


class Timing:
    """Which pulses and gates of a staggered radial are which."""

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
    samples: tuple[PulsePairs, PulsePairs]
    """The cleaned samples, paired across each of the two intervals."""


class Half(NamedTuple):
    """The near gates of every other pulse."""

    samples: list[Samples]
    """An array for each channel."""
    left_out: Mask | None
    """The samples that were blanked or hit, if any were."""

    @property
    def kept(self) -> Mask:
        """It has a single column if no sample was left out."""
        return np.ones((len(self.samples[0]), 1), np.bool_) if self.left_out is None else ~self.left_out

    def leaving_out(self, hits: Mask) -> "Half":
        if not hits.any():
            return self
        return Half(self.samples, hits if self.left_out is None else hits | self.left_out)


class Halves(tuple[Half, ...]):
    """The even pulses and the odd ones, which are cleaned apart.

    Otherwise folded echo would pass for interference. And one polynomial through all the true times takes
    only part of an echo at a blind speed of the halves, and what it leaves unfolds to a wrong velocity.
    """


@step(Phase.CORRELATE)
def split_pulses(radial: Radial, timing: Timing, series: TimeSeries) -> Halves:
    channels = [radial.h] if series.v is None or radial.v is None else [radial.h, radial.v]
    halves = []
    for first in (0, 1):
        samples = [np.ascontiguousarray(x[first::2, : timing.near]) for x in channels]
        half, h = Half(samples, None), samples[0]
        if not h[:, 0].all():  # A pulse may be blanked.
            half = half.leaving_out(np.repeat(~h.any(axis=1, keepdims=True), h.shape[1], axis=1))
        halves.append(half)
    return Halves(halves)


@step(Phase.CORRELATE, wanted=lambda options: options.interference != "off")
@np.errstate(all="ignore")
def find_hits_in_halves(timing: Timing, halves: Halves, noise: Noise, hits: Hits | None) -> Halves:
    """The usual steps have found the hits in one half. Look for those in the other."""
    seen, other = halves[timing.clean], halves[1 - timing.clean]
    if hits is not None:
        known = np.zeros(seen.samples[0].shape, np.bool_)
        known[: len(hits.mask)] = hits.mask[:, : timing.near]
        seen = seen.leaving_out(known)
    h, v = other.samples[0], other.samples[1] if len(other.samples) > 1 else None
    usable = np.isfinite(summed(h, other.samples[-1]))
    other = other.leaving_out(find_hits(h, v, noise.h, noise.v, usable))
    return Halves((other, seen) if timing.clean else (seen, other))


@step(Phase.CORRELATE)
def blank_halves(halves: Halves) -> Halves:
    return Halves(
        Half(samples if left_out is None else [blank(x, left_out) for x in samples], left_out)
        for samples, left_out in halves
    )


@step(Phase.CORRELATE, wanted=lambda options: options.clutter != "off")
@np.errstate(all="ignore")
def filter_halves(timing: Timing, halves: Halves, clutter: Clutter) -> Halves | None:
    """Give each near gate the clutter filter that the usual steps chose for it."""
    terms = clutter.terms[: timing.near]
    if not terms.any():
        return None
    filtered = []
    for samples, left_out in halves:
        basis = _polynomials(len(samples[0]), int(terms.max()))
        filtered.append(Half([filter_gates(basis, x, terms, left_out) for x in samples], left_out))
    return Halves(filtered)


@step(Phase.CORRELATE)
@np.errstate(all="ignore")
def correlate_pairs(
    radial: Radial,
    timing: Timing,
    series: TimeSeries,
    halves: Halves,
    hits: Hits | None,
    clutter: Clutter | None,
    report: Report,
) -> Pairs:
    near, clean = timing.near, timing.clean
    report.flops += (core_flops(radial.pulses, series.v is not None) + 100) * near
    (even, odd), (even_kept, odd_kept) = (half.samples for half in halves), (half.kept for half in halves)
    # Each is by the kind of pulse, of which a pair goes by its first, and then by channel.
    sums = (
        [summed(a, b) for a, b in zip(even, odd, strict=True)],
        [summed(b, a[1:]) for a, b in zip(even, odd, strict=True)],
    )
    counts = _count(even_kept, odd_kept), _count(odd_kept, even_kept[1:])
    energies = [[summed(x, x).real for x in samples] for samples in (even, odd)]
    pulses = _count(even_kept, even_kept), _count(odd_kept, odd_kept)
    lags = [reduce(np.add, each) for each in sums]
    powers = [reduce(np.add, each) / count for each, count in zip(energies, pulses, strict=True)]
    power_h = (energies[0][0] + energies[1][0]) / (pulses[0] + pulses[1])
    changed = changed_gates(radial.gates, hits, clutter)[:near]
    for half in halves:
        if half.left_out is not None:
            changed |= half.left_out.any(axis=0)

    core = core_functions(radial.h, None if series.v is None else radial.v)[:, :near]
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
        changed,
        (PulsePairs(even, odd, 0), PulsePairs(odd, even, 1)),
    )


STEPS = [split_pulses, find_hits_in_halves, blank_halves, filter_halves, correlate_pairs]


def _count(first: Mask, second: Mask) -> Floats:
    """In how many pulses both are true."""
    pulses = min(len(first), len(second))
    return np.asarray((first[:pulses] & second[:pulses]).sum(axis=0, dtype=np.float32))


@bounded_cache
def _polynomials(pulses: int, terms: int) -> Doubles:
    return polynomials_at(np.arange(float(pulses)), terms)
