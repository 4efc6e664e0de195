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
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp.core import PH, PV, core_flops, core_functions
from rvpsim.errors import InputError
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, MIN_PULSES, Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts, sampled_censor, two_prts
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.power import power_pfa, power_snr
from rvpsim.thresholds.problem import default_pfa
from rvpsim.thresholds.sampling import Sampling
from rvpsim.thresholds.store import Case

_MOST_OVERLAY = 10 ** (5 / 10)
"""A gate has no velocity under a folded echo so many times its own."""
_HALF_ONLY = "this detector has no thresholds for a staggered PRT: it judged every other pulse"


class _Timing:
    def __init__(self, info: RadialInfo) -> None:
        if info.pulses < 2 * MIN_PULSES:
            raise InputError(f"a staggered PRT needs at least {2 * MIN_PULSES} pulses, not {info.pulses}")
        self.short_s, self.long_s = sorted((info.prt_s, info.other_prt_s or info.prt_s))
        self.clean = int(info.prt_s != self.short_s)
        """The first pulse that a short interval follows."""
        self.near = info.short_gates or info.gates
        gates_a_second = LIGHT_SPEED_M_S / 2 / info.gate_spacing_m
        self.trip = round(self.short_s * gates_a_second)
        folded = (self.long_s - self.short_s) * gates_a_second - info.first_gate_m / info.gate_spacing_m
        self.exposed = min(
            max(math.ceil(folded) + 1, self.near < info.gates and info.gates - self.trip, 0), self.near
        )
        """How many gates far echo can fold into."""


class Staggered(parts.Around):
    def run(self, work: Work) -> None:
        radial, timing = work.radial, _Timing(work.radial)
        if radial.window != "rectangular":
            work.notes.append("the window does not work with a staggered PRT: not applied")
        halves = {
            name: None if x is None else _half(x, timing) for name, x in (("h", radial.h), ("v", radial.v))
        }
        with parts.seen_as(work, Radial.from_checked(self._half_header(radial) | halves)):
            self.run_inner(work)
        with np.errstate(all="ignore"):
            self._use_all_pulses(work, timing)
        work.flops += (core_flops(radial.pulses, work.v is not None) + 100) * timing.near

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        found = super().cases(RadialInfo.from_checked(self._half_header(info)), dual)
        if isinstance(self.detector, SumDetector):
            found += sampled_censor.cases(self.detector, Sampling("staggered", info.pulses), dual)
        return found

    def _half_header(self, info: RadialInfo) -> dict[str, Any]:
        """Half the pulses need a higher SNR threshold if the power test is not to pass more noise."""
        timing, half = _Timing(info), info.pulses // 2
        rate = max(power_pfa(info.pulses, info.threshold_db), self.options.pfa or default_pfa(half))
        least = power_snr(half, rate)
        threshold_db = max(info.threshold_db, 10 * math.log10(least)) if least > 0 else info.threshold_db
        header = parts.even_header(info, timing.short_s + timing.long_s)
        return header | {"pulses": half, "snr_threshold_db": threshold_db}

    def _use_all_pulses(self, work: Work, timing: _Timing) -> None:
        radial, near, clean = work.radial, timing.near, timing.clean
        samples, mended = _near_samples(work, timing)
        core = core_functions(samples[0], samples[1] if len(samples) > 1 else None)
        products = [x[:-1].conj() * x[1:] for x in samples]
        short_h = products[0][clean::2].mean(axis=0)
        short, long = (sum(p[first::2].sum(axis=0) for p in products) for first in (clean, 1 - clean))
        work.core[PH, :near][~np.isfinite(core[PH] + core[PV])] = np.nan

        whole = (
            ~mended & (work.detection[:near] <= Detection.RECOVERED.value) & np.isfinite(work.core[PH, :near])
        )
        whole[: timing.exposed] = False
        np.copyto(work.core[:, :near], core, where=whole)
        if isinstance(self.detector, SumDetector):
            lag = (abs(short) + abs(long)) / (radial.pulses - 1)
            found = sampled_censor.classify(
                self.detector, work, Sampling("staggered", radial.pulses), core, lag
            )
            np.copyto(work.detection[:near], found, where=whole)
        else:
            work.notes.append(_HALF_ONLY)

        short, long = parts.pool_weak(work, short / len(products[0][clean::2])), parts.pool_weak(work, long)
        signal, lost = _own_signal(work, timing, samples, core)
        nyquist_m_s = radial.wavelength_m / (4 * timing.short_s)
        work.extended_nyquist_m_s = two_prts.extended_nyquist_m_s(radial)
        velocity = -np.angle(short) / np.pi
        if work.extended_nyquist_m_s is None:
            work.notes.append(two_prts.ODD_RATIO)
            velocity, work.extended_nyquist_m_s = velocity * nyquist_m_s, nyquist_m_s
        else:
            other = -np.angle(long) / np.pi
            velocity = two_prts.unfolded(velocity, other, timing.short_s, timing.long_s, radial.wavelength_m)
        values = {
            "VRADH": -velocity if radial.flip_velocity else velocity,
            "WRADH": parts.width_m_s(parts.pool_weak(work, signal), abs(short), nyquist_m_s),
            "SQIH": abs(short_h) / core[PH],
        }
        for name, row in values.items():
            work.values[name] = np.full(radial.gates, np.nan, np.float32)
            np.copyto(work.values[name][:near], row, where=~lost)


def _half(samples: Samples, timing: _Timing) -> Samples:
    end = len(samples) // 2 * 2
    near, far = (
        samples[timing.clean : end : 2, : timing.near],
        samples[1 - timing.clean : end : 2, timing.near :],
    )
    return np.hstack([near, far])


def _near_samples(work: Work, timing: _Timing) -> tuple[list[Samples], Mask]:
    """Every pulse of the near gates, cleaned as the halves were, and the gates that this changed."""
    radial = work.radial
    given = [radial.h] if work.v is None or radial.v is None else [radial.h, radial.v]
    return [np.array(x[:, : timing.near]) for x in given], np.zeros(timing.near, np.bool_)


def _own_signal(work: Work, timing: _Timing, samples: list[Samples], core: Floats) -> tuple[Floats, Mask]:
    """H plus V signal without any folded echo, and the gates where that echo is too strong for a velocity."""
    exposed, noise = timing.exposed, work.noise_h + (work.noise_v or 0.0)
    kept = 1.0 if work.removed is None else 1 - work.removed[: timing.near] / np.float32(work.radial.pulses)
    signal = core[PH] + core[PV] - noise * kept
    clean = sum((abs(x[timing.clean :: 2, :exposed]) ** 2).mean(axis=0) for x in samples)
    folded = 2 * (core[PH, :exposed] + core[PV, :exposed] - clean)
    own = signal[:exposed] - folded / 2
    # Where the far gate was recorded, it says whether there is an echo to fold.
    seen = folded > 0.5 * clean
    far = is_significant(work.detection[timing.trip :][:exposed])
    if timing.near < work.radial.gates:
        seen[: len(far)] = far | (folded[: len(far)] > 2 * clean[: len(far)])
    lost = np.zeros(timing.near, np.bool_)
    lost[:exposed] = seen & (folded > _MOST_OVERLAY * own)
    np.copyto(signal[:exposed], own, where=seen)
    return signal, lost


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    inner = [Correlate(options, detector), *parts.take(usual, *parts.CLEANING, *parts.MENDING, "extras")]
    return [
        Staggered(options, detector, inner),
        *parts.take(usual, "despeckle", "moments", *parts.FINISHING),
        parts.Omissions(options, detector, usual, "a staggered PRT"),
    ]
