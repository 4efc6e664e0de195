"""What `matched` and `likelihood-ratio` both promise."""

import subprocess
import sys

import numpy as np
import pytest

from rvpsim import Detection, InputError, Processor
from rvpsim.censor import Observation
from rvpsim.censor.shipped import shipped_cases
from rvpsim.dsp.core_functions import core_functions
from rvpsim.thresholds.store import NotReadyError, Store
from support import RATIO, noise_radial, radial, weather, white

both = pytest.mark.parametrize("name", ["matched", "likelihood-ratio"])


class NeverSolves(Store):
    def missing(self, case):
        raise NotReadyError(case)


def classify(detector, h, v, noise_h=1.0, noise_v=RATIO, removed=0):
    noise_v = None if v is None else noise_v
    return detector.classify(Observation(radial(h, v), h, v, core_functions(h, v), noise_h, noise_v, removed))


@both
@pytest.mark.parametrize(
    ("pulses", "noise_v", "removed", "pfa"),
    [(17, RATIO, 0, 1e-3), (17, None, 0, 1e-2), (17, 7.0, 5, 1e-2), (3, 0.2, 0, 1e-2), (8, None, 5, 1e-3)],
)
def test_noise_passes_as_often_as_asked(name, pulses, noise_v, removed, pfa):
    rng, gates = np.random.default_rng(1), round(600 / pfa / 15_000) * 15_000
    detector = Processor(name, pfa=pfa, trial_velocities=6, trial_phases=2).detector
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, pulses), removed + 1, increasing=True)).Q[
        :, :removed
    ]
    keep = (np.eye(pulses) - polynomials @ polynomials.T).astype(np.complex64)
    alarms = 0
    for _ in range(gates // 15_000):
        h = keep @ white(rng, pulses, 15_000)
        v = noise_v and keep @ white(rng, pulses, 15_000, noise_v)
        alarms += np.count_nonzero(classify(detector, h, v, 1.0, noise_v, removed))
    error = np.hypot(600**-0.5, detector.case(radial(h, v), True).relative_error)
    assert alarms / gates == pytest.approx(pfa, rel=3.5 * error)


@both
@pytest.mark.parametrize("pulses", [17, 52])
def test_a_shipped_threshold_gives_its_rate_on_fresh_draws(name, pulses):
    info = noise_radial(np.random.default_rng(0), pulses, 1)
    rate, error = Processor(name, store=NeverSolves()).detector.true_pfa(info, 1.0, RATIO)
    assert error < 0.031 * rate
    assert rate == pytest.approx(1.2e-6, abs=3.5 * 2**0.5 * error)


def test_every_scan_strategy_is_shipped():
    cases = [case for cases in shipped_cases().values() for case in cases]
    assert {3, 15, 17, 52, 64, 220} <= {case.pulses for case in cases}
    for case in cases:
        assert NeverSolves().get(case)[1] <= case.relative_error


def test_shipped_trials_are_those_that_the_code_designs():
    for case in (case for cases in shipped_cases().values() for case in cases if case.pulses < 60):
        np.testing.assert_allclose(NeverSolves().get(case)[2:], case.design(), rtol=1e-4, atol=1e-7)


@both
def test_jitter_and_noise_make_no_new_case_but_a_pulse_count_does(name):
    rng, detector = np.random.default_rng(0), Processor(name, store=NeverSolves()).detector
    infos = [noise_radial(rng, 17, 1, prt_s=prt_s, noise_h=prt_s) for prt_s in np.linspace(3e-3, 3.15e-3, 50)]
    assert len({detector.case(info, True) for info in infos}) == 1
    with pytest.raises(NotReadyError):
        classify(detector, white(rng, 19, 4), white(rng, 19, 4))


@both
def test_a_filter_that_leaves_too_little_is_refused(name):
    with pytest.raises(InputError, match="filter may remove"):
        classify(Processor(name).detector, white(np.random.default_rng(0), 17, 4), None, removed=17)


@both
@pytest.mark.parametrize("dual", [True, False])
def test_a_gate_does_not_depend_on_the_others_or_on_the_units(name, dual):
    detector = Processor(name).detector
    h, v = weather(np.random.default_rng(2), 17, 1301, 0.0 if dual else 2.0)
    expected = classify(detector, h, v if dual else None)
    assert set(expected) == {Detection.NOISE, Detection.POWER, Detection.RECOVERED}
    for gates in (1, 7, 8, 9, 577):
        found = classify(detector, h[:, -gates:].copy(), v[:, -gates:].copy() if dual else None)
        np.testing.assert_array_equal(found, expected[-gates:])
    for noise_h, gain_v in ((1e-14, 1e-14), (1e9, 1e9), (1e-3, 1e-2)):
        scaled = h * noise_h**0.5, v * gain_v**0.5 if dual else None
        np.testing.assert_array_equal(classify(detector, *scaled, noise_h, gain_v * RATIO), expected)


@both
@pytest.mark.filterwarnings("error")
def test_a_bad_sample_spoils_only_its_own_gate(name):
    h, v = weather(np.random.default_rng(3), 17, 100, 0.0)
    expected = Processor(name).process(radial(h, v)).detection
    h[3, 10], v[0, 41], h[16, 99] = np.nan, np.inf, complex(0, -np.inf)
    expected[[10, 41, 99]] = Detection.NON_FINITE
    np.testing.assert_array_equal(Processor(name).process(radial(h, v)).detection, expected)


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [0.01, 2, 50])
def test_strong_echo_is_always_kept_and_silence_never(name, width):
    h, v = weather(np.random.default_rng(4), 52, 500, np.linspace(10, 220, 500), width=width)
    detector = Processor(name).detector
    assert (classify(detector, h * 1e-7, v * 1e-7, 1e-14, 1e-14)[50:] == Detection.POWER).all()
    assert (classify(detector, h * 1e-7, v * 0, 1e-14, 1e-14)[50:] == Detection.POWER).all()
    assert not classify(detector, h * 0, v * 0).any()


def test_importing_them_loads_no_solver():
    code = "import sys, rvpsim.censor.matched, rvpsim.censor.likelihood; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.stats", "scipy.optimize"} & set(loaded.split())
