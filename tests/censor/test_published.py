"""The censors against the numbers that Ivić (2008) published, and an independent simulation of them."""

import math

import numpy as np
import pytest

from rvpsim import Processor, threshold
from rvpsim.thresholds.power import power_pfa, power_snr
from support import RATIO, core_twin, radial, weather, white

POD = {  # power, uniform sum, hybrid
    (17, -4): (0.003, 0.065, 0.046),
    (17, -2): (0.027, 0.271, 0.204),
    (17, 0): (0.146, 0.622, 0.523),
    (17, 2): (0.450, 0.890, 0.828),
    (52, -4): (0.000, 0.535, 0.006),
    (52, -2): (0.000, 0.854, 0.074),
    (52, 0): (0.013, 0.977, 0.350),
    (52, 2): (0.156, 0.998, 0.741),
}


@pytest.mark.parametrize(
    ("pulses", "db", "pfa"),
    [
        (17, 2, 1.1749e-6),
        (52, 3.5, 2.3368e-26),
        (52, 0.5, 2.1429e-10),
        (6, 3.5, 1.1078e-4),
        (8, 3.5, 1.1713e-5),
    ],
)
def test_power_false_alarm_rates_are_the_published_ones(pulses, db, pfa):
    assert power_pfa(pulses, db) == pytest.approx(pfa, rel=1e-4, abs=0)


def test_the_power_threshold_for_a_rate_is_the_published_one():
    snr = power_snr(17, 1e-5)
    mean = 17 * (1 + snr)
    assert sum(math.exp(-mean) * mean**k / math.factorial(k) for k in range(17)) == pytest.approx(
        1e-5, rel=1e-9
    )
    # The Poisson sum above makes it 1.41842 dB, so the last digit of the published 1.4183 is one off.
    assert 10 * np.log10(snr) == pytest.approx(1.4183, abs=1.5e-4)


@pytest.mark.parametrize(("pulses", "expected"), [(17, 5.1886), (52, 3.4511)])
def test_thresholds_are_the_published_ones_whichever_channel_is_noisier(pulses, expected):
    assert threshold(pulses, noise_h=1.0, noise_v=RATIO, pfa=1.2e-6) == pytest.approx(expected, abs=1e-4)
    assert threshold(pulses, noise_h=RATIO * 1e-9, noise_v=1e-9) == pytest.approx(
        expected * 1e-9, rel=3e-5, abs=0
    )


def test_the_misprinted_coefficient_at_37_pulses_is_corrected():
    assert threshold(38, 1.0, 1.0) < threshold(37, 1.0, 1.0) < threshold(36, 1.0, 1.0)


@pytest.mark.parametrize(("pulses", "snr_db"), POD)
def test_detection_probabilities_match_the_reference_table(pulses, snr_db):
    rng = np.random.default_rng(pulses - snr_db)
    waveform = "surveillance" if pulses == 17 else "doppler"
    radials = [radial(*weather(rng, pulses, 10_000, snr_db), waveform=waveform) for _ in range(4)]
    for detector, expected in zip(("power", "uniform-sum", "hybrid"), POD[pulses, snr_db], strict=True):
        pod = np.mean([Processor(detector).process(r).significant for r in radials])
        assert pod == pytest.approx(expected, abs=0.002 + 3.5 * np.sqrt(expected * (1 - expected) / 40_000))


@pytest.mark.parametrize("detector", ["power", "uniform-sum", "hybrid", "power-or-sum"])
@pytest.mark.parametrize("pulses", [6, 17, 89])
def test_each_rule_equals_its_formula(detector, pulses):
    rng = np.random.default_rng(pulses)
    h, v = weather(rng, pulses, 5000, rng.uniform(-8, 8, 5000))
    h += white(rng, pulses, 5000, 1.5) * (np.arange(5000) % 2).astype(np.float32)
    ph, pv, rh, rv, rhv = core_twin(h, v)
    t, snr = 10**0.2, ph - 1
    passes = ph + pv + abs(rh + rv) + abs(rhv) >= threshold(pulses, 1.0, RATIO)
    significant = {
        "power": snr >= t,
        "uniform-sum": passes,
        "hybrid": (snr >= t) | ((snr >= t / 2) & passes),
        "power-or-sum": (snr >= t) | passes,
    }[detector]
    result = Processor(detector).process(radial(h, v))
    np.testing.assert_array_equal(result.detection, np.where(significant, np.where(snr >= t, 1, 2), 0))
    np.testing.assert_array_equal(result.significant, significant)


def test_above_89_pulses_the_hybrid_is_power_at_half_the_threshold():
    rng = np.random.default_rng(90)
    h, v = weather(rng, 90, 2000, rng.uniform(-4, 4, 2000))
    result = Processor().process(radial(h, v, snr_threshold_db=1.0))
    np.testing.assert_array_equal(result.detection, core_twin(h, v)[0] - 1 >= 10**0.1 / 2)
