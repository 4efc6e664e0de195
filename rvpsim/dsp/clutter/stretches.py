"""Divides the gates that were tested into stretches of weather and of ground, by Viterbi's algorithm.

One gate seldom settles what it holds, but weather and ground both persist along range. So each gate has a
score for each kind of echo, a change of kind has a price, and the best path decides. Scores and prices are
log-likelihoods, in nats.
"""

import math

import numpy as np

from rvpsim.dsp.clutter.hypotheses import (
    BREEZE,
    CALM,
    GALE,
    NARROW_WEATHER,
    WIDE_WEATHER,
    WIDTH_INFORMATION,
    WIDTH_SCORE,
)
from rvpsim.dsp.clutter.neighbours import IS_EVEN, IS_MIXED, IS_PURE, IS_ROUGH, SPIKE, TEXTURE
from rvpsim.dsp.gate_subsets import Gates, u64
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Classes, Floats

PURE_WEATHER, MIXED_WEATHER, EVEN_GROUND, STEADY_GROUND, ROUGH_GROUND, IN_BREEZE, IN_GALE = range(7)
"""The kinds of echo. Even and steady ground differ from weather in their spectrum, and rough ground in its
texture too. The last two are rough ground in wind."""
_KINDS = 7

_CHANGE_NATS = 6.0
"""The price of a change of kind. It is also that of one gate which is not of its stretch's kind."""
_HIGH_NATS = 10.0
"""The price of starting rough ground where only a duct or a sidelobe could reach it."""
_BARRED_NATS = 1e6
"""That of starting any other ground there."""
_WIDEST_GROUND = 0.035
"""Echo with the polarisation of weather is weather if it is over e to this power times as wide as clutter."""
_WIDTH_ERRORS = 0.25
"""Ground and weather are tried so many of a gate's standard errors to either side of that width."""
_MOST_WIDTH_CHANGE = 0.13
"""But no farther than this, in the logarithm."""
_MOST_WIDTH_NATS = 2.5
"""High above the ground, weather loses no more than this for being narrow. Its polarisation outweighs it."""
_ONE_CHANNEL_CHANGE = 0.25
"""With no polarisation to speak for it, weather must be wider still."""
_ONE_CHANNEL_NATS = 0.5
"""And it pays this price."""
_ALOFT_NATS = 0.5
"""What each gate says for weather where the main beam is surely clear of the ground."""
_ROUGH_NATS = 0.05
"""The price of rough ground in each gate, so that it needs some evidence of its own."""
_SMOOTH_PHASE_NATS = 0.35
"""The price of ground that is rough in power alone, with the polarisation of weather."""
_WIND_NATS = 0.03
"""The price of each step in the wind, which costs weather a wider notch."""
_UNTESTED_NATS = 0.4
"""What each gate that was not worth testing says against ground."""

_FAINT_SNR = 0.8
"""Gates with a lower SNR say little about each other, so each one's spectrum decides."""
_MOST_FAINT_SNR = 3.0
"""Up to this, a gate is faint too if its neighbours are so on average."""
_LEAST_FAINT_SNR = 0.03
"""Neighbours whose mean is lower are noise."""
_FAINT_REACH = 8
"""The neighbours on each side."""
_FAINT_NATS = 2.0
"""The price of narrow weather in such a gate."""

_SPIKE = 2.0
"""A gate whose still echo is e to this power above its neighbours' is a tower, if its spectrum allows."""
_SPIKE_FOR_A_NAT = 0.2
"""Its polarisation moves that bar by so much."""
_MOST_SPIKE_CHANGE = 0.6
"""And no further than this."""
_SPIKE_OVER_WIDE_NATS = 1.5
"""By so much its spectrum must fit clutter better than wide weather."""
_SPIKE_OVER_NARROW_NATS = -1.5
"""And than narrow weather, which may fit a little better."""


@helper
def _widened(spectral: Floats, i: int, change: float) -> float:
    """The log-likelihood of a gate's best calm hypothesis, with e to the power `change` times its width."""
    slope = spectral[WIDTH_SCORE, i] - f32(0.5) * change * spectral[WIDTH_INFORMATION, i]
    return spectral[CALM, i] + change * slope  # type: ignore[no-any-return]


