"""Each sampling's false-alarm rate, by counting, and the shipped fits against the solver."""

import numpy as np
import pytest
from scipy.special import gammainccinv

from rvpsim import Processor
from rvpsim.thresholds.problem import UNIFORM, NoiseSum
from rvpsim.thresholds.sampled_cases import LOG_RATIOS, sampled_levels
from rvpsim.thresholds.sampling import Sampling, power_level
from rvpsim.thresholds.solve.conditional import solve
from rvpsim.thresholds.solve.sampled import SampledSum
from rvpsim.thresholds.store import NotReadyError, Store
from support import radial, white

GATES = 16_000
STAGGERED = {"prt_s": 1e-3, "other_prt_s": 1.5e-3, "prt_mode": "staggered"}
MODES = {
    "window": {"window": "hann"},
    "stagger": STAGGERED,
    "stagger, far": STAGGERED | {"short_gates": 1},
    "alternating": {"polarization": "hv_alt"},
    "SZ-2": {"tx_phases_deg": -22.5 * np.cumsum(np.arange(15) ** 2) % 360},
}


@pytest.mark.parametrize(
    ("mode", "ratio", "options"),
    [(mode, 0.8, {}) for mode in MODES]
    + [(mode, 0.8, {"detector": "pooled", "edge_pfa": 0.2}) for mode in ("window", "stagger", "alternating")]
    + [
        ("window", None, {}),
        ("window", 0.2, {}),
        ("stagger", None, {}),
        ("stagger", 0.8, {"clutter": "range", "clutter_order": 1}),
        ("stagger", 4.0, {}),
        ("window", 0.8, {"detector": "power"}),
        ("stagger, far", 0.8, {"detector": "power"}),
        ("window", None, {"detector": "weighted-sum", "weights": (1, 2, 1)}),
        ("window", 0.8, {"clutter": "range", "clutter_order": 2}),
    ],
)
def test_noise_passes_at_the_rate_asked_for(mode, ratio, options):
    rng, passed = np.random.default_rng(1), 0
    processor = Processor(**{"detector": "uniform-sum", "pfa": 0.01} | options)
    for _ in range(10):
        v = None if ratio is None else white(rng, 12, GATES, ratio)
        passed += processor.process(
            radial(white(rng, 12, GATES), v, noise_v=ratio, **MODES[mode])
        ).significant.sum()
    assert passed == pytest.approx(1600, rel=0.1)


@pytest.mark.parametrize("kind", ["hann", "staggered"])
@pytest.mark.parametrize(("pulses", "ratio", "pfa"), [(10, 0.3, 1e-7), (20, None, 1e-4), (64, 2.0, 1.2e-6)])
def test_the_shipped_fit_holds_its_rate_between_its_nodes(kind, pulses, ratio, pfa):
    sampling, rng = Sampling(kind, pulses), np.random.default_rng(2)
    levels = sampled_levels(Store(), sampling, pfa, ratio is not None, UNIFORM)
    low, high = (SampledSum(sampling, ratio).level(pfa * by, rng, 20_000) for by in (1.1, 0.9))
    assert low < np.interp(np.log(ratio or 1), LOG_RATIOS, levels) < high


def test_the_solver_agrees_with_the_conditional_one_on_plain_pulses():
    class Plain(Sampling):
        window = np.ones(17)

    for removed in (0, 4):
        level = SampledSum(Plain("hann", 17, removed), 0.5).level(1e-6, np.random.default_rng(3), 30_000)
        assert level == pytest.approx(solve(NoiseSum(17, 0.5, removed=removed), 1e-6).value, rel=0.003)


def test_the_power_level_of_equal_weights_is_the_gamma_quantile():
    for pulses, pfa in ((6, 1e-2), (17, 1e-6), (300, 1e-8)):
        level = power_level(Sampling("staggered", pulses), pfa)
        assert level == pytest.approx(gammainccinv(pulses, pfa) / pulses, rel=1e-3)


def test_plain_hybrid_never_waits_for_a_solver():
    class NeverSolves(Store):
        def missing(self, case):
            raise NotReadyError(case)

    processor, rng = Processor(store=NeverSolves()), np.random.default_rng(4)
    for pulses in (*range(3, 12), 89, 90, 1024):
        for info in (MODES["window"], STAGGERED)[: 1 + (pulses >= 6)]:
            for v in (None, white(rng, pulses, 20)):
                assert processor.process(radial(white(rng, pulses, 20), v, **info)).significant.mean() < 0.2
