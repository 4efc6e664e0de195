"""Faults of the receiver that would otherwise pass for weather, or for a clear sky."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.core_functions import PH, PV, RHV_IM, RHV_RE
from rvpsim.dsp.moments import moments
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.dsp.noise.kurtosis import noise_kurtosis
from rvpsim.dsp.noise.upper_bound import noise_bound
from rvpsim.dsp.receiver import quick_look as signs
from rvpsim.dsp.receiver.blanking import is_test_tone, mark_blanked
from rvpsim.dsp.receiver.clipping import clipping_level
from rvpsim.dsp.receiver.common_noise import common_noise
from rvpsim.dsp.receiver.dc_offset import dc_offset
from rvpsim.dsp.receiver.quick_look import screen
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.kurtosis import Kurtosis
from rvpsim.pipeline.history.noise_tails import OVER_STATED, OVER_STATED_DB, TAILS, Evidence
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.work import Stage, Work

NOTES = {
    "dead_h": "H is dead, blanked or far under its stated noise: its gates are unusable",
    "dead_v": "V is dead or far under its stated noise: processed H alone",
    "blanked": "samples are blanked: their gates are unusable",
    "clipped": "samples are clipped: the strongest echoes read too low",
    "dc_offset": "the samples have a DC offset, which passes for echo at zero velocity",
    "bad_noise": "the noise is more impulsive than the thresholds assume: false alarms rise",
    "common_noise": "noise is common to H and V, as a jammer's is: estimated it, and censored on H alone",
}
_UNDER = "{} is far under its stated noise: check the receiver and the header"
_NO_POLARIMETRY = "ZDR, PHIDP and RHOHV cannot be corrected for common noise under a phase code: left out"
_FILTERED = "ZDR, PHIDP and RHOHV cannot be corrected for the common noise in filtered gates: left out there"
_OVER = (
    f"the noise is over {OVER_STATED_DB:g} dB above the stated one: false alarms rise; "
    'correct it, or set noise = "estimate"'
)
_POLARIMETRY = ("ZDR", "PHIDP", "RHOHV")

_LEAST_SAMPLES, _NEARLY_ALL = 16, 0.98
_SETTLING, _LARGE_SAMPLES, _LARGE_EVERY = 16, 16_000, 4


class CheckReceiver(Stage):
    simultaneous = True
    """Whether H and V are sampled together, so that they can share noise."""

    def run(self, work: Work) -> None:
        radial, h, v = work.radial, work.h, work.v
        if v is None:
            found = screen(work.core, h, h, 1, radial.noise_h or 0.0, 0.0)
        else:
            found = screen(work.core, h, v, 2, radial.noise_h or 0.0, radial.noise_v or 0.0)
        if found:
            self._look_closely(work, found)
        context = work.context
        if context.sample_noise or context.recalled:
            _check_noise(work, context)

    def _look_closely(self, work: Work, found: int) -> None:
        if found & signs.LOW:
            _check_levels(work, self.options.noise == "estimate")
        if found & (signs.EMPTY | signs.ZEROS) and not is_test_tone(work.core):
            blanked = np.zeros(work.core.shape[1], np.bool_)
            for x, core in _channels(work):
                mark_blanked(x, core[0], bool(found & signs.ZEROS), blanked)
            if len(gates := blanked.nonzero()[0]):
                _report(work, "blanked")
                _discard(work, gates)
        if found & signs.CLIPPED and any(clipping_level(x, core[0]) for x, core in _channels(work)):
            _report(work, "clipped")
        # A channel that is stuck is dead, and by now dropped or discarded.
        if found & signs.DC and (
            not work.faults or any(dc_offset(x, core[0]) for x, core in _channels(work))
        ):
            _report(work, "dc_offset")
        if found & signs.COMMON and work.v is not None and self.simultaneous:
            self._check_common_noise(work)

    def _check_common_noise(self, work: Work) -> None:
        noise = common_noise(work.core, work.h, work.radial)
        if noise is None or (noise.pulsed and self.options.interference != "off"):
            return
        _report(work, "common_noise")
        work.noise_h = noise.h
        # Later stages see only H, so they could not part the trips of a phase code in V.
        if work.radial.tx_phases_deg is None:
            work.core[RHV_RE] -= noise.cross.real
            work.core[RHV_IM] -= noise.cross.imag
            every = np.full(work.core.shape[1], Detection.POWER.value, np.int8)
            fields = moments(work.core, every, work.radial, noise.h, noise.v, 0.0)
            work.values |= {name: fields[ROWS[name]] for name in _POLARIMETRY}
        else:
            work.notes.append(_NO_POLARIMETRY)
        _drop_v(work)


class CheckAlternating(CheckReceiver):
    """Wide weather is white at two PRTs while H and V, one PRT apart, still agree."""

    simultaneous = False


class DropFilteredPolarimetry(Stage):
    """Under common noise only H is filtered, so what was worked out from both holds for the other gates."""

    def run(self, work: Work) -> None:
        if "common_noise" in work.faults and "ZDR" in work.values:
            touched = work.changed_gates()
            if touched.any():
                work.notes.append(_FILTERED)
                for name in _POLARIMETRY:
                    work.values[name][touched] = np.nan


def _channels(work: Work) -> list[tuple[Samples, Floats]]:
    """Each channel's samples, and the rows of its P and R."""
    h = work.h, work.core[PH:PV]
    return [h] if work.v is None else [h, (work.v, work.core[PV:RHV_RE])]


