"""The usual steps under each mode: each works, or says that it was not applied."""

from importlib.resources import files

import numpy as np
import pytest
from echoes import Echo, alternating, by_turns, clutter, coded, even, mean_db, misses, staggered

from rvpsim import Processor
from rvpsim.model.options import CENSORS, SPECTRAL
from support import white

GATES = 400
OPERATIONAL = {
    "detector": "pooled",
    "noise": "estimate",
    "clutter": "auto",
    "interference": "filter",
    "estimators": "multi-lag",
    "velocity_pfa": 0.01,
    "extra_fields": ("SQIH", "KDP", "DBTH", "CCORH"),
    "despeckle": True,
    "gas_model": True,
}
NEAR = np.s_[10:190]


def scan(mode, weather, ground_db=None, seed=1, **info):
    """The radials that end with one of that mode, with echo in the first 200 gates and noise beyond."""
    rng, gates = np.random.default_rng(seed), GATES * 3 // 2 if mode == "staggered" else GATES
    echoes = [
        each._replace(snr_db=np.where(np.arange(gates) < 200, each.snr_db, -99))
        for each in [weather, clutter(ground_db or -99)]
    ]
    if mode == "staggered":
        return [staggered(rng, echoes, 40, GATES, **info)]
    if mode == "alternating":
        return [alternating(rng, echoes, 32, GATES, **info)]
    if mode == "windowed":
        return [even(rng, echoes, 52, GATES, 1e-3, window="hann", **info)]
    if mode == "dual PRF":
        prts_s = (1.2e-3, 0.9e-3)
        return [
            even(rng, echoes, 48, GATES, prts_s[n], other_prt_s=prts_s[1 - n], prt_mode="dual", **info)
            for n in (0, 1)
        ]
    window = "hann" if "window" in mode else "rectangular"
    return list(coded(rng, {0: echoes[0]}, GATES, ground=echoes[1:], window=window, **info))


def last(radials, **options):
    return list(map(Processor(**options).process, radials))[-1]


ALL = ["SZ-2", "SZ-2 with a window", "dual PRF", "staggered", "alternating", "windowed"]


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("mode", ALL)
def test_the_operational_settings_find_weather_under_clutter_and_interference(mode, single):
    if single and mode == "alternating":
        pytest.skip("it has two channels by definition")
    radials = scan(mode, Echo(20, 12, 2.5), 40, single=single, noise_h=None, noise_v=None)
    radials[-1].h[7:9, 300] = radials[-1].h[7, 100] = radials[-1].h[8, 101] = 3000
    result = last(radials, **OPERATIONAL)
    found = {name: row[NEAR] for name, row in result.fields.items()}
    assert result.noise_h == pytest.approx(1, rel=0.08)
    assert not result.significant[210:].any()
    assert result.significant[NEAR].mean() > 0.97
    assert mean_db(found["SNRH"]) == pytest.approx(20, abs=0.7)
    truths = {"VRADH": (12, 0.3), "WRADH": (2.5, 0.35), "SQIH": (0.9, 0.15), "CCORH": (-18.5, 2)}
    if not single:
        truths |= {"ZDR": (1, 0.15), "PHIDP": (20, 1), "RHOHV": (0.98, 0.01), "KDP": (0, 0.2)}
    for name, (truth, within) in truths.items():
        assert np.nanmedian(found[name]) == pytest.approx(truth, abs=within), name
    assert np.mean(abs(found["VRADH"] - 12) < 4) > 0.96
    assert np.nanmax(abs(found["DBTH"] + found["CCORH"] - found["DBZH"])) < 0.01
    assert not result.notes


@pytest.mark.parametrize("mode", ALL)
def test_the_notch_is_refilled_and_clutter_alone_is_removed(mode):
    result = last(scan(mode, Echo(20, 0, 4), 40), clutter="auto")
    assert mean_db(result.fields["SNRH"][NEAR]) == pytest.approx(20, abs=0.8)
    assert abs(np.nanmedian(result.fields["VRADH"][NEAR])) < 0.5
    assert np.mean(last(scan(mode, Echo(-99), 40), clutter="auto").detection[NEAR] == 5) > 0.97


@pytest.mark.parametrize("mode", ALL)
def test_pooled_finds_weak_echo_and_gives_it_a_velocity(mode):
    result = last(scan(mode, Echo(-5, 9)), detector="pooled", unfold=False)
    assert np.mean(result.detection[NEAR] == 6) > 0.1
    assert result.significant[NEAR].mean() > 0.6
    assert np.nanmedian(abs(result.fields["VRADH"][NEAR] - 9)) < 1.3


@pytest.mark.parametrize("mode", ALL)
def test_bad_samples_cost_only_their_own_gates_and_the_input_is_not_written_to(mode):
    radials = scan(mode, Echo(20, 12), 30)
    radials[-1].h[4, 50], radials[-1].v[5, 60] = np.nan, np.inf
    radials[-1].h.flags.writeable = radials[-1].v.flags.writeable = False
    with np.errstate(all="raise", under="ignore"):
        result = last(radials, **OPERATIONAL)
    assert np.flatnonzero(result.detection == 4).tolist() == [50, 60]
    assert result.significant[NEAR].mean() > 0.95


@pytest.mark.parametrize("mode", ALL)
@pytest.mark.parametrize("detector", CENSORS)
def test_every_detector_works_or_says_what_it_judged(mode, detector):
    result = last(scan(mode, Echo(9, 12)), detector=detector)
    unsolved = detector in ("matched", "likelihood-ratio", *SPECTRAL) and (
        "window" in mode or mode == "staggered"
    )
    assert ["it judged" in note for note in result.notes] == [True] * unsolved
    assert np.mean(abs(result.fields["VRADH"][NEAR] - 12) < 4) > 0.93
    assert not result.significant[210:].any()


