"""`spectral` and `pooled-spectral`: a power test for strong echo, and a search of the spectrum for the rest.

The search needs the whole radial, to learn the shape of the noise, so it is a step of its own. This module
has the power test, and shares the false alarms among the tests.
"""

import math

from rvpsim.censor.pooled import Rates, pooled_rates
from rvpsim.censor.sums import NEVER, Rule, SumDetector
from rvpsim.dsp.spectra.blocks import SEARCH_FLOPS
from rvpsim.dsp.spectra.periodogram import transform_flops
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.power import power_snr
from rvpsim.thresholds.problem import default_pfa

_POWER_SHARE = 0.05
"""The power test's share of the false alarms. It costs the search about 0.01 dB."""
_RING_EFFICIENCY = 0.85
"""A ring's blocks overlap, so they pass about this share of their bound, as found by counting."""
_FILTERED_RING_EFFICIENCY = 0.3
"""The same after the clutter filter, where a block must stand out from the rest of the spectrum too."""
_RING_EFFICIENCY_ERROR = 0.1
_RING_SUM_FLOPS = 32


class Spectral(SumDetector):
    """`classify` is the power test alone. The step `search_spectra` then adds the weaker gates."""

    def rule(self, pulses: int, snr: float) -> Rule:
        return max(snr, power_snr(pulses, _POWER_SHARE * self.pfa(pulses))), NEVER

    def pfa(self, pulses: int) -> float:
        return self.options.pfa or default_pfa(pulses)

    def block_rate(self, pulses: int) -> float:
        """The rate that is left for the search of one gate alone."""
        return (1 - _POWER_SHARE) * self.pfa(pulses) - math.prod(self.ring_rates(pulses))

    def ring_rates(self, pulses: int) -> Rates:
        """Those of the two tests that lean on a gate's neighbours."""
        return Rates(0.0, 0.0)

    def for_weighting(self, kind: str) -> None:
        """The search has no thresholds for a window or a stagger, so the power test goes without too."""

    def flops(self, pulses: int, dual: bool) -> int:
        return 1

    def pool_flops(self, pulses: int, dual: bool) -> int:
        return transform_flops(pulses, dual) + SEARCH_FLOPS * pulses

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        from rvpsim.censor.spectral_rate import search_rate

        by_power, _ = super().true_pfa(info, noise_h, noise_v, removed)
        sure, _ = self._rule(info.pulses, removed, 10 ** (info.threshold_db / 10))
        dual, rings = noise_v is not None, math.prod(self.ring_rates(info.pulses))
        alone, error = search_rate(info.pulses, dual, self.block_rate(info.pulses), removed, sure)
        efficiency = _FILTERED_RING_EFFICIENCY if removed else _RING_EFFICIENCY
        return by_power + alone + efficiency * rings, math.hypot(error, _RING_EFFICIENCY_ERROR * rings)


class PooledSpectral(Spectral):
    """It also keeps a gate that has power where its neighbours' spectra have a peak."""

    def ring_rates(self, pulses: int) -> Rates:
        return pooled_rates(self.options, pulses)

    def pool_flops(self, pulses: int, dual: bool) -> int:
        return super().pool_flops(pulses, dual) + (SEARCH_FLOPS + _RING_SUM_FLOPS) * pulses
