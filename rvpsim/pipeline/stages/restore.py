"""The weather that the clutter filter took with the clutter, put back in the gates that passed the censor."""

from functools import lru_cache

import numpy as np

from rvpsim.dsp.clutter.notch_restoration import response, restore
from rvpsim.dsp.clutter.regression import polynomials
from rvpsim.dsp.gate_subsets import nonzero
from rvpsim.model.arrays import Floats
from rvpsim.model.result import is_significant
from rvpsim.pipeline.work import Stage, Work


class RestoreNotch(Stage):
    def run(self, work: Work) -> None:
        if work.removed is None:
            return
        gates = nonzero(work.removed)
        gates = gates[is_significant(work.detection[gates])]
        if not len(gates):
            return
        terms, radial = work.removed[gates], work.radial
        for count in set(terms.tobytes()):
            table, noise = _response(radial.pulses, count), (work.noise_h, work.noise_v or 0.0)
            work.flops += restore(work.core, gates[terms == count], table, *noise, radial.nyquist_m_s)


@lru_cache(maxsize=256)
def _response(pulses: int, terms: int) -> Floats:
    basis = polynomials(pulses, terms).astype(float)
    return response(np.eye(pulses) - basis.T @ basis)
