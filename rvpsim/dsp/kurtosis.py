"""The kurtosis of the noise, taken within each gate so that changes along range do not count."""

import numpy as np

from rvpsim.dsp.elementary import f32
from rvpsim.dsp.gate_correlation import noise_cap
from rvpsim.dsp.jit import kernel, reads
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.kurtosis import Kurtosis

_RUN, _ENOUGH, _LEAST_GATES = 64, 24_000, 8
_MOST_COHERENCE = 0.02


def noise_kurtosis(samples: Samples, core: Floats, noise: float, span: float = 1.0) -> Kurtosis:
    """That of the gates whose power fits the `noise`. `core` starts with the channel's P and R.

    Echo that is Gaussian can only lower it. Gates that are coherent give no evidence, since clutter need not
    be Gaussian, and nor do those with a zero, which is the mark of coarse rounding.
    """
    m = len(samples)
    gates, peaked, coherent = _sums(samples.view(np.float32), core, noise * noise_cap(m))
    if gates < _LEAST_GATES or coherent / gates - m / (m * m - 1) > _MOST_COHERENCE + 4 / (m * gates**0.5):
        return Kurtosis()
    # In white Gaussian noise, Σ|x|⁴ / (Σ|x|²)² has a mean of 2 / (M + 1), whatever the power.
    gain = 2 * (m + 2) * (m + 3) / (m * (m - 1))
    return Kurtosis(2 + gain * (peaked / gates * (m + 1) / (2 * m * m) - 1), gates / span * m / (2 * gain))


@kernel(reads("float32", 2), reads("float32", 2), "float64")
def _sums(parts: Floats, core: Floats, cap: float) -> tuple[int, float, float]:
    """How many gates were used, from the far end inwards, and their sums of Σ|x|⁴ / P² and |R|² / P²."""
    gates, peaked, coherent = 0, 0.0, 0.0
    fourth, least = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    unit = f32(1 / cap)
    for stop in range(core.shape[1], 0, -_RUN):
        start = max(stop - _RUN, 0)
        fourth[:], least[:] = 0, 1
        for pulse in range(len(parts)):
            row = parts[pulse, 2 * start :]
            for g in range(stop - start):
                power = (row[2 * g] * row[2 * g] + row[2 * g + 1] * row[2 * g + 1]) * unit
                fourth[g] += power * power
                least[g] = power if power < least[g] else least[g]
        for g in range(stop - start):
            power = core[0, start + g] / cap
            if 1e-6 < power < 1 and least[g] > 0:
                gates += 1
                peaked += fourth[g] / power**2
                coherent += ((core[1, start + g] / cap) ** 2 + (core[2, start + g] / cap) ** 2) / power**2
        if gates * len(parts) >= _ENOUGH:
            break
    return gates, peaked, coherent
