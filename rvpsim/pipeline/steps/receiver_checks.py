"""Faults of the receiver that would otherwise pass for weather, or for a clear sky."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.core_functions import PH, PV, RHV_IM, RHV_RE
from rvpsim.dsp.moments import moments
from rvpsim.dsp.receiver import quick_look
from rvpsim.dsp.receiver.blanking import is_test_tone, mark_blanked
from rvpsim.dsp.receiver.clipping import clipping_level
from rvpsim.dsp.receiver.common_noise import CommonNoise, common_noise, if_still_there
from rvpsim.dsp.receiver.dc_offset import dc_offset
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.pipeline.history.jammer import JAMMER, Jammer
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import (
    Clutter,
    Estimates,
    Hits,
    Lags,
    Receiver,
    Report,
    TimeSeries,
    changed_gates,
)
from rvpsim.pipeline.step import Phase, step

_FAULT_TEXTS = {
    "dead_h": "H is dead, blanked or far under its stated noise: its gates are unusable",
    "dead_v": "V is dead or far under its stated noise: processed H alone",
    "blanked": "samples are blanked: their gates are unusable",
    "clipped": "samples are clipped: the strongest echoes read too low",
    "dc_offset": "the samples have a DC offset, which passes for echo at zero velocity",
    "common_noise": "noise is common to H and V, as a jammer's is: estimated it, and censored on H alone",
}
_UNDER = Note(
    "under_stated_noise", "{channel} is far under its stated noise: check the receiver and the header"
)
_NOT_COHERED = Note(
    "not_cohered",
    "the samples carry a random phase on each pulse, so velocity and width mean nothing: "
    "they were not cohered, or all of their echo is from a later trip",
)
_NO_POLARIMETRY = Note(
    "jammed_under_phase_code",
    "ZDR, PHIDP and RHOHV cannot be corrected for common noise under a phase code: left out",
)
_FILTERED = Note(
    "jammed_in_filtered_gates",
    "ZDR, PHIDP and RHOHV cannot be corrected for the common noise in filtered gates: left out there",
)

_LEAST_SAMPLES = 16
"""Fewer samples than this say nothing about a channel's level."""
_NEARLY_ALL = 0.98
"""A channel is dead if this share of its gates is far under its stated noise."""


def _is_on(options: Options) -> bool:
    return options.receiver_checks


@step(Phase.CLEAN, wanted=_is_on)
def check_receiver(
    options: Options, context: Context, series: TimeSeries, lags: Lags, report: Report
) -> tuple[TimeSeries, Lags, Receiver] | None:
    """Take a quick look at every radial, and a close one at whatever that makes suspect."""
    info, h, v = series.info, series.h, series.v
    if v is None:
        suspicions = quick_look.screen(lags.core, h, h, 1, info.noise_h or 0.0, 0.0)
    else:
        suspicions = quick_look.screen(lags.core, h, v, 2, info.noise_h or 0.0, info.noise_v or 0.0)
    jammer = context.recalled.get(JAMMER) if context.recalled else None
    if not suspicions and not jammer:
        return None
    look = _CloseLook(series, lags, report)
    if suspicions & quick_look.LOW:
        look.check_levels(estimating=options.noise == "estimate")
    if suspicions & (quick_look.EMPTY | quick_look.ZEROS) and not is_test_tone(lags.core):
        look.check_blanking(single_pulses=bool(suspicions & quick_look.ZEROS))
    if suspicions & quick_look.CLIPPED and any(clipping_level(x, core[0]) for x, core in look.channels):
        look.found("clipped")
    # A channel that is stuck is dead, and by now dropped or discarded.
    if suspicions & quick_look.DC and (
        not look.receiver.faults or any(dc_offset(x, core[0]) for x, core in look.channels)
    ):
        look.found("dc_offset")
    if suspicions & quick_look.RANDOM_PHASE and info.tx_phases_deg is None:  # A code makes other trips so.
        look.found("not_cohered", _NOT_COHERED)
    if (suspicions & quick_look.COMMON or jammer) and look.series.v is not None and series.simultaneous:
        look.check_common_noise(options.interference != "off", jammer)
    return (look.series, lags, look.receiver) if look.receiver.faults else None


@step(Phase.CLEAN, wanted=_is_on)
def keep_jammed_polarimetry(
    series: TimeSeries, receiver: Receiver | None, hits: Hits | None, clutter: Clutter | None, report: Report
) -> Estimates | None:
    """Under common noise only H is filtered, so ZDR, PHIDP and RHOHV hold only in untouched gates."""
    if receiver is None or receiver.jammed_polarimetry is None:
        return None
    touched = changed_gates(series.info.gates, hits, clutter)
    if touched.any():
        report.note(_FILTERED)
    return Estimates(
        {name: np.where(touched, np.nan, row) for name, row in receiver.jammed_polarimetry.items()}
    )


