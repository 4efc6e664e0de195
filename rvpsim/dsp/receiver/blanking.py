"""Samples that are zero: blanked, or only rounded, or the gaps between the tones of a test signal."""

import math
from typing import Any

import numpy as np

from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes
from rvpsim.model.arrays import Floats, Mask, Samples

_LOG_CHANCE = math.log(1e-10)
_QUIET_SAMPLES = 1024


@kernel
def is_test_tone(core: Reads2D[Floats]) -> bool:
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


@kernel
def mark_blanked(
    samples: Reads2D[Samples], powers: Reads[Floats], single_pulses: bool, blanked: Writes[Mask]
) -> None:
    """Set the gates that hold a run of zeros too long to have come from rounding weak noise.

    Without `single_pulses`, only gates that are zero throughout are looked for, which is quicker.
    """
    pulses, gates = samples.shape
    lowest = f32(math.inf)
    for g in range(gates):
        lowest = powers[g] if 0 < powers[g] < lowest else lowest
    # Rounding makes I or Q zero alone more often than both, and blanking never does.
    alone, filled, seen, quiet = 1, 2, 0, lowest * (1 + 8 / math.sqrt(pulses))
    for g in range(gates - 1, -1, -1):
        if 0 < powers[g] < quiet:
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
