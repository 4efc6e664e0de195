"""Samples that still carry the random phase of each transmitted pulse, as a magnetron's do until cohered.

Their echo is white from pulse to pulse, and so is very wide weather. But the transmitter's phase is the same
at every range, so it cancels in the product of two gates, which is then coherent again.
"""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.core_functions import PH, RH_IM, RH_RE
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads2D
from rvpsim.model.arrays import Floats, Samples

_LEAST_PULSES = 8
_ECHO = 3.0
"""A gate with so many times the noise's power holds an echo whose coherence would show."""
_MOST_PAIRS = 48
_LEAST_PAIRS = 8
_APART = 12
"""The gates of a pair are so far apart that no receiver's filter ties them."""
_SIGMAS = 8.0
_FIRST_LOOK = 0.5
"""The first look wants products that are so many times as coherent as chance, beyond their own gates."""
_MOST_COHERENT_SHARE = 0.1
"""With more coherent echo than this the samples are cohered, and the rest is from another trip."""


@helper
def _squared_coherence(core: Any, gate: Any) -> Any:
    re, im = core[RH_RE, gate] / core[PH, gate], core[RH_IM, gate] / core[PH, gate]
    return re * re + im * im


@helper
def _is_coherent(core: Any, gate: Any, pulses: Any) -> Any:
    """Whether a gate's lag-1 correlation is more than random phases give on all but a few radials."""
    return _squared_coherence(core, gate) > min(10 / pulses, 0.6)


@helper
def may_have_random_phase(h: Any, core: Any, noise: Any, strongest: Any) -> Any:
    """A first look around the strongest gate, which is quick enough for every radial."""
    pulses, gates = h.shape
    if pulses < _LEAST_PULSES or gates < 2 * _APART or not core[PH, strongest] > _ECHO * noise:
        return False
    if _is_coherent(core, strongest, pulses):
        return False
    first, gain = min(max(strongest - _APART, 0), gates - 2 * _APART), f32(0)
    for near in range(first + _APART // 2, first + _APART):
        turn, last, total = np.complex64(0), np.complex64(0), f32(0)
        scale = f32(1) / (math.sqrt(core[PH, near]) * math.sqrt(core[PH, near + _APART // 2]))
        for pulse in range(pulses):
            product = h[pulse, near] * scale * h[pulse, near + _APART // 2].conjugate()
            turn, total = turn + product * last.conjugate(), total + product.real**2 + product.imag**2
            last = product
        gain += (turn.real**2 + turn.imag**2) / total**2 - _squared_coherence(core, near)
    return gain > _FIRST_LOOK * (_APART // 2) / pulses


@kernel
def has_random_phase(h: Reads2D[Samples], core: Reads2D[Floats], noise: float) -> bool:
    """Whether all the echo of a radial is white, and the products of its gates are not."""
    pulses, gates = h.shape
    echoes, count, coherent, own = np.empty(gates, np.int64), 0, 0, 0.0
    for g in range(gates):
        if _ECHO * noise < core[PH, g] < math.inf:
            echoes[count], count, coherent = g, count + 1, coherent + _is_coherent(core, g, pulses)
            own += _squared_coherence(core, g)
            if coherent > _MOST_COHERENT_SHARE * count + _LEAST_PAIRS:
                return False
    half, pairs, together = count // 2, 0, 0.0
    for place in range(0, half, half // _MOST_PAIRS + 1):
        near, far, turn, last, live = echoes[place], echoes[place + half], 0j, 0j, 0
        for pulse in range(pulses if far - near >= _APART else 0):
            product = np.complex128(h[pulse, near]) * np.complex128(h[pulse, far]).conjugate()
            power = product.real**2 + product.imag**2
            product *= 1 / math.sqrt(power) if power > 0 else 0.0
            turn, live, last = turn + product * last.conjugate(), live + int(power > 0), product
        if live == pulses:
            pairs, together = pairs + 1, together + (turn.real**2 + turn.imag**2) / (pulses - 1) ** 2
    if pairs < _LEAST_PAIRS:
        return False
    # Cohered samples are less coherent in a product than alone.
    chance = 1 / (pulses - 1)
    excess = together / pairs - chance
    return bool(excess > max(_SIGMAS * chance / math.sqrt(pairs), 1.5 * (own / count - chance)))
