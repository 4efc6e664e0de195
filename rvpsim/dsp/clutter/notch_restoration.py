"""Refills the clutter filter's notch with the Gaussian spectrum that would have left what is seen.

It is the idea of GMAP (Siggia and Passarelli 2004), worked on lags, so that it needs no window and no FFT.
"""

import math

import numpy as np

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes2D
from rvpsim.model.arrays import Doubles, Floats

ROUNDS = 8
_NARROWEST_M_S = 1.5
_LEAST_LEFT = 0.0316
"""No gate gains more than 15 dB."""
_NEGLIGIBLE = 1e-4


def response(basis: Doubles, window: Doubles) -> Floats:
    """What each lag of an echo's correlation adds to the power and to lag 1, after a filter and a window.

    The filter takes out the rows of `basis`. Column k is for lags k and −k together. The rows give the power
    and the real part of lag 1 from the correlation's real part, and the imaginary part of lag 1 from its own.
    """
    pulses, pairs = len(window), window[:-1] * window[1:]
    power, _ = _diagonal_sums(basis, window**2, 0)
    above, below = _diagonal_sums(basis, np.append(pairs, 0), 1)
    rows = np.array([2 * power / pulses, (above + below) / pairs.sum(), (above - below) / pairs.sum()])
    rows[:, 0] /= 2
    return rows.astype(np.float32)


def _diagonal_sums(basis: Doubles, weights: Doubles, lag: int) -> tuple[Doubles, Doubles]:
    """The sums along the diagonals of F·D·F, from the main one upwards and from it downwards.

    F is the filter, and D has `weights` on its diagonal number `lag`. F·D·F differs from D by a few outer
    products, whose diagonals sum to correlations. So no matrix of pulses by pulses is needed.
    """
    pulses = basis.shape[1]
    times_d, times_d_transposed = (
        np.roll(basis * weights, lag, axis=1),
        np.roll(basis, -lag, axis=1) * weights,
    )
    left, right = [*basis, *-times_d_transposed], [*(times_d @ basis.T @ basis - times_d), *basis]
    spectrum = np.zeros(pulses + 1, complex)
    for first, second in zip(left, right, strict=True):
        spectrum += np.fft.rfft(first, 2 * pulses).conj() * np.fft.rfft(second, 2 * pulses)
    sums = np.fft.irfft(spectrum)
    sums[lag] += weights.sum()
    return sums[:pulses], sums[-np.arange(pulses)]


def restore(
    core: Floats, gates: Gates, table: Floats, noise_h: float, noise_v: float, nyquist_m_s: float
) -> int:
    """Restore those gates of `core`, for the filter whose `response` is `table`. Returns the operations.

    The core functions must hold the noise as plain samples do. `noise_v` is 0 with one channel. Both
    channels gain alike, so that ZDR, PHIDP and RHOHV stay as they are.
    """
    decay = 0.5 * (math.pi * _NARROWEST_M_S / nyquist_m_s) ** 2
    lags = min(table.shape[1], math.ceil(math.sqrt(-math.log(_NEGLIGIBLE) / decay)) + 1)
    _restore(core, gates, table, lags, noise_h, noise_v, math.exp(-decay))
    return len(gates) * ROUNDS * (16 * lags + 20)


@kernel
def _restore(
    core: Writes2D[Floats],
    gates: Reads[Gates],
    table: Reads2D[Floats],
    lags: int,
    noise_h: float,
    noise_v: float,
    highest: float,
) -> None:
    # All is in units of the signal power that the filter left. Each value has an array of its own, so that
    # the compiler knows that they do not overlap.
    size, one = len(gates), f32(1)
    seen_re, seen_im = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for i in range(size):
        g = gates[i]
        signal = core[PH, g] + core[PV, g] - f32(noise_h + noise_v)
        if signal > 0:
            seen_re[i] = (core[RH_RE, g] + core[RV_RE, g]) / signal
            seen_im[i] = (core[RH_IM, g] + core[RV_IM, g]) / signal
    gain, lag_re, lag_im = np.ones(size, np.float32), seen_re.copy(), seen_im.copy()
    first_re, first_im, fall = np.empty_like(gain), np.empty_like(gain), np.empty_like(gain)
    step_re, step_im, rho_re, rho_im = gain.copy(), gain.copy(), gain.copy(), gain.copy()
    left, left_re, left_im = np.empty_like(gain), np.empty_like(gain), np.empty_like(gain)
    for _ in range(ROUNDS):
        for i in range(size):
            modulus = math.sqrt(lag_re[i] * lag_re[i] + lag_im[i] * lag_im[i]) + f32(1e-6)
            first = min(modulus / gain[i], f32(highest))
            first_re[i], first_im[i] = lag_re[i] * first / modulus, lag_im[i] * first / modulus
            step_re[i], step_im[i], fall[i] = first_re[i], first_im[i], first * first
            rho_re[i], rho_im[i] = one, f32(0)
            left[i], left_re[i], left_im[i] = table[0, 0], table[1, 0], f32(0)
        for k in range(1, lags):
            to_power, to_re, to_im = table[0, k], table[1, k], table[2, k]
            for i in range(size):
                # A Gaussian's ρ(k) is ρ(k − 1)·ρ(1)·|ρ(1)|^(2k − 2). It is cut off before it turns subnormal.
                re = rho_re[i] * step_re[i] - rho_im[i] * step_im[i]
                im = rho_re[i] * step_im[i] + rho_im[i] * step_re[i]
                shrink = fall[i] if abs(re) + abs(im) > f32(_NEGLIGIBLE) else f32(0)
                rho_re[i], rho_im[i] = re, im
                step_re[i], step_im[i] = step_re[i] * shrink, step_im[i] * shrink
                left[i] += to_power * re
                left_re[i] += to_re * re
                left_im[i] += to_im * im
        for i in range(size):
            gain[i] = one / max(left[i], f32(_LEAST_LEFT))
            lag_re[i] = seen_re[i] + gain[i] * (first_re[i] - left_re[i])
            lag_im[i] = seen_im[i] + gain[i] * (first_im[i] - left_im[i])
    for i in range(size):
        g = gates[i]
        signal_h, signal_v = core[PH, g] - f32(noise_h), core[PV, g] - f32(noise_v)
        if signal_h + signal_v > 0:
            core[PH, g], core[PV, g] = f32(noise_h) + gain[i] * signal_h, f32(noise_v) + gain[i] * signal_v
            core[RH_RE, g], core[RH_IM, g] = lag_re[i] * signal_h, lag_im[i] * signal_h
            core[RV_RE, g], core[RV_IM, g] = lag_re[i] * signal_v, lag_im[i] * signal_v
            core[RHV_RE, g] *= gain[i]
            core[RHV_IM, g] *= gain[i]
