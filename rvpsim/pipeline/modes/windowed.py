"""Super-resolution: a von Hann window on each dwell, after the clutter filter, narrows the effective beam."""

from functools import lru_cache

import numpy as np

from rvpsim.censor import Detector
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RV_IM, RV_RE, core_flops, core_functions
from rvpsim.model.arrays import Floats
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.modes import parts, sampled_censor
from rvpsim.pipeline.modes.dual_prf import UnfoldVelocity
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.sampling import Sampling, hann
from rvpsim.thresholds.store import Case

_LAGS = [RH_RE, RH_IM, RV_RE, RV_IM]
_WHOLE_DWELL = "this detector has no thresholds for a window: it judged the whole dwell, unweighted"


class Window(Stage):
    """Replaces the core functions, and a sum detector's verdict, with those of the windowed samples."""

    def run(self, work: Work) -> None:
        radial = work.radial
        if radial.window == "rectangular":
            return
        core = windowed_core(work)
        settled = np.isin(work.detection, (Detection.NON_FINITE.value, Detection.POOLED.value))
        settled |= ~np.isfinite(work.core[PH] + work.core[PV])
        if not isinstance(self.detector, SumDetector):
            work.notes.append(_WHOLE_DWELL)
        for removed in [0] if work.removed is None else np.unique(work.removed).tolist():
            gates = np.flatnonzero(~settled if work.removed is None else ~settled & (work.removed == removed))
            self._take(work, Sampling("hann", radial.pulses, removed), gates, core.take(gates, axis=1))
        work.flops += (core_flops(radial.pulses, work.v is not None) + 4 * radial.pulses) * radial.gates

    def _take(self, work: Work, sampling: Sampling, gates: parts.Gates, core: Floats) -> None:
        if isinstance(self.detector, SumDetector):
            lag = np.hypot(core[RH_RE] + core[RV_RE], core[RH_IM] + core[RV_IM])
            found = sampled_censor.classify(self.detector, work, sampling, core, lag)
            if sampling.removed:
                lost = (found == Detection.NOISE.value) & (work.detection[gates] != Detection.NOISE.value)
                found[lost] = Detection.REMOVED.value
            work.detection[gates] = found
        if sampling.removed:
            power_left, lag_left = _noise_left(sampling)
            for power, lag_row, noise in ((PH, RH_RE, work.noise_h), (PV, RV_RE, work.noise_v or 0.0)):
                core[power] += noise * (1 - power_left)
                core[lag_row] -= noise * lag_left
        work.core[:, gates] = core

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        if info.window == "rectangular" or not isinstance(self.detector, SumDetector):
            return []
        return sampled_censor.cases(self.detector, Sampling("hann", info.pulses), dual)


def windowed_core(work: Work) -> Floats:
    pulses = work.radial.pulses
    window = hann(pulses).astype(np.float32)[:, None]
    h, *v = ((x.view(np.float32) * window).view(np.complex64) for x in parts.channels(work))
    core = core_functions(h, v[0] if v else None)
    core[_LAGS] *= (pulses - 1) / Sampling("hann", pulses).pairs
    return core


@lru_cache(maxsize=256)
def _noise_left(sampling: Sampling) -> tuple[float, float]:
    """The power and the lag-1 correlation that the filter and the window leave of noise of power 1."""
    shaping = sampling.shaping()
    lag = float(np.sum(shaping[:-1] * shaping[1:]))
    return float(np.sum(shaping**2)) / sampling.pulses, lag / sampling.pairs


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [
        Correlate(options, detector),
        *parts.take(usual, *parts.CLEANING, "pool"),
        Window(options, detector),
        *parts.take(usual, "extras", "unfold", "despeckle", "moments", *parts.FINISHING),
        UnfoldVelocity(options, detector),
        parts.Omissions(options, detector, usual, "a window"),
    ]
