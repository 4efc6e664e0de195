"""A sum detector's rule, with the thresholds of a window or a staggered PRT."""

import math

import numpy as np

from rvpsim.censor.sums import NEVER, Rule, SumDetector
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.power import power_pfa
from rvpsim.thresholds.problem import default_pfa, noise_ratio
from rvpsim.thresholds.sampled_cases import LOG_RATIOS, sampled_case, sampled_levels
from rvpsim.thresholds.sampling import Kind, Sampling, power_level, power_shares
from rvpsim.thresholds.store import Case

_LIMITS_KEPT = 1024


class SampledSum(SumDetector):
    """The `plain` detector for another sampling. The core's Rh + Rv must hold that sampling's lag term."""

    def __init__(self, plain: SumDetector, kind: Kind) -> None:
        super().__init__(plain.options, plain.store)
        self._plain, self._kind = plain, kind
        self._limits: dict[tuple[int, int, float], tuple[float, float, float]] = {}

    def rule(self, pulses: int, snr: float) -> Rule:
        return self._plain.rule(pulses, snr)

    def cases(self, info: RadialInfo, dual: bool, removed: int = 0) -> list[Case]:
        if self.rule(info.pulses, 1.0)[1] == NEVER:
            return []
        sampling = Sampling(self._kind, info.pulses, removed)
        return [sampled_case(sampling, self._pfa(info.pulses), dual, self.options.weights)]

    def limits(
        self, pulses: int, threshold_db: float, noise_h: float, noise_v: float | None, removed: int
    ) -> tuple[float, ...]:
        sampling, weights, level = Sampling(self._kind, pulses, removed), self.options.weights, NEVER
        key = pulses, removed, threshold_db
        if key not in self._limits:
            if len(self._limits) >= _LIMITS_KEPT:
                self._limits.clear()
            self._limits[key] = self._powers(sampling, 10 ** (threshold_db / 10))
        by_power, sure, floor = self._limits[key]
        if floor != NEVER:
            levels = sampled_levels(self.store, sampling, self._pfa(pulses), noise_v is not None, weights)
            level = float(np.interp(math.log(noise_ratio(noise_h, noise_v) or 1), LOG_RATIOS, levels))
        return by_power * noise_h, sure * noise_h, floor * noise_h, level * noise_h, *weights

    def _powers(self, sampling: Sampling, snr: float) -> tuple[float, float, float]:
        """Ph / Nh of class POWER, of passing by power alone, and of passing with the sum."""
        sure, floor = self.rule(sampling.pulses, snr)
        left, alone = float(power_shares(sampling).sum()), NEVER
        if sure != NEVER:
            # The power test may reach the sum's rate, or its own on plain pulses if that is higher.
            rate = max(power_pfa(sampling.pulses, 10 * math.log10(sure)), self._pfa(sampling.pulses))
            alone = max(left * (1 + sure), power_level(sampling, rate))
        return left * (1 + min(snr, sure)), alone, left * (1 + floor)

    def _pfa(self, pulses: int) -> float:
        if self.options.table:
            return self.options.pfa or default_pfa(pulses)
        return self._plain.thresholds.pfa(pulses)
