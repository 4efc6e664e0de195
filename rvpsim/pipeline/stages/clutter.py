"""Ground clutter: which gates are filtered, and their second pass through the detector."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rvpsim.censor import Detector, Observation
from rvpsim.dsp.clutter import default_order, find_clutter, polynomials, remove_polynomial
from rvpsim.dsp.core import PH, PV, RH_RE, RV_RE, core_flops, core_functions
from rvpsim.model.arrays import Classes, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import MIN_PULSES, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.power import filtered_threshold_db


class FilterClutter(Stage):
    def run(self, work: Work) -> None:
        work.unfiltered, work.core = work.core, work.core.copy()
        noise = work.noise_h, work.noise_v
        work.flops += filter_clutter(
            work.observation(), work.detection, self.detector, self.options, noise, work.notes
        )


class _Filtered(NamedTuple):
    """What the filter does to white noise of power 1, and the SNR threshold that makes up for it."""

    lost_power: float
    lag_one: float
    threshold_db: float


@lru_cache(maxsize=1024)
def _filtered(pulses: int, removed: int, threshold_db: float) -> _Filtered:
    basis = polynomials(pulses, removed)
    lag_one = -float(np.sum(basis[:, :-1] * basis[:, 1:])) / (pulses - 1)
    return _Filtered(removed / pulses, lag_one, filtered_threshold_db(pulses, removed, threshold_db))


def filter_clutter(
    seen: Observation,
    detection: Classes,
    detector: Detector,
    options: Options,
    noise: tuple[float, float | None],
    notes: list[str],
) -> int:
    """Filter the gates that the options select, rewriting them in `seen.core` and `detection`.

    The new core functions hold the H and V `noise` as unfiltered ones do, so moments need no correction.
    Returns the operations spent: for each channel and term, 4 a sample to fit and 4 more to subtract, then
    the core functions and the detector again.
    """
    info, dual = seen.info, seen.v is not None
    pulses = info.pulses
    wanted = default_order(pulses) if options.clutter_order is None else options.clutter_order
    order = min(wanted, pulses - MIN_PULSES - 1)
    if order < wanted:
        outcome = f"used order {order}" if order >= 0 else "not filtered"
        notes.append(f"{pulses} pulses are too few for a clutter filter of order {wanted}: {outcome}")
    reach = _gates_within(info, options.clutter_range_m)
    if order < 0 or not reach:
        return 0

    def pick(gates: slice | Mask) -> tuple[Samples, Samples | None]:
        h = np.ascontiguousarray(seen.h[:, gates])
        return h, None if seen.v is None else np.ascontiguousarray(seen.v[:, gates])

    gates: slice | Mask = slice(reach)
    h, v = pick(gates)
    fit_flops, flops = 4 * pulses * (1 + dual), 0
    if options.clutter == "auto":
        gates = np.zeros(info.gates, np.bool_)
        gates[:reach] = find_clutter(h, v, seen.noise_h, seen.noise_v, order)
        flops = reach * fit_flops * max(order + 1, 4)
        h, v = pick(gates)
        if not h.size:
            return flops

    removed = order + 1
    effect = _filtered(pulses, removed, info.threshold_db)
    h, v = remove_polynomial(h, order), None if v is None else remove_polynomial(v, order)
    core = core_functions(h, v)
    part = RadialInfo.from_checked(
        info.header() | {"gates": h.shape[1], "snr_threshold_db": effect.threshold_db}
    )
    after = detector.classify(Observation(part, h, v, core, seen.noise_h, seen.noise_v, removed))
    after[is_significant(detection[gates]) & (after == Detection.NOISE.value)] = Detection.REMOVED.value
    for power, lag, level in ((PH, RH_RE, noise[0]), (PV, RV_RE, noise[1] or 0.0)):
        core[power] += level * effect.lost_power
        core[lag] -= level * effect.lag_one
    seen.core[:, gates], detection[gates] = core, after
    per_gate = 2 * removed * fit_flops + core_flops(pulses, dual) + detector.flops(pulses, dual)
    return flops + per_gate * len(after)


def _gates_within(info: RadialInfo, range_m: float | None) -> int:
    if range_m is None:
        return info.gates
    return min(max(int((range_m - info.first_gate_m) // info.gate_spacing_m) + 1, 0), info.gates)
