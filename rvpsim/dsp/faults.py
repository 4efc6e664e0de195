"""Close tests of one channel's samples, shaped (pulses, gates), for the faults of a receiver.

`powers` is each gate's mean power. Gates where it is not finite are left out.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rvpsim.dsp.elementary import f32
from rvpsim.dsp.jit import helper, kernel, reads, writes
from rvpsim.model.arrays import Floats, Mask, Samples

_LOG_CHANCE = math.log(1e-10)
_QUIET_SAMPLES, _LOUD_GATES = 256, 24


@kernel(reads("float32", 2))
def is_test_tone(core: Floats) -> bool:
    """Whether a channel is synthetic tones with no noise. `core` starts with its P and R."""
    tones = 0
    for g in range(core.shape[1]):
        if 0 < core[0, g] < math.inf:
            if abs((core[1, g] / core[0, g]) ** 2 + (core[2, g] / core[0, g]) ** 2 - 1) > 2e-5:
                return False
            tones += 1
    return tones > 0


@helper
def _mark_run(marks: Any, gate: Any, run: Any, least: Any) -> Any:
    """Mark a run that ends at a gate, once it is long enough. Return its length."""
    if run >= least:
        for g in range(gate if run - 1 >= least else gate + 1 - run, gate + 1):
            marks[g] = True
    return run


@kernel(reads("complex64", 2), reads("float32"), "boolean", writes("boolean"))
def mark_blanked(samples: Samples, powers: Floats, single_pulses: bool, blanked: Mask) -> None:
    """Set the gates that hold a run of zeros too long to have come from rounding weak noise.

    Without `single_pulses`, only gates that are zero throughout are looked for, which is quicker.
    """
    pulses, gates = samples.shape
    lowest = f32(math.inf)
    for g in range(gates):
        lowest = powers[g] if 0 < powers[g] < lowest else lowest
    # Rounding makes I or Q zero alone more often than both, and blanking never does.
    alone, filled, seen = 1, 2, 0
    for g in range(gates):
        if 0 < powers[g] < 6 * lowest:
            for pulse in range(pulses):
                x = samples[pulse, g]
                alone, filled = alone + ((x.real == 0) != (x.imag == 0)), filled + (x != 0)
            seen += pulses
            if seen >= _QUIET_SAMPLES:
                break
    log_both_zero = 2 * math.log(alone / (2 * filled - alone))
    least = math.ceil((_LOG_CHANCE - math.log(pulses * gates)) / log_both_zero) if seen else 1
    run = 0
    for g in range(gates):
        run = _mark_run(blanked, g, run + 1 if powers[g] == 0 else 0, least / pulses)
    if single_pulses:
        downwards = np.zeros(gates, np.int64)
        for pulse in range(pulses):
            run = 0
            for g in range(gates):
                zero = samples[pulse, g] == 0
                run = _mark_run(blanked, g, run + 1 if zero else 0, least / 1)
                downwards[g] = downwards[g] + 1 if zero else 0
                blanked[g] |= downwards[g] >= least


def _highest(values: Floats, gates: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return gates if len(gates) <= count else gates[np.argpartition(values[gates], -count)[-count:]]


def clipping_level(samples: Samples, powers: Floats) -> float | None:
    """The level at which I and Q, or the modulus, are cut off. None if they are not."""
    usable = np.flatnonzero((powers > 0) & (powers < math.inf))
    if not len(usable):
        return None
    fading = powers[usable] < 0.9 * powers[usable].max()
    gates = [_highest(powers, usable[part], _LOUD_GATES) for part in (fading, ~fading)]
    loud = samples[:, np.concatenate(gates)].astype(np.complex128)
    return _rail(loud) or _envelope(loud)


def _rail(loud: NDArray[np.complex128]) -> float | None:
    sides = np.array([loud.real, -loud.real, loud.imag, -loud.imag])
    tops = sides.max(axis=(1, 2), keepdims=True)  # A converter's four rails differ by a step or so.
    level = float(tops.max())
    hits = (sides == tops) & (tops > 0.98 * level)
    hits &= hits.sum(axis=(1, 2), keepdims=True) > 1
    # A slow echo lingers at one peak. A tone comes back to it, but with the same modulus.
    if np.count_nonzero(hits.any(axis=1)) < 3 or np.ptp(abs(loud[hits.any(axis=0)])) < 0.03 * level:
        return None
    # Rounded values tie by chance, but no more often at the top than in the steps just under it.
    under = sides[(sides > 0) & (sides < 0.98 * level)]
    values, counts = np.unique(under, return_counts=True)
    gaps = np.diff(np.append(values[-64:], level))
    steps = 0.1 * level / max(gaps.min(), 1e-7 * level) if len(gaps) else 0
    ties = np.count_nonzero(hits) - np.count_nonzero(hits.any(axis=(1, 2)))
    if ties < 2 + 2 * counts[-8:].max(initial=0):
        return None
    near = np.count_nonzero(sides > 0.9 * level)
    ways = gammaln(near + 1) - gammaln(ties + 1) - gammaln(near - ties + 1)
    return level if steps >= 2 and ways - ties * math.log(steps) < _LOG_CHANCE else None


def _envelope(loud: NDArray[np.complex128]) -> float | None:
    moduli = abs(loud)
    level = float(moduli.max())
    hits = moduli > level * (1 - 1e-6)
    fading = ((moduli > 0) & (moduli < 0.9 * level)).any(axis=0)  # A tone has a constant modulus too.
    repeated = (hits & fading)[:, hits.sum(axis=0) > 2]
    phases = np.unique(abs(loud[:, hits.sum(axis=0) > 2][repeated].real))
    lasting = repeated.shape[1] > 1 or repeated.sum() > len(loud) / 10
    return level if len(phases) >= 8 and lasting else None
