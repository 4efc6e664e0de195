"""Width, ZDR and RHOHV from lags chosen gate by gate (after Lei et al. 2012, Meymaris et al. 2009)."""

import math

import numpy as np

from rvpsim.dsp.gate_subsets import Terms
from rvpsim.dsp.higher_lags import (
    AHEAD_IM,
    AHEAD_RE,
    BEHIND_IM,
    BEHIND_RE,
    H_IM,
    H_RE,
    PAIR_POWER,
    V_IM,
    V_RE,
    WIDTH_LAGS,
)
from rvpsim.jit.elementary import f32, log
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads3D, Writes2D
from rvpsim.model.arrays import Floats

RATIO_LAGS = 12
NARROWEST_M_S = 2.0
"""The weights of ZDR and RHOHV are never those of a narrower spectrum than this."""

WIDTH, ZDR, RHOHV = range(3)

_DB = 10 / math.log(10)


def _slopes() -> Floats:
    """Row K, times ln A(k), is β of the best fit of a − β·k² over lags 0 to K, or 1 to K if K > 2."""
    slopes = np.zeros((WIDTH_LAGS + 1, WIDTH_LAGS + 1), np.float32)
    for last in range(1, WIDTH_LAGS + 1):
        used = np.arange(last > 2, last + 1)
        squares = used**2 - np.mean(used**2)
        slopes[last, used] = -squares / np.sum(squares**2)
    return slopes


_SLOPES = _slopes()


