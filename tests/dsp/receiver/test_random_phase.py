"""Samples that were never cohered are named. Wide weather and a second trip beside a first are not."""

import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.pipeline.history.radar_memory import Context
from support import radial, weather


def storm(rng, pulses, first, last, width=2.0, is_cohered=True):
    snr_db = np.where((np.arange(600) >= first) & (np.arange(600) < last), 20, -np.inf)
    phases = 1 if is_cohered else np.exp(2j * np.pi * rng.random((pulses, 1)))
    return np.array(weather(rng, pulses, 600, snr_db, width=width)) * phases


def is_named(samples, **info):
    return "not_cohered" in Processor().process(radial(*samples, **info), Context()).faults


@pytest.mark.parametrize("pulses", [17, 52, 256])
@pytest.mark.parametrize("header", [{}, {"noise_h": None, "noise_v": None}])
def test_samples_with_the_transmitters_random_phase_are_named(pulses, header):
    rng = np.random.default_rng(0)
    assert all(is_named(storm(rng, pulses, 100, 300, is_cohered=False), **header) for _ in range(5))


@pytest.mark.parametrize("pulses", [8, 17, 52])
@pytest.mark.parametrize("width", [2, 5, 10, 30])
def test_weather_of_any_width_is_not(pulses, width):
    rng = np.random.default_rng(1)
    assert not any(is_named(storm(rng, pulses, 100, 500, width)) for _ in range(5))


def test_a_stronger_second_trip_beside_a_cohered_first_is_not():
    rng = np.random.default_rng(2)
    samples = storm(rng, 52, 300, 400) + 3 * storm(rng, 52, 50, 250, is_cohered=False)
    assert not is_named(samples / 10**0.5)
