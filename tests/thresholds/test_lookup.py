"""Thresholds as a radial gets them: their rates, their ranges, and where they come from."""

import csv
import logging
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from ground import C, ground, scene

from qualification.figures.filtered_fit import verify_filtered
from rvpsim import InputError, Processor, threshold
from rvpsim.model.options import Options
from rvpsim.thresholds.cases import SumCurve
from rvpsim.thresholds.lookup import NOT_HELD, SumThresholds, generated_threshold
from rvpsim.thresholds.power import power_pfa
from rvpsim.thresholds.problem import UNIFORM, NoiseSum, default_pfa
from rvpsim.thresholds.shipped import shipped_cases
from rvpsim.thresholds.solve.calibrate import verify, verify_generated
from rvpsim.thresholds.solve.conditional import false_alarm_rate
from rvpsim.thresholds.store import NotReadyError, Store
from rvpsim.thresholds.table import published
from support import data_file, noise_radial


class NoSolver(Store):
    def missing(self, case):
        raise NotReadyError(case)


def miss(noise, level, pfa):
    return false_alarm_rate(noise, level, seed=99).value / pfa - 1


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_published_sets_measure_as_an_independent_simulation_found():
    with data_file("published_coefficients.csv").open(encoding="utf-8") as file:
        reference = list(csv.DictReader(file))
    rng, scores = np.random.default_rng(0), []
    assert len(reference) == 276
    for place, (row, other) in enumerate(zip(published(), reference, strict=True)):
        assert row[:5] == tuple(float(other[name]) for name in ("pulses", "pfa", "A", "B", "C"))
        for found in verify(row, rng, precision=0.03) if place % 9 == 0 else ():
            theirs = float(other[f"measured_pfa_ratio_{found.ratio:g}"])
            # The reference states a standard error of 1 to 2 %.
            scores.append((found.rate.value - theirs) / math.hypot(found.rate.error, 0.02 * theirs))
    assert np.abs(scores).max() < 4
    assert np.std(scores) < 1


def test_the_shipped_fit_holds_its_rate_within_5_percent_at_random_places():
    assert max(abs(found.miss) for found in verify_generated(10, seed=5)) < 0.05


def test_the_fit_for_filtered_noise_holds_its_rate_within_7_percent_at_random_places():
    assert abs(verify_filtered(16, precision=0.02, most_pulses=64) - 1).max() < 0.07


@pytest.mark.parametrize("detector", ["hybrid", "pooled"])
def test_a_wandering_dwell_needs_no_solver_with_the_clutter_filter(cache, detector):
    processor = Processor(detector, store=NoSolver(), clutter="auto")
    for pulses in range(44, 53):
        r = scene(0, (pulses, 1e-3, C), 200, ground(np.linspace(0, 50, 200)))
        assert processor.cases(r) == processor.cases(r, dual=False) == []
        assert not processor.process(r).significant.any()


def test_a_filtered_gate_has_the_default_rate_of_its_whole_dwell():
    level = SumThresholds(Options(), NoSolver()).get(17, 1.0, 0.8, removed=10)
    assert abs(miss(NoiseSum(17, 0.8, removed=10), level, 1.2e-6)) < 0.05


@pytest.mark.parametrize(
    ("pulses", "ratio", "pfa"),
    [(3, 0.1, 1e-8), (3, 10, 1e-2), (4, 1, None), (89, 0.25, None), (1024, 9.0, 1e-8), (220, None, None)],
)
def test_threshold_holds_its_rate_at_the_edges_of_its_range(pulses, ratio, pfa):
    level = threshold(pulses, 3e-6, ratio and 3e-6 * ratio, pfa) / 3e-6
    assert abs(miss(NoiseSum(pulses, ratio), level, pfa or default_pfa(pulses))) < 0.05


@pytest.mark.parametrize(
    ("pulses", "weights", "removed", "pfa"),
    [(3, (1.3, 1, 0), 0, 1e-8), (17, UNIFORM, 5, None), (52, UNIFORM, 5, None), (7, (0, 3, 2), 4, None)],
)
def test_one_case_holds_the_rate_of_other_weights_and_filters_at_any_ratio(
    cache, pulses, weights, removed, pfa
):
    thresholds = SumThresholds(Options(pfa=pfa), Store(), weights)
    for ratio in (None, 0.1, 0.37, 0.81, 1.07, 2.9, 10):
        level = thresholds.get(pulses, 2.0, ratio and 2 * ratio, removed) / 2
        noise = NoiseSum(pulses, ratio, weights, removed)
        assert abs(miss(noise, level, pfa or default_pfa(pulses))) < 0.05


