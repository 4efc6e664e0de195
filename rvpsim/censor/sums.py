"""The detectors that need only the core functions (Ivić 2008, chapters 4 and 5 and appendix M)."""

import logging
import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, cast

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.jit.elementary import f32
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads2D, Writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.lookup import SumThresholds
from rvpsim.thresholds.power import power_pfa, power_snr, same_rate_snr
from rvpsim.thresholds.problem import NoiseSum, noise_ratio
from rvpsim.thresholds.store import Case, Store

HYBRID_MAX_PULSES = 89
NEVER, ALWAYS = math.inf, -1.0
_RULES_KEPT = 1024
ROOM_FOR_THE_SUM = 100
"""The sum sets the rate of `hybrid` only if its power test passes noise this many times as often."""

log = logging.getLogger(__name__)

Rule = tuple[float, float]
"""A gate is significant if its linear SNR reaches the first, or reaches the second while the sum passes."""


class SumDetector(Detector):
    """A rule on the SNR in H and the sum Ph + α·Pv + β·|Rh + Rv| + γ·|Rhv|."""

    def __init__(self, options: Options, store: Store) -> None:
        super().__init__(options, store)
        self.thresholds = SumThresholds(options, store, options.weights)
        self._last: tuple[object, tuple[float, ...]] = None, ()
        self._rules: dict[tuple[int, int, float], Rule] = {}
        self._weighted: dict[str, Detector] = {}

    @cached_property
    def needs_only_core(self) -> bool:
        return type(self).classify is SumDetector.classify

    def for_weighting(self, kind: str) -> Detector | None:
        if kind not in self._weighted:
            from rvpsim.censor.sampled_sums import SampledSum  # It needs parts of SciPy that load slowly.

            self._weighted[kind] = SampledSum(self, cast(Any, kind))
        return self._weighted[kind]

    @abstractmethod
    def rule(self, pulses: int, snr: float) -> Rule:
        """The rule for a linear SNR threshold, on unfiltered samples."""

    def _rule(self, pulses: int, removed: int, snr: float) -> Rule:
        """With a clutter filter, `snr` is its raised threshold, and each test keeps its unfiltered rate."""
        if not removed:
            return self.rule(pulses, snr)
        key, kept = (pulses, removed, snr), pulses - removed
        if key not in self._rules:
            if len(self._rules) >= _RULES_KEPT:
                self._rules.clear()
            sure, floor = self.rule(pulses, same_rate_snr(snr, kept, pulses))
            self._rules[key] = same_rate_snr(sure, pulses, kept), same_rate_snr(floor, pulses, kept)
        return self._rules[key]

    def classify(self, seen: Observation) -> Classes:
        info, _, _, core, noise_h, noise_v, removed = seen
        key = info.pulses, info.threshold_db, noise_h, noise_v, removed
        if key != self._last[0]:  # A supplied noise seldom changes within a sweep.
            self._last = key, self.limits(*key)
        detection = np.empty(core.shape[1], np.int8)
        classify_into(core, detection, *self._last[1])
        return detection

    def classify_core(
        self,
        core: Floats,
        pulses: int,
        threshold_db: float,
        noise: tuple[float, float | None],
        removed: int,
        out: Classes,
    ) -> None:
        """`classify` without an `Observation`, which costs more to build than a few gates do to classify."""
        classify_into(core, out, *self.limits(pulses, threshold_db, *noise, removed))

    def limits(
        self, pulses: int, threshold_db: float, noise_h: float, noise_v: float | None, removed: int
    ) -> tuple[float, ...]:
        """The arguments of `classify_into` after its output."""
        snr, kept = 10 ** (threshold_db / 10), pulses - removed
        sure, floor = self._rule(pulses, removed, snr)
        level = NEVER if floor == NEVER else self.thresholds.get(pulses, noise_h, noise_v, removed)
        noise, by_power = noise_h * kept / pulses, snr if snr < sure else sure
        return noise * (1 + by_power), noise * (1 + sure), noise * (1 + floor), level, *self.options.weights

    def cases(self, info: RadialInfo, dual: bool, removed: int = 0) -> list[Case]:
        _, floor = self.rule(info.pulses, 1.0)
        case = None if floor == NEVER else self.thresholds.case(info.pulses, dual, removed)
        return [] if case is None else [case]

    def flops(self, pulses: int, dual: bool) -> int:
        return 20 if dual else 9

    def true_pfa(
        self, info: RadialInfo, noise_h: float, noise_v: float | None, removed: int = 0
    ) -> tuple[float, float]:
        from rvpsim.thresholds.solve.conditional import false_alarm_rate

        kept = info.pulses - removed
        sure, floor = self._rule(info.pulses, removed, 10 ** (info.threshold_db / 10))
        level, ratio = NEVER, None
        if floor != NEVER:
            level = self.thresholds.get(info.pulses, noise_h, noise_v, removed) / noise_h
            ratio = noise_ratio(noise_h, noise_v)
        noise, share = NoiseSum(info.pulses, ratio, self.options.weights, removed), kept / info.pulses
        return false_alarm_rate(noise, level, floor=share * (1 + floor), sure=share * (1 + sure))


