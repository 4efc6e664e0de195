"""Staggered PRT: the interval changes at every pulse (Torres, Dubel and Zrnić 2004).

Every other pulse makes an even series, one both intervals apart, and the usual stages run on that. Near gates
take the pulses that follow a long interval, which far echo does not fold into. Far gates take the others,
which alone reach them. Velocity and width then come from all the pulses, as does everything in the gates
between, which nothing folds into.
"""

import math
from typing import Any

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RV_RE, core_flops
from rvpsim.model.arrays import Floats, Mask
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts, two_prts
from rvpsim.pipeline.modes.pairs import Pairs, Timing, correlate
from rvpsim.pipeline.modes.sampled_censor import SampledCensor
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.power import power_pfa, power_snr
from rvpsim.thresholds.problem import default_pfa
from rvpsim.thresholds.store import Case

_MOST_OVERLAY = 10 ** (5 / 10)
"""A gate has no velocity under a folded echo so many times its own."""
_COHERENT = 0.4
"""The least correlation across both intervals that gives a good velocity and width."""
_HALF_ONLY = "this detector has no thresholds for a staggered PRT: it judged every other pulse"


class Staggered(parts.Around):
    def __init__(self, options: Options, detector: Detector, usual: dict[str, Stage]) -> None:
        inner = parts.take(usual, *parts.CLEANING, *parts.MENDING)
        super().__init__(options, detector, [Correlate(options, detector), *inner])
        self._extras, self._censor = parts.take(usual, "extras"), SampledCensor.of(detector, "staggered")

    def run(self, work: Work) -> None:
        radial, timing = work.radial, Timing(work.radial)
        if radial.window != "rectangular":
            work.notes.append("the window does not work with a staggered PRT: not applied")
        h, v = timing.half(radial.h), None if radial.v is None else timing.half(radial.v)
        with parts.seen_as(work, Radial.from_checked(self._half_header(radial) | {"h": h, "v": v})):
            parts.run(self.inner, work)
        with np.errstate(all="ignore"):
            pairs = correlate(work, timing, self.options)
            self._take_middle(work, timing, pairs)
            parts.run(self._extras, work)
            _estimate(work, timing, pairs)
        work.flops += (core_flops(radial.pulses, work.v is not None) + 100) * timing.near

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        found = super().cases(RadialInfo.from_checked(self._half_header(info)), dual)
        return found + (self._censor.cases(info, dual) if self._censor else [])

    def _half_header(self, info: RadialInfo) -> dict[str, Any]:
        """Half the pulses need a higher SNR threshold if the power test is not to pass more noise."""
        timing, half = Timing(info), info.pulses // 2
        rate = max(power_pfa(info.pulses, info.threshold_db), self.options.pfa or default_pfa(half))
        least = power_snr(half, rate)
        threshold_db = max(info.threshold_db, 10 * math.log10(least)) if least > 0 else info.threshold_db
        header = parts.even_header(info, timing.short_s + timing.long_s)
        return header | {"pulses": half, "snr_threshold_db": threshold_db}

    def _take_middle(self, work: Work, timing: Timing, pairs: Pairs) -> None:
        """Use every pulse in the gates that nothing folds into and no filter has touched."""
        core, detection = work.core[:, : timing.near], work.detection[: timing.near]
        core[PH, ~np.isfinite(pairs.core[PH] + pairs.core[PV])] = np.nan
        whole = ~pairs.changed & (detection <= Detection.RECOVERED.value) & np.isfinite(core[PH])
        whole[: timing.exposed] = False
        np.copyto(core, pairs.core, where=whole)
        if self._censor:
            np.copyto(detection, self._censor.judge(work, pairs.judged), where=whole)
        else:
            work.notes.append(_HALF_ONLY)


def _estimate(work: Work, timing: Timing, pairs: Pairs) -> None:
    radial, short, long = work.radial, parts.pool_weak(work, pairs.short), parts.pool_weak(work, pairs.long)
    signal, lost = _own_signal(work, timing, pairs)
    nyquist_m_s = radial.wavelength_m / (4 * timing.short_s)
    work.extended_nyquist_m_s = two_prts.extended_nyquist_m_s(radial)
    velocity, other = -np.angle(short) / np.pi, -np.angle(long) / np.pi
    if work.extended_nyquist_m_s is None:
        work.notes.append(two_prts.ODD_RATIO)
        velocity, work.extended_nyquist_m_s = velocity * nyquist_m_s, nyquist_m_s
    else:
        velocity = two_prts.unfolded(velocity, other, timing.short_s, timing.long_s, radial.wavelength_m)
    width = parts.width_m_s(parts.pool_weak(work, signal), abs(short), nyquist_m_s)
    if work.removed is not None:
        _take_restored(work, timing, work.removed[: timing.near] > 0, velocity, width)
    values = {
        "VRADH": -velocity if radial.flip_velocity else velocity,
        "WRADH": width,
        "SQIH": pairs.quality,
    }
    for name, row in values.items():
        work.values[name] = np.full(radial.gates, np.nan, np.float32)
        np.copyto(work.values[name][: timing.near], row, where=~lost)


def _take_restored(work: Work, timing: Timing, filtered: Mask, velocity: Floats, width: Floats) -> None:
    """Only the halves have had the clutter filter's notch refilled, which matters most to a narrow echo."""
    core, nyquist_m_s = (
        work.core[:, : timing.near],
        work.radial.wavelength_m / (4 * (timing.short_s + timing.long_s)),
    )
    lag = parts.complex_row(core, RH_RE) + parts.complex_row(core, RV_RE)
    signal = core[PH] + core[PV] - work.noise_h - (work.noise_v or 0.0)
    narrow, limit = filtered & (abs(lag) > _COHERENT * signal), work.extended_nyquist_m_s or 0.0
    moved = velocity - np.angle(lag * np.exp(1j * np.pi / nyquist_m_s * velocity)) * nyquist_m_s / np.pi
    np.copyto(velocity, moved.clip(-limit, limit), where=narrow)
    np.copyto(width, parts.width_m_s(signal, abs(lag), nyquist_m_s), where=narrow)


def _own_signal(work: Work, timing: Timing, pairs: Pairs) -> tuple[Floats, Mask]:
    """H plus V signal without any folded echo, and the gates where that echo is too strong for a velocity."""
    noise = work.noise_h + (work.noise_v or 0.0)
    kept = 1.0 if work.removed is None else 1 - work.removed[: timing.near] / np.float32(len(work.h))
    own, folded = pairs.clean_power - noise * kept, pairs.other_power - pairs.clean_power
    seen = folded > 0.5 * pairs.clean_power
    if timing.near < work.radial.gates:  # Where the far gate was recorded, it says whether there is an echo.
        far = is_significant(work.detection[timing.trip :][: timing.exposed])
        seen[: len(far)] = far | (folded > 2 * pairs.clean_power)[: len(far)]
    seen[timing.exposed :] = False
    return np.where(seen, own, own + folded / 2), seen & (folded > _MOST_OVERLAY * own)


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [
        Staggered(options, detector, usual),
        *parts.take(usual, "despeckle", "moments", *parts.FINISHING),
        parts.Omissions(options, detector, usual, "a staggered PRT"),
    ]
