"""SZ-2: a phase code gives two overlaid trips a velocity each (Sachidananda and Zrnić 1999).

Clutter is filtered while the samples are cohered to the first trip. Each gate is then cohered to its
strongest trip, by the surveillance radial, and goes through the usual stages. Overlaid gates are redone.
"""

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.dsp import phase_code
from rvpsim.dsp import sample_products as products
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import put
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.dsp.range_unfolding import why_folded
from rvpsim.model.arrays import Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts, windowed
from rvpsim.pipeline.modes.dual_prf import UnfoldVelocity
from rvpsim.pipeline.modes.overlay import Overlay
from rvpsim.pipeline.modes.trips import Trips
from rvpsim.pipeline.modes.uniform import Correlate
from rvpsim.pipeline.work import Stage, Work

_CLEARLY, _LEAST_VOTES = 2.5, 5
"""A trip's coherence counts from this many times the root mean square of noise's."""

_FIRST_ONLY = "without unfolding, SZ-2 gives the first trip alone: gates that another dominates are overlaid"
_MIRRORED = "the samples fit the phase code with its sign reversed: used that"


class Decode(parts.Around):
    """Takes the `usual` stages from the first verdict to the moments, and runs them around its own."""

    def __init__(self, options: Options, detector: Detector, usual: dict[str, Stage]) -> None:
        self._mending: list[Stage] = [windowed.Window(options, detector, usual)]
        self._extras, self._placing = parts.take(usual, "extras"), parts.take(usual, "unfold")
        self._ending = parts.take(usual, "despeckle", "moments")
        super().__init__(options, detector, self._mending + self._extras + self._placing + self._ending)

    def run(self, work: Work) -> None:
        trips, removed = self._trips(work), work.removed
        with np.errstate(all="ignore"):
            code, foreign = _check_code(work, phase_code.coherers(work.radial.tx_phases_deg or ()), trips)
            if trips is None:
                parts.run(self._mending + self._extras, work)
                _set_aside(work, foreign | _pooled_and_white(work))
                parts.run(self._placing + self._ending, work)
                work.notes.append(_FIRST_ONLY)
                return
            overlay = Overlay(work, trips, code)
            self._cohere(work, trips, code)
            parts.run(self._mending, work)
            work.removed = removed
            parts.run(self._extras, work)
            _set_aside(work, foreign | (trips.strong >= TRIPS))
            overlay.separate(work)
            parts.run(self._placing, work)
            overlay.place(work)
            parts.run(self._ending, work)
            overlay.finish(work, self.options.extra_fields)

    def _trips(self, work: Work) -> Trips | None:
        radial, seen = work.radial, work.context.surveillance
        if not self._placing or radial.waveform != "doppler" or seen is None or why_folded(radial, seen):
            return None
        return Trips.of(radial, seen, work.noise_h)

    def _cohere(self, work: Work, trips: Trips, code: Samples) -> None:
        """Turn the gates whose strongest trip is not the first, and judge them again."""
        usable = np.isfinite(work.core[PH] + work.core[PV]) & (work.detection != Detection.NON_FINITE.value)
        gates, pulses = (
            np.flatnonzero((trips.strong > 0) & (trips.strong < TRIPS) & usable),
            work.radial.pulses,
        )
        if not len(gates):
            return
        table = np.ascontiguousarray(code.T)
        turned = [products.scaled(x, gates, table, trips.strong[gates]) for x in parts.channels(work)]
        if work.removed is not None and work.removed[gates].any():
            # The code spread this trip evenly, so the filter took a known share.
            gain = np.sqrt(np.float32(pulses) / (np.float32(pulses) - work.removed[gates]))
            turned = [x * gain for x in turned]
            work.removed = work.removed.copy()
            work.removed[gates] = 0
        whole = [x.copy() if x is work.radial.h or x is work.radial.v else x for x in parts.channels(work)]
        for x, part in zip(whole, turned, strict=True):
            put(x, gates, part)
        dual = work.v is not None
        work.h, work.v = whole[0], whole[1] if dual else None
        h, v = turned[0], turned[1] if dual else None
        core, info = (
            core_functions(h, v),
            RadialInfo.from_checked(work.radial.header() | {"gates": len(gates)}),
        )
        work.core = work.core.copy()
        work.core[:, gates] = core
        work.detection[gates] = self.detector.classify(Observation(info, h, v, core, *work.censor_noise))
        work.flops += (core_flops(pulses, dual) + 6 * pulses * len(whole)) * len(gates)


def _check_code(work: Work, code: Samples, trips: Trips | None) -> tuple[Samples, Mask]:
    """The code as the samples hold it, and the gates that a trip dominates which should hold no echo."""
    gates, foreign = np.flatnonzero(is_significant(work.detection)), np.zeros(work.radial.gates, np.bool_)
    if not len(gates):
        return code, foreign
    channels = parts.channels(work)
    lags = phase_code.coherences(channels, gates, np.vstack([code, code[1:].conj()]))
    work.flops += 8 * work.radial.pulses * (len(channels) + len(lags)) * len(gates)
    # H and V echoes are alike, so two channels scatter no less than one.
    chance = (work.core[PH, gates] + work.core[PV, gates]) / np.sqrt(work.radial.pulses)
    best, clear = lags.argmax(axis=0), lags.max(axis=0) > 1.4 * _CLEARLY * chance
    votes = np.bincount(best[clear], minlength=len(lags)).tolist()
    mirrored, straight = sum(votes[TRIPS:]), sum(votes[1:TRIPS])
    if mirrored >= _LEAST_VOTES and mirrored > 4 * straight:
        work.notes.append(_MIRRORED)
        code, lags = code.conj(), lags[[0, *range(TRIPS, len(lags)), *range(1, TRIPS)]]
    expected = np.zeros(lags.shape, np.bool_)
    if trips is None:
        expected[0] = True
    else:
        expected[:TRIPS] = trips.powers[:TRIPS, gates] > 0
    own, others = (lags * expected).max(axis=0), (lags * ~expected).max(axis=0)
    foreign[gates] = (others > 1.5 * own) & (others > _CLEARLY * chance)
    return code, foreign


def _pooled_and_white(work: Work) -> Mask:
    """Gates too weak to be tested alone, in an echo that is not coherent in the first trip."""
    core, noise = work.core, work.noise_h + (work.noise_v or 0.0)
    lag = abs(parts.complex_row(core, RH_RE) + parts.complex_row(core, RV_RE))
    return np.asarray(
        (work.detection == Detection.POOLED.value) & (lag < 0.4 * (core[PH] + core[PV] - noise))
    )


def _set_aside(work: Work, gates: Mask) -> None:
    work.detection[gates & is_significant(work.detection)] = Detection.OVERLAID.value


def arrange(options: Options, detector: Detector, usual: dict[str, Stage]) -> list[Stage]:
    return [
        Correlate(options, detector),
        *parts.take(usual, *parts.CLEANING),
        Decode(options, detector, usual),
        *parts.take(usual, *parts.FINISHING),
        UnfoldVelocity(options, detector),
        parts.Omissions(options, detector, usual, "SZ-2"),
    ]
