"""The processing budget. Times are checked only against each other."""

import json

import numpy as np
import pytest

from rvpsim import InputError, Processor
from rvpsim.emulator.scans import Dwell
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.study.budget import scan_dwells, work_out_budget
from support import PRT_S, noise_radial, rvpsim

SURVEILLANCE = Dwell("surveillance", 17, PRT_S[17])


def test_a_trial_costs_what_the_dissertation_says():
    dwells = [SURVEILLANCE, Dwell("doppler", 32, 1e-3), Dwell("doppler", 52, 1e-3)]
    counts = [row.counted for row in work_out_budget(dwells, measure=False).dwells]
    assert round(counts[0].gflops_per_trial, 5) == 0.33364
    assert round(counts[0].trials_that_fit) == 24
    assert [round(count.gflops_per_trial, 1) for count in counts[1:]] == [0.6, 1.0]


@pytest.mark.parametrize("dual", [True, False])
def test_counted_operations_are_those_that_the_processor_reports(dual):
    radial = noise_radial(np.random.default_rng(0), 17, 10)
    radial = radial if dual else radial.with_samples(radial.h, None)
    counted = work_out_budget([SURVEILLANCE], measure=False, dual=dual).dwells[0].counted
    for name, row in counted.detectors.items():
        assert 10 * row.operations_per_gate == Processor(name).process(radial, Context()).flops


def test_measured_figures_agree_with_each_other():
    (row,) = work_out_budget([SURVEILLANCE]).dwells
    for name, measured in row.measured.detectors.items():
        assert measured.dwell_share == pytest.approx(measured.seconds / (17 * PRT_S[17]))
        operations = row.counted.detectors[name].operations_per_gate * row.gates
        assert measured.sustained_gflops == pytest.approx(operations / measured.seconds / 1e9)


def test_a_scan_strategy_lists_each_dwell_once():
    assert [dwell.pulses for dwell in scan_dwells(32)] == [64, 220, 11]


@pytest.mark.parametrize(
    ("dwell", "gflops", "cause"),
    [
        (SURVEILLANCE, 0, "gflops"),
        (SURVEILLANCE, np.nan, "gflops"),
        (Dwell("doppler", 17, np.nan), 8, "prt_s"),
    ],
)
def test_impossible_input_is_refused(dwell, gflops, cause):
    with pytest.raises(InputError, match=cause):
        work_out_budget([dwell], gflops, measure=False)


def test_the_exit_status_is_the_verdict():
    too_much = rvpsim("budget", "--no-measure", "--detector", "likelihood-ratio")
    assert (too_much.returncode, "does NOT fit in 8 GFLOPS" in too_much.stdout) == (1, True)
    enough = rvpsim("budget", "--no-measure", "--detector", "likelihood-ratio", "--gflops", 60, "--json")
    assert (enough.returncode, json.loads(enough.stdout)["fits_reference"]) == (0, True)
