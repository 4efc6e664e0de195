"""The gates that hold no echo, picked so that the count of false alarms among them is not biased.

Dropping a gate for being strong would drop the very false alarms that are to be counted. So a gate is judged
by the gates around it, and by the radials before and after it, whose noise is independent of its own.
Its own samples rule it out only if they are so coherent that noise would be once in a million gates.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.dsp.noise.upper_bound import noise_bound
from rvpsim.model.arrays import Doubles, Mask, Samples
from rvpsim.model.radial import Radial

_REACHES = (0, 4, 16, 64)
_GUARD = 3
"""A receiver's filter ties a gate's noise to that of so many gates on either side."""
_OWN_RADIAL_GATES = 100
"""In a shorter radial, one gate would move the level that its neighbours are judged by."""
_SIGMAS, _LEAST_COHERENCE, _LEAST_EXCESS = 3.0, 0.03, 0.02
_FEWEST_GATES, _POINT_ECHO_CHANCE = 8, 1e-6
_SPIKE, _BLOCK_SAMPLES = 12.0, 500


class Seen(NamedTuple):
    radial: Radial
    samples: Samples
    """The channels that are alive, shaped (channels, pulses, gates)."""
    usable: Mask
    level: Doubles
    """Each channel's power in the quietest stretches."""
    evidence: NDArray[Any]
    """Each gate's power above that level and its lag-1 correlation, in units of the level."""
    channels: float
    """How many independent ones there are."""
    ties: float
    """How many gates count as one independent gate."""


class Picked(NamedTuple):
    seen: Seen
    faint: Mask
    """Nothing around these gates is stronger than the radial's quietest stretches."""
    quiet: Mask
    """Nor is anything around them coherent from pulse to pulse."""


def pick(radials: Iterable[Radial]) -> Iterator[Picked]:
    window: list[Seen] = []
    for seen in filter(None, map(_see, radials)):
        window = [*window[-3:], seen]
        if len(window) > 2:
            yield _pick(window[-3], [*window[:-3], *window[-2:]])
    for index in range(max(len(window) - 2, 0), len(window)):
        yield _pick(window[index], window[max(index - 2, 0) : index] + window[index + 1 :])


def _see(radial: Radial) -> Seen | None:
    channels = [x[:, : radial.short_gates] for x in (radial.h, radial.v) if x is not None]
    alive = [x for x in channels if np.nan_to_num(x).any()]
    if not alive or alive[0] is not channels[0]:
        return None
    samples = np.stack(alive)
    usable = np.asarray((np.isfinite(samples).all(axis=1) & samples.any(axis=1)).all(axis=0))
    if usable.sum() < _FEWEST_GATES:
        return None
    samples[..., ~usable] = 0
    # Neither a DC offset nor interference is echo, so both are taken out before echo is looked for.
    means = samples[..., usable].mean(axis=1)
    offset = np.median(means.real, axis=1) + 1j * np.median(means.imag, axis=1)
    calm = samples - offset[:, None, None] * (usable.sum() >= _OWN_RADIAL_GATES)
    power = calm.real**2 + calm.imag**2
    spikes = power > _SPIKE * np.sort(power, axis=1)[:, [radial.pulses // 2]]
    calm[spikes], power[spikes] = 0, 0
    gate_power = power.mean(axis=1, dtype=float)
    unit = calm / np.sqrt(gate_power.clip(1e-30), dtype=np.float32)[:, None]
    powers = (gate_power[0] * usable).astype(np.float32)
    h = np.ascontiguousarray(calm[0], np.complex64)
    ties = gate_correlation(h, powers, noise_bound(powers, radial.pulses)).span
    level = np.array([_level(row[usable], radial.pulses, ties) for row in gate_power])
    if not level.all():
        return None
    common = abs(np.vdot(unit[0], unit[-1])) / (radial.pulses * usable.sum())
    independent = 2 / (1 + float(common) ** 2)
    lag = (calm[:, :-1].conj() * calm[:, 1:]).mean(axis=1)
    evidence = (np.stack([gate_power, lag]) / level[:, None]).mean(axis=1) - [[1], [0]]
    return Seen(radial, samples, usable, level, evidence * usable, independent, ties)


def _level(power: Doubles, pulses: int, ties: float) -> float:
    """The lowest block is low by chance, so climb from it to the middle of those that are like it."""
    gates = min(math.ceil(_BLOCK_SAMPLES * ties / pulses), len(power))
    blocks = power[: len(power) // gates * gates].reshape(-1, gates).mean(axis=1)
    level = float(blocks.min())
    for _ in range(6):
        level = float(blocks[blocks <= level * (1 + 2.5 * math.sqrt(ties / gates / pulses))].mean())
    return level


def _pick(seen: Seen, around: list[Seen]) -> Picked:
    channels, pulses, gates = seen.samples.shape
    others = [one for one in around if one.samples.shape[::2] == (channels, gates)]
    if seen.radial.window != "rectangular":  # The next radial has half of this one's pulses.
        others = [one for one in others if abs(one.radial.seq - seen.radial.seq) > 1]
    beside = _running(sum((_rows(one) for one in others), np.zeros((3, gates), complex)))
    own = _running(_rows(seen) * (gates >= _OWN_RADIAL_GATES or not others))
    faint, quiet = seen.usable.copy(), seen.usable.copy()
    for reach in _REACHES:
        total = _within(beside, reach)
        if reach:
            total += _within(own, _GUARD + reach) - _within(own, _GUARD)
        count = np.maximum(total[2].real, 1)
        spread = _SIGMAS * np.sqrt(seen.ties / (count * pulses * seen.channels))
        faint &= total[0].real / count < spread + _LEAST_EXCESS
        quiet &= abs(total[1]) / count < np.maximum(spread, _LEAST_COHERENCE)
    terms = (pulses - 1) * seen.channels  # A mean of powers strays further than one of as many products.
    quiet &= abs(seen.evidence[1]) < gammainccinv(terms, _POINT_ECHO_CHANCE) / terms - 1
    # A gate with nothing around it cannot be judged.
    return Picked(seen, faint & (total[2].real > 0.5), faint & quiet & (total[2].real > 0.5))


def _rows(seen: Seen) -> NDArray[Any]:
    return np.vstack([seen.evidence, seen.usable])


def _running(rows: NDArray[Any]) -> NDArray[Any]:
    return np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0)))


def _within(running: NDArray[Any], reach: int) -> NDArray[Any]:
    gate = np.arange(gates := running.shape[1] - 1)
    return np.asarray(
        running[:, np.minimum(gate + reach + 1, gates)] - running[:, np.maximum(gate - reach, 0)]
    )
