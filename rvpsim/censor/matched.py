"""`matched`: the likelihood ratio averaged over velocity, φdp, three widths and two balances of H and V."""

import math
from dataclasses import dataclass

import numpy as np

from rvpsim.censor.filter_bank import Balance, Bank, Filter, bank_flops
from rvpsim.censor.trial_signals import Channels, TrialCase, TrialDetector, correlation, mix, turns
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.store import Solution

WIDTHS_M_S, WIDTH_PRIORS = (1.0, 2.0, 4.5), (0.2, 0.6, 0.2)
BALANCES = (Balance(share=0.5, prior=0.7), Balance(share=0.72, prior=0.3))

_H_ALONE = (Balance(share=1.0, prior=1.0),)
_MOST_LAGS, _LAG_SHARES = 12, (1.0, 0.8, 0.5)


class Matched(TrialDetector):
    def case(self, info: RadialInfo, dual: bool, removed: int = 0) -> "MatchedCase":
        return MatchedCase(**self._shape(info, dual, removed))

    def flops(self, pulses: int, dual: bool) -> int:
        lags = _lags(pulses)
        return bank_flops(pulses, max(lags), sum(map(_velocities, lags)), len(BALANCES), dual)


@dataclass(frozen=True, kw_only=True)
class MatchedCase(TrialCase):
    """Its design is, for each width, ln det(I − T) and then the taps of T."""

    relative_error = 0.01

    def design(self) -> Solution:
        from rvpsim.censor.calibration import filter_gain, trial_snr

        numbers: list[float] = []
        for width_m_s, lags in zip(WIDTHS_M_S, _lags(self.pulses), strict=True):
            values, vectors = np.linalg.eigh(correlation(self.pulses, width_m_s / self.nyquist_m_s))
            snrs = trial_snr(values, self.pfa) * values
            exact = (vectors * (snrs / (1 + snrs))) @ vectors.T
            taps = np.array([np.diagonal(exact, lag).mean() for lag in range(lags + 1)])
            # Averaging and cutting the diagonals changes the signal that the form stands for: rescale it.
            values = np.linalg.eigvalsh(_toeplitz(taps, self.pulses)).astype(np.float64)
            gain = filter_gain(values, self.pfa)
            numbers += [np.log1p(-gain * values).sum(), *(gain * taps)]
        return tuple(float(f"{number:.7g}") for number in numbers)

    def trials(self, design: Solution) -> "_Mixture":
        lags = _lags(self.pulses)
        parts = np.split(np.array(design), np.cumsum([count + 2 for count in lags[:-1]]))
        filters = [
            Filter(part[1:], part[0], _velocities(count), prior)
            for part, count, prior in zip(parts, lags, WIDTH_PRIORS, strict=True)
        ]
        return _Mixture(filters, BALANCES if self.dual else _H_ALONE)


class _Mixture:
    """The statistic is the mixture's own likelihood ratio, so its inverse is the weight of a draw."""

    def __init__(self, filters: list[Filter], balances: tuple[Balance, ...]) -> None:
        self._filters, self._balances = filters, balances
        self._bank = Bank.of(filters, balances)

    def statistic(self, h: Samples, v: Samples | None, noise_h: float, noise_v: float | None) -> Floats:
        return self._bank.ratio(h, v, noise_h, noise_v)

    def weigh(self, h: Samples, v: Samples | None) -> tuple[Floats, Doubles]:
        ratio = self.statistic(h, v, 1, 1)
        return ratio, 1 / ratio.astype(np.float64)

    def draw(self, rng: np.random.Generator, h: Samples, v: Samples | None) -> Channels:
        pulses, gates = h.shape
        signal = np.empty_like(h)
        picks = rng.choice(len(self._filters), gates, p=[each.prior for each in self._filters])
        for index, each in enumerate(self._filters):
            chosen = np.flatnonzero(picks == index)
            root = np.linalg.inv(np.linalg.cholesky(np.eye(pulses) - _toeplitz(each.taps, pulses))).T
            carrier = turns(pulses, each.velocities)[:, rng.integers(each.velocities, size=len(chosen))]
            signal[:, chosen] = mix(root, h[:, chosen]) * carrier
        if v is None:
            return signal, None
        shares, priors = np.transpose(self._balances)
        share = shares[rng.choice(len(shares), gates, p=priors)].astype(np.float32)
        along, across = np.sqrt(share), np.sqrt(1 - share)
        phidp = np.exp(2j * np.pi * rng.random(gates)).astype(np.complex64)
        return along * signal - across * v, (across * signal + along * v) * phidp


def _lags(pulses: int) -> list[int]:
    """The longest lag of each width. It follows the pulses alone, to keep the work in step with the dwell."""
    longest = min(max(math.ceil(pulses / 3), 2), _MOST_LAGS)
    return [math.ceil(longest * share) for share in _LAG_SHARES]


def _velocities(lags: int) -> int:
    return max(2 * lags, 6)


def _toeplitz(taps: Doubles, pulses: int) -> Doubles:
    index = np.arange(pulses)
    matrix: Doubles = np.pad(taps, (0, pulses - len(taps)))[abs(index[:, None] - index)]
    return matrix