@helper
def _score(
    spectral: Floats, evidence: Floats, gates: Gates, first_high: int, first_aloft: int, dual: bool
) -> Floats:
    """Each kind's score in each gate, relative to the best kind's."""
    scores = np.empty((_KINDS, len(gates)), np.float32)
    narrow_nats = f32(0 if dual else -_ONE_CHANNEL_NATS)
    for i in range(len(gates)):
        apart = min(f32(_WIDTH_ERRORS) / math.sqrt(spectral[WIDTH_INFORMATION, i]), f32(_MOST_WIDTH_CHANGE))
        calm, steady = spectral[CALM, i], _widened(spectral, i, f32(_WIDEST_GROUND) - apart)
        widening = f32(_WIDEST_GROUND) + apart if dual else f32(_ONE_CHANNEL_CHANGE)
        weather = max(spectral[WIDE_WEATHER, i], spectral[NARROW_WEATHER, i])
        pure = max(weather, _widened(spectral, i, widening) + narrow_nats)
        any_spectrum = max(calm, steady, spectral[BREEZE, i], spectral[GALE, i])
        if gates[i] >= first_aloft:  # A cloud that is seen from below may be as narrow as any ground.
            pure = max(pure, any_spectrum) + f32(_ALOFT_NATS)
        elif dual and gates[i] >= first_high:
            pure = max(pure, any_spectrum - f32(_MOST_WIDTH_NATS))
        smooth_phase = f32(_CHANGE_NATS if gates[i] >= first_high else _SMOOTH_PHASE_NATS)
        rough = max(evidence[IS_ROUGH, i], evidence[IS_PURE, i] - smooth_phase)
        rough += evidence[TEXTURE, i] - f32(_ROUGH_NATS)
        own = (
            pure + evidence[IS_PURE, i],
            weather + evidence[IS_MIXED, i],
            calm + evidence[IS_EVEN, i],
            steady + evidence[IS_PURE, i],
            rough + calm,
            rough + spectral[BREEZE, i] - f32(_WIND_NATS),
            rough + spectral[GALE, i] - f32(2 * _WIND_NATS),
        )
        best = max(own[0], own[1], own[2], own[3], own[4], own[5], own[6])
        for kind in range(_KINDS):
            scores[kind, i] = own[kind] - best
    return scores


@helper
def _is_tower(spectral: Floats, evidence: Floats, i: int) -> bool:
    """Whether a gate's still echo stands alone above its neighbours', with the spectrum of clutter."""
    change = f32(_SPIKE_FOR_A_NAT) * (evidence[IS_PURE, i] - evidence[IS_ROUGH, i])
    if evidence[SPIKE, i] < _SPIKE + min(max(change, -_MOST_SPIKE_CHANGE), _MOST_SPIKE_CHANGE):
        return False
    clutter = max(spectral[CALM, i], spectral[BREEZE, i])
    over_wide, over_narrow = clutter - spectral[WIDE_WEATHER, i], clutter - spectral[NARROW_WEATHER, i]
    return over_wide > _SPIKE_OVER_WIDE_NATS and over_narrow > _SPIKE_OVER_NARROW_NATS  # type: ignore[no-any-return]


@helper
def _is_faint_clutter(spectral: Floats, snr: Floats, gate: int, i: int) -> bool:
    """Whether a gate lies in echo that only pooling would publish, and has the spectrum of clutter."""
    weather = max(spectral[WIDE_WEATHER, i], spectral[NARROW_WEATHER, i] - f32(_FAINT_NATS))
    if snr[gate] > _MOST_FAINT_SNR or spectral[CALM, i] < weather:
        return False
    total = strongest = f32(0)
    first, end = max(gate - _FAINT_REACH, 0), min(gate + _FAINT_REACH + 1, len(snr))
    for other in range(first, end):
        total, strongest = total + snr[u64(other)], max(strongest, snr[u64(other)])
    others = (total - snr[gate]) / f32(end - first - 1)
    is_in_faint_echo = _LEAST_FAINT_SNR < others < _FAINT_SNR and strongest < _MOST_FAINT_SNR
    is_alone = snr[gate] < _FAINT_SNR and others < 2 * _FAINT_SNR  # Not a fade in stronger weather.
    return is_alone or is_in_faint_echo  # type: ignore[no-any-return]


