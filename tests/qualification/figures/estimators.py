"""The errors of both kinds of estimators in weak echo. `make estimators` prints the figures in the docs."""

from typing import NamedTuple, get_args

import numpy as np

from rvpsim.model.options import Estimators
from rvpsim.pipeline.processor import Processor
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import NOMINAL
from rvpsim.thresholds.problem import KOUN_PRT_S


class Errors(NamedTuple):
    """The bias and the standard deviation of each field, and the share of widths that are exactly 0."""

    width_m_s: tuple[float, float]
    rhohv: tuple[float, float]
    zdr_db: tuple[float, float]
    zero_widths: float


def measure_errors(scenario: Scenario, snr_db: float, estimators: str) -> Errors:
    """Over the gates that `hybrid` keeps at an SNR threshold of 2 dB."""
    processor, found = Processor(estimators=estimators), []
    for gates in scenario.gates(*NOMINAL):
        result = scenario.process(
            processor, *gates.samples(snr_db, scenario.noise_ratio), snr_threshold_db=2.0
        )
        found.append([result.fields[name][result.significant] for name in ("WRADH", "RHOHV", "ZDR")])
    rows, truths = np.hstack(found), (NOMINAL.width_m_s, scenario.rhohv, NOMINAL.zdr_db)
    width, rhohv, zdr = (
        (float(np.nanmean(row)) - truth, float(np.nanstd(row)))
        for row, truth in zip(rows, truths, strict=True)
    )
    return Errors(width, rhohv, zdr, float(np.mean(rows[0] == 0)))


def _report() -> None:
    for pulses, prt_s in ((17, KOUN_PRT_S), (52, 986.7e-6)):
        scenario = Scenario(pulses=pulses, prt_s=prt_s, rhohv=0.98, trials=30_000)
        for snr_db in (-2, 2, 5, 10):
            both = [measure_errors(scenario, snr_db, kind) for kind in get_args(Estimators)]
            cells = [
                " → ".join(f"{bias:.{digits}f}/{spread:.{digits}f}" for bias, spread in pair)
                for digits, *pair in zip((2, 3, 2), *(each[:3] for each in both), strict=True)
            ]
            zeros = " → ".join(f"{100 * each.zero_widths:.1f}" for each in both)
            print(f"| {pulses} | {snr_db} |", " | ".join([*cells, zeros]), "|")


if __name__ == "__main__":
    _report()
