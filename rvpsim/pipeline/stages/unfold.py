"""Range unfolding, and what a surveillance radial leaves behind for it."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.range_unfolding import move, survey, unfold, unfold_flops, why_folded
from rvpsim.model.arrays import Floats
from rvpsim.model.fields import Detection
from rvpsim.model.surveillance import WIDTHS
from rvpsim.pipeline.work import Stage, Work


class Unfold(Stage):
    def run(self, work: Work) -> None:
        radial, surveillance = work.radial, work.context.surveillance
        if radial.waveform != "doppler":
            return
        if reason := why_folded(radial, surveillance):
            work.notes.append(reason)
        elif surveillance is not None:
            gates = surveillance.extent(radial)
            sources = np.full(gates, -1, np.int32) if work.values else None
            shares = np.ones(gates, np.float32) if work.values else None
            work.core, work.detection, work.unplaced_gates = unfold(
                work.core, work.detection, radial, surveillance, work.noise_h, work.noise_v, sources, shares
            )
            if sources is not None and shares is not None:
                _move_values(work, sources, shares)
            work.unfolded = True
            work.flops += unfold_flops(radial.gates, gates)


def _move_values(work: Work, sources: NDArray[np.int32], shares: Floats) -> None:
    """Take finished values to their true range. Powers keep their share, and reflectivities get its term."""
    info, moved = work.radial, work.values
    for name, values in moved.items():
        moved[name] = move(np.ascontiguousarray(values, np.float32), sources)
    if moved.keys().isdisjoint(("SNRH", "DBZH", "DBTH")):
        return
    placed = np.flatnonzero(sources >= 0)
    change_db = 10 * np.log10(shares[placed])
    if "SNRH" in moved:
        moved["SNRH"][placed] += change_db
    if reflectivities := moved.keys() & {"DBZH", "DBTH"}:
        was_km, km = ((info.first_gate_m + info.gate_spacing_m * g) / 1000 for g in (sources[placed], placed))
        change_db += 20 * np.log10(km / np.where(was_km > 0, was_km, np.nan))
        for name in reflectivities:
            moved[name][placed] += change_db + info.gas_db_per_km * (km - was_km)


class Survey(Stage):
    def run(self, work: Work) -> None:
        if work.radial.waveform == "doppler":
            return
        if work.faults and (work.detection == Detection.NON_FINITE.value).all():
            return  # It saw nothing, which must not pass for a clear sky.
        work.echo_levels, widths = survey(work.moments)
        work.traces = {WIDTHS: widths} if work.traces is None else work.traces | {WIDTHS: widths}