def lag_counts(pulses: int, nyquist_m_s: float, dual: bool) -> tuple[int, int]:
    """The longest lag for the width, and that for the ratios, beyond which every weight is under 5 %."""
    weighty = int(math.sqrt(math.log(20) / 2) * nyquist_m_s / (math.pi * NARROWEST_M_S))
    return min(WIDTH_LAGS, pulses - 2), min(RATIO_LAGS, pulses // 3, weighty) if dual else 0


def clear_fall(pulses: float) -> float:
    """The fall from lag 0 to lag 1, over the noise, from which those two lags alone give the width.

    They give the second moment of any spectrum, whereas later lags assume a Gaussian one. The fall must be
    five times what noise scatters it by, and more than a small error in the noise power would add.
    """
    return min(max(5 / math.sqrt(pulses), 0.2), 0.7)


@helper
def _spread(lags: Floats, terms: Terms, longest: int, noise: float, least_fall: float) -> Floats:
    """β of each gate, whose correlation at lag k is exp(−β·k²)."""
    count = lags.shape[2]
    signal, moduli = np.empty(count, np.float32), np.ones((WIDTH_LAGS + 1, count), np.float32)
    for g in range(count):
        signal[g] = lags[0, H_RE, g] + lags[0, V_RE, g] - f32(noise)
    for k in range(1, longest + 1):
        rows, modulus = lags[k], moduli[k]
        for g in range(count):
            scale = f32(1) / (rows[PAIR_POWER, g] - f32(noise))
            re, im = (rows[H_RE, g] + rows[V_RE, g]) * scale, (rows[H_IM, g] + rows[V_IM, g]) * scale
            modulus[g] = max(math.sqrt(re * re + im * im), f32(1e-9))
    beta = np.empty(count, np.float32)
    for g in range(count):
        a, b, c, d = moduli[1, g], moduli[2, g], moduli[3, g], moduli[4, g]
        # The clutter filter leaves a little power at zero velocity, which only lag 0 takes for width.
        clear = ((f32(1) - a) * signal[g] > f32(least_fall * noise)) & ((terms[g] == 0) | (a < f32(0.93)))
        wide = clear | (a <= f32(0.6))
        la, lb, lc, ld = log(a), log(b), log(c), log(d)
        fit = _SLOPES[4, 1] * la + _SLOPES[4, 2] * lb + _SLOPES[4, 3] * lc + _SLOPES[4, 4] * ld
        three = _SLOPES[3, 1] * la + _SLOPES[3, 2] * lb + _SLOPES[3, 3] * lc
        fit = three if (c <= f32(0.6)) | (longest == 3) else fit
        fit = _SLOPES[2, 1] * la + _SLOPES[2, 2] * lb if (b <= f32(0.6)) | (longest == 2) else fit
        fit = -la if wide | (longest == 1) else fit
        beta[g] = (fit if fit > 0 else f32(0)) if signal[g] > 0 else f32(math.nan)
    return beta


@kernel
def estimate(
    lags: Reads3D[Floats],
    terms: Reads[Terms],
    pulses: int,
    width_lags: int,
    ratio_lags: int,
    noise_v: float,
    nyquist_m_s: float,
    zdr_offset_db: float,
    least_fall: float,
    out: Writes2D[Floats],
) -> None:
    """Fill the rows WIDTH, ZDR and RHOHV from `correlate_lags`. `noise_v` is over the H noise.

    `terms` are those that the clutter filter took from each gate. `least_fall` is `clear_fall`.
    """
    count, nan = lags.shape[2], f32(math.nan)
    beta = _spread(lags, terms, width_lags, 1 + noise_v, least_fall)
    for g in range(count):
        out[WIDTH, g] = f32(nyquist_m_s / math.pi) * math.sqrt(f32(2) * beta[g])

    # The weight of lag k is exp(−4β·k² − j·k·θ). From one lag to the next it changes by `step`.
    least = f32((math.pi * NARROWEST_M_S / nyquist_m_s) ** 2 / 2)
    step, weight, sums = np.empty((3, count), np.float32), np.empty((2, count), np.float32), lags[0].copy()
    for g in range(count):
        scale = f32(1) / (lags[0, H_RE, g] + lags[0, V_RE, g])
        re, im = (lags[1, H_RE, g] + lags[1, V_RE, g]) * scale, (lags[1, H_IM, g] + lags[1, V_IM, g]) * scale
        # exp(−4β), as (1 + x + x²/2 + x³/6)^−8 with x = β/2, which vectorises.
        x = (beta[g] if beta[g] > least else least) * f32(0.5)
        fall = f32(1) / (f32(1) + x * (f32(1) + x * (f32(0.5) + x * f32(1 / 6))))
        fall *= fall
        fall *= fall
        fall *= fall
        fall = fall if fall > f32(1e-3) else f32(0)
        scale = fall / math.sqrt(re * re + im * im + f32(1e-30))
        step[0, g], step[1, g], step[2, g] = re * scale, -im * scale, fall * fall
    weight[0], weight[1] = 1, 0
    for k in range(1, ratio_lags + 1):
        rows, taper = lags[k], f32(1 - k / pulses)
        for g in range(count):
            re, im, step_re, step_im = weight[0, g], weight[1, g], step[0, g], step[1, g]
            re, im = re * step_re - im * step_im, re * step_im + im * step_re
            weight[0, g], weight[1, g] = re, im
            fall = step[2, g] if abs(re) + abs(im) > f32(1e-4) else f32(0)  # Subnormal numbers are slow.
            step[0, g], step[1, g] = step_re * fall, step_im * fall
        for row in (H_RE, V_RE):
            total, x_re, x_im = sums[row], rows[row], rows[row + 1]
            for g in range(count):
                total[g] += f32(2) * taper * (weight[0, g] * x_re[g] - weight[1, g] * x_im[g])
        for row, first, second, third, fourth, sign in (
            (AHEAD_RE, AHEAD_RE, BEHIND_RE, AHEAD_IM, BEHIND_IM, f32(-1)),
            (AHEAD_IM, AHEAD_IM, BEHIND_IM, AHEAD_RE, BEHIND_RE, f32(1)),
        ):
            total, a, b, c, d = sums[row], rows[first], rows[second], rows[third], rows[fourth]
            for g in range(count):
                total[g] += taper * (weight[0, g] * (a[g] + b[g]) + sign * weight[1, g] * (c[g] - d[g]))
    for g in range(count):
        signal_h, signal_v = sums[H_RE, g] - f32(1), sums[V_RE, g] - f32(noise_v)
        defined = f32(0) if (signal_h > 0) & (signal_v > 0) else nan
        scale = f32(1) / signal_h
        re, im, v_over_h = sums[AHEAD_RE, g] * scale, sums[AHEAD_IM, g] * scale, signal_v * scale
        out[ZDR, g] = f32(zdr_offset_db) - f32(_DB) * log(v_over_h) + defined
        out[RHOHV, g] = math.sqrt((re * re + im * im) / v_over_h) + defined


def estimate_flops(ratio_lags: int) -> int:
    """Operations a gate, with a logarithm counted as 20."""
    return 200 + 36 * ratio_lags
