"""`likelihood-ratio` against equation 3.13 as printed."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import gamma

from rvpsim import Processor
from rvpsim.censor.likelihood import trial_flops
from support import RATIO, radial, weather, white


def test_the_statistic_is_equation_3_13():
    h, v = weather(np.random.default_rng(0), 17, 30, 1.0)
    detector = Processor(
        "likelihood-ratio", trial_velocities=5, trial_phases=3, trial_widths_m_s=(1, 3)
    ).detector
    case, snrs = detector.case(radial(h, v), dual=True), (1.5, 0.8)
    lag, samples, terms = np.subtract.outer(np.arange(17), np.arange(17)), np.vstack([h, v]), []
    noise = np.diag([1.0] * 17 + [RATIO] * 17)
    for (width, snr), velocity, phase in product(zip((1, 3), snrs, strict=True), range(5), range(3)):
        rho = np.exp(-((np.pi * width * lag / case.nyquist_m_s) ** 2) / 2 - 2j * np.pi * velocity / 5 * lag)
        cross = 0.96 * RATIO**0.5 * np.exp(2j * np.pi * phase / 3)
        covariance = snr * np.block([[rho, cross.conjugate() * rho], [cross * rho, RATIO * rho]]) + noise
        quadratic = np.sum(samples.conj() * np.linalg.solve(covariance, samples), axis=0).real
        terms.append(-np.linalg.slogdet(covariance)[1] - quadratic)
    expected = np.sum(abs(h) ** 2 + abs(v) ** 2 / RATIO, axis=0) + np.max(terms, axis=0) + 17 * np.log(RATIO)
    np.testing.assert_allclose(case.trials(snrs).statistic(h, v, 1.0, RATIO), expected, atol=1e-3)


def test_one_white_trial_has_the_false_alarm_rate_of_the_gamma_distribution():
    # A spectrum wider than the Nyquist interval is white, so the statistic is a function of power alone.
    detector = Processor("likelihood-ratio", trial_velocities=1, trial_widths_m_s=(20,), pfa=1e-8).detector
    case = detector.case(radial(white(np.random.default_rng(0), 17, 1), None), dual=False)
    threshold, error, snr = case.solve()
    exact = gamma.sf((threshold + 17 * np.log1p(snr)) * (1 + snr) / snr, 17)
    assert exact == pytest.approx(1e-8, rel=4 * error, abs=0)


def test_operations_are_those_of_table_3_1_for_each_trial():
    additions, multiplications, divisions = 16 * 17**2 + 4 * 17 - 1, 8 * 17 * (2 * 17 + 1), 2
    assert trial_flops(17) == additions + multiplications + divisions
    detector = Processor("likelihood-ratio", trial_velocities=6, trial_widths_m_s=(1, 2)).detector
    assert detector.flops(17, dual=True) == 6 * 4 * 2 * trial_flops(17)
