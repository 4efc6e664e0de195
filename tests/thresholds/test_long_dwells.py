"""Thresholds under a window and a filter, and the memory that they take."""

import tracemalloc

import numpy as np
import pytest

from rvpsim.thresholds import store
from rvpsim.thresholds.cases import SumCurve
from rvpsim.thresholds.sampled_cases import SampledCurve
from rvpsim.thresholds.sampling import Sampling, hann, power_shares
from rvpsim.thresholds.solve.sampled import SampledSum
from support import core_twin, white


def shaping(pulses, removed):
    """The window after a least-squares fit of Legendre's polynomials is taken out."""
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), removed - 1)
    return hann(pulses)[:, None] * (np.eye(pulses) - polynomials @ np.linalg.pinv(polynomials))


@pytest.mark.parametrize(("pulses", "removed"), [(9, 1), (9, 4), (10, 5), (64, 12)])
def test_the_shares_of_power_are_the_squared_singular_values_of_filter_and_window(pulses, removed):
    expected = np.linalg.svd(shaping(pulses, removed), compute_uv=False)[: pulses - removed] ** 2 / pulses
    assert np.sort(power_shares(Sampling("hann", pulses, removed)))[::-1] == pytest.approx(
        expected, abs=1e-12
    )


def test_the_curve_of_a_long_dwell_gives_its_rate_to_plain_noise():
    pulses, removed, ratio, gates = 64, 20, 0.6, 60_000
    case, rng = SampledCurve(pulses, 0.01, removed=removed), np.random.default_rng(1)
    matrix, window = shaping(pulses, removed).astype(np.float32), hann(pulses)
    ph, pv, rh, rv, rhv = core_twin(*(matrix @ white(rng, pulses, gates, power) for power in (1, ratio)))
    sums = ph + pv + abs(rh + rv) / np.mean(window[1:] * window[:-1]) + abs(rhv)
    # The count has a standard error of 4 %, and the curve one of 2 %.
    assert np.mean(sums > case.levels(case.solve(), np.array(ratio))) == pytest.approx(0.01, rel=0.14)


def test_the_longest_dwell_is_solved_in_little_memory():
    tracemalloc.start()
    try:
        SampledSum(Sampling("hann", 1024, 64), 0.8).level(1e-6, np.random.default_rng(0), 600)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 60e6


def test_a_store_forgets_at_its_limit(monkeypatch):
    class Counting(store.Store):
        solves = 0

        def missing(self, case):
            self.solves += 1
            return (1.0,) * 1000

    monkeypatch.setattr(store, "MOST_KNOWN_BYTES", 100_000)
    counting = Counting()
    for pulses in (3, 3, 4, 5, 6, 7, 3):
        counting.get(SumCurve(pulses, 0.00123))
    assert counting.solves == 6
