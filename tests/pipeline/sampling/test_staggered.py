"""Staggered PRT."""

import numpy as np
import pytest
from echoes import Echo, mean_db, misses, staggered

from rvpsim import Processor
from rvpsim.errors import InputError


def patches(near, inside_db, beyond_db=-99):
    return np.where(np.arange(near * 3 // 2) < near, inside_db, beyond_db)


@pytest.mark.parametrize(
    ("short_s", "pulses", "width", "snr_db", "wrong", "spread"),
    [
        (1e-3, 40, 2, 10, 0, 0.75),
        (1e-3, 40, 4, 0, 0.007, None),
        (1e-3, 40, 8, 10, 0.008, 1.8),
        (1.6e-3, 28, 4, 10, 0.001, 1.0),
        (1.6e-3, 28, 6, 3, 0.19, None),
    ],
)
def test_velocity_unfolds_as_often_as_the_method_allows(short_s, pulses, width, snr_db, wrong, spread):
    rng, nyquist = np.random.default_rng(1), 0.1108 / 2 / short_s
    truth = rng.uniform(-nyquist, nyquist, 3000)
    radial = staggered(rng, [Echo(patches(2000, snr_db), truth, width)], pulses, 2000, short_s, width > 4)
    result = Processor("uniform-sum", pfa=0.01).process(radial)
    errors = misses(result.fields["VRADH"], truth, nyquist)[:2000]
    assert result.nyquist_m_s == pytest.approx(nyquist)
    assert np.isnan(errors).mean() < 0.05
    assert np.mean(abs(errors) > nyquist / 2) <= 2 * wrong + 1e-3
    if spread:
        assert errors[abs(errors) < nyquist / 2].std() == pytest.approx(spread, rel=0.15)
        assert np.nanmean(result.fields["WRADH"][:2000]) == pytest.approx(width, abs=0.35)


@pytest.mark.parametrize(
    ("pulses", "long_first", "single"), [(40, False, False), (33, True, False), (27, False, True)]
)
def test_far_gates_have_their_own_power_and_it_stays_out_of_the_near_ones(pulses, long_first, single):
    radial = staggered(
        np.random.default_rng(2),
        [Echo(patches(600, -99, 30))],
        pulses,
        600,
        long_first=long_first,
        single=single,
    )
    result = Processor().process(radial)
    assert not result.detection[:600].any()
    assert result.significant[600:].all()
    assert not result.notes
    assert mean_db(result.fields["SNRH"][600:]) == pytest.approx(30, abs=0.4)
    assert np.isnan(result.fields["VRADH"][600:]).all()
    assert np.isnan(result.fields["WRADH"][600:]).all()
    if not single:
        assert np.mean(result.fields["ZDR"][600:]) == pytest.approx(1, abs=0.1)


def test_an_equal_overlay_biases_nothing_and_a_stronger_one_takes_the_velocity_away():
    rng, velocity = np.random.default_rng(3), patches(1000, 45, -20)
    equal = Processor().process(staggered(rng, [Echo(20, velocity, 4)], 40, 1000, flip_velocity=True)).fields
    assert mean_db(equal["SNRH"][:500]) == pytest.approx(20, abs=0.3)
    assert np.nanmedian(equal["VRADH"][:500]) == pytest.approx(-45, abs=0.3)
    assert np.isnan(equal["VRADH"][:500]).mean() < 0.05
    assert np.nanmedian(equal["WRADH"][:500]) == pytest.approx(4, abs=0.6)
    under = Processor().process(staggered(rng, [Echo(patches(1000, 20, 40), velocity, 4)], 40, 1000)).fields
    assert mean_db(under["SNRH"][:500]) == pytest.approx(20, abs=0.3)
    assert np.isnan(under["VRADH"][:500]).all()
    assert np.isfinite(under["VRADH"][500:1000]).all()


def test_multi_lag_uses_every_pulse_in_the_near_gates_unless_far_echo_folds_into_them():
    rng, processor = np.random.default_rng(6), Processor(estimators="multi-lag")
    alone = processor.process(staggered(rng, [Echo(patches(2000, 6), width=5)], 40, 2000)).fields
    assert np.nanstd(alone["PHIDP"][:1000]) < 1.1 * np.nanstd(alone["PHIDP"][1010:2000])
    for far_db in (0, 20):
        echo = Echo(patches(1000, 6, far_db), phidp_deg=patches(1000, 20, 110))
        found = processor.process(staggered(rng, [echo], 40, 1000)).fields
        assert np.nanmean(found["PHIDP"][:500]) == pytest.approx(20, abs=2)


def test_a_bad_sample_on_either_kind_of_pulse_marks_its_gate():
    radial = staggered(np.random.default_rng(4), [Echo(patches(100, 20))], 40, 100)
    radial.h[0, 10] = radial.h[1, 11] = radial.v[2, 80] = radial.v[3, 81] = np.nan
    assert np.flatnonzero(Processor().process(radial).detection == 4).tolist() == [10, 11, 80, 81]


def test_too_few_pulses_are_refused():
    with pytest.raises(InputError, match="at least 6 pulses"):
        Processor().process(staggered(np.random.default_rng(5), [], 5, 10))
