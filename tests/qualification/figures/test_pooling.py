"""The studies behind the figures for `pooled` and the multi-lag estimators, on few gates."""

import numpy as np
import pytest

from qualification.figures import pooling, rings
from qualification.figures import weakened_storm as weakened
from qualification.figures.estimators import measure_errors
from rvpsim.emulator import Echo
from rvpsim.study.rates import count_agrees, true_pfa
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import POINT_TARGET, POOLED, measure_sensitivity
from support import PRT_S, radial, weather

KOUN = {"pulses": 17, "prt_s": PRT_S[17]}


def test_a_higher_edge_rate_buys_sensitivity_in_extended_echo_only():
    def halves(edge_pfa):
        study = measure_sensitivity(Scenario(**KOUN, trials=2000, edge_pfa=edge_pfa), detectors=[POOLED])
        return {curve.detector: curve.half_snr_db for curve in study.curves}

    usual, loose = halves(0.01), halves(0.1)
    assert loose[POOLED] + 1 < usual[POOLED] < -5
    assert [usual[POINT_TARGET], loose[POINT_TARGET]] == pytest.approx([-0.55, -0.55], abs=0.3)


def test_the_stated_rate_is_the_counted_one():
    options = {"pfa": 1e-3, "edge_pfa": 0.05}
    alone, pooled = pooling.pass_rates(pooling.noise_radials(300, taps=pooling.TWO_TAPS), **options)
    stated = true_pfa(17, 1.0, 0.8269, detector=POOLED, **options)
    assert stated.value == pytest.approx(1e-3, rel=0.05)
    assert count_agrees(round(300 * np.sum(alone + pooled)), 300 * 1862, stated)


def test_the_ring_in_plain_numpy_is_as_sensitive_as_the_detector():
    scenario = Scenario(**KOUN, trials=4000, pfa=1e-4)
    found = rings.half_snrs(scenario, [-8, -6.5, -5], 40_000)
    assert pooling.pooled_quality(scenario, found["as built"]).pod == pytest.approx(0.5, abs=0.05)
    assert found["with the previous radial"] < found["as built"] < found["4 gates a side"]


def test_false_alarms_are_told_apart_by_their_distance_from_echo():
    snr = np.resize(np.repeat([1e3, 0, 0, 0], 8), 3200)
    radials = [radial(*weather(np.random.default_rng(0), 17, 3200, 10 * np.log10(snr + 1e-12)))] * 2
    sweep = weakened.censor(
        radials, lambda info, ranges_m: Echo.of(snr * (ranges_m < 801e3)), ["hybrid", POOLED]
    )
    assert weakened.tally(sweep.kinds) == [1600, 3184, 1616]
    assert weakened.tally(sweep.kept("hybrid")) == [1600, 0, 0]
    _, beside, clear = weakened.tally(sweep.kept(POOLED))
    assert 10 < beside < 64
    assert clear == 0


def test_the_estimators_errors_match_an_independent_simulation():
    scenario = Scenario(pulses=52, prt_s=PRT_S[52], rhohv=0.98)
    classic, multi_lag = (measure_errors(scenario, 5, kind) for kind in ("classic", "multi-lag"))
    assert [*classic.width_m_s, *multi_lag.width_m_s] == pytest.approx([-0.19, 1.75, -0.05, 0.50], abs=0.1)
