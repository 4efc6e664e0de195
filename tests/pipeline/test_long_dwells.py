"""Dwells of up to 8192 pulses: which detectors take them, at what rate, and in how much memory."""

import tracemalloc

import numpy as np
import pytest
from cloud_echo import KA, in_noise, peak

from rvpsim import InputError, Processor, RadialInfo
from rvpsim.dsp.clutter.design import polynomials_at
from rvpsim.pipeline.filter_effect import filter_response
from rvpsim.study.rates import true_pfa
from rvpsim.thresholds.ring import own_threshold
from rvpsim.thresholds.sampling import hann

EVERYTHING = {"noise": "estimate", "clutter": "auto", "interference": "filter", "estimators": "multi-lag"}
EVERYTHING |= {"noise_tails": "limit", "velocity_pfa": 0.01, "extra_fields": ["SQIH", "KDP"]}
GATE = np.arange(120)


@pytest.fixture(scope="module")
def radial():
    """Ten gates of 10 dB, ten of −13 dB, and noise."""
    rng = np.random.default_rng(0)
    return in_noise(rng, peak(rng, 8192, len(GATE), np.select([GATE < 10, GATE < 20], [10, -13], -99), 4))


@pytest.mark.parametrize(
    ("detector", "found"),
    [("hybrid", 10), ("power-or-sum", 20), ("uniform-sum", 20), ("pooled", 20), ("spectral", 20)],
)
def test_the_longest_dwell_gives_its_moments(radial, detector, found):
    result = Processor(detector).process(radial)
    assert result.significant[:found].all()
    assert not result.significant[30:].any()
    assert np.mean(result.fields["SNRH"][:10]) == pytest.approx(10, abs=0.2)
    assert np.mean(result.fields["VRADH"][:found]) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"detector": "matched"},
        {"detector": "likelihood-ratio"},
        {"detector": "weighted-sum", "weights": (1, 2, 2)},
    ],
)
def test_a_detector_that_needs_a_solver_names_its_limit(options):
    with pytest.raises(InputError, match=r"up to 1024 pulses, not 1025.*spectral"):
        Processor(**options).cases(RadialInfo(pulses=1025, gates=1, **KA))


@pytest.mark.parametrize("window", ["rectangular", "hann"])
def test_every_option_together_needs_no_matrix_of_pulses_by_pulses(radial, window):
    processor = Processor("pooled", **EVERYTHING)
    with_clutter = radial.with_samples(radial.h + 30 * (GATE < 5), radial.v + 30 * (GATE < 5), window=window)
    processor.plan(with_clutter)
    tracemalloc.start()
    result = processor.process(with_clutter)
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most_bytes < 2 * 8192**2  # Half of one such matrix, in float32.
    assert np.mean(result.fields["VRADH"][5:10]) == pytest.approx(4, abs=0.1)
    assert "clutter_dwell_too_long" in result.note_codes


def test_the_sum_holds_its_rate_beyond_the_dwells_that_were_fitted():
    assert true_pfa(2047, 1.0, None, detector="uniform-sum").value == pytest.approx(1.2e-6, rel=0.05)


def test_the_pooled_gates_own_level_is_smooth_where_its_formula_changes():
    levels = [own_threshold(pulses, 0.9, 0.01) for pulses in (1023, 1024, 1025)]
    assert levels[2] == pytest.approx(2 * levels[1] - levels[0], rel=0.002)


def test_the_filters_response_is_that_of_its_matrix():
    basis, window, lag = polynomials_at(np.arange(20.0), 4), hann(20), np.arange(20)
    passed = window[:, None] * (np.eye(20) - basis.T @ basis)
    correlation = np.exp(-((lag / 6) ** 2) + 0.3j * lag)
    apart = lag[:, None] - lag
    after = passed @ np.where(apart > 0, correlation[abs(apart)], correlation[abs(apart)].conj()) @ passed.T
    power, lag_re, lag_im = filter_response(20, 4, True)
    assert power @ correlation.real == pytest.approx(np.trace(after).real / 20, rel=1e-4)
    lag_one = lag_re @ correlation.real + 1j * lag_im @ correlation.imag
    assert lag_one == pytest.approx(np.trace(after, -1) / (window[:-1] @ window[1:]), rel=1e-4)
