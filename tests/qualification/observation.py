"""Runs a case on the operational and the default settings, and lines the results up with the truth."""

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qualification.cases import Case
from qualification.reference import kdp, pulse_pair, range_correction_db
from qualification.simulation import simulate
from rvpd.settings import load_settings
from rvpsim import Processor, Result

_RADAR_NUMBERS = itertools.count()


@cache
def _processor(is_operational, **options):
    """Cases share processors, each under a radar name of its own."""
    return Processor(**(load_settings("operational").processing() if is_operational else {}) | options)


@dataclass(frozen=True)
class Observation:
    """Every array is (radial, gate), by true range, with NaN where there is no value."""

    case: Case
    truth: dict[str, np.ndarray]
    """See `Shot.truth`. It also has DBZH, KDP, and the `nyquist` velocity of the radial's own PRT."""
    reference: dict[str, np.ndarray]
    operational: dict[str, np.ndarray]
    """The result's fields, and `kept`, which is True in significant gates."""
    defaults: dict[str, np.ndarray]
    results: list[Result]
    """The operational results themselves."""

    @property
    def codes(self):
        """For each radial, the set of its faults and of its notes' codes."""
        return [{*result.faults, *result.note_codes} for result in self.results]

    def only(self, radials):
        """The same, for the radials with these indices."""
        tables = ("truth", "reference", "operational", "defaults")
        parts = {table: {k: v[radials] for k, v in getattr(self, table).items()} for table in tables}
        return replace(self, results=[self.results[index] for index in radials], **parts)


def _stacked(rows, gates):
    table = {name: np.full((len(rows), gates), np.nan) for name in rows[0]}
    for index, row in enumerate(rows):
        for name, values in row.items():
            table[name][index, : len(values)] = values[:gates]
    return table


def _fields(results, gates):
    table = _stacked([result.fields | {"kept": result.significant} for result in results], gates)
    return table | {"kept": table["kept"] == 1}


def _completed_truth(shot, radar):
    gates = len(shot.truth["power"])
    return shot.truth | {
        "DBZH": shot.truth["SNRH"] + range_correction_db(radar, gates),
        "KDP": kdp(shot.truth["PHIDP"], radar.gate_spacing_m, window_m=0),
        "nyquist": np.full(gates, radar.wavelength_m / (4 * shot.dwell.header["prt_s"])),
    }


def observe(case, **options):
    """Simulate and process a case. Any `options` change the operational settings."""
    common = {key: value for each in case.ingredients for key, value in each.options().items()}
    processors = _processor(True, **common | options), _processor(False, **common)
    truths, references, operational, defaults = [], [], [], []
    for shot in simulate(case, f"case-{next(_RADAR_NUMBERS)}"):
        for processor, results in zip(processors, (operational, defaults), strict=True):
            *_, result = map(processor.process, shot.radials)
            if shot.number >= 0:
                results.append(result)
        if shot.number >= 0:
            truths.append(_completed_truth(shot, case.radar))
            references.append(pulse_pair(shot, case.radar, references[-1] if references else None))
    gates = len(truths[0]["power"])
    return Observation(
        case,
        _stacked(truths, gates),
        _stacked(references, gates),
        _fields(operational, gates),
        _fields(defaults, gates),
        operational,
    )
