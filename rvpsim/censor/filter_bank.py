"""The likelihood ratio of a mixture of weather-like signals to noise, computed from a few lags.

After whitening, a trial signal has one polarisation, y = √b·h + √(1−b)·e^(−jφ)·v, and the log-likelihood
ratio y*·T·y + ln det(I − T). T is a banded Toeplitz matrix turned to the trial's velocity, so the quadratic
form is a short Fourier series of y's lag sums. Those are linear in the lag sums of H and V, and the mean of
the ratio over φ is a Bessel function. So no matrix touches the samples, and φdp needs no search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.lane_vectors import LANES, load, multiply_add, store_pairs, swap_pairs, zeros
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes, Writes3D
from rvpsim.model.arrays import Doubles, Floats, Samples

_BLOCK = LANES // 2
_CHUNK_VALUES = 65_536  # The spectra of one chunk of gates stay in the second-level cache.
_HH, _VV, _IN_PHASE, _QUADRATURE = range(4)
_LARGEST_EXPONENT = 60.0


class Filter(NamedTuple):
    """One spectrum width, tried at `velocities` even steps around the Nyquist interval."""

    taps: Doubles
    """The first row of T, up to its last term that is not 0."""
    log_determinant: float
    velocities: int
    prior: float


class Balance(NamedTuple):
    """The share b of a trial's SNR that is in H."""

    share: float
    prior: float


@dataclass(frozen=True)
class Bank:
    """Every trial of a mixture, as the arrays that the kernels read."""

    series: Floats
    """Shaped (trials, 2·lags + 1): what multiplies lag 0, then the real and imaginary part of each lag."""
    offsets: Floats
    balances: Floats

    @classmethod
    def of(cls, filters: Sequence[Filter], balances: Sequence[Balance]) -> "Bank":
        rows, offsets = [], []
        longest = max(len(f.taps) for f in filters)
        for taps, log_determinant, velocities, prior in filters:
            angles = np.outer(np.arange(velocities), np.arange(longest)) * (2 * np.pi / velocities)
            terms = (2 * np.pad(taps, (0, longest - len(taps))) * np.exp(1j * angles)).view(np.float64)
            terms[:, 1] = taps[0]
            rows.append(terms[:, 1:])
            offsets += [log_determinant + math.log(prior / velocities)] * velocities
        return cls(np.vstack(rows, dtype=np.float32), np.array(offsets, f32), np.array(balances, f32))

    def ratio(self, h: Samples, v: Samples | None, noise_h: float, noise_v: float | None) -> Floats:
        """The likelihood ratio of each gate. It saturates near 1e26, and is rubbish past 120 dB of SNR."""
        trials, terms = self.series.shape
        gates, planes = h.shape[1], 1 if v is None else 4
        step = max(_CHUNK_VALUES // (planes * trials * LANES), 2) * LANES
        scales = noise_h**-0.5, (noise_v or noise_h) ** -0.5
        pair = h.view(np.float32), (h if v is None else v).view(np.float32)
        out = np.zeros(gates, np.float32)
        for start in range(0, gates, step):
            part = out[start : start + step]
            width = -(-len(part) // _BLOCK) * _BLOCK
            lags = np.empty((terms, planes, width), np.float32)
            _lag_sums(*pair, start, *scales, lags)
            with np.errstate(all="ignore"):  # A bad sample spoils only its own column.
                spectra = self.series @ lags.reshape(terms, -1)
            _add_trials(spectra.reshape(trials, planes, width), self.offsets, self.balances, part)
        return out


def bank_flops(pulses: int, lags: int, trials: int, balances: int, dual: bool) -> int:
    """Operations a gate, with an exponential counted as 20 and a root as 1."""
    products = sum(pulses - lag for lag in range(lags + 1))
    series = 2 * (2 * lags + 1) * trials
    if not dual:
        return 2 * pulses + 8 * products + series + 22 * trials
    return 4 * pulses + 32 * products + 4 * (lags + 1) + 4 * series + (4 + 32 * balances) * trials


@helper
def _exp(x: Any) -> Any:
    """e^x to 1e-4, without the library call that would stop a loop from being vectorised."""
    x = x if x < f32(_LARGEST_EXPONENT) else f32(_LARGEST_EXPONENT)
    x = x if x > f32(-_LARGEST_EXPONENT) else f32(-_LARGEST_EXPONENT)
    twos = np.floor(x * f32(1 / math.log(2)) + f32(0.5))
    r = x - twos * f32(math.log(2))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * f32(1 / 24))))
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@helper
def _correlate(block: Floats, first: int, lag: int, sums: Floats, row: int) -> None:
    """Σ x*(m)·h(m+lag) and Σ x*(m)·v(m+lag) into four rows, where x is channel `first` of the block."""
    pulses = block.shape[1]
    h_re = h_im = v_re = v_im = zeros()
    for pulse in range(pulses - lag):
        early = load(block, (first * pulses + pulse) * LANES)
        swapped = swap_pairs(early)
        late_h, late_v = load(block, (pulse + lag) * LANES), load(block, (pulses + pulse + lag) * LANES)
        h_re, h_im = multiply_add(early, late_h, h_re), multiply_add(swapped, late_h, h_im)
        v_re, v_im = multiply_add(early, late_v, v_re), multiply_add(swapped, late_v, v_im)
    store_pairs(sums, row * _BLOCK, h_re, f32(1), f32(1))
    store_pairs(sums, (row + 1) * _BLOCK, h_im, f32(-1), f32(1))
    store_pairs(sums, (row + 2) * _BLOCK, v_re, f32(1), f32(1))
    store_pairs(sums, (row + 3) * _BLOCK, v_im, f32(-1), f32(1))


