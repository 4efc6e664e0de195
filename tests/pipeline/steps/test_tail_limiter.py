"""`noise_tails = "limit"` holds the false-alarm rate, and leaves Gaussian noise and the moments alone."""

import numpy as np
import pytest
from signals import IPIX, converter_noise

from rvpsim import Processor
from rvpsim.dsp.noise.limiter import limited, limiter_for
from support import RATIO, radial, weather, white


def k_noise(rng, pulses, gates, kurtosis, power=1.0):
    shape = 2 / (kurtosis - 2)
    return white(rng, pulses, gates, power) * np.sqrt(rng.standard_gamma(shape, (pulses, gates), "f") / shape)


def ratio(radials, pfa, noise_tails="limit", **options):
    """The counted rate over the one asked for."""
    processor = Processor(**{"detector": "uniform-sum"} | options, pfa=pfa, noise_tails=noise_tails)
    return np.mean([processor.process(r).significant for r in radials]) / pfa


@pytest.mark.parametrize("kurtosis", [2.05, 2.5, 3.5])
def test_limited_noise_has_its_power_and_a_gaussians_kurtosis(kurtosis):
    x, limiter = k_noise(np.random.default_rng(0), 64, 4000, kurtosis, 1e-9), limiter_for(kurtosis)
    found, powers = limited(x, 1e-9, limiter), abs(x.astype(complex)) ** 2 / 1e-9
    np.testing.assert_allclose(
        found, x * np.sqrt(np.log1p(limiter.b * powers) / (limiter.b * limiter.mean * powers)), 1e-4
    )
    powers = abs(found.astype(complex)) ** 2 / 1e-9
    assert (powers.mean(), np.mean(powers**2)) == pytest.approx((1, 2), rel=0.01)


@pytest.mark.parametrize(("pulses", "dual"), [(17, False), (17, True), (52, True)])
@pytest.mark.parametrize("pfa", [1e-2, 1e-3])
def test_the_real_noise_of_a_faulty_converter_gets_the_rate_asked_for(pulses, dual, pfa):
    """The recording holds too few alarms at 1e-3, so its samples are dealt into new dwells."""
    samples, rng, header = (
        converter_noise(60_000).ravel(),
        np.random.default_rng(1),
        {"noise_h": 2.0, "noise_v": 2.0},
    )
    dealt = (rng.choice(samples, (1 + dual, pulses, 10_000)) for _ in range(round(0.03 / pfa) + 3))
    radials = [radial(x[0], x[1] if dual else None, **IPIX | header) for x in dealt]
    assert ratio(radials, pfa, "ignore") > 1.3
    assert ratio(radials, pfa) == pytest.approx(1, abs=0.15)


def test_that_recording_as_it_is_gets_the_rate_once_a_few_radials_have_shown_its_tails():
    radials = [radial(h, None, **IPIX | {"noise_h": 2.0}) for h in converter_noise(17)]
    assert ratio(radials, 1e-2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("options", "keys"), [({"detector": "pooled"}, {}), ({"clutter": "range"}, {}), ({}, {"window": "hann"})]
)
def test_the_rate_is_not_exceeded_by_the_other_tests_of_the_censor(options, keys):
    rng = np.random.default_rng(2)
    radials = [
        radial(k_noise(rng, 17, 8000, 2.5), k_noise(rng, 17, 8000, 2.5, RATIO), **keys) for _ in range(6)
    ]
    assert ratio(radials, 3e-3, "ignore", **options) > 1.6
    assert 0.25 < ratio(radials, 3e-3, **options) < 1.25


def test_gaussian_noise_is_not_limited_and_moments_never_are():
    rng, snr_db = np.random.default_rng(3), np.where(np.arange(1862) < 600, 25, -np.inf)
    on, off = Processor(noise_tails="limit"), Processor()
    for _ in range(10):
        r = radial(*weather(rng, 17, 1862, snr_db - np.arange(1862) / 20))
        np.testing.assert_array_equal(on.process(r).detection, off.process(r).detection)
    h, v = (x * (snr_db > 0) + k_noise(rng, 17, 1862, 2.6) for x in weather(rng, 17, 1862, snr_db))
    results = [each.process(radial(h, v, radar="faulty", noise_v=1.0)) for each in (on, off)]
    assert results[0].note_codes == ("noise_limited",)
    np.testing.assert_array_equal(results[0].moments[:, :600], results[1].moments[:, :600])
