"""The core functions of an echo from the bins that hold it, which leaves out the noise of all the others."""

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates, Terms
from rvpsim.dsp.spectra.blocks import CROSS_IM, CROSS_RE, H, V
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Reads3D, Writes2D
from rvpsim.model.arrays import Doubles, Floats, Mask


@bounded_cache
def _filter_gains(pulses: int, most_terms: int) -> Floats:
    """The share of each bin's noise that the clutter filter leaves, with a row for each number of terms."""
    gains = np.ones((most_terms + 1, pulses), np.float32)
    if most_terms:
        gains[1:] -= (abs(np.fft.fft(polynomials(pulses, most_terms))) ** 2).cumsum(axis=0) / pulses
    return gains.clip(0)


def band_lags(
    products: Floats, bands: Mask, gates: Gates, notch: Terms, noise: Doubles, scales: Floats
) -> Floats:
    """The core functions of some `gates`, without noise, shaped (8, len(gates)).

    `noise` has the H and V noise of each of these gates, in the units of the products. `scales` turns each
    bin's four products back into the units of the samples.
    """
    bins = products.shape[1]
    core, angles = np.zeros((8, len(gates))), 2 * np.pi * np.arange(bins) / bins
    gains, turns = _filter_gains(bins, int(notch.max())), np.array([np.cos(angles), np.sin(angles)])
    _add_bands(products, bands, gates, notch.astype(np.int64), gains, noise, scales, turns, core)
    # With no window, each bin takes this much from lag 1: over all of them, the pair that wraps round.
    core[[RH_RE, RH_IM, RV_RE, RV_IM]] /= 1 - bands[gates].sum(axis=1) / bins**2
    return np.asarray(core / bins, np.float32)


@kernel
def _add_bands(
    products: Reads3D[Floats],
    bands: Reads2D[Mask],
    gates: Reads[Gates],
    notch: Reads[Gates],
    gains: Reads2D[Floats],
    noise: Reads2D[Doubles],
    scales: Reads2D[Floats],
    turns: Reads2D[Doubles],
    core: Writes2D[Doubles],
) -> None:
    for i, g in enumerate(gates):
        for k in range(bands.shape[1]):
            if not bands[g, k]:
                continue
            for channel, power, lag_re, lag_im in ((H, PH, RH_RE, RH_IM), (V, PV, RV_RE, RV_IM)):
                signal = (products[g, k, channel] - noise[i, channel] * gains[notch[g], k]) * scales[
                    k, channel
                ]
                core[power, i] += signal
                core[lag_re, i] += signal * turns[0, k]
                core[lag_im, i] += signal * turns[1, k]
            core[RHV_RE, i] += products[g, k, CROSS_RE] * scales[k, CROSS_RE]
            core[RHV_IM, i] += products[g, k, CROSS_IM] * scales[k, CROSS_IM]