def test_published_coefficients_are_used_wherever_they_hold_within_10_percent():
    ratios, missed = np.linspace(0.5, 1, 6), set()
    for row in published():
        bounds = [[generated_threshold(row.pulses, x, row.pfa * k) for x in ratios] for k in (1.11, 0.89)]
        if not all(low < row.level(x) < high for x, low, high in zip(ratios, *bounds, strict=True)):
            missed.add((row.pulses, row.pfa))
            assert (
                abs(miss(NoiseSum(row.pulses, 0.5), threshold(row.pulses, 1, 0.5, row.pfa), row.pfa)) < 0.05
            )
        elif row.label == "M.1":
            assert threshold(row.pulses, 0.5, 1) == pytest.approx(row.level(0.5), rel=1e-12)
    assert missed == NOT_HELD


def test_the_default_rate_of_a_short_dwell_is_the_power_detectors():
    for pulses in range(3, 10):
        assert default_pfa(pulses) == pytest.approx(power_pfa(pulses, 3.5), rel=0.03)


def test_the_default_detector_and_its_default_filter_never_need_a_solver(cache):
    thresholds = SumThresholds(Options(), NoSolver())
    for noise_v in (None, 0.1, 10):
        levels = [thresholds.get(pulses, 1.0, noise_v) for pulses in range(3, 1025)]
        assert all(np.diff(levels[14:]) < 0)
    assert all(NoSolver().get(case) for case in shipped_cases())
    rng = np.random.default_rng(0)
    for pulses in (3, 4, 17, 64, 220):
        Processor(store=NoSolver(), clutter="range").process(noise_radial(rng, pulses, 50))


def test_a_store_that_may_not_solve_hands_over_a_case_and_then_finds_it_cached(cache):
    thresholds = SumThresholds(Options(), NoSolver(), (1, 2, 2))
    with pytest.raises(NotReadyError) as caught:
        thresholds.get(5, 1.0, 0.8)
    Store().get(pickle.loads(pickle.dumps(caught.value.case)))
    assert thresholds.get(5, 1.0, 0.3) < thresholds.get(5, 1.0, 0.8) < thresholds.get(5, 1.0, 7.0)


@pytest.mark.parametrize("damage", [lambda b: b[:40], lambda b: b.replace(b"[1.", b"[2."), lambda b: b"\xff"])
def test_a_damaged_cache_file_is_reported_and_mended(cache, caplog, damage):
    case = SumCurve(5, 1e-3, dual=False, removed=1)
    solution = Store().get(case)
    (file,) = cache.glob("thresholds/*")
    file.write_bytes(damage(file.read_bytes()))
    with caplog.at_level(logging.WARNING):
        assert Store().get(case) == solution
    assert "damaged cache file" in caplog.text
    assert NoSolver().get(case) == solution


def test_a_cache_that_cannot_be_written_costs_only_a_warning(cache, caplog):
    cache.write_text("A file is in the folder's place, which stops even the root user.")
    with caplog.at_level(logging.WARNING):
        assert Store().get(SumCurve(5, 1e-3, dual=False, removed=1))
    assert "cannot cache" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2,), "from 3 to 8192"),
        ((8193,), "from 3 to 8192"),
        ((17.5,), "whole number"),
        ((17, 1, 0.099), "from 0.1 to 10"),
        ((17, 1, 10.1), "from 0.1 to 10"),
        ((17, 1, math.nan), "from 0.1 to 10"),
        ((17, 0, 1), "noise_h must be from"),
        ((17, -1, -1), "noise_h must be from"),
        ((17, math.inf, None), "noise_h must be from"),
        ((17, 1, 1, 0.02), "from 1e-08 to 0.01"),
        ((17, 1, 1, 0), "from 1e-08 to 0.01"),
        ((17, 1, 1, None, (1, -1, 1)), "from 0 to 1e"),
    ],
)
def test_a_request_out_of_range_is_told_the_range(arguments, message):
    with pytest.raises(InputError, match=message):
        threshold(*arguments)


def test_a_radials_path_checks_the_ratio_and_the_filter_too():
    thresholds = SumThresholds(Options(), NoSolver())
    assert thresholds.get(17, 3.0, 0.3) == pytest.approx(3 * thresholds.get(17, 1.0, 0.1))
    with pytest.raises(InputError, match=r"from 0\.1 to 10"):
        thresholds.get(17, 1.0, 20.0)
    with pytest.raises(InputError, match="0 to 14 of 17"):
        thresholds.get(17, 1.0, 1.0, 15)


def test_a_look_up_imports_neither_scipy_nor_numba():
    code = "import sys, rvpsim; rvpsim.threshold(200, 1, 0.2); print({'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
