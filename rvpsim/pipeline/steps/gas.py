"""The attenuation by oxygen and water vapour in a standard atmosphere, as NCAR LROSE corrects for it."""

import math

import numpy as np

from rvpsim.model.notes import Note
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Moments, Report
from rvpsim.pipeline.step import Phase, step

_OTHER_BAND = Note("gas_model_not_applied", "the gas model is for S, C and X band: not applied")
_SHORTEST_M = 0.025
_LONGEST_M = 0.15
_FACTORS = {0.033: 1.5, 0.05: 1.2, 0.057: 1.2, 0.1: 1.0}
"""The attenuation at each wavelength, over that at S band."""


@step(Phase.DERIVE, wanted=lambda options: options.gas_model)
def correct_for_gases(radial: Radial, moments: Moments, report: Report) -> Moments:
    """Put the model's attenuation in the place of the radial's own `gas_db_per_km`."""
    if not _SHORTEST_M <= radial.wavelength_m <= _LONGEST_M:
        report.note(_OTHER_BAND)
        return moments
    km = (radial.first_gate_m + radial.gate_spacing_m * np.arange(moments.rows.shape[1])).clip(0) / 1000
    above_deg = math.degrees(math.asin(max(math.sin(math.radians(radial.elevation_deg)), 0)))
    whole_db, scale_km = 0.4 + 3.45 * math.exp(-above_deg / 1.8), 27.8 + 154 * math.exp(-above_deg / 2.2)
    whole_db *= np.interp(radial.wavelength_m, list(_FACTORS), list(_FACTORS.values()))
    added_db = -whole_db * np.expm1(-km / scale_km) - radial.gas_db_per_km * km
    for name in moments.names.keys() & {"DBZH", "DBTH"}:
        moments.field(name)[:] += added_db
    report.flops += 26 * len(km)
    return moments
