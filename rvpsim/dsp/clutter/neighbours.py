"""How well a gate's still echo agrees with the gates beside it, in polarisation and in power.

Weather fills the beam, so its ZDR, PHIDP and power change slowly along range. Those of the ground do not.
A polarisation is handled as its Stokes vector (Ph − Pv, 2 Re Rhv, 2 Im Rhv), with the noise equal in H and V.
"""

import math

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RHV_IM, RHV_RE
from rvpsim.dsp.gate_subsets import Gates, u64
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Floats, Samples

IS_PURE, IS_MIXED, IS_EVEN, IS_ROUGH, TEXTURE, SPIKE = range(6)
"""The rows of the evidence, in nats. The first four are the log-likelihoods of a gate's polarisation in pure
weather, mixed weather, even ground and rough ground. The last two are what its power says for rough ground:
by differing from its neighbours', and by standing above those on both sides."""
EVIDENCE_ROWS = 6

SIDE = 3
"""A gate is compared with so many on each side."""

# The share of an echo that is orthogonal to its neighbours' polarisation is about (1 − RHOHV) / 2.
_PURE_SHARE = 0.012
"""Rain and snow."""
_MIXED_SHARE = 0.08
"""A melting layer, hail or insects, where the rest of the gate's spectrum is too weak to give its own."""
_EVEN_SHARE = 0.1
"""Ground whose PHIDP is smooth, and whose RHOHV is 0.8."""
_ROUGH_SHARE = 0.45
"""Ground whose polarisation is unrelated to its neighbours'."""
_TRUSTED_REST = 20.0
"""The rest of the spectrum counts for half when it is so many standard errors above the noise."""
_ECHO_ERRORS = 3.0
"""A neighbour has a polarisation if its power is so many standard errors above the noise."""
_ONE_SIDE_FACTOR = 3.0
"""At an edge, a gate may agree with one side alone. It must do so this much more closely."""

# These are variances of the logarithm of a gate's power, beside those of fading.
_WEATHER_TEXTURE = 0.12
"""About 1.5 dB rms."""
_GROUND_TEXTURE = 0.9
"""About 4 dB rms."""
_MOST_TEXTURE_NATS = 3.0
"""Weather has sharp edges too."""
_SHOWER = math.log(2)
"""A shower may be only two gates long, so a spike is also measured from this far under an adjacent gate."""

_MOST_SPAN = 12
"""A DC offset is the same in every gate, so the span needs a bound."""


