import numpy as np
import pytest
from echoes import Echo, mean_db
from ground import DOPPLER, SURVEILLANCE, C, X, alone, bursts, ground, pulses_hit, scene
from scipy.ndimage import uniform_filter1d

from rvpsim import Detection, Processor
from rvpsim.dsp.interference import hits
from rvpsim.dsp.interference.hits import find_hits
from rvpsim.model.options import CENSORS
from support import RATIO, core_twin

BOTH = {"interference": "filter", "clutter": "auto"}
EVERY = 4  # One gate in so many is hit, which is too few for the test along range to see.


def passed(radial, every=1, **options):
    return Processor(**{"interference": "filter"} | options).process(radial).significant[::every].mean()


def allowed(rate, gates):
    """Twice the rate of a separate simulation of the method, or 1e-4, and room for the count's spread."""
    most = max(2 * rate, 1e-4) * gates
    return (most + 2 * most**0.5) / gates


def hits_twin(r):
    power = (abs(r.h) ** 2 + abs(r.v) ** 2 / RATIO) / 2
    median = np.sort(power, axis=0)[(r.pulses - 1) // 2]
    excess = np.log(np.maximum(power / np.maximum(median, 0.84), 0.5))
    runs = [np.convolve(np.convolve(row, np.ones(15), "same") > 15, np.ones(7), "same") > 0 for row in excess]
    around = uniform_filter1d(np.minimum(median / 0.84, 2.5), 15) - 2 / np.sqrt(30 * r.pulses)
    return (power > 5 + 25 * np.maximum(np.maximum(median, around) - 1, 0)) | runs


@pytest.mark.parametrize(("pulses", "gates"), [(17, 1863), (52, 591), (300, 130)])
def test_the_samples_flagged_are_those_of_the_formula(pulses, gates, monkeypatch):
    monkeypatch.setattr(hits, "mark_bursts", lambda *arguments: (False, False))
    r = scene(0, (pulses, 1e-3, C), gates, Echo(np.linspace(-30, 20, gates)))
    r = bursts(pulses_hit(r, 1, 25, EVERY), 0.1, 20)
    found, expected = find_hits(r.h, r.v, 1.0, RATIO, np.ones(gates, bool)), hits_twin(r)
    assert expected.mean() > 0.05
    assert np.sum(found != expected) < 0.02 * expected.sum()  # The kernel's logarithms are coarse.


@pytest.mark.parametrize(
    ("dwell", "count", "rates"),
    [
        (SURVEILLANCE, 1, (4e-3, 1e-4, 0, 0)),
        (SURVEILLANCE, 2, (0.06, 7e-4, 0, 0)),
        (DOPPLER, 1, (0, 0, 0, 0)),
        (DOPPLER, 2, (0, 0, 0, 0)),
    ],
)
def test_single_pulses_do_not_pass_for_echo(dwell, count, rates):
    noise = scene(1, dwell, 8000)
    for inr_db, rate in zip((10, 15, 20, 30), rates, strict=True):
        r = pulses_hit(noise, count, inr_db, EVERY)
        assert passed(r, EVERY) <= allowed(rate, 2000)
    assert passed(r, EVERY, interference="off") == 1


@pytest.mark.parametrize(("count", "rate"), [(1, 0.01), (2, 0.08)])
def test_pulses_in_h_alone_or_with_one_channel_seldom_pass(count, rate):
    noise = scene(2, SURVEILLANCE, 8000)
    for inr_db in (10, 15):
        r = pulses_hit(noise, count, inr_db, EVERY, in_v=False)
        assert max(passed(r, EVERY), passed(alone(r), EVERY)) <= 2 * rate


@pytest.mark.parametrize(
    ("dwell", "rates"), [(SURVEILLANCE, (0, 0, 3e-4, 2e-4, 0.06)), (DOPPLER, (0, 0, 0, 0, 2e-3))]
)
def test_bursts_do_not_pass_for_echo(dwell, rates):
    noise = scene(3, dwell, 8000)
    for burst, rate in zip(((0.05, 10), (0.05, 20), (0.2, 10), (0.2, 20), (0.4, 20)), rates, strict=True):
        assert passed(bursts(noise, *burst)) <= allowed(rate, 8000)


@pytest.mark.parametrize("dwell", [(16, 1e-3, C), (50, 1e-3, C), (64, 5e-4, X), (128, 1e-3, X)], ids=str)
def test_one_pulse_of_20_db_in_a_hundredth_of_the_gates_leaves_no_false_alarm(dwell):
    r = pulses_hit(scene(4, dwell, 4000, snr_threshold_db=2.0), 1, 20, every=100)
    assert passed(r, detector="uniform-sum", interference="off") > 0.002
    assert passed(r, detector="uniform-sum") == 0


def test_noise_loses_few_samples_and_its_false_alarms_do_not_rise():
    radials = [scene(seed, SURVEILLANCE, 16_000) for seed in range(6)]
    assert 2e-4 < find_hits(radials[0].h, radials[0].v, 1.0, RATIO, np.ones(16_000, bool)).mean() < 8e-4
    off, on = (
        sum(passed(r, detector="uniform-sum", pfa=1e-2, interference=mode) for r in radials)
        for mode in ("off", "filter")
    )
    assert 0.9 < on / off <= 1


@pytest.mark.parametrize("dwell", [SURVEILLANCE, DOPPLER, (50, 1e-3, C)], ids=str)
@pytest.mark.parametrize(
    "echoes",
    [[Echo(2)], [Echo(20)], [Echo(20, 0.0, 1.0)], [Echo(20, 0.0), ground(40)], [Echo(5, 6.0), ground(40)]],
    ids=["weak", "strong", "narrow and still", "still, in clutter", "weak, in clutter"],
)
def test_weather_loses_next_to_nothing(dwell, echoes):
    r = scene(5, dwell, 2000, *echoes)
    off, on = (Processor(clutter="auto", interference=mode).process(r) for mode in ("off", "filter"))
    assert off.significant.mean() - on.significant.mean() <= 0.01
    assert mean_db(on.fields["SNRH"]) == pytest.approx(mean_db(off.fields["SNRH"]), abs=0.05)


@pytest.mark.parametrize("land", [[], [ground(45)]], ids=["clear", "in clutter"])
def test_a_pulse_far_above_the_weather_leaves_its_moments_alone(land):
    r = scene(6, DOPPLER, 1000, Echo(10, 12.0), *land)
    clean, mended = (Processor(**BOTH).process(each).fields for each in (r, pulses_hit(r, 1, 33)))
    for name, tolerance in (("SNRH", 0.15), ("VRADH", 0.05), ("WRADH", 0.15), ("RHOHV", 0.005)):
        assert np.nanmean(mended[name] - clean[name]) == pytest.approx(0, abs=tolerance), name


def test_moments_are_means_over_the_samples_that_are_left():
    r = scene(7, DOPPLER, 1, Echo(20))
    ph = core_twin(np.delete(r.h, 9, axis=0), np.delete(r.v, 9, axis=0))[0]
    r.h[9] = 1e4
    given = r.h.copy()
    found = Processor(interference="filter").process(r).fields["SNRH"]
    np.testing.assert_allclose(found, 10 * np.log10(ph - 1), atol=1e-3)
    np.testing.assert_array_equal(r.h, given)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("dwell", [SURVEILLANCE, DOPPLER, (50, 1e-3, C), (64, 5e-4, X)], ids=str)
def test_interference_under_clutter_passes_neither(dwell, single):
    land = scene(8, dwell, 4000, ground(40), single=single)
    for inr_db in (20, 30, 60):
        assert passed(pulses_hit(land, 1, inr_db, EVERY), EVERY, **BOTH) <= 0.002
    assert passed(bursts(land, 0.05, 20), **BOTH) <= 0.002
    assert passed(bursts(land, 0.2, 20), **BOTH) <= 0.01


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("detector", CENSORS)
def test_both_filters_work_with_every_detector(detector, single):
    # Quarters of noise, clutter, weather in clutter, and weather. One rung keeps the solver's work small.
    rain, land = np.repeat([-99, -99, 20, 20], 200), np.repeat([-99, 30, 30, -99], 200)
    r = pulses_hit(
        scene(9, (12, 2e-3, C * 2), 800, Echo(rain, 8.0), ground(land), single=single), 1, 25, EVERY
    )
    options = {"clutter_order": 3, "pfa": 1e-4, "trial_velocities": 6, "trial_phases": 2}
    result = Processor(detector, **BOTH, **options).process(r)
    shares = result.significant.reshape(4, -1).mean(axis=1)
    assert max(shares[:2]) <= 0.01
    assert min(shares[2:]) >= 0.98
    assert np.nanmedian(result.fields["VRADH"][400:]) == pytest.approx(8, abs=0.3)


def test_the_noise_estimate_is_not_raised_by_bursts():
    r = bursts(scene(10, SURVEILLANCE, 1862), 0.2, 15)
    result = Processor(interference="filter", noise="estimate").process(r)
    assert result.noise_h == pytest.approx(1, abs=0.03)
    assert result.significant.sum() <= 1


def test_a_bad_sample_spoils_only_its_own_gate():
    r = scene(11, SURVEILLANCE, 40, Echo(20), ground(30))
    r.h[2, 10], r.v[3, 20] = np.nan, np.inf
    result = Processor(**BOTH).process(r)
    np.testing.assert_array_equal(np.flatnonzero(~result.significant), [10, 20])
    assert (result.detection[[10, 20]] == Detection.NON_FINITE).all()
