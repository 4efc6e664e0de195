"""Super-resolution: a von Hann window on each dwell, after the clutter filter, narrows the effective beam."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.clutter import notch_restoration as notch
from rvpsim.dsp.clutter.design import design_for
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.dsp.moments import moments
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts
from rvpsim.pipeline.modes.dual_prf import UnfoldVelocity
from rvpsim.pipeline.modes.sampled_censor import SampledCensor
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.sampling import Sampling, hann, hann_lags
from rvpsim.thresholds.store import Case

_LAG_ONE = np.s_[RH_RE : RH_IM + 1], np.s_[RV_RE : RV_IM + 1]
_NOISE, _UNUSABLE, _POOLED = Detection.NOISE.value, Detection.NON_FINITE.value, Detection.POOLED.value
_WHOLE_DWELL = "this detector has no thresholds for a window: it judged the whole dwell, unweighted"


class Window(parts.Around):
    """Replaces a sum detector's verdict, and the core functions, with those of the windowed samples.

    The stages that mend the core run between the two, on the whole dwell, for the gates that only `pooled`
    finds. The estimators follow.
    """

    def __init__(self, options: Options, detector: Detector, usual: dict[str, Stage]) -> None:
        self._mending, self._estimators = parts.take(usual, *parts.MENDING), parts.take(usual, "estimators")
        super().__init__(options, detector, self._mending + self._estimators)
        self._censor = SampledCensor.of(detector, "hann")

    def run(self, work: Work) -> None:
        radial = work.radial
        if radial.window == "rectangular":
            parts.run(self.inner, work)
            return
        weighted = _weighted(work)
        core = core_functions(*weighted)
        for rows in _LAG_ONE:
            core[rows] /= hann_lags(radial.pulses, 2)[1]
        usable = np.isfinite(work.core[PH] + work.core[PV]) & (work.detection != _UNUSABLE)
        filtered = {}
        if work.removed is not None:
            counts = work.removed * usable
            filtered = {count: np.flatnonzero(counts == count) for count in set(counts.tobytes()) - {0}}
        self._judge(work, core, usable, filtered)
        parts.run(self._mending, work)
        self._mend(work, core, filtered)
        usable &= (work.detection != _POOLED) & (work.detection != _UNUSABLE)
        others = np.flatnonzero(~usable)
        core[:, others] = work.core[:, others]
        work.core = core
        work.flops += (core_flops(radial.pulses, work.v is not None) + 4 * radial.pulses + 20) * radial.gates
        if self._estimators:
            self._estimate(work, weighted)

    def _judge(self, work: Work, core: Floats, usable: Mask, filtered: dict[int, Gates]) -> None:
        if self._censor is None:
            work.notes.append(_WHOLE_DWELL)
            return
        found = self._censor.judge(work, core)
        for count, gates in filtered.items():
            classes = self._censor.judge(work, core.take(gates, axis=1), count)
            classes[(classes == _NOISE) & (work.detection[gates] != _NOISE)] = Detection.REMOVED.value
            found[gates] = classes
        np.copyto(work.detection, found, where=usable)

    def _mend(self, work: Work, core: Floats, filtered: dict[int, Gates]) -> None:
        """Allow for the clutter filter and for blanked samples, as the usual stages do without a window."""
        radial, noise = work.radial, (work.noise_h, work.noise_v or 0.0)
        if filtered and work.removed is not None:
            lost = np.zeros((2, radial.gates), np.float32)
            for count, gates in filtered.items():
                lost[0, gates], lost[1, gates], _ = _effect(radial.pulses, count)
            core[PH : RH_RE + 1] += noise[0] * lost
            core[PV : RV_RE + 1] += noise[1] * lost
        window = hann(radial.pulses).astype(np.float32)
        if work.hits is not None:
            gates = np.flatnonzero(work.hits.any(axis=0))
            left = window[:, None] * ~work.hits.take(gates, axis=1)
            shares = np.empty((len(core), len(gates)), np.float32)
            shares[:] = (left * left).sum(axis=0) / radial.pulses
            pairs = (left[:-1] * left[1:]).sum(axis=0) / (window[:-1] @ window[1:])
            for rows in _LAG_ONE:
                shares[rows] = pairs
            core[:, gates] /= np.maximum(shares, 1e-9)
        significant = is_significant(work.detection)
        for count, gates in filtered.items():
            if self.options.clutter_restore:
                table = _effect(radial.pulses, count).response
                work.flops += notch.restore(
                    core, gates[significant[gates]], table, *noise, radial.nyquist_m_s
                )
            if work.unfiltered is not None and {"DBTH", "CCORH"}.intersection(self.options.extra_fields):
                weights = window[:, None] ** 2 * (True if work.hits is None else ~work.hits[:, gates])
                powers = weights * abs(take(radial.h, gates)) ** 2
                work.unfiltered[PH, gates] = powers.sum(axis=0) / weights.sum(axis=0).clip(1e-9)

    def _estimate(self, work: Work, weighted: tuple[Samples, Samples | None]) -> None:
        """The multi-lag estimators, on the windowed samples."""
        before, changed = set(work.values), work.changed_gates()
        plain = work.h, work.v, work.hits, work.removed
        (work.h, work.v), work.hits, work.removed = weighted, None, None
        parts.run(self._estimators, work)
        work.h, work.v, work.hits, work.removed = plain
        _use_classic(work, set(work.values) - before, changed)

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        found, options = super().cases(info, dual), self.options
        if info.window == "rectangular" or self._censor is None:
            return found
        ladder = design_for(info, options.clutter_width_m_s, options.clutter_order).ladder
        counts = (0,) if options.clutter == "off" else (0, *ladder)
        return found + [case for count in counts for case in self._censor.cases(info, dual, count)]


def _use_classic(work: Work, names: set[str], gates: Mask) -> None:
    """Where samples were filtered or blanked, only the core functions have been corrected for the window."""
    if names and gates.any():
        classic = moments(work.core, work.detection.copy(), work.radial, work.noise_h, work.noise_v, 0.0)
        for name in names:
            np.copyto(work.values[name], classic[ROWS[name]], where=gates)


def _weighted(work: Work) -> tuple[Samples, Samples | None]:
    window = hann(len(work.h)).astype(np.float32)[:, None]
    with np.errstate(over="ignore"):
        h, *v = ((x.view(np.float32) * window).view(np.complex64) for x in parts.channels(work))
    return h, v[0] if v else None


class _Effect(NamedTuple):
    """What the filter and then the window take from noise of power 1, and what they do to an echo."""

    lost_power: float
    lost_lag: float
    response: Floats


@lru_cache(maxsize=256)
def _effect(pulses: int, removed: int) -> _Effect:
    sampling = Sampling("hann", pulses, removed)
    shaping = sampling.shaping()
    table = notch.response(shaping @ (shaping.T / sampling.window), (pulses, sampling.pairs))
    return _Effect(1 - float(table[0, 0]), -float(table[1, 0]), table)


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [
        Correlate(options, detector),
        *parts.take(usual, *parts.CLEANING),
        Window(options, detector, usual),
        *parts.take(usual, "extras", "unfold", "despeckle", "moments", *parts.FINISHING),
        UnfoldVelocity(options, detector),
        parts.Omissions(options, detector, usual, "a window"),
    ]