class Hybrid(SumDetector):
    """Power at the SNR threshold, and the uniform sum for the 3 dB below it (appendix M)."""

    _has_warned = False
    _last_checked: tuple[int, float] | None = None

    def rule(self, pulses: int, snr: float) -> Rule:
        return (snr, snr / 2) if pulses <= HYBRID_MAX_PULSES else (snr / 2, NEVER)

    def check_settings(self, info: RadialInfo) -> None:
        """Warn, once, if the SNR threshold sets the false-alarm rate where the user has asked for a `pfa`."""
        pfa, dwell = self.options.pfa, (info.pulses, info.threshold_db)
        if pfa is None or self._has_warned or dwell == self._last_checked:
            return
        self._last_checked = dwell
        sure, floor = self.rule(info.pulses, 10 ** (info.threshold_db / 10))
        least, most = (power_pfa(info.pulses, 10 * math.log10(snr)) for snr in (sure, min(sure, floor)))
        if least > 2 * pfa:
            outcome = f"passes noise at {least:.1g}"
        elif most < (pfa / 2 if floor == NEVER else ROOM_FOR_THE_SUM * pfa):
            outcome = "rejects weak echo that this rate would let pass"
        else:
            return
        self._has_warned = True
        log.warning(
            "pfa = %g does not set the false-alarm rate of hybrid at %d pulses: its SNR threshold of %g dB "
            '%s. With detector = "uniform-sum" the rate is pfa at any dwell',
            *(pfa, info.pulses, info.threshold_db, outcome),
        )


class Power(SumDetector):
    """The SNR threshold alone, or the one that gives `pfa` if that is set."""

    def rule(self, pulses: int, snr: float) -> Rule:
        return snr if self.options.pfa is None else power_snr(pulses, self.options.pfa), NEVER

    def flops(self, pulses: int, dual: bool) -> int:
        return 1


class WeightedSum(SumDetector):
    """The sum alone (equation 4.19)."""

    def rule(self, pulses: int, snr: float) -> Rule:
        return NEVER, ALWAYS


class UniformSum(WeightedSum):
    """The sum alone, with every weight 1."""


class PowerOrSum(SumDetector):
    """Power or the sum, whichever passes (equation 5.83)."""

    def rule(self, pulses: int, snr: float) -> Rule:
        return snr, ALWAYS


@kernel
def classify_into(
    core: Reads2D[Floats],
    detection: Writes[Classes],
    by_power: float,
    sure: float,
    floor: float,
    level: float,
    alpha: float,
    beta: float,
    gamma: float,
) -> None:
    # Everything is scaled by the threshold first, so that squares stay in range at any noise power.
    scale = f32(1 / level)
    for g in range(len(detection)):
        power = core[PH, g]
        lag_re, lag_im = (core[RH_RE, g] + core[RV_RE, g]) * scale, (core[RH_IM, g] + core[RV_IM, g]) * scale
        cross_re, cross_im = core[RHV_RE, g] * scale, core[RHV_IM, g] * scale
        total = (power + f32(alpha) * core[PV, g]) * scale
        total += f32(beta) * math.sqrt(min(lag_re * lag_re + lag_im * lag_im, f32(1e38)))
        total += f32(gamma) * math.sqrt(min(cross_re * cross_re + cross_im * cross_im, f32(1e38)))
        significant = (power >= f32(sure)) | ((power >= f32(floor)) & (total >= 1))
        detection[g] = (1 if power >= f32(by_power) else 2) if significant else 0
