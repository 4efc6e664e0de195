"""What a wrong noise ratio does to the uniform sum (Ivić 2008, table 7.1 and figure 7.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rvpsim.pipeline.processor import Processor
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import NOMINAL
from rvpsim.thresholds import threshold
from rvpsim.thresholds.problem import NoiseSum
from rvpsim.thresholds.solve.conditional import false_alarm_rate

OFFSETS = (-0.06, -0.04, -0.02, -0.01, 0.0, 0.01, 0.02, 0.04, 0.06)


@dataclass(frozen=True)
class Mismatch:
    offset: float
    """The true Nv / Nh less the one that the threshold was set for."""
    pod: float
    pod_change: float
    pod_change_error: float
    true_pfa: float
    true_pfa_error: float


def measure_mismatch(
    scenario: Scenario, offsets: Sequence[float] = OFFSETS, snr_db: float = 0.0
) -> list[Mismatch]:
    """POD and false-alarm rate when the V noise is not what the scenario's ratio says."""
    noises = [NoiseSum(scenario.pulses, scenario.noise_ratio + offset) for offset in offsets]
    processor = Processor("uniform-sum", pfa=scenario.pfa)
    right, gained, lost = 0, np.zeros(len(offsets)), np.zeros(len(offsets))
    for gates in scenario.gates(*NOMINAL):
        before = scenario.detect(processor, *gates.samples(snr_db, scenario.noise_ratio))
        right += int(before.sum())
        for index, offset in enumerate(offsets):
            after = scenario.detect(processor, *gates.samples(snr_db, scenario.noise_ratio + offset))
            gained[index] += np.sum(after & ~before)
            lost[index] += np.sum(before & ~after)
    level, trials = threshold(scenario.pulses, 1.0, scenario.noise_ratio, scenario.pfa), scenario.trials
    return [
        Mismatch(
            offset,
            (right + up - down) / trials,
            (up - down) / trials,
            math.sqrt(up + down) / trials,
            *false_alarm_rate(noise, level, scenario.seed),
        )
        for offset, noise, up, down in zip(offsets, noises, gained.tolist(), lost.tolist(), strict=True)
    ]
