"""A staggered radial's two kinds of pulse, and the correlations across each interval."""

import math
from typing import NamedTuple

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.dsp.clutter.regression import filter_gates
from rvpsim.dsp.coherence import PulsePairs
from rvpsim.dsp.core_functions import RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Terms
from rvpsim.dsp.interference.hits import blank, find_hits
from rvpsim.dsp.sample_products import summed
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Floats, Mask, Samples
from rvpsim.model.options import Options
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


@step(Phase.CORRELATE)
@np.errstate(all="ignore")
def correlate_pairs(
    options: Options,
    radial: Radial,
    timing: Timing,
    series: TimeSeries,
    noise: Noise,
    hits: Hits | None,
    clutter: Clutter | None,
    report: Report,
) -> Pairs:
    """Clean the near gates as the usual steps did their half of the pulses, and correlate them."""
    near, clean, kinds = timing.near, timing.clean, []
    given = [radial.h] if series.v is None or radial.v is None else [radial.h, radial.v]
    for first in (0, 1):
        samples = [np.ascontiguousarray(x[first::2, :near]) for x in given]
        known = _known_hits(samples[0], hits) if first == clean else _new_hits(options, samples, noise)
        kinds.append(_cleaned(samples, known, None if clutter is None else clutter.terms[:near]))
    report.flops += (core_flops(radial.pulses, series.v is not None) + 100) * near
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
        changed_gates(radial.gates, hits, clutter)[:near] | kinds[0].hit | kinds[1].hit,
        (PulsePairs(even, odd, 0), PulsePairs(odd, even, 1)),
    )


class _Kind(NamedTuple):
    """The near gates of every other pulse."""

    samples: list[Samples]
    left: Mask
    """Which were not left out. It has a single column if none was."""
    hit: Mask


def _cleaned(samples: list[Samples], hits: Mask, terms: Terms | None) -> _Kind:
    """Each kind of pulse is cleaned apart.

    Otherwise folded echo would pass for interference. And one polynomial through all the true times takes
    only part of an echo at a blind speed of the halves, and what it leaves unfolds to a wrong velocity.
    """
    if not samples[0][:, 0].all():  # A pulse may be blanked.
        hits |= ~samples[0].any(axis=1, keepdims=True)
    left_out = hits if hits.any() else None
    if left_out is not None:
        samples = [blank(x, left_out) for x in samples]
    if terms is not None and terms.any():
        basis = _polynomials(len(samples[0]), int(terms.max()))
        samples = [filter_gates(basis, x, terms, left_out) for x in samples]
    if left_out is None:
        return _Kind(samples, np.ones((len(samples[0]), 1), np.bool_), np.zeros(1, np.bool_))
    return _Kind(samples, ~hits, np.asarray(hits.any(axis=0)))


def _known_hits(h: Samples, hits: Hits | None) -> Mask:
    """The hits in the kind of pulse that the usual steps have seen."""
    mask = np.zeros(h.shape, np.bool_)
    if hits is not None:
        mask[: len(hits.mask)] = hits.mask[:, : h.shape[1]]
    return mask


def _new_hits(options: Options, samples: list[Samples], noise: Noise) -> Mask:
    """The hits in the other kind."""
    h, v = samples[0], samples[1] if len(samples) > 1 else None
    if options.interference == "off":
        return np.zeros(h.shape, np.bool_)
    return find_hits(h, v, noise.h, noise.v, np.isfinite(summed(h, h if v is None else v)))


def _count(first: Mask, second: Mask) -> Floats:
    """In how many pulses both are true."""
    pulses = min(len(first), len(second))
    return np.asarray((first[:pulses] & second[:pulses]).sum(axis=0, dtype=np.float32))


@bounded_cache
def _polynomials(pulses: int, terms: int) -> Doubles:
    return polynomials_at(np.arange(float(pulses)), terms)
