"""The solvers against closed forms, plain counts and each other."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats

from rvpsim import InputError
from rvpsim.thresholds.problem import Estimate, NoiseSum, kept_space
from rvpsim.thresholds.solve import conditional, cross_entropy, plain
from rvpsim.thresholds.solve.noise_moments import closed_form, generalised_gamma, moments
from support import RATIO, core_twin, white


def assert_agree(first, second):
    assert abs(first.value - second.value) <= 4 * math.hypot(first.error, second.error)


def filtered_terms(noise, gates, seed):
    """The terms of the sum, with the filter as a polynomial fit and the estimators as the tests' own."""
    rng, time = np.random.default_rng(seed), np.linspace(-1, 1, noise.pulses)
    powers = np.vander(time, noise.removed)
    rest = np.eye(noise.pulses) - powers @ np.linalg.pinv(powers)
    h, v = (rest @ white(rng, noise.pulses, gates, power) for power in (1, noise.ratio or 0))
    ph, pv, rh, rv, rhv = core_twin(h, v)
    return np.array([ph, pv, abs(rh + rv), abs(rhv)])


@pytest.mark.parametrize("solver", [conditional, cross_entropy])
@pytest.mark.parametrize(("pulses", "pfa"), [(3, 1e-8), (17, 1.2e-6), (100, 1e-2)])
def test_the_sum_of_two_powers_has_the_gamma_threshold(solver, pulses, pfa):
    found = solver.solve(NoiseSum(pulses, 1.0, (1, 0, 0)), pfa)
    exact = special.gammainccinv(2 * pulses, pfa) / pulses
    assert abs(found.value - exact) <= 4 * found.error + 1e-6


@pytest.mark.parametrize(("pulses", "level"), [(4, 6.0), (30, 0.7), (300, 0.25)])
def test_a_sum_that_is_all_cross_correlation_has_its_bessel_tail(pulses, level):
    # Given H, M·Rhv is Gaussian, so the tail is E[exp(−(M·level)² / Gamma(M))].
    power = stats.gamma(pulses)
    exact = integrate.quad(
        lambda x: power.pdf(x) * math.exp(-((pulses * level) ** 2) / x), 1, power.isf(1e-20), epsabs=0
    )[0]
    assert exact < 1e-5
    found = conditional.false_alarm_rate(NoiseSum(pulses, 1.0, (0, 0, 1e6)), 1e6 * level, precision=0.02)
    assert_agree(found, Estimate(exact, 0))


@pytest.mark.parametrize(
    "noise",
    [
        NoiseSum(3, 0.1),
        NoiseSum(8, None),
        NoiseSum(6, 10.0, (0.3, 4, 0)),
        NoiseSum(12, 0.6, (1.5, 2, 0.7), removed=3),
        NoiseSum(8, 2.0, (0, 50, 1), removed=5),
        NoiseSum(9, None, removed=6),
    ],
    ids=str,
)
def test_every_solver_gives_the_rate_that_a_plain_count_finds(noise):
    gates, pfa = 250_000, 1e-2
    sums = noise.factors @ filtered_terms(noise, gates, seed=noise.pulses)
    for solver, precision in (conditional, 0.005), (cross_entropy, 0.02), (plain, 0.03):
        rate = np.mean(sums >= solver.solve(noise, pfa, 1, precision).value)
        assert rate == pytest.approx(pfa, rel=4 * math.hypot(precision, (gates * pfa) ** -0.5)), solver


@pytest.mark.parametrize(
    ("noise", "pfa"),
    [
        (NoiseSum(3, 0.1), 1e-8),
        (NoiseSum(17, RATIO), 1.2e-6),
        (NoiseSum(10, 3.0, (1.5, 1.5, 2)), 1e-6),
        (NoiseSum(17, None, removed=5), 1.2e-6),
        (NoiseSum(9, RATIO, removed=3), 1e-8),
    ],
    ids=str,
)
def test_the_two_solvers_agree_at_rare_rates(noise, pfa):
    assert_agree(conditional.solve(noise, pfa), cross_entropy.solve(noise, pfa, precision=0.05))


@pytest.mark.parametrize(("solver", "precision"), [(conditional, 0.05), (cross_entropy, 0.1), (plain, 0.1)])
def test_a_solver_is_seeded_and_its_error_is_its_spread_over_seeds(solver, precision):
    noise = NoiseSum(3, 0.5)
    values, errors = np.array([solver.solve(noise, 1e-2, seed, precision) for seed in range(20)]).T
    assert solver.solve(noise, 1e-2, 3, precision).value == values[3]
    assert values.std(ddof=1) / errors.mean() == pytest.approx(1, abs=3.5 / math.sqrt(2 * 19))


@pytest.mark.parametrize("noise", [NoiseSum(5, 0.6), NoiseSum(9, 2.0, removed=2)], ids=str)
def test_each_closed_form_moment_matches_simulation(noise):
    terms, checked = filtered_terms(noise, 100_000, seed=1), 0
    for powers in product(range(4), repeat=4):
        if 0 < sum(powers) <= 3 and (exact := closed_form(noise, powers)) is not None:
            values, checked = np.prod(terms.T**powers, axis=1), checked + 1
            assert_agree(Estimate(values.mean(), stats.sem(values)), Estimate(exact, 0))
    assert checked == (19 if noise.removed else 22)


def test_control_variates_keep_the_moments_and_cut_their_errors():
    noise = NoiseSum(17, RATIO)
    sums = noise.factors @ filtered_terms(noise, 100_000, seed=2)
    for order, (value, error) in enumerate(zip(*moments(noise, gates=20_000), strict=True), 1):
        assert_agree(Estimate(value, error), Estimate(np.mean(sums**order), stats.sem(sums**order)))
        assert error < stats.sem(sums[:20_000] ** order) / 5


@pytest.mark.parametrize(("shape", "exponent"), [(6, 1), (30, 0.5), (4, 2.5), (60, -3)])
def test_the_generalised_gamma_is_recovered_from_its_moments(shape, exponent):
    truth = stats.gengamma(shape, exponent, scale=0.3)
    fitted = generalised_gamma(np.array([truth.moment(order) for order in (1, 2, 3)]))
    assert fitted.isf(1e-6) == pytest.approx(truth.isf(1e-6), rel=1e-3)


def test_the_kept_space_is_free_of_polynomials_even_at_high_orders():
    space = kept_space(36, 33)
    np.testing.assert_allclose(space.T @ space, np.eye(3), atol=1e-12)
    # A 33rd difference is zero on every lower polynomial, so the three of them span what is kept.
    differences = np.diff(np.eye(36), 33, axis=0).T / math.comb(33, 16)
    np.testing.assert_allclose(space @ space.T @ differences, differences, atol=1e-8)


def test_plain_monte_carlo_refuses_a_rate_it_cannot_reach():
    with pytest.raises(InputError, match=r"from 0\.0001 to 0\.01"):
        plain.solve(NoiseSum(17), 1e-6)