def _report(work: Work, fault: str, note: str | None = None) -> None:
    work.faults += () if fault in work.faults else (fault,)
    work.notes.append(note or NOTES[fault])


def _drop_v(work: Work) -> None:
    work.core[PH, ~np.isfinite(work.core[PV])] = np.nan
    work.v, work.core[PV:] = None, 0


def _discard(work: Work, gates: NDArray[np.intp] | slice) -> None:
    """Every later stage knows that a NaN is unusable."""
    work.core[PH, gates], work.h = np.nan, work.h.copy()
    work.h[:, gates] = np.nan


def _check_levels(work: Work, estimating: bool) -> None:
    """Channels that are zero or stuck throughout, or far under the noise that the radial states."""
    channels, noises = _channels(work), (work.radial.noise_h, work.radial.noise_v)
    zero = [bool(np.fmax.reduce(core[0]) == 0) for _, core in channels]
    if zero == [True, True]:
        return  # It is a blanked sector.
    stuck = [
        x.size >= _LEAST_SAMPLES and (z or ((c[0] == c[0, 0]).all() and (x == x[0]).all()))
        for (x, c), z in zip(channels, zero, strict=True)
    ]
    noisy = not all(stuck) and not any(
        is_test_tone(core) for (_, core), s in zip(channels, stuck, strict=True) if not s
    )
    dead = [z or (s and noisy) for z, s in zip(zero, stuck, strict=True)]
    shares = [
        _share_under(core[0], noise, len(x)) for (x, core), noise in zip(channels, noises, strict=False)
    ]
    # If all are under it, the header may be what is wrong, and an estimate does not need the header.
    usable = estimating and min(shares) >= 0.5
    for name, is_dead, share in zip("HV", dead, shares, strict=False):
        fault = f"dead_{name.lower()}"
        if is_dead or (share >= _NEARLY_ALL and not usable and not (name == "V" and _hears_h(work))):
            _report(work, fault)
            if name == "H":
                _discard(work, slice(None))
            else:
                _drop_v(work)
        elif share >= 0.5:
            _report(work, fault, _UNDER.format(name))


def _hears_h(work: Work) -> bool:
    """Whether V holds the same echo as H, so that it is only on another scale."""
    core = work.core[:, (work.core[PH] > 0) & (work.core[PV] > 0) & np.isfinite(work.core).all(axis=0)]
    agreement = np.hypot(core[RHV_RE], core[RHV_IM]) / np.sqrt(core[PH]) / np.sqrt(core[PV])
    return bool(np.sum(agreement**2) > core.shape[1] * (0.3 + 1 / len(work.h)))


def _share_under(powers: Floats, noise: float | None, pulses: int) -> float:
    live = powers > 0
    under = np.count_nonzero(live & (powers < signs.FAR_UNDER * (noise or 0)))
    return float(under / np.count_nonzero(live)) if under * pulses >= _LEAST_SAMPLES else 0.0


def _check_noise(work: Work, context: Context) -> None:
    recalled = context.recalled or {}
    if context.sample_noise or TAILS in recalled:
        _check_tails(work, *recalled.get(TAILS, (None, None)))
    if OVER_STATED in recalled and work.radial.noise_h and "common_noise" not in work.faults:
        _report(work, "bad_noise", _OVER)


def _check_tails(work: Work, number: int | None, earlier: Evidence | None) -> None:
    """Judge the noise's kurtosis by this radial and by those sampled before it, and leave its evidence."""
    own, span, channels = [], 0.0, _channels(work)
    # A large radial gives ample evidence and takes long, so once all is well only some are looked at.
    if number and number > _SETTLING and number % _LARGE_EVERY and work.h.size > _LARGE_SAMPLES:
        channels = channels if any(Kurtosis(*each).heavy for each in earlier or ()) else []
    for (samples, core), noise in zip(channels, (work.radial.noise_h, work.radial.noise_v), strict=False):
        if not noise or "common_noise" in work.faults:
            noise = noise_bound(core[0], len(samples))
        span = span or gate_correlation(samples, core[0], noise).span
        own.append(noise_kurtosis(samples, core, noise, span))
    for now, before in zip(own, earlier or (Kurtosis(), Kurtosis()), strict=False):
        lasting = Kurtosis(*before)
        # A radial with evidence enough of its own may show that the fault has ended.
        if now.heavy or (lasting.join(now).heavy and now.value > (2 + lasting.value) / 2 - 3 * now.error):
            _report(work, "bad_noise")
            break
    if number is not None:
        work.traces = (work.traces or {}) | {TAILS: [number, [list(each) for each in own]]}
