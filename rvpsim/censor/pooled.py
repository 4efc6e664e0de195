"""`pooled`: the uniform sum on each gate alone, and a test that leans on its neighbours.

The second needs the whole radial, after any clutter filter, so it is a step of its own. This module shares
the false alarms between the two.
"""

import math
from typing import NamedTuple

from rvpsim.censor.sums import UniformSum
from rvpsim.dsp.pooling import ring_flops
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.lookup import SumThresholds
from rvpsim.thresholds.problem import default_pfa
from rvpsim.thresholds.store import Store

_EDGE_MARGIN = 0.97
_HIGHEST_RING_RATE = 0.05  # Above this, many gates would pass both halves, and be counted twice.
_RING_ERROR = 0.03
"""The relative error of the ring's closed form, as found by counting."""


class Rates(NamedTuple):
    """The share of noise gates that each test passes. The two tests are independent."""

    ring: float
    own: float


def pooled_rates(options: Options, pulses: int) -> Rates:
    """Their product is half of the false-alarm rate, or as much as `edge_pfa` leaves room for."""
    pfa = options.pfa or default_pfa(pulses)
    own = _EDGE_MARGIN * (options.edge_pfa - pfa)
    return Rates(min(pfa / 2 / own, _HIGHEST_RING_RATE), own) if own > pfa / 100 else Rates(0.0, 0.0)


class _OneGate(SumThresholds):
    def __init__(self, options: Options, store: Store) -> None:
        super().__init__(options, store)
        self._options = options

    def pfa(self, pulses: int, removed: int = 0) -> float:
        whole = self._options.pfa or default_pfa(pulses)
        return max(whole - math.prod(pooled_rates(self._options, pulses)), whole / 2)


class Pooled(UniformSum):
    """`classify` is the test of one gate alone. The step `pool_weak_gates` then adds the POOLED gates."""

    def __init__(self, options: Options, store: Store) -> None:
        super().__init__(options, store)
        self.thresholds = _OneGate(options, store)

    def pool_flops(self, pulses: int, dual: bool) -> int:
        return ring_flops(dual)

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        alone, error = super().true_pfa(info, noise_h, noise_v, removed)
        ring, own = pooled_rates(self.options, info.pulses)
        # Most gates that pass alone would pass their own test too.
        pooled = ring * max(own - alone / 2, own / 2)
        return alone + pooled, math.hypot(error, _RING_ERROR * pooled)