@kernel
def _lag_sums(
    h: Reads2D[Floats], v: Reads2D[Floats], start: int, scale_h: float, scale_v: float, lags: Writes3D[Floats]
) -> None:
    # Eight gates are whitened into a small block, which every lag then reads from the first-level cache.
    pulses, columns = h.shape
    terms, planes, width = lags.shape
    block = np.zeros((2, pulses, LANES), np.float32)
    sums = np.zeros((8, _BLOCK), np.float32)
    for gate in range(0, width, _BLOCK):
        first = np.uint64(2 * (start + gate))  # Unsigned, to spare each index the test for a negative one.
        count = min(LANES, columns - 2 * (start + gate))
        for pulse in range(pulses):
            if count == LANES:  # A fixed count makes these two vector operations.
                for lane in range(LANES):
                    block[0, pulse, lane] = h[pulse, first + np.uint64(lane)] * f32(scale_h)
                for lane in range(LANES):
                    block[1, pulse, lane] = v[pulse, first + np.uint64(lane)] * f32(scale_v)
            else:
                for lane in range(count):
                    block[0, pulse, lane] = h[pulse, first + np.uint64(lane)] * f32(scale_h)
                    block[1, pulse, lane] = v[pulse, first + np.uint64(lane)] * f32(scale_v)
        for lag in range(terms // 2 + 1):
            _correlate(block, 0, lag, sums, 0)
            if planes > 1:
                _correlate(block, 1, lag, sums, 4)
            # Lag 0 is real: it has one row, and its real part is written last.
            re, im = max(2 * lag - 1, 0), 2 * lag
            for lane in range(_BLOCK):
                g = np.uint64(gate + lane)
                lags[im, _HH, g], lags[re, _HH, g] = sums[1, lane], sums[0, lane]
                if planes > 1:
                    hv_re, hv_im, vh_re, vh_im = sums[2, lane], sums[3, lane], sums[4, lane], sums[5, lane]
                    lags[im, _VV, g], lags[re, _VV, g] = sums[7, lane], sums[6, lane]
                    lags[im, _IN_PHASE, g], lags[re, _IN_PHASE, g] = hv_im + vh_im, hv_re + vh_re
                    lags[im, _QUADRATURE, g], lags[re, _QUADRATURE, g] = vh_re - hv_re, hv_im - vh_im


@kernel
def _add_trials(
    spectra: Reads3D[Floats], offsets: Reads[Floats], balances: Reads2D[Floats], out: Writes[Floats]
) -> None:
    gates = len(out)
    cross = np.empty(gates, np.float32)
    for trial in range(len(offsets)):
        offset, hh = offsets[trial], spectra[trial, _HH]
        if spectra.shape[1] == 1:
            for g in range(gates):
                out[g] += _exp(hh[g] + offset)
            continue
        vv, re, im = spectra[trial, _VV], spectra[trial, _IN_PHASE], spectra[trial, _QUADRATURE]
        for g in range(gates):
            cross[g] = math.sqrt(re[g] * re[g] + im[g] * im[g])
        for index in range(len(balances)):
            share, prior = balances[index, 0], balances[index, 1]
            rest = f32(1) - share
            both = math.sqrt(share * rest)
            for g in range(gates):
                # I₀(z) = e^z / √(2πz − π/2), to 0.3 % from z = 5. Near a threshold z is above that.
                z = both * cross[g]
                spread = f32(2 * math.pi) * z - f32(math.pi / 2)
                root = math.sqrt(spread if spread > 1 else f32(1))
                out[g] += prior * _exp(share * hh[g] + rest * vv[g] + z + offset) / root
