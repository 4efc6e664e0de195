"""The removal of gates in which the clutter filter may have left clutter."""

import numpy as np

from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import Estimates, Lags, Noise, Report, Verdict
from rvpsim.pipeline.step import Phase, step
from rvpsim.pipeline.steps.clutter import TOO_STRONG, Notches

_RESIDUE_MARGIN = 8.0
"""The residue is foreseen from a power that has faded, so it may be so many times as large."""


@step(Phase.CENSOR, wanted=lambda options: options.clutter != "off")
def remove_wind_residue(
    lags: Lags, noise: Noise, verdict: Verdict, notches: Notches, report: Report
) -> Verdict | None:
    """Where wind spreads clutter beyond the deepest filter, an echo must stand above what is left."""
    if notches.residues is None:
        return None
    gates = np.flatnonzero((notches.residues > 0) & is_significant(verdict.detection))
    snr = lags.power_h[gates] / noise.h - 1
    if noise.v is not None:
        snr = (snr + lags.power_v[gates] / noise.v - 1) / 2
    is_residue = snr < _RESIDUE_MARGIN * notches.residues[gates]
    verdict.detection[gates[is_residue]] = Detection.REMOVED.value
    if is_residue.any():
        report.note(TOO_STRONG)
    return verdict


@step(Phase.ESTIMATE, wanted=lambda options: options.min_ccor_db is not None)
def apply_min_ccor(options: Options, verdict: Verdict, estimates: Estimates) -> Verdict:
    """The RVP's threshold on the clutter correction: remove the gates from which the filter took too much."""
    assert options.min_ccor_db is not None
    too_low = (estimates["CCORH"] < options.min_ccor_db) & is_significant(verdict.detection)
    verdict.detection[too_low] = Detection.REMOVED.value
    return verdict
