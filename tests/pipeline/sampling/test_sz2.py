"""SZ-2: two overlaid trips."""

from itertools import permutations

import numpy as np
import pytest
from echoes import Echo, clutter, coded, mean_db, misses

from rvpsim import Processor

GATES = 300


def decode(trips, options=None, seed=1, **info):
    """Each field shaped (trips, gates), and the result."""
    processor = Processor(**options or {})
    result = list(map(processor.process, coded(np.random.default_rng(seed), trips, GATES, **info)))[1]
    return {name: row.reshape(-1, GATES) for name, row in result.fields.items()}, result


def overlaid(ratio_db, width, strong=0, weak=1, **info):
    """The velocity errors of the strong and the weak trip, and the classes of the weak."""
    nyquist = info.get("wavelength_m", 0.1108) / 4 / info.get("prt_s", 780e-6)
    truth = np.random.default_rng(0).uniform(-nyquist, nyquist, (2, GATES))
    found, _ = decode({strong: Echo(20 + ratio_db, truth[0], width), weak: Echo(20, truth[1])}, **info)
    sign = -1 if info.get("flip_velocity") else 1
    return *misses(sign * found["VRADH"][[strong, weak]], truth, nyquist), found["DETECTION"][weak]


@pytest.mark.parametrize(
    "info",
    [
        {},
        {"strong": 1, "weak": 0, "start": 13},
        {"weak": 2, "sign": -1},
        {"prt_s": 400e-6, "wavelength_m": 0.053},
        {"strong": 2, "weak": 3, "flip_velocity": True},
        {"pulses": 55, "start": 3, "prt_s": 987e-6},
        {"single": True},
    ],
)
def test_both_trips_get_their_own_velocity_at_their_true_range(info):
    strong, weak, _ = overlaid(12, 4, **info)
    assert np.isfinite(strong).all()
    assert np.isfinite(weak).mean() > 0.96
    assert strong.std() < 0.95
    assert np.nanstd(weak) < (1.1 if {"single", "pulses"} & info.keys() else 0.98)
    assert abs(strong.mean()) < 0.2
    assert abs(np.nanmean(weak)) < 0.2


