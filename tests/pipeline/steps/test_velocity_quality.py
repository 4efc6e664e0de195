"""`velocity_pfa` and `min_sqi`."""

import numpy as np
import pytest
from echoes import Echo, alternating, clutter, coded, even, received, staggered

from rvpsim import Processor
from rvpsim.dsp.coherence import PulsePairs, white_gates
from rvpsim.model.fields import Detection
from support import white

WHITE_M_S = 300.0
"""Weather this wide is white at every PRT here."""


def assert_rate(passed, rate, least=0.6):
    """The share is no more than the rate, and no less than a part of it, within four standard errors."""
    slack = 4 * np.sqrt(rate / passed.size)
    assert least * rate - slack < passed.mean() < rate + slack


def has_velocity(result):
    return np.isfinite(result.fields["VRADH"])


@pytest.mark.parametrize(("pulses", "gates", "amplitude"), [(17, 203, 1e-9), (64, 3, 1e9)])
def test_a_gate_on_its_own_is_judged_by_the_formula_at_any_scale(pulses, gates, amplitude):
    r = even(np.random.default_rng(0), [Echo(-3)], pulses, gates, 1e-3)
    z = r.h[:-1].conj() * r.h[1:] + r.v[:-1].conj() * r.v[1:]
    squares = np.sum(abs(z) ** 2, axis=0)
    t, q = abs(z.sum(axis=0)) ** 2 / squares, np.sum(abs(z) ** 4, axis=0) / squares**2
    alone = np.arange(gates) % 5 == 0
    pairs = PulsePairs.successive([x * np.float32(amplitude) for x in (r.h, r.v)])
    found = white_gates([pairs], alone.astype(np.int8), 0.01, amplitude**2)
    np.testing.assert_array_equal(found, alone & (t + q * t * (t - 2) / 4 < np.log(100)))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng, echoes: even(rng, echoes, 17, 6000, 1e-3),
        lambda rng, echoes: even(rng, echoes, 32, 6000, 1e-3, single=True, window="hann"),
        lambda rng, echoes: alternating(rng, echoes, 16, 6000),
        lambda rng, echoes: staggered(rng, echoes, 32, 6000),
    ],
    ids=["uniform", "one channel, windowed", "alternating", "staggered"],
)
@pytest.mark.parametrize("filtered", [False, True])
def test_white_weather_keeps_its_reflectivity_and_gets_a_velocity_at_the_rate(make, filtered):
    r = make(np.random.default_rng(1), [Echo(20, 0, WHITE_M_S), clutter(30 if filtered else -99)])
    options = {"clutter": "range" if filtered else "off", "receiver_checks": False}
    plain, tested = (Processor(velocity_pfa=rate, **options).process(r) for rate in (None, 0.05))
    assert_rate(has_velocity(tested)[:6000], 0.05)
    assert np.isnan(tested.fields["WRADH"][~has_velocity(tested)]).all()
    for name in plain.fields.keys() - {"VRADH", "WRADH"}:
        np.testing.assert_array_equal(tested.fields[name], plain.fields[name])


def test_white_gates_among_coherent_ones_get_a_velocity_at_the_rate():
    is_white = np.arange(12_000) % 4 == 0
    echoes = [Echo(np.where(is_white, 10, -99), 0, WHITE_M_S), Echo(np.where(is_white, -99, 10), 9)]
    found = has_velocity(
        Processor(velocity_pfa=0.05).process(even(np.random.default_rng(2), echoes, 24, 12_000, 1e-3))
    )
    assert_rate(found[is_white], 0.05)
    assert found[~is_white].mean() > 0.999


def test_a_pooled_second_trip_of_a_magnetron_has_no_velocity_and_a_pooled_first_trip_has_one():
    """Every gate of a radial has the same random phases, so neighbours are no independent evidence."""
    rng, processor = np.random.default_rng(3), Processor("pooled", velocity_pfa=0.01, receiver_checks=False)
    pooled, found = [], []
    for _ in range(60):
        signal = Echo(-6).samples(rng, np.arange(40) * 1e-3, 120)
        signal[..., :60] *= np.exp(2j * np.pi * rng.random((40, 1)))
        result = processor.process(received(rng, signal, prt_s=1e-3))
        pooled.append(result.detection == Detection.POOLED)
        found.append(has_velocity(result))
    pooled, found = np.array(pooled), np.array(found)
    assert pooled[:, :50].sum() > 300
    assert found[:, :50][pooled[:, :50]].mean() < 0.05
    assert found[:, 70:][pooled[:, 70:]].mean() > 0.97


def test_the_verdict_moves_with_an_echo_of_the_second_trip():
    is_white = np.arange(200) < 100
    radials = coded(np.random.default_rng(4), {1: Echo(20, -9)}, 200)
    for samples in (radials[1].h, radials[1].v):
        samples[:, is_white] = white(np.random.default_rng(5), 64, 100, 100)
    processor = Processor(velocity_pfa=0.01, receiver_checks=False)
    result = list(map(processor.process, radials))[1]
    assert result.significant[200:400].mean() > 0.9
    assert has_velocity(result)[200:300].mean() < 0.05
    assert has_velocity(result)[300:400].all()


@pytest.mark.parametrize(("pulses", "codes"), [(8, ["velocity_dwell_too_short"]), (12, [])])
def test_a_dwell_too_short_for_the_test_is_noted(pulses, codes):
    r = even(np.random.default_rng(6), [Echo(10)], pulses, 200, 1e-3)
    assert list(Processor(velocity_pfa=0.01).process(r).note_codes) == codes


def test_min_sqi_blanks_velocity_and_width_whether_or_not_sqi_is_published():
    r = even(np.random.default_rng(7), [Echo(np.linspace(-2, 8, 300))], 52, 300, 1e-3)
    plain, limited = Processor(extra_fields=["SQIH"]).process(r), Processor(min_sqi=0.6).process(r)
    low = plain.fields["SQIH"] < 0.6
    assert 50 < low.sum() < 250
    for name, values in limited.fields.items():
        blank = low & (name in ("VRADH", "WRADH"))
        np.testing.assert_array_equal(values, np.where(blank, np.nan, plain.fields[name]))
