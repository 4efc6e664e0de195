"""Long bursts are found down to the level of the noise, and weather has none."""

import numpy as np
import pytest
from signals import correlated

from rvpsim.dsp.interference.bursts import range_span
from rvpsim.dsp.interference.hits import find_interference
from support import RATIO, weather, white


def search(h, v):
    return find_interference(h, v, 1.0, RATIO, np.ones(h.shape[1], bool))


@pytest.mark.parametrize("dual", [True, False])
@pytest.mark.parametrize(
    ("pulses", "level_db", "duty"), [(8, 3, 0.25), (17, 1, 0.1), (50, 2, 0.4), (17, 30, 0.6)]
)
def test_bursts_are_marked_and_little_else_is(pulses, level_db, duty, dual):
    rng = np.random.default_rng(0)
    is_on = np.repeat(rng.random((pulses, 6)) < duty, 300, axis=1)
    burst = white(rng, pulses, 1800, 10 ** (level_db / 10)) * is_on
    h, v = white(rng, pulses, 1800) + burst, white(rng, pulses, 1800, RATIO) + burst
    hits, has_bursts, _ = search(h, v if dual else None)
    assert has_bursts
    assert hits[is_on].mean() > 0.93
    assert hits[~is_on].mean() < 0.2


@pytest.mark.parametrize("pulses", [3, 8, 64])
@pytest.mark.parametrize("length", [1, 4, 10])
@pytest.mark.parametrize("width", [0.3, 4])
def test_weather_has_no_bursts_however_long_the_pulse_is(pulses, length, width):
    """The echo is correlated along range, and the noise is not."""
    rng = np.random.default_rng(1)
    for _ in range(3):
        echo = weather(rng, pulses, 900, np.where(np.arange(900) < 600, 40, -np.inf), width=width)
        h, v = (sum(np.roll(x, lag, 1) for lag in range(length)) / 10 + white(rng, *x.shape) for x in echo)
        hits, has_bursts, _ = search(h, v)
        assert not has_bursts
        assert hits[:, 20:580].mean() < 0.003


def test_a_pulse_that_was_not_sent_does_not_make_bursts_of_the_others():
    h, v = weather(np.random.default_rng(2), 32, 600, 30)
    h[5], v[5] = h[5] / 30, v[5] / 30
    assert not search(h, v).has_bursts


@pytest.mark.parametrize("coefficient", [0, 0.5, 0.9])
def test_the_span_is_that_of_a_one_pole_filter(coefficient):
    h = correlated(np.random.default_rng(3), 17, 1862, coefficient, shape=1)
    assert range_span(h, 4.0) == pytest.approx((1 + coefficient**2) / (1 - coefficient**2), rel=0.2)
