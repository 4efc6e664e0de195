"""The attenuation by oxygen and water vapour in a standard atmosphere, as NCAR LROSE corrects for it."""

import math

import numpy as np

from rvpsim.model.fields import FIELDS, MOMENTS
from rvpsim.pipeline.work import Stage, Work

_WAVELENGTHS_M, _FACTORS = (0.033, 0.05, 0.057, 0.1), (1.5, 1.2, 1.2, 1.0)
_SHORTEST_M, _LONGEST_M = 0.025, 0.15


class GasModel(Stage):
    """It takes the place of the radial's own `gas_db_per_km`."""

    def run(self, work: Work) -> None:
        radial = work.radial
        if not _SHORTEST_M <= radial.wavelength_m <= _LONGEST_M:
            work.notes.append("the gas model is for S, C and X band: not applied")
            return
        km = (radial.first_gate_m + radial.gate_spacing_m * np.arange(len(work.detection))).clip(0) / 1000
        above_deg = math.degrees(math.asin(max(math.sin(math.radians(radial.elevation_deg)), 0)))
        whole_db, scale_km = 0.4 + 3.45 * math.exp(-above_deg / 1.8), 27.8 + 154 * math.exp(-above_deg / 2.2)
        whole_db *= np.interp(radial.wavelength_m, _WAVELENGTHS_M, _FACTORS)
        added_db = -whole_db * np.expm1(-km / scale_km) - radial.gas_db_per_km * km
        for row, name in zip(work.moments, (*MOMENTS, *self.options.extra_fields), strict=True):
            if FIELDS[name].units == "dBZ":
                row += added_db
        work.flops += 26 * len(km)
