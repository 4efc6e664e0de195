"""POD curves, their bounds, and the effect of a wrong noise ratio."""

import json

import numpy as np
import pytest
from scipy.stats import gamma

from rvpsim import InputError
from rvpsim.study.bounds import ALL_KNOWN, PHASES_UNKNOWN
from rvpsim.study.noise_ratio import measure_mismatch
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import Signal, equal_pfa, half_point, measure_sensitivity, signals
from support import PRT_S, rvpsim


@pytest.fixture(scope="module")
def study():
    return measure_sensitivity(Scenario(pulses=17, prt_s=PRT_S[17], trials=6000))


def test_every_detector_is_set_to_the_same_true_rate(study):
    assert len(study.settings) == 8
    for name, setting in study.settings.items():
        if name == "spectral":  # Its thresholds rest on a bound.
            assert 0.7 * 1.2e-6 < setting.true_pfa < 1.2e-6
        else:
            assert setting.true_pfa == pytest.approx(1.2e-6, rel=0.1)


@pytest.mark.parametrize("pulses", [52, 128])
def test_the_hybrid_reaches_the_rate_with_a_lower_snr_threshold(pulses):
    setting = equal_pfa("hybrid", Scenario(pulses=pulses, prt_s=1e-3))
    assert setting.true_pfa == pytest.approx(1.2e-6, rel=0.1)
    assert setting.snr_threshold_db < 1


def test_curves_match_an_independent_simulation(study):
    curves = {curve.detector: curve for curve in study.curves}
    pod = dict(zip(study.snr_db, curves["uniform-sum"].pod, strict=True))
    assert [pod[snr_db] for snr_db in (-4, -2, 0, 2)] == pytest.approx(
        [0.065, 0.271, 0.622, 0.890], abs=0.025
    )
    assert curves["power"].half_snr_db == pytest.approx(2.3, abs=0.2)
    assert curves[ALL_KNOWN].half_snr_db == pytest.approx(-1.6, abs=0.2)


def test_no_detector_beats_the_bounds(study):
    *detectors, phases_unknown, all_known = study.curves
    assert (phases_unknown.detector, all_known.detector) == (PHASES_UNKNOWN, ALL_KNOWN)
    assert all_known.half_snr_db < phases_unknown.half_snr_db - 0.3
    assert phases_unknown.half_snr_db < min(curve.half_snr_db for curve in detectors)


def test_the_bounds_of_a_white_signal_in_one_channel_follow_the_gamma_distribution():
    scenario = Scenario(pulses=17, prt_s=PRT_S[17], rhohv=0, pfa=1e-4)
    found = measure_sensitivity(scenario, [Signal(20, 60)], ["power"])
    exact = gamma.sf(gamma.isf(1e-4, 17) / (1 + 10 ** (np.array(found.snr_db) / 10)), 17)
    for curve in found.curves:
        np.testing.assert_allclose(curve.pod, exact, atol=0.035)


def test_a_curve_that_never_crosses_one_half_has_no_half_point():
    assert half_point([0, 1], [0.1, 0.4], 100) == half_point([0, 1], [0.6, 0.9], 100) == (None, None)
    assert half_point([0, 1], [0.0, 1.0], 100)[0] == pytest.approx(0.5)


def test_a_grid_holds_every_pair_once():
    assert len(signals([1, 2, 4], [0, 1])) == 4
    assert len(signals([1, 2, 4], [0, 1], grid=True)) == 6


def test_a_lower_v_noise_costs_what_table_7_1_says():
    scenario = Scenario(pulses=17, prt_s=PRT_S[17], noise_ratio=1.0, trials=60_000)
    low, right, high = measure_mismatch(scenario, [-0.06, 0.0, 0.06])
    assert low.pod_change == pytest.approx(-1.39e-2, abs=3 * low.pod_change_error)
    assert right.pod_change == 0
    assert 1.5 * low.true_pfa < right.true_pfa < high.true_pfa / 1.5


@pytest.mark.parametrize(
    "wrong", [{"trials": 5}, {"rhohv": 1.1}, {"pfa": 0.5}, {"pulses": 2}, {"noise_ratio": 0}]
)
def test_an_impossible_scenario_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", " ")):
        Scenario(**{"pulses": 17, "prt_s": 1e-3} | wrong)


def test_the_command_writes_a_picture_and_the_json_that_it_prints(tmp_path):
    flags = ["--pulses", 17, "--detector", "matched", "--width-m-s", 1, "--zdr-db", 1, "--trials", 200]
    done = rvpsim("evaluate", "curves", *flags, "--out", tmp_path / "new", "--json")
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "new/curves.json").read_text())
    assert len(report["studies"][0]["curves"]) == 2 * 3
    assert (tmp_path / "new/pod-17.png").read_bytes().startswith(b"\x89PNG")
