"""Ground clutter: which gates are filtered, and their second pass through the detector."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.censor.sums import SumDetector
from rvpsim.dsp.clutter.choice import choice_flops, choose_terms
from rvpsim.dsp.clutter.design import Design, design_for
from rvpsim.dsp.clutter.regression import remove_terms
from rvpsim.dsp.core_functions import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.gate_subsets import Gates, Terms, copies, nonzero, take
from rvpsim.dsp.interference.hidden_hits import find_hidden_hits
from rvpsim.jit.kernels import kernel, reads, writes
from rvpsim.model.arrays import Classes, Doubles, Floats
from rvpsim.model.fields import SIGNIFICANT, Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.power import filtered_threshold_db
from rvpsim.thresholds.store import Case

TOO_STRONG = "an echo is too strong for the clutter filter: clutter in it may pass as weather"

_SEARCHES = 8
_SURE_RESIDUE = 50
"""So much energy, in units of one sample's noise, passes most detectors."""
_NOISE, _REMOVED = Detection.NOISE.value, Detection.REMOVED.value
_SIGNIFICANT = tuple(kind.value for kind in SIGNIFICANT)


class FilterClutter(Stage):
    def design(self, info: RadialInfo) -> Design:
        return design_for(info, self.options.clutter_width_m_s, self.options.clutter_order)

    def run(self, work: Work) -> None:
        radial, plan, dual = work.radial, self.design(work.radial), work.v is not None
        work.notes += plan.notes
        reach, everywhere = (
            gates_within(radial, self.options.clutter_range_m),
            self.options.clutter == "range",
        )
        terms = choose_terms(
            plan, work.h, work.v, *work.censor_noise, work.hits, reach, everywhere, work.core
        )
        work.removed, work.unfiltered = terms, work.core
        gates = nonzero(terms)
        work.flops += choice_flops(plan, dual, reach, len(gates))
        if not len(gates):
            return
        work.core = work.core.copy()
        if work.hits is None or work.h is radial.h:  # Otherwise they are the interference filter's copies.
            work.h, work.v = copies(work.h, work.v)
        self._filter(work, plan, terms, gates)

        gates, most = gates[is_significant(work.detection[gates])], plan.ladder[-1]
        for _ in range(_SEARCHES if self.options.interference != "off" else 0):
            if not len(gates) or not self._remove_hidden_hits(work, plan, terms, gates):
                break
            gates = gates[is_significant(work.detection[gates])]
        if len(gates):
            strongest = work.unfiltered[PH, gates].max(initial=0, where=terms[gates] == most)
            if float(strongest) * plan.residue > _SURE_RESIDUE * work.noise_h:
                work.notes.append(TOO_STRONG)

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        return [case for count in self.design(info).ladder for case in self.detector.cases(info, dual, count)]

    def _remove_hidden_hits(self, work: Work, plan: Design, terms: Terms, suspects: Gates) -> bool:
        hits = np.zeros(work.h.shape, np.bool_) if work.hits is None else work.hits
        found = find_hidden_hits(plan.basis, terms, suspects, work.h, work.v, *work.censor_noise, hits)
        if len(found):
            # The hit was taken for weather, beside which more residue would have done no harm.
            work.hits, terms[found] = hits, plan.ladder[-1]
            self._filter(work, plan, terms, found)
        return len(found) > 0

    def _filter(self, work: Work, plan: Design, terms: Terms, gates: Gates) -> None:
        """Take its terms out of each of those gates, and censor them again."""
        radial, dual, detector = work.radial, work.v is not None, self.detector
        left = remove_terms(plan.basis, terms, work.h, work.v, gates, work.hits)
        core, chosen = core_functions(left[0], left[1] if dual else None), terms[gates].tobytes()
        effect, pulses = _effect(plan, radial.threshold_db), radial.pulses
        verdicts = np.empty((len(effect.lag_one), core.shape[1]), np.int8)  # By the terms removed.
        for count, threshold_db in effect.thresholds_db.items():
            if count not in chosen:
                continue
            if isinstance(detector, SumDetector):
                detector.classify_core(core, pulses, threshold_db, work.censor_noise, count, verdicts[count])
                continue
            some = np.flatnonzero(terms[gates] == count)
            info = RadialInfo.from_checked(
                radial.header() | {"gates": len(some), "snr_threshold_db": threshold_db}
            )
            h, v = take(left[0], some), take(left[1], some) if dual else None
            verdicts[count, some] = detector.classify(
                Observation(info, h, v, core.take(some, axis=1), *work.censor_noise, count)
            )
        noise = work.noise_h, work.noise_v or 0.0
        _merge(core, verdicts, terms, gates, work.core, work.detection, *noise, pulses, effect.lag_one)
        # For each channel and term, 4 operations a sample to fit and 4 to subtract.
        work.flops += 8 * pulses * (1 + dual) * sum(chosen)
        work.flops += (core_flops(pulses, dual) + detector.flops(pulses, dual)) * len(gates)


class _Effect(NamedTuple):
    """By the terms removed: lag 1 of white noise of power 1, and the SNR threshold that keeps its rate."""

    lag_one: Doubles
    thresholds_db: dict[int, float]


@lru_cache(maxsize=1024)
def _effect(plan: Design, threshold_db: float) -> _Effect:
    basis, pulses = plan.basis[: plan.ladder[-1]], plan.basis.shape[1]
    lag_one = -np.cumsum([0, *np.mean(basis[:, :-1] * basis[:, 1:], axis=1)])
    return _Effect(
        lag_one, {count: filtered_threshold_db(pulses, count, threshold_db) for count in plan.ladder}
    )


@kernel(
    reads("float32", 2),
    reads("int8", 2),
    reads("int8"),
    reads("int64"),
    writes("float32", 2),
    writes("int8"),
    *["float64"] * 3,
    reads("float64"),
)
def _merge(
    part: Floats,
    verdicts: Classes,
    terms: Terms,
    gates: Gates,
    core: Floats,
    detection: Classes,
    noise_h: float,
    noise_v: float,
    pulses: float,
    lag_one: Doubles,
) -> None:
    # The noise is made that of plain samples again, so that the moments need no correction.
    for i, g in enumerate(gates):
        count, after = terms[g], verdicts[terms[g], i]
        for row in range(len(core)):
            core[row, g] = part[row, i]
        core[PH, g] += noise_h * count / pulses
        core[PV, g] += noise_v * count / pulses
        core[RH_RE, g] -= noise_h * lag_one[count]
        core[RV_RE, g] -= noise_v * lag_one[count]
        detection[g] = _REMOVED if after == _NOISE and detection[g] in _SIGNIFICANT else after


def gates_within(info: RadialInfo, range_m: float | None) -> int:
    """How many gates lie no farther out than a range, if there is one."""
    if range_m is None:
        return info.gates
    return min(max(int((range_m - info.first_gate_m) // info.gate_spacing_m) + 1, 0), info.gates)


def filter_clutter(
    seen: Observation,
    detection: Classes,
    detector: Detector,
    options: Options,
    noise: tuple[float, float | None],
    notes: list[str],
) -> int:
    """The stage as a function: it rewrites gates in `seen.core` and `detection`, and returns its operations.

    The new core functions hold the H and V `noise` as unfiltered ones do. The notch is not refilled.
    """
    work = Work(Radial(h=seen.h, v=seen.v, **seen.info.header()), Context())
    work.core, work.detection, work.notes = seen.core, detection, notes
    (work.noise_h, work.noise_v), work.censor_noise = noise, (seen.noise_h, seen.noise_v)
    FilterClutter(options, detector).run(work)
    seen.core[:] = work.core
    return work.flops