@helper
def _price(kind: int, leader: int, is_high: bool) -> float:
    """The price of leaving the leading kind for another."""
    price = f32(_CHANGE_NATS)
    if is_high and kind >= ROUGH_GROUND and leader < EVEN_GROUND:
        price = f32(_HIGH_NATS)
    elif is_high and EVEN_GROUND <= kind < ROUGH_GROUND and not EVEN_GROUND <= leader < ROUGH_GROUND:
        price = f32(_BARRED_NATS)
    return price  # type: ignore[no-any-return]


@kernel
def follow_kinds(
    spectral: Reads2D[Floats],
    evidence: Reads2D[Floats],
    snr: Reads[Floats],
    gates: Reads[Gates],
    first_high: int,
    first_aloft: int,
    dual: bool,
    span: int,
    kinds: Writes[Classes],
) -> None:
    """Find the kind of each of `gates`, from its best hypothesis in each family and from its neighbours.

    `first_high` and `first_aloft` are as in `Scope`. Any `span` gates in a row hold the evidence of only one.
    """
    scores = _score(spectral, evidence, gates, first_high, first_aloft, dual)
    weight, change = f32(1 / span), f32(_CHANGE_NATS)
    # Row i has the best totals before gate i, relative to the leader's. A path stays, or leaves the leader.
    totals, leaders = np.zeros((len(gates) + 1, _KINDS), np.float32), np.zeros(len(gates) + 1, np.int8)
    for i in range(len(gates)):
        is_high, untested = gates[i] >= first_high, gates[i] - (gates[u64(i - 1)] + 1 if i else 0)
        against_ground = min(f32(_UNTESTED_NATS) * weight * f32(untested), change)
        is_unbroken = leaders[i] >= EVEN_GROUND and against_ground < change
        if is_high and (i == 0 or gates[u64(i - 1)] < first_high) and not is_unbroken:
            # Ground with no texture may run on from below, but does not start here.
            totals[i, EVEN_GROUND] = totals[i, STEADY_GROUND] = -2 * _BARRED_NATS
        best, leader = f32(-1e30), 0
        for kind in range(_KINDS):
            total = max(totals[i, kind], -_price(kind, leaders[i], is_high))
            total += weight * max(-change, scores[kind, i]) - (
                against_ground if kind >= EVEN_GROUND else f32(0)
            )
            totals[i + 1, kind], leader, best = total, kind if total > best else leader, max(best, total)
        leaders[i + 1] = leader
        for kind in range(_KINDS):
            totals[i + 1, kind] -= best

    # In a high beam, a tower's polarisation pays the price. One channel has only its spike to go by.
    # A beam that points up is aloft from its first gate, and a spike there is a thin cloud.
    seeks_high_towers = not dual and first_aloft > 0
    kind = int(leaders[len(gates)])
    for i in range(len(gates) - 1, -1, -1):
        is_high, kinds[i] = gates[i] >= first_high, kind
        if kind < EVEN_GROUND:
            rough = ROUGH_GROUND
            for windy in (IN_BREEZE, IN_GALE):
                rough = windy if scores[windy, i] > scores[rough, i] else rough
            margin = scores[rough, i] - max(scores[PURE_WEATHER, i], scores[MIXED_WEATHER, i])
            if (
                margin > _price(rough, kind, is_high)
                or ((not is_high or seeks_high_towers) and _is_tower(spectral, evidence, i))
                or (gates[i] < first_aloft and _is_faint_clutter(spectral, snr, gates[i], i))
            ):
                kinds[i] = rough
        if totals[i, kind] < -_price(kind, leaders[i], is_high):
            kind = int(leaders[i])
