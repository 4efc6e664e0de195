"""Super-resolution: a von Hann window on each dwell, after the clutter filter, narrows the effective beam."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp import notch
from rvpsim.dsp.clutter_design import design_for
from rvpsim.dsp.columns import Gates
from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.moments import moments
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts, sampled_censor
from rvpsim.pipeline.modes.dual_prf import UnfoldVelocity
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.sampling import Sampling, hann
from rvpsim.thresholds.store import Case

_LAG_ONE, _LAG_ZERO = [RH_RE, RH_IM, RV_RE, RV_IM], [PH, PV, RHV_RE, RHV_IM]
_NOISE, _UNUSABLE, _POOLED = Detection.NOISE.value, Detection.NON_FINITE.value, Detection.POOLED.value
_WHOLE_DWELL = "this detector has no thresholds for a window: it judged the whole dwell, unweighted"


class Window(parts.Around):
    """Replaces a sum detector's verdict, and the core functions, with those of the windowed samples.

    The stages that mend the core run between the two, on the whole dwell, for the gates that only `pooled`
    finds.
    """

    def run(self, work: Work) -> None:
        radial = work.radial
        if radial.window == "rectangular":
            parts.run(self.inner, work)
            return
        core = core_functions(*_weighted(work))
        core[_LAG_ONE] *= 1 / _lag_one(radial.pulses)
        usable = np.isfinite(work.core[PH] + work.core[PV]) & (work.detection != _UNUSABLE)
        removed = np.zeros(radial.gates, np.int8) if work.removed is None else work.removed
        groups = {count: np.flatnonzero(usable & (removed == count)) for count in set(removed.tobytes())}
        if isinstance(self.detector, SumDetector):
            for count, gates in groups.items():
                _judge(self.detector, work, Sampling("hann", radial.pulses, count), gates, core)
        else:
            work.notes.append(_WHOLE_DWELL)
        parts.run(self.inner, work)
        self._mend(work, core, {count: gates for count, gates in groups.items() if count})
        work.core = np.where(
            usable & (work.detection != _POOLED) & (work.detection != _UNUSABLE), core, work.core
        )
        work.flops += (core_flops(radial.pulses, work.v is not None) + 4 * radial.pulses + 20) * radial.gates

    def _mend(self, work: Work, core: Floats, filtered: dict[int, Gates]) -> None:
        """Allow for the clutter filter and for blanked samples, as the usual stages do without a window."""
        radial, noise = work.radial, (work.noise_h, work.noise_v or 0.0)
        for count, gates in filtered.items():
            effect = _effect(radial.pulses, count)
            for power, lag, level in ((PH, RH_RE, noise[0]), (PV, RV_RE, noise[1])):
                core[power, gates] += level * effect.lost_power
                core[lag, gates] -= level * effect.lag_one
        window = hann(radial.pulses).astype(np.float32)
        if work.hits is not None:
            gates = np.flatnonzero(work.hits.any(axis=0))
            left = window[:, None] * ~work.hits.take(gates, axis=1)
            core[np.ix_(_LAG_ZERO, gates)] /= np.mean(left**2, axis=0).clip(1e-9)
            core[np.ix_(_LAG_ONE, gates)] *= (window[:-1] @ window[1:]) / (left[:-1] * left[1:]).sum(
                axis=0
            ).clip(1e-9)
        for count, gates in filtered.items():
            if self.options.clutter_restore:
                echo, table = (
                    gates[is_significant(work.detection[gates])],
                    _effect(radial.pulses, count).response,
                )
                work.flops += notch.restore(core, echo, table, *noise, radial.nyquist_m_s)
            if work.unfiltered is not None and self.options.extra_fields:
                weights = window[:, None] ** 2 * (True if work.hits is None else ~work.hits[:, gates])
                powers = weights * abs(radial.h.take(gates, axis=1)) ** 2
                work.unfiltered[PH, gates] = powers.sum(axis=0) / weights.sum(axis=0).clip(1e-9)

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        found, options = super().cases(info, dual), self.options
        if info.window != "rectangular" and isinstance(self.detector, SumDetector):
            filters = options.clutter != "off"
            ladder = (
                design_for(info, options.clutter_width_m_s, options.clutter_order).ladder if filters else ()
            )
            for count in (0, *ladder):
                found += sampled_censor.cases(self.detector, Sampling("hann", info.pulses, count), dual)
        return found


class WindowedLags(parts.Around):
    """The multi-lag estimators on windowed samples. Only the width changes, by a known amount."""

    def run(self, work: Work) -> None:
        radial, before = work.radial, set(work.values)
        if radial.window == "rectangular" or not self.inner:
            parts.run(self.inner, work)
            return
        plain, changed = (work.h, work.v, work.hits, work.removed), parts.changed_gates(work)
        (work.h, work.v), work.hits, work.removed = _weighted(work), None, None
        parts.run(self.inner, work)
        work.h, work.v, work.hits, work.removed = plain
        if "WRADH" in work.values:
            added = -2 * math.log(_lag_one(radial.pulses)) * (radial.nyquist_m_s / math.pi) ** 2
            work.values["WRADH"] = np.sqrt((work.values["WRADH"] ** 2 - np.float32(added)).clip(0))
        _use_classic(work, set(work.values) - before, changed)


def _use_classic(work: Work, names: set[str], gates: Mask) -> None:
    """Where samples were filtered or blanked, only the core functions have been corrected for the window."""
    if names and gates.any():
        classic = moments(work.core, work.detection.copy(), work.radial, work.noise_h, work.noise_v, 0.0)
        for name in names:
            np.copyto(work.values[name], classic[ROWS[name]], where=gates)


def _judge(detector: SumDetector, work: Work, sampling: Sampling, gates: Gates, whole: Floats) -> None:
    core = whole.take(gates, axis=1)
    lag = abs(parts.complex_row(core, RH_RE) + parts.complex_row(core, RV_RE))
    found = sampled_censor.classify(detector, work, sampling, core, lag)
    if sampling.removed:
        found[(found == _NOISE) & (work.detection[gates] != _NOISE)] = Detection.REMOVED.value
    work.detection[gates] = found


def _weighted(work: Work) -> tuple[Samples, Samples | None]:
    window = hann(len(work.h)).astype(np.float32)[:, None]
    with np.errstate(over="ignore"):
        h, *v = ((x.view(np.float32) * window).view(np.complex64) for x in parts.channels(work))
    return h, v[0] if v else None


@lru_cache(maxsize=64)
def _lag_one(pulses: int) -> float:
    """The mean of w(m)·w(m + 1)."""
    return Sampling("hann", pulses).pairs / (pulses - 1)


class _Effect(NamedTuple):
    """What the filter and then the window do to noise of power 1, and to an echo."""

    lost_power: float
    lag_one: float
    response: Floats


@lru_cache(maxsize=256)
def _effect(pulses: int, removed: int) -> _Effect:
    sampling = Sampling("hann", pulses, removed)
    shaping = sampling.shaping()
    table = notch.response(shaping @ (shaping.T / sampling.window), (pulses, sampling.pairs))
    return _Effect(1 - float(table[0, 0]), float(table[1, 0]), table)


def stages(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    """From the first verdict to the estimators, with the window if a radial has one."""
    return [
        Window(options, detector, parts.take(usual, *parts.MENDING)),
        WindowedLags(options, detector, parts.take(usual, "estimators")),
    ]


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [
        Correlate(options, detector),
        *parts.take(usual, *parts.CLEANING),
        *stages(options, detector, usual),
        *parts.take(usual, "extras", "unfold", "despeckle", "moments", *parts.FINISHING),
        UnfoldVelocity(options, detector),
        parts.Omissions(options, detector, usual, "a window"),
    ]