FAULTS = {
    "dead_h": lambda h, v: (0 * h, v),
    "dead_v": lambda h, v: (h, 0 * v),
    "blanked": lambda *both: (x * (np.arange(len(x)) != 4)[:, None] for x in both),
    "clipped": lambda h, v: (h.view(np.float32).clip(-8, 8).view(np.complex64), v),
    "dc_offset": lambda h, v: (h + 1, v + 1),
}


@pytest.mark.parametrize("mode", ALL)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_receiver_checks_find_each_fault(mode, fault):
    *before, good = scan(mode, Echo(20, 12))
    result = last([*before, good.with_samples(*FAULTS[fault](good.h, good.v))])
    assert result.faults == (fault,)
    assert (result.detection[NEAR] == (4 if fault in ("dead_h", "blanked") else 1)).all()


@pytest.mark.parametrize("mode", sorted(set(ALL) - {"alternating"}))
def test_a_jammer_is_not_taken_for_weather(mode):
    *before, good = scan(mode, Echo(20, 12))
    jammer = white(np.random.default_rng(3), *good.h.shape, 4)
    result = last([*before, good.with_samples(good.h + jammer, good.v + jammer)])
    assert result.faults == ("common_noise",)
    assert result.noise_h == pytest.approx(5, rel=0.06)
    assert result.significant[NEAR].mean() > 0.97
    assert not result.significant[200:].any()


@pytest.mark.parametrize("gates", [2, 6])
def test_a_radial_of_a_few_gates_goes_through_every_mode(gates):
    rng, echo, options = (
        np.random.default_rng(4),
        Echo(25, 12),
        OPERATIONAL | {"noise": "supplied", "despeckle": False},
    )
    for radials in (
        [staggered(rng, [echo], 40, gates)],
        [alternating(rng, [echo], 32, gates)],
        by_turns(rng, [echo] * 2, (1e-3, 1.5e-3), gates),
        coded(rng, {0: echo, 1: Echo(35, -9)}, gates),
    ):
        velocity = last(radials, min_sqi=0.1, **options).fields["VRADH"]
        assert velocity[gates - 1] == pytest.approx(12, abs=3)


@pytest.mark.parametrize("mode", ALL)
def test_multi_lag_steadies_the_width_of_weak_echo(mode):
    radials = scan(mode, Echo(7, 12))
    classic, multi = last(radials), last(radials, estimators="multi-lag")
    errors = [np.sqrt(np.nanmean((r.fields["WRADH"][NEAR] - 2) ** 2)) for r in (classic, multi)]
    assert not multi.notes
    assert errors[1] < (0.95 if mode == "alternating" else 0.7) * errors[0]  # Its classic lag is two PRTs.


@pytest.mark.parametrize(
    ("strong", "ratio_db", "ground_db", "least"),
    [(0, 20, 45, 0.7), (0, 10, 20, 0.9), (1, 6, 45, 0), (1, 20, 30, 0)],
)
def test_overlaid_trips_under_clutter_are_recovered_or_marked(strong, ratio_db, ground_db, least):
    rng = np.random.default_rng(2)
    truth, weak = rng.uniform(-35, 35, (2, GATES)), 1 - strong
    trips = {strong: Echo(20 + ratio_db, truth[strong], 3), weak: Echo(20, truth[weak])}
    result = last(
        coded(rng, trips, GATES, ground=[clutter(ground_db)]), **OPERATIONAL | {"noise": "supplied"}
    )
    found = {name: row.reshape(4, -1) for name, row in result.fields.items()}
    errors = abs(misses(found["VRADH"][:2], truth, 35.5))
    assert np.mean(errors[strong] < 4) > 0.97
    assert np.mean(errors[weak] < 4) >= least
    assert np.mean(errors[weak] > 5) < 0.03
    assert np.mean(np.isfinite(errors[weak]) | (found["DETECTION"][weak] == 3)) > 0.97
    assert mean_db(found["SNRH"][strong]) == pytest.approx(20 + ratio_db, abs=0.7)
    assert np.nanmax(abs(found["DBTH"] + found["CCORH"] - found["DBZH"])) < 0.01


@pytest.mark.parametrize("velocity", [22, 44])
def test_weather_at_a_blind_speed_of_the_staggered_filter_keeps_its_velocity(velocity):
    found = last(scan("staggered", Echo(20, velocity, 3), 40), clutter="auto").fields
    assert np.mean(abs(found["VRADH"][NEAR] - velocity) < 5) > 0.96
    assert np.nanmedian(found["VRADH"][NEAR]) == pytest.approx(velocity, abs=0.4)
    assert mean_db(found["SNRH"][NEAR]) == pytest.approx(20, abs=0.8)


@pytest.mark.parametrize("mode", ["staggered", "alternating"])
def test_a_window_that_cannot_be_applied_is_noted(mode):
    plain, asked = (last(scan(mode, Echo(20), window=window)) for window in ("rectangular", "hann"))
    assert asked.notes[0].startswith("the window does not work")
    assert np.array_equal(plain.moments, asked.moments, equal_nan=True)


@pytest.mark.parametrize("mode", ALL)
def test_a_table_of_thresholds_for_plain_pulses_is_not_used_for_others(mode):
    result = last(scan(mode, Echo(20)), table=files("rvpsim.thresholds") / "data" / "published.csv")
    assert ["your table" in note for note in result.notes] == [True] * (
        "window" in mode or mode == "staggered"
    )
