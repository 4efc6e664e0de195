"""Alternating H and V: each channel is evenly sampled at twice the PRT, and the two are one PRT apart.

Noise is as it is in simultaneous mode, so the usual stages and thresholds hold for a radial of twice the PRT,
whose Rhv is the correlation across one PRT. Velocity, width, PHIDP and RHOHV need formulas of their own.
"""

import numpy as np

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RHV_RE, RV_RE
from rvpsim.dsp.sample_products import summed
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts
from rvpsim.pipeline.modes.dual_prf import UnfoldVelocity
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.store import Case

_FOLLOWED_GATES, _STEADY, _DOUBTFUL_START = 11, 0.7, np.radians(60)
_LEAST_CORRELATION, _LEAST_GATES, _CLEAR_SNR = 0.2, 40, 3
_TOO_WIDE = "the echo is too wide for alternating H and V at this PRT: RHOHV and width read low"


class Alternating(parts.Around):
    def run(self, work: Work) -> None:
        radial = work.radial
        if radial.window != "rectangular":
            work.notes.append("the window does not work with alternating H and V: not applied")
        view = Radial.from_checked(_header(radial) | {"h": radial.h, "v": radial.v})
        with parts.seen_as(work, view):
            parts.run(self.inner, work)
        with np.errstate(all="ignore"):
            if work.v is not None and work.noise_v is not None:
                _estimate(work, work.v, work.noise_v)
                work.flops += (16 * radial.pulses + 150) * radial.gates
                return
            lag = abs(parts.complex_row(work.core, RH_RE))
            work.values["WRADH"] = parts.width_m_s(work.core[PH] - work.noise_h, lag, view.nyquist_m_s)
        work.values["VRADH"] = np.full(radial.gates, np.nan, np.float32)
        work.notes.append("alternating H and V with one channel: no velocity")

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        return super().cases(RadialInfo.from_checked(_header(info)), dual)


def _header(info: RadialInfo) -> dict[str, object]:
    return parts.even_header(info, 2 * info.prt_s)


def _estimate(work: Work, v: Samples, noise_v: float) -> None:
    radial, core, h = work.radial, work.core, work.h
    first, second = (v, h) if radial.v_first else (h, v)
    within = parts.pool_weak(work, summed(first, second) / radial.pulses)
    across = parts.pool_weak(work, summed(second[:-1], first[1:]) / (radial.pulses - 1))
    # The core's Rhv is the first of these as the usual stages corrected it, so the second gets the same gain.
    cross = abs(parts.complex_row(core, RHV_RE)) * (1 + abs(across) / abs(within)) / 2
    scale = 1 / (core[PH] + core[PV])
    h_to_v, v_to_h = (across * scale, within * scale) if radial.v_first else (within * scale, across * scale)

    sign = -1 if radial.flip_phidp else 1
    system = -sign * np.radians(radial.phidp_offset_deg)
    phidp = _follow(h_to_v * v_to_h.conj(), is_significant(work.detection), system, work.notes)
    turn = np.exp(1j * phidp)
    doppler = np.angle(h_to_v / turn + v_to_h * turn)
    lag = parts.complex_row(core, RH_RE) + parts.complex_row(core, RV_RE)
    if work.removed is not None:  # Only the lag of two PRTs has had the clutter filter's notch refilled.
        refined = np.angle(np.exp(1j * doppler) * np.sqrt(lag * np.exp(-2j * doppler)))
        doppler = np.where(work.removed > 0, refined, doppler)

    signal_h, signal_v = core[PH] - work.noise_h, core[PV] - noise_v
    clear = is_significant(work.detection) & (signal_h > _CLEAR_SNR * work.noise_h)
    if _is_too_wide((abs(lag) / (core[PH] + core[PV]))[clear], radial.pulses):
        work.notes.append(_TOO_WIDE)
    both = np.where((signal_h > 0) & (signal_v > 0), np.sqrt(signal_h) * np.sqrt(signal_v), np.nan)
    values = {
        "VRADH": doppler * radial.nyquist_m_s / np.pi * (1 if radial.flip_velocity else -1),
        "WRADH": parts.width_m_s(signal_h + signal_v, abs(lag), radial.nyquist_m_s / 2),
        "PHIDP": (sign * np.degrees(phidp) + radial.phidp_offset_deg + 180) % 360 - 180,
        "RHOHV": cross / both / (abs(lag) / (signal_h + signal_v)) ** 0.25,
    }
    work.values |= {name: row.astype(np.float32) for name, row in values.items()}


def _is_too_wide(correlations: Floats, pulses: int) -> bool:
    """Whether the correlation across two PRTs, on which width and RHOHV rest, is lost in its own scatter."""
    square = float(np.mean(correlations**2)) - 1 / pulses if len(correlations) >= _LEAST_GATES else 1
    return square < _LEAST_CORRELATION**2


def _follow(doubled: Samples, echo: Mask, system: float, notes: list[str]) -> Floats:
    """PHIDP from twice its angle, on the branch that starts at the system phase and is smooth along range.

    The wrong branch moves velocity by the Nyquist velocity, so only stretches of steady phase lead the way.
    """
    angles, reference = np.angle(doubled), np.full(len(doubled), 2 * system)
    gates = np.flatnonzero(echo & np.isfinite(angles))
    if len(gates):
        window, half = np.ones(_FOLLOWED_GATES), _FOLLOWED_GATES // 2
        means = np.convolve(np.exp(1j * angles[gates]), window)[half:-half]
        steady = abs(means) >= _STEADY * min(len(gates), _FOLLOWED_GATES)
        if steady.any():
            path = np.unwrap(np.append(2 * system, np.angle(means[steady])))[1:]
            reference = np.interp(np.arange(len(doubled)), gates[steady], path)
            if abs(path[0] / 2 - system) > _DOUBTFUL_START:
                notes.append(
                    "PHIDP starts over 60° from 0, so velocity may be off by the Nyquist velocity: "
                    "check phidp_offset_deg"
                )
    return np.asarray((reference + (angles - reference + np.pi) % (2 * np.pi) - np.pi) / 2, np.float32)


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    if "checks" in usual:
        from rvpsim.pipeline.stages.checks import CheckAlternating

        usual["checks"] = CheckAlternating(options, detector)
    inner = [Correlate(options, detector), *parts.take(usual, *parts.CLEANING, *parts.MENDING, "extras")]
    return [
        Alternating(options, detector, inner),
        *parts.take(usual, "despeckle", "moments", *parts.FINISHING),
        UnfoldVelocity(options, detector),
        parts.Omissions(options, detector, usual, "alternating H and V"),
    ]