@pytest.mark.parametrize(("strong", "weak"), list(permutations(range(4), 2)))
def test_any_two_trips_are_told_apart_wherever_the_code_starts(strong, weak):
    start, sign = 5 * strong + 7 * weak, (-1) ** (strong + weak // 2)
    for errors in overlaid(15, 3, strong, weak, start=start, sign=sign)[:2]:
        assert np.mean(abs(errors) < 3) > 0.96


@pytest.mark.parametrize(
    ("prt_s", "width", "limit_db"),
    [(780e-6, 4, 60), (780e-6, 6, 30), (780e-6, 8, 15), (913e-6, 5, 35), (987e-6, 4, 50), (987e-6, 6, 20)],
)
def test_the_weak_trip_is_recovered_inside_the_region_and_overlaid_outside(prt_s, width, limit_db):
    _, weak, _ = overlaid(limit_db - 5, width, prt_s=prt_s)
    assert np.isfinite(weak).mean() > 0.7
    assert np.nanstd(weak) < 2
    strong, _, classes = overlaid(limit_db + 15, width, prt_s=prt_s)
    assert np.mean(classes == 3) > 0.97
    assert strong.std() < 1.6


def test_equal_trips_both_have_a_velocity_and_no_mixed_polarimetry():
    strong, weak, _ = overlaid(0, 4)
    assert np.isfinite([strong, weak]).mean() > 0.98
    assert np.nanstd(strong) < 2.4
    found, _ = decode({0: Echo(20, phidp_deg=0), 1: Echo(20, -9, phidp_deg=80)})
    assert np.nanmedian(found["PHIDP"][:2], axis=1) == pytest.approx([0, 80], abs=4)


def test_phase_noise_is_measured_and_shrinks_the_region():
    assert np.nanstd(overlaid(30, 2, jitter_deg=0.2)[1]) < 1.4
    assert np.mean(overlaid(30, 2, jitter_deg=0.2)[2] == 1) > 0.95
    assert np.mean(overlaid(42, 2, jitter_deg=0.5)[2] == 3) > 0.97


def test_each_trip_keeps_its_own_power_width_and_polarimetry():
    found, result = decode({0: Echo(30, 10, 4, 30, 0.5), 1: Echo(20, -15, 2, 120, 3)})
    assert result.unfolded
    assert not result.notes
    assert not found["DETECTION"][2:].any()
    assert [mean_db(row) for row in found["SNRH"][:2]] == pytest.approx([30, 20], abs=0.4)
    for name, truth, within in (
        ("WRADH", [4, 2], 0.3),
        ("ZDR", [0.5, 3], 0.15),
        ("PHIDP", [30, 120], 1),
        ("RHOHV", [0.98, 0.98], 0.01),
    ):
        assert np.nanmedian(found[name][:2], axis=1) == pytest.approx(truth, abs=within), name


@pytest.mark.parametrize(("velocity", "pulses"), [(-9, 64), (0, 64), (26, 64), (-9, 48)])
def test_a_copy_of_the_second_trip_at_zero_velocity_does_not_cost_the_first_its_velocity(velocity, pulses):
    trips = {0: Echo(20, 12), 1: Echo(40, velocity)}
    plain, filtered = (decode(trips, {"clutter": kind}, pulses=pulses)[0] for kind in ("off", "auto"))
    right = [np.mean(abs(found["VRADH"][0] - 12) < 4) for found in (plain, filtered)]
    assert right[1] > right[0] - 0.02 > 0.9


@pytest.mark.parametrize(
    ("ground_db", "width", "estimators"), [(40, 2, "multi-lag"), (8, 2, "multi-lag"), (20, 4, "classic")]
)
def test_a_second_trip_over_clutter_has_its_own_width(ground_db, width, estimators):
    options = {"clutter": "auto", "estimators": estimators}
    found, _ = decode({1: Echo(20, -15, width)}, options, ground=[clutter(ground_db)])
    assert np.nanmean(found["WRADH"][1]) == pytest.approx(width, abs=0.5)


def test_still_snow_under_a_second_trip_is_not_taken_for_hidden_clutter():
    trips = {0: Echo(20, 0.1, 0.4, rhohv=0.99), 1: Echo(40, -9)}
    plain, filtered = (
        decode(trips, {"clutter": kind, "estimators": "multi-lag"})[0] for kind in ("off", "auto")
    )
    right = [np.mean(abs(found["VRADH"][0]) < 2) for found in (plain, filtered)]
    assert right[1] > right[0] - 0.05 > 0.8


def test_a_third_echo_is_overlaid_and_a_comparable_one_spoils_the_second():
    found, _ = decode({0: Echo(45), 1: Echo(30, -9), 2: Echo(12, 20)})
    assert np.mean(found["DETECTION"][:3] == [[1], [1], [3]]) > 0.97
    assert np.nanmedian(found["VRADH"][:2], axis=1) == pytest.approx([5, -9], abs=0.2)
    found, _ = decode({0: Echo(45), 1: Echo(25, -9), 2: Echo(25, 20)})
    assert np.mean(found["DETECTION"][1:3] == 3) > 0.9


@pytest.mark.parametrize("unfold", [True, False])
def test_without_surveillance_a_second_trip_is_never_taken_for_the_first(unfold):
    first = np.arange(GATES) < 150
    trips = {0: Echo(np.where(first, 20, -99)), 1: Echo(np.where(first, -99, 8), width=4)}
    result = Processor(unfold=unfold).process(coded(np.random.default_rng(2), trips, GATES)[1])
    assert (result.detection == np.where(first, 1, 3)).all()
    assert "first trip alone" in result.notes[-1]
    assert np.mean(result.fields["VRADH"][first]) == pytest.approx(5, abs=0.2)


def test_phases_recorded_with_the_wrong_sign_are_found_out():
    surveillance, radial = coded(np.random.default_rng(3), {1: Echo(30, -9), 0: Echo(15)}, GATES)
    processor = Processor()
    processor.process(surveillance)
    result = processor.process(
        radial.with_samples(radial.h, radial.v, tx_phases_deg=np.negative(radial.tx_phases_deg))
    )
    assert "sign reversed" in result.notes[0]
    assert np.nanmedian(result.fields["VRADH"].reshape(4, -1)[:2], axis=1) == pytest.approx([5, -9], abs=0.2)


def test_a_short_dwell_still_decodes_the_strong_trip():
    found, result = decode({1: Echo(35, -9), 0: Echo(15)}, pulses=20)
    assert "weak trips need" in result.notes[0]
    assert np.mean(found["DETECTION"][0] == 3) > 0.97
    assert np.median(found["VRADH"][1]) == pytest.approx(-9, abs=0.2)


@pytest.mark.parametrize("options", [{}, {"clutter": "auto"}, {"interference": "filter"}])
def test_cohering_to_another_trip_leaves_the_callers_samples_alone(options):
    radials = coded(np.random.default_rng(4), {1: Echo(30, -9)}, GATES)
    before = np.array([radials[1].h, radials[1].v])
    result = list(map(Processor(**options).process, radials))[1]
    assert np.nanmedian(result.fields["VRADH"]) == pytest.approx(-9, abs=0.2)
    assert np.array_equal(before, [radials[1].h, radials[1].v])
