"""The true false-alarm rate of each sum detector, and the comparisons of sums at equal rates."""

import math

import numpy as np
import pytest

from rvpsim import Processor, threshold
from rvpsim.study.rates import count_agrees, count_false_alarms
from rvpsim.thresholds import true_pfa
from rvpsim.thresholds.problem import Estimate
from rvpsim.thresholds.solve.candidates import compare
from rvpsim.thresholds.solve.weather import Signal
from rvpsim.thresholds.solve.weights import optimise, published_weights
from support import RATIO, core_twin, radial, weather, white


@pytest.mark.parametrize(
    ("detector", "pulses", "waveform", "expected", "within"),
    [
        ("power", 17, "surveillance", 1.1749e-6, 1e-4),
        ("uniform-sum", 17, "surveillance", 1.2e-6, 0.05),
        ("hybrid", 17, "surveillance", 2.05e-6, 0.03),
        ("power-or-sum", 17, "surveillance", 2.31e-6, 0.03),
        ("hybrid", 52, "doppler", 1e-10, 0.1),
    ],
)
def test_true_rates_are_the_reference_ones(detector, pulses, waveform, expected, within):
    rate, error = true_pfa(pulses, 3e-6, 3e-6 * RATIO, detector=detector, waveform=waveform)
    assert rate == pytest.approx(expected, rel=within, abs=0)
    assert error <= 0.01 * rate


@pytest.mark.parametrize(
    ("pulses", "noise_v", "db", "options"),
    [
        (3, 0.2, 3.5, {}),
        (8, None, 1, {"pfa": 1e-2}),
        (8, 6.0, 2, {"pfa": 1e-2}),
        (90, 1.0, -3, {}),
        (6, None, 2, {"detector": "uniform-sum", "pfa": 1e-2}),
        (6, 0.5, 2, {"detector": "power", "pfa": 3e-3}),
        (6, 2.0, 2, {"detector": "weighted-sum", "weights": (1, 1.5, 2), "pfa": 1e-2}),
        (6, 2.0, 1, {"detector": "power-or-sum", "weights": (1, 1.5, 2), "pfa": 1e-2}),
        (9, RATIO, 1, {"clutter": "range", "pfa": 1e-2}),
    ],
)
def test_the_processor_raises_false_alarms_at_the_stated_rate(pulses, noise_v, db, options):
    gates = 2_400_000 // pulses
    rate, error = true_pfa(pulses, 1.0, noise_v, snr_threshold_db=db, **options)
    alarms = count_false_alarms(Processor(**options), gates, pulses, 1.0, noise_v, snr_threshold_db=db)
    assert alarms > 200
    assert abs(alarms - gates * rate) < 4 * math.hypot(math.sqrt(gates * rate), gates * error)


def test_a_count_agrees_only_within_its_poisson_spread():
    stated = Estimate(1e-6, 0)
    assert [count_agrees(n, 10**8, stated) for n in (60, 75, 125, 140)] == [False, True, True, False]
    assert [count_agrees(n, 100, stated) for n in (0, 1)] == [True, False]


@pytest.mark.parametrize("detector", ["uniform-sum", "hybrid"])
def test_with_one_channel_the_sum_is_power_plus_lag_one(detector):
    rng = np.random.default_rng(1)
    h, _ = weather(rng, 17, 5000, rng.uniform(-6, 6, 5000))
    power, _, lag, _, _ = core_twin(h, white(rng, 17, 5000))
    passes, t = power + abs(lag) >= threshold(17, 1.0, None), 10**0.2
    expected = passes if detector == "uniform-sum" else (power - 1 >= t) | ((power - 1 >= t / 2) & passes)
    np.testing.assert_array_equal(Processor(detector).process(radial(h, None)).significant, expected)


def test_the_uniform_sum_detects_best_of_the_ten_candidates():
    scores = compare(17, RATIO, 1e-3, Signal(snr_db=-3))
    assert len(scores) == 10
    assert max(scores, key=lambda score: score.pod.value).statistic == "Ph + Pv + |Rh + Rv| + |Rhv|"
    result = Processor("uniform-sum", pfa=1e-3).process(
        radial(*weather(np.random.default_rng(0), 17, 16_000, -3))
    )
    assert scores[6].pod.value == pytest.approx(result.significant.mean(), abs=4 * 0.0043)


def test_the_weight_search_matches_the_published_weights_and_beats_the_uniform_sum():
    cases = list(published_weights())
    assert len(cases) == 48
    (case,) = (c for c in cases if (c.table, c.ratio, c.zdr_db) == ("5.4", 0.5, 0))
    best, uniform, theirs = optimise(case.pulses, 0.5, 1.2e-6, Signal(-4, zdr_db=0), [case.weights])
    error = 4 * math.hypot(best.pod.error, theirs.pod.error)
    # The published weights lie on a coarse grid, so the search may do a little better, but never worse.
    assert -error < best.pod.value - theirs.pod.value < 0.02
    assert best.pod.value > uniform.pod.value + 0.05
