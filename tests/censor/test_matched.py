"""`matched` against its definition in full matrices, and against the uniform sum."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import logsumexp

from rvpsim import Processor
from rvpsim.censor.matched import BALANCES, WIDTH_PRIORS
from support import PRT_S, RATIO, WAVELENGTH_M, radial, weather


def log_ratio_twin(design, lags, h, v):
    """The mean of Gaussian likelihood ratios over every trial, with φdp summed and not in closed form."""
    pulses, terms = len(h), []
    for count, prior in zip(lags, WIDTH_PRIORS, strict=True):
        taps, design = design[1 : count + 2], design[count + 2 :]
        form = toeplitz(np.pad(taps, (0, pulses - count - 1)))
        log_determinant, velocities = np.linalg.slogdet(np.eye(pulses) - form)[1], max(2 * count, 6)
        phases = np.exp(2j * np.pi * np.arange(48) / 48)
        signals = [(h, 1)]
        if v is not None:
            signals = [(b**0.5 * h + (1 - b) ** 0.5 * v * p, w / 48) for b, w in BALANCES for p in phases]
        for step in range(velocities):
            turn = np.exp(2j * np.pi * step / velocities * np.arange(pulses))[:, None]
            for y, weight in signals:
                quadratic = np.sum((y * turn).conj() * (form @ (y * turn)), axis=0).real
                terms.append(quadratic + log_determinant + np.log(weight * prior / velocities))
    return logsumexp(terms, axis=0)


@pytest.mark.parametrize("dual", [True, False])
@pytest.mark.parametrize(("pulses", "lags", "snr_db"), [(17, (6, 5, 3), 0), (52, (12, 10, 6), -4)])
def test_the_statistic_is_the_likelihood_ratio_of_its_mixture(pulses, lags, snr_db, dual):
    rng = np.random.default_rng(pulses)
    h, v = weather(rng, pulses, 43, snr_db, rng.uniform(-30, 30, 43), phidp_deg=rng.uniform(0, 360, 43))
    v = v if dual else None
    detector = Processor("matched").detector
    case = detector.case(radial(h, v), dual)
    design = detector.store.get(case)[2:]
    expected = log_ratio_twin(design, lags, h, v / RATIO**0.5 if dual else None)
    found = np.log(case.trials(design).statistic(h, v, 1.0, RATIO if dual else None))
    near_threshold = (expected > 2) & (expected < 50)
    assert near_threshold.sum() > 20
    np.testing.assert_allclose(found[near_threshold], expected[near_threshold], atol=0.01)


def detected(detector, pulses, snr_db, width, zdr_db, gates=16_000):
    """The same draws at any SNR and for any detector, with a random velocity and φdp in each."""
    rng = np.random.default_rng(6)
    velocity = rng.uniform(-1, 1, gates) * WAVELENGTH_M / (4 * PRT_S[pulses])
    h, v = weather(rng, pulses, gates, snr_db, velocity, width, zdr_db, 0.96, rng.uniform(0, 360, gates))
    return Processor(detector).process(radial(h, v)).significant.mean()


def test_it_needs_at_least_1_1_db_less_than_the_uniform_sum_at_52_pulses():
    uniform = detected("uniform-sum", 52, -4.15, 2, 1)
    assert uniform == pytest.approx(0.5, abs=0.02)
    assert detected("matched", 52, -4.15 - 1.1, 2, 1) > uniform


@pytest.mark.parametrize("zdr_db", [0, 4])
@pytest.mark.parametrize("width", [0.5, 4])
@pytest.mark.parametrize("pulses", [17, 52])
def test_it_is_nowhere_0_1_db_worse_than_the_uniform_sum(pulses, width, zdr_db):
    snr_db = {17: -0.6, 52: -4.3}[pulses] + 0.35 * zdr_db
    uniform = detected("uniform-sum", pulses, snr_db, width, zdr_db, 8000)
    assert 0.35 < uniform < 0.65
    assert detected("matched", pulses, snr_db + 0.1, width, zdr_db, 8000) > uniform