class _CloseLook:
    """The faults found so far, and the samples without what they spoil. The lags are changed in place."""

    def __init__(self, series: TimeSeries, lags: Lags, report: Report) -> None:
        self.series, self.receiver = series, Receiver()
        self._lags, self._core, self._report = lags, lags.core, report

    @property
    def channels(self) -> list[tuple[Samples, Floats]]:
        """Each channel's samples, and the rows of its P and R."""
        return list(zip(self.series.channels, self._lags.by_channel, strict=False))

    def found(self, fault: str, note: Note | None = None) -> None:
        self.receiver = self.receiver.with_fault(fault)
        self._report.note(note or Note(fault, _FAULT_TEXTS[fault]))

    def check_levels(self, estimating: bool) -> None:
        """Find channels that are zero or stuck throughout, or far under the noise that the radial states."""
        channels, noises = self.channels, (self.series.info.noise_h, self.series.info.noise_v)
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
            if is_dead or (
                share >= _NEARLY_ALL
                and not usable
                and not (name == "V" and _hears_h(self._core, len(self.series.h)))
            ):
                self.found(fault)
                if name == "H":
                    self._discard(slice(None))
                else:
                    self._drop_v()
            elif share >= 0.5:
                self.found(fault, _UNDER.filled(channel=name))

    def check_blanking(self, single_pulses: bool) -> None:
        blanked = np.zeros(self._core.shape[1], np.bool_)
        for samples, core in self.channels:
            mark_blanked(samples, core[0], single_pulses, blanked)
        if len(gates := blanked.nonzero()[0]):
            self.found("blanked")
            self._discard(gates)

    def check_common_noise(self, pulses_are_filtered: bool, remembered: Jammer | None) -> None:
        core, info, polarimetry = self._core, self.series.info, None
        noise = common_noise(core, self.series.h, info)
        if noise is not None and not noise.pulsed:
            self._report.leave_trace(JAMMER, [noise.h, noise.v, noise.cross.real, noise.cross.imag])
        elif noise is None and remembered:
            h, v, *cross = remembered
            noise = if_still_there(CommonNoise(h, v, complex(*cross), False), core, self.series.h)
        if noise is None or (noise.pulsed and pulses_are_filtered):
            return
        self.found("common_noise")
        if info.tx_phases_deg is None:
            core[RHV_RE] -= noise.cross.real
            core[RHV_IM] -= noise.cross.imag
            every = np.full(core.shape[1], Detection.POWER.value, np.int8)
            fields = moments(core, every, info, noise.h, noise.v, 0.0)
            polarimetry = {name: fields[ROWS[name]] for name in ("ZDR", "PHIDP", "RHOHV")}
        else:  # Later steps see only H, so they could not part the trips of a phase code in V.
            self._report.note(_NO_POLARIMETRY)
        self.receiver = self.receiver._replace(jammed_noise_h=noise.h, jammed_polarimetry=polarimetry)
        self._drop_v()

    def _drop_v(self) -> None:
        self._core[PH, ~np.isfinite(self._core[PV])] = np.nan
        self._core[PV:] = 0
        self.series = self.series._replace(v=None)

    def _discard(self, gates: NDArray[np.intp] | slice) -> None:
        """Make gates unusable. Every later step knows that a NaN is."""
        h = self.series.h.copy()
        h[:, gates] = self._core[PH, gates] = np.nan
        self.series = self.series._replace(h=h)


def _hears_h(core: Floats, pulses: int) -> bool:
    """Whether V holds the same echo as H, so that it is only on another scale."""
    core = core[:, (core[PH] > 0) & (core[PV] > 0) & np.isfinite(core).all(axis=0)]
    agreement = np.hypot(core[RHV_RE], core[RHV_IM]) / np.sqrt(core[PH]) / np.sqrt(core[PV])
    return bool(np.sum(agreement**2) > core.shape[1] * (0.3 + 1 / pulses))


def _share_under(powers: Floats, noise: float | None, pulses: int) -> float:
    live = powers > 0
    under = np.count_nonzero(live & (powers < quick_look.FAR_UNDER * (noise or 0)))
    return float(under / np.count_nonzero(live)) if under * pulses >= _LEAST_SAMPLES else 0.0
