"""Which earlier noise stands in for a radial that is too full of echo to measure its own."""

import numpy as np
import pytest
from signals import NO_HEADER

from rvpsim import Processor
from support import RATIO, radial, weather, white


def clear(rng, power=1.0, **info):
    return radial(white(rng, 52, 400, power), white(rng, 52, 400, power * RATIO), **info)


def rain(rng, snr_db=8.0, **info):
    return radial(*weather(rng, 52, 400, snr_db), **info)


def last_result(*radials):
    return list(map(Processor(noise="estimate").process, radials))[-1]


def test_each_elevation_keeps_its_own_noise_and_one_that_has_none_says_so():
    rng = np.random.default_rng(0)
    volume = [clear(rng, power, elevation_deg=tilt, **NO_HEADER) for power, tilt in ((1, 0.5), (0.7, 9.0))]
    low, high = (last_result(*volume, rain(rng, elevation_deg=tilt, **NO_HEADER)) for tilt in (0.6, 14.0))
    assert (low.noise_h, low.note_codes) == (pytest.approx(1, rel=0.03), ())
    assert (high.noise_h, high.note_codes) == (pytest.approx(0.7, rel=0.03), ("noise_from_other_tilt",))


def test_another_elevation_lends_the_error_of_its_header():
    rng = np.random.default_rng(1)
    earlier = clear(rng, 0.7, elevation_deg=9.0, noise_h=1.4)
    assert last_result(earlier, rain(rng, noise_h=2.0)).noise_h == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(("radials", "noise"), [(25, 1.0), (35, 1.5)])
def test_a_higher_noise_counts_only_once_it_has_outlasted_the_sun(radials, noise):
    rng = np.random.default_rng(2)
    history = [clear(rng, 1.0 if number < 5 else 1.5, **NO_HEADER) for number in range(5 + radials)]
    assert last_result(*history, rain(rng, **NO_HEADER)).noise_h == pytest.approx(noise, rel=0.03)


@pytest.mark.parametrize(("header", "source"), [({}, "supplied"), (NO_HEADER, "bound")])
def test_a_history_of_nothing_but_the_sun_is_refuted(header, source):
    rng = np.random.default_rng(3)
    result = last_result(*(clear(rng, 20, **header) for _ in range(4)), rain(rng, **header))
    assert result.noise_source_h == source
    assert result.significant.all()


def test_the_sun_does_not_flood_a_gap_that_is_too_short_for_an_estimate():
    rng, in_gap = np.random.default_rng(4), abs(np.arange(400) - 200) < 24
    h, v = (2 * x for x in weather(rng, 52, 400, np.where(in_gap, -np.inf, 20)))
    result = last_result(clear(rng), radial(h, v))
    assert (result.significant == ~in_gap).all()


def test_flat_wide_echo_in_one_channel_is_not_the_noise_while_other_gates_are_quieter():
    rng, gates = np.random.default_rng(6), np.arange(400)
    is_echo = (gates < 100) | (gates % 50 > 25)
    h = weather(rng, 52, 400, np.where(is_echo, 25, -np.inf), width=40)[0]
    result = last_result(clear(rng), radial(h, None))
    assert (result.significant == is_echo).all()


def test_a_jammer_is_remembered_beside_where_it_was_seen_until_a_radial_refutes_it():
    rng = np.random.default_rng(5)

    def jammed(r):
        jammer = white(rng, 52, 400, 10)
        return r.with_samples(r.h + jammer, r.v + jammer)

    history = clear(rng), jammed(clear(rng))
    under = last_result(*history, jammed(rain(rng, 15, azimuth_deg=1.0)))
    assert under.faults == ("common_noise",)
    assert np.nanmedian(under.fields["ZDR"]) == pytest.approx(1, abs=0.15)
    assert last_result(*history, jammed(rain(rng, 15, azimuth_deg=20.0))).faults == ()
    assert last_result(*history, rain(rng, 15, azimuth_deg=1.0)).faults == ()
