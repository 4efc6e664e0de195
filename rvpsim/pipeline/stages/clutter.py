"""Ground clutter: which gates are filtered, and their second pass through the detector."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.dsp.clutter import remove_terms
from rvpsim.dsp.clutter_choice import Terms, choice_flops, choose_terms
from rvpsim.dsp.clutter_design import Design, design_for
from rvpsim.dsp.columns import Gates, put
from rvpsim.dsp.core import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.dsp.hidden_hits import find_hidden_hits
from rvpsim.dsp.jit import kernel, reads, writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import SIGNIFICANT, Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.history import Context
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
        gates = terms.nonzero()[0]
        work.flops += choice_flops(plan, dual, reach, len(gates))
        if not len(gates):
            return
        work.core = work.core.copy()
        if work.hits is None or work.h is radial.h:  # Otherwise they are the interference filter's copies.
            work.h, work.v = work.h.copy(), None if work.v is None else work.v.copy()
        chosen = terms[gates]
        for count in plan.ladder:
            self._filter(work, plan, count, gates[chosen == count])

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
            self._filter(work, plan, plan.ladder[-1], found)
        return len(found) > 0

    def _filter(self, work: Work, plan: Design, count: int, gates: Gates) -> None:
        """Take so many terms out of those gates, and censor them again."""
        if not len(gates):
            return
        radial, basis, dual = work.radial, plan.basis[:count], work.v is not None
        h, v = remove_terms(basis, work.h, gates, work.hits), None
        put(work.h, gates, h)
        if work.v is not None:
            v = remove_terms(basis, work.v, gates, work.hits)
            put(work.v, gates, v)
        core, effect = core_functions(h, v), _effect(plan, count, radial.threshold_db)
        part = RadialInfo.from_checked(
            radial.header() | {"gates": len(gates), "snr_threshold_db": effect.threshold_db}
        )
        after = self.detector.classify(Observation(part, h, v, core, *work.censor_noise, count))
        noise = work.noise_h, work.noise_v or 0.0
        _merge(core, after, gates, work.core, work.detection, *noise, effect.lost_power, effect.lag_one)
        # For each channel and term, 4 operations a sample to fit and 4 to subtract.
        fitting, pulses = 8 * count * radial.pulses * (1 + dual), radial.pulses
        work.flops += (fitting + core_flops(pulses, dual) + self.detector.flops(pulses, dual)) * len(gates)


class _Effect(NamedTuple):
    """What the filter does to white noise of power 1, and the SNR threshold that makes up for it."""

    lost_power: float
    lag_one: float
    threshold_db: float


@lru_cache(maxsize=1024)
def _effect(plan: Design, removed: int, threshold_db: float) -> _Effect:
    basis = plan.basis[:removed]
    pulses = basis.shape[1]
    lag_one = -float(np.sum(basis[:, :-1] * basis[:, 1:])) / (pulses - 1)
    return _Effect(removed / pulses, lag_one, filtered_threshold_db(pulses, removed, threshold_db))


@kernel(
    reads("float32", 2), reads("int8"), reads("int64"), writes("float32", 2), writes("int8"), *["float64"] * 4
)
def _merge(
    part: Floats,
    after: Classes,
    gates: Gates,
    core: Floats,
    detection: Classes,
    noise_h: float,
    noise_v: float,
    lost_power: float,
    lag_one: float,
) -> None:
    # The noise is made that of plain samples again, so that the moments need no correction.
    for i in range(len(gates)):
        g = gates[i]
        for row in range(len(core)):
            core[row, g] = part[row, i]
        core[PH, g] += noise_h * lost_power
        core[PV, g] += noise_v * lost_power
        core[RH_RE, g] -= noise_h * lag_one
        core[RV_RE, g] -= noise_v * lag_one
        detection[g] = _REMOVED if after[i] == _NOISE and detection[g] in _SIGNIFICANT else after[i]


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