@kernel(reorder_sums=True)
def correlated_span(h: Reads2D[Samples], core: Reads2D[Floats]) -> int:
    """How many gates apart two must be for their samples to be independent. It is 1 unless oversampled."""
    pulses, gates = h.shape
    real = imaginary = total = f32(0)
    for pulse in (pulses // 4, 3 * pulses // 4):
        for g in range(gates - 1):
            a, b = h[pulse, u64(g)], h[pulse, u64(g + 1)]
            weight = f32(1) / (core[PH, u64(g)] + core[PH, u64(g + 1)])
            power = (a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag) * weight
            usable = power < f32(1e30)
            real += (a.real * b.real + a.imag * b.imag) * weight if usable else f32(0)
            imaginary += (a.real * b.imag - a.imag * b.real) * weight if usable else f32(0)
            total += power if usable else f32(0)
    square = 4 * (real * real + imaginary * imaginary) / (total * total + 1e-9)
    # Independent gates reach a square of 2 / gates by chance. A filter L gates long correlates by 1 − 1 / L.
    correlation = math.sqrt(max(square - 2 / gates * (1 - square) ** 2, 0))
    return int(1 / max(1 - correlation, 1 / _MOST_SPAN) + 0.5)


@helper
def _side_sums(rows: Floats, span: int) -> Floats:
    """Sums over one side of each gate, of rows that have a margin of `SIDE` spans at both ends.

    Column g has the side before gate g, and column g + (SIDE + 1) · span the side after it.
    """
    sums = np.empty((len(rows), rows.shape[1] - (SIDE - 1) * span), np.float32)
    for row in range(len(rows)):
        for g in range(sums.shape[1]):
            sums[row, g] = rows[row, g] + rows[row, u64(g + span)] + rows[row, u64(g + 2 * span)]
    return sums


@helper
def _orthogonal(energy: float, own: tuple[float, float, float], x: float, y: float, z: float) -> float:
    """The part of an energy with the Stokes vector `own` that is orthogonal to (x, y, z)."""
    along = (own[0] * x + own[1] * y + own[2] * z) / math.sqrt(x * x + y * y + z * z + f32(1e-12))
    return max(energy - along, f32(0)) * f32(0.5)  # type: ignore[no-any-return]


@helper
def _polarisation_nats(orthogonal: float, noise: float, signal: float, share: float) -> float:
    """The log-likelihood of an orthogonal energy. Its tail is heavy, since the signal has faded at random."""
    mean = noise + share * signal
    ratio = mean / (f32(2) * mean + orthogonal)
    return f32(2) * log(ratio * ratio * ratio / mean + f32(1e-37))  # type: ignore[no-any-return]


@kernel
def compare_polarisation(
    core: Reads2D[Floats],
    low: Reads2D[Floats],
    gates: Reads[Gates],
    scale_h: float,
    scale_v: float,
    pulses: int,
    low_terms: int,
    span: int,
    evidence: Writes2D[Floats],
) -> None:
    """Fill the first four rows of `evidence`, which has a column for each of `gates`.

    So has `low`: the energy in the low terms, and its Stokes vector. The scales make the noise's power 1.
    """
    size, margin = core.shape[1], SIDE * span
    to_h, to_v, to_cross = f32(scale_h**2), f32(scale_v**2), f32(2 * scale_h * scale_v)
    least = f32(_ECHO_ERRORS / math.sqrt(2 * pulses))
    # As unit vectors, so that one strong tower does not decide for its neighbours.
    units = np.zeros((3, size + 2 * margin), np.float32)
    for g in range(size):
        signal = core[PH, g] * to_h + core[PV, g] * to_v - f32(1)
        is_echo, weight = (signal > least) & (signal < f32(1e30)), f32(1) / (signal + least)
        units[0, u64(g + margin)] = (core[PH, g] * to_h - core[PV, g] * to_v) * weight if is_echo else f32(0)
        units[1, u64(g + margin)] = core[RHV_RE, g] * to_cross * weight if is_echo else f32(0)
        units[2, u64(g + margin)] = core[RHV_IM, g] * to_cross * weight if is_echo else f32(0)
    sides = _side_sums(units, span)
    # Gathered first, so that the loop after this one can be vectorised.
    near = np.empty((10, len(gates)), np.float32)
    for i in range(len(gates)):
        g, beyond = u64(gates[i]), u64(gates[i] + margin + span)
        for axis in range(3):
            near[axis, i], near[3 + axis, i] = sides[axis, g], sides[axis, beyond]
        near[6, i], near[7, i] = core[PH, g] * to_h, core[PV, g] * to_v
        near[8, i], near[9, i] = core[RHV_RE, g] * to_cross, core[RHV_IM, g] * to_cross

    low_noise, rest_noise, count = f32(low_terms / 2), f32((pulses - low_terms) / 2), f32(pulses)
    trusted = f32(_TRUSTED_REST * math.sqrt((pulses - low_terms) / 2))
    found = np.empty((4, len(gates)), np.float32)
    for i in range(len(gates)):
        energy, own = low[0, i], (low[1, i], low[2, i], low[3, i])
        x, y, z = near[0, i] + near[3, i], near[1, i] + near[4, i], near[2, i] + near[5, i]
        one_side = min(
            _orthogonal(energy, own, near[0, i], near[1, i], near[2, i]),
            _orthogonal(energy, own, near[3, i], near[4, i], near[5, i]),
        )
        one_side = max(one_side, low_noise + f32(_ONE_SIDE_FACTOR) * (one_side - low_noise))
        has_neighbours = x * x + y * y + z * z > f32(1e-6)
        found[0, i] = min(_orthogonal(energy, own, x, y, z), one_side)
        found[1, i] = max(energy - f32(2) * low_noise, f32(0)) if has_neighbours else f32(0)
        # Mixed weather is as mixed in the rest of its spectrum. Rain over the ground is not.
        rest = count * (near[6, i] + near[7, i]) - energy
        rest_own = (
            count * (near[6, i] - near[7, i]) - own[0],
            count * near[8, i] - own[1],
            count * near[9, i] - own[2],
        )
        rest_orthogonal = _orthogonal(rest, rest_own, x, y, z) - rest_noise
        rest_signal = max(rest - f32(2) * rest_noise, f32(0))
        share = (rest_orthogonal + trusted * f32(_MIXED_SHARE)) / (rest_signal + trusted)
        found[2, i] = min(max(share, f32(_PURE_SHARE)), f32(_ROUGH_SHARE))
    noise = f32(1.2) * low_noise  # The neighbours' noise adds to the gate's own.
    for row, usual in enumerate((_PURE_SHARE, 0.0, _EVEN_SHARE, _ROUGH_SHARE)):
        for i in range(len(gates)):
            share = found[2, i] if row == IS_MIXED else f32(usual)
            evidence[row, i] = _polarisation_nats(found[0, i], noise, found[1, i], share)


@kernel
def compare_power(
    low: Reads2D[Floats],
    snr: Reads[Floats],
    gates: Reads[Gates],
    pulses: int,
    fading: float,
    span: int,
    evidence: Writes2D[Floats],
) -> None:
    """Fill the last two rows of `evidence`, from every gate's energy in the low terms and its `snr`."""
    size, margin, least = len(snr), SIDE * span, f32(_ECHO_ERRORS / math.sqrt(pulses))
    # The logarithm of the energy, the same in gates with an echo only, and 1 in those.
    rows = np.zeros((3, size + 2 * margin), np.float32)
    for g in range(size):
        level = log(low[0, g] if (low[0, g] > f32(1)) & (low[0, g] < f32(1e30)) else f32(1))
        is_echo = f32(1) if snr[g] > least else f32(0)
        rows[0, u64(g + margin)], rows[1, u64(g + margin)] = level, level * is_echo
        rows[2, u64(g + margin)] = is_echo
    sides = _side_sums(rows, span)
    smooth, rough = fading + _WEATHER_TEXTURE, fading + _GROUND_TEXTURE
    slope, offset = f32((1 / smooth - 1 / rough) / 2), f32(math.log(rough / smooth) / 2)
    for i in range(len(gates)):
        before, here, after = u64(gates[i]), u64(gates[i] + margin), u64(gates[i] + margin + span)
        # The gaps in a patchy echo are no sign of the ground, so texture is taken over echo alone.
        own, count = rows[0, here], sides[2, before] + sides[2, after]
        change = own * count - sides[1, before] - sides[1, after]
        nats = slope * change * change / (count * (count + f32(1))) - offset if count else f32(0)
        evidence[TEXTURE, i] = min(nats, f32(_MOST_TEXTURE_NATS))
        adjacent = max(rows[0, u64(gates[i] + margin - span)], rows[0, after]) - f32(_SHOWER)
        evidence[SPIKE, i] = own - max(max(sides[0, before], sides[0, after]) * f32(1 / SIDE), adjacent)
