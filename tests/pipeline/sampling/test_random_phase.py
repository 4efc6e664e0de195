"""Random phase: other trips are never weather at the wrong range, and the second can be recovered."""

from functools import cache

import numpy as np
import pytest
from echoes import LIGHT_M_S, Echo, clutter, even, magnetron, mean_db, received, total

from rvpsim import Processor
from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from rvpsim.pipeline.sampling import mode_of
from support import noise_radial

GATES = 300
NEAR, FAR = np.s_[:GATES], np.s_[GATES:]
BOTH_SETTINGS = pytest.mark.parametrize("operational", [False, True], ids=["default", "operational"])


@cache
def processor(operational=False, **options):
    if operational:
        return Processor.from_settings("operational", noise="supplied", **options)
    return Processor(**options)


def recovered(radial, operational=False, **options):
    return processor(operational, second_trip="recover", **options).process(radial)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@BOTH_SETTINGS
@pytest.mark.parametrize(("pulses", "wavelength_m", "single"), [(64, 0.0533, False), (24, 0.11, True)])
def test_a_first_trip_has_the_moments_of_a_coherent_radar(rng, operational, pulses, wavelength_m, single):
    radial = magnetron(rng, [[Echo(20, 6, 1.5)]], GATES, pulses, wavelength_m=wavelength_m, single=single)
    turn = np.exp(-1j * np.radians(radial.tx_phases_deg[3:]))[:, None]
    v = None if single else radial.v * turn
    coherent = radial.with_samples(radial.h * turn, v, tx_phases_deg=None, cohered=True)
    result, expected = (processor(operational).process(each) for each in (radial, coherent))
    assert result.significant.all()
    assert not result.notes
    np.testing.assert_allclose(result.moments, expected.moments, atol=2e-3)


@BOTH_SETTINGS
@pytest.mark.parametrize("trip", [1, 2, 3])
@pytest.mark.parametrize("snr_db", [0, 30])
def test_another_trip_is_overlaid(rng, operational, trip, snr_db):
    result = processor(operational).process(magnetron(rng, [*[[]] * trip, [Echo(snr_db)]], GATES))
    assert result.significant.mean() < 0.01
    assert (result.detection == Detection.OVERLAID).mean() > (0.99 if snr_db else 0.5)


def test_without_phases_another_trip_passes_at_trip_pfa(rng):
    """All gates of a radial share its phases, so here each gate is given a draw of its own."""
    signal = total(rng, [Echo(30)], np.arange(64) * 1e-3, 16_000, 0.0533)
    radial = received(rng, signal * np.exp(2j * np.pi * rng.random(signal.shape[1:])), random_phase=True)
    result = processor(trip_pfa=0.02, receiver_checks=False).process(radial)
    assert result.significant.mean() == pytest.approx(0.02, rel=0.2)


@BOTH_SETTINGS
def test_a_lone_second_trip_has_all_its_moments_at_its_true_range(rng, operational):
    radial = magnetron(rng, [[], [Echo(25, -7, 1.5)]], GATES, dbz0=-30.0)
    result = recovered(radial, operational)
    assert result.unfolded
    assert result.info.gates == 2 * GATES
    assert not result.significant[NEAR].any()
    assert result.significant[FAR].all()
    for name, truth, tolerance in [
        ("VRADH", -7, 0.1),
        ("WRADH", 1.5, 0.1),
        ("ZDR", 1, 0.1),
        ("PHIDP", 20, 1),
    ]:
        assert np.mean(result.fields[name][FAR]) == pytest.approx(truth, abs=tolerance), name
    range_db = 20 * np.log10(result.info.ranges_m[FAR] / 1000)
    assert mean_db(result.fields["DBZH"][FAR] - range_db) == pytest.approx(25 - 30, abs=0.3)


@pytest.mark.parametrize("strong_is_first", [True, False])
@pytest.mark.parametrize(
    ("width", "ratio_db", "error_m_s", "share"),
    [(1, 0, 0.41, 1.0), (1, 20, 0.5, 1.0), (1, 40, 0.59, 0.98), (2, 10, 0.62, 0.89), (3, 0, 0.54, 0.98)],
)
def test_a_weak_trip_is_recovered_beneath_a_strong_one(
    rng, strong_is_first, width, ratio_db, error_m_s, share
):
    trips = [[Echo(20 + ratio_db, -4, width)], [Echo(20, 5, 2)]]
    strong, weak = (NEAR, FAR) if strong_is_first else (FAR, NEAR)
    fields = recovered(magnetron(rng, trips if strong_is_first else trips[::-1], GATES)).fields
    assert np.isfinite(fields["VRADH"][weak]).mean() > share - 0.07
    assert np.sqrt(np.nanmean((fields["VRADH"][weak] - 5) ** 2)) < 1.2 * error_m_s
    assert mean_db(fields["SNRH"][weak]) == pytest.approx(20, abs=1.4)
    assert mean_db(fields["SNRH"][strong]) == pytest.approx(20 + ratio_db, abs=0.7)
    assert np.nanmean(fields["VRADH"][strong]) == pytest.approx(-4, abs=0.15)
    assert np.isfinite(fields["WRADH"][weak]).mean() < 0.07
    assert np.isfinite(fields["ZDR"][strong]).mean() == pytest.approx(float(ratio_db > 5), abs=0.12)


def test_what_a_wide_strong_trip_could_hide_is_overlaid_and_not_clear_air(rng):
    wide, narrow = (recovered(magnetron(rng, [[Echo(40, 3, width)]], GATES)) for width in (3, 0.8))
    assert (wide.detection[FAR] == Detection.OVERLAID).mean() > 0.98
    assert (narrow.detection[FAR] == Detection.NOISE).mean() > 0.95


@pytest.mark.parametrize("pulses", [32, 200])
def test_a_second_trip_is_recovered_in_short_and_long_dwells_of_one_channel(rng, pulses):
    trips = [[Echo(35, -4, 0.5)], [Echo(20, 5, 1)]]
    velocity = recovered(magnetron(rng, trips, GATES, pulses, 5e-4, 0.032, single=True)).fields["VRADH"]
    assert (abs(velocity[FAR] - 5) < 2).mean() > 0.9


def test_the_clutter_filter_leaves_no_ghost_of_a_second_trip(rng):
    radial = magnetron(rng, [[clutter(30)], [Echo(40, 6, 1)]], GATES)
    result = recovered(radial, clutter="range")
    assert result.significant[NEAR].mean() < 0.01
    assert (abs(result.fields["VRADH"][FAR] - 6) < 1.5).mean() > 0.98


def test_dual_prf_unfolds_the_velocity_of_both_trips(rng):
    def at(ranges, first, last):
        return np.where((ranges >= first) & (ranges < last), 25, -99)

    results, gates, subject = [], np.arange(290), Processor(second_trip="recover")
    for number, (own, other) in enumerate([(300, 400), (400, 300)] * 2):
        trips = [[Echo(at(gates, 100, 200), 30, 1)], [Echo(at(gates + own, 450, 550), -25, 1)]]
        prts = {"prt_s": own * 1000 / LIGHT_M_S, "other_prt_s": other * 1000 / LIGHT_M_S, "prt_mode": "dual"}
        radial = magnetron(rng, trips, len(gates), gate_spacing_m=500, azimuth_deg=number, **prts)
        results.append(subject.process(radial))
    for result in results[1:]:
        assert (abs(result.fields["VRADH"][100:200] - 30) < 2).mean() > 0.93
        assert (abs(result.fields["VRADH"][450:550] + 25) < 2).mean() > 0.93
        assert result.significant.sum() <= 202


def test_dual_prf_unfolds_a_second_trip_far_beyond_the_last_sampled_gate(rng):
    subject = Processor(second_trip="recover")
    for own_s, other_s in [(1e-3, 1.25e-3), (1.25e-3, 1e-3)]:
        prts = {"prt_s": own_s, "other_prt_s": other_s, "prt_mode": "dual"}
        gates = 200 if own_s < other_s else 40
        result = subject.process(magnetron(rng, [[], [Echo(25, 30, 1)]], gates, gate_spacing_m=250, **prts))
    assert np.median(result.fields["VRADH"][750:]) == pytest.approx(30, abs=0.5)


def test_a_surveillance_radial_places_the_strongest_trip_unasked(rng):
    subject, spacing_m = Processor(), LIGHT_M_S * 1e-3 / 2 / GATES
    far = Echo(np.where(np.arange(3 * GATES) >= 2 * GATES, 25, -99))
    subject.process(even(rng, [far], 17, 3 * GATES, 3e-3, 0.0533, gate_spacing_m=spacing_m))
    result = subject.process(magnetron(rng, [[], [], [Echo(25)]], GATES, waveform="doppler"))
    assert result.unfolded
    assert not result.significant[: 2 * GATES].any()
    assert np.nanmean(result.fields["VRADH"][2 * GATES :]) == pytest.approx(5, abs=0.1)


def test_gates_that_were_not_sampled_between_the_trips_are_unusable(rng):
    result = recovered(magnetron(rng, [[], [Echo(20)]], 100, gate_spacing_m=1000))
    assert result.detection.tolist() == [0] * 100 + [4] * 50 + [1] * 100


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"gate_spacing_m": 1000}, "more than the unambiguous range"),
        ({"gate_spacing_m": 5}, "over 16384 gates"),
        ({"tx_phases_deg": None, "random_phase": True}, "not known"),
    ],
)
def test_a_radial_says_why_its_second_trip_was_not_recovered(rng, changes, reason):
    radial = magnetron(rng, [[], [Echo(20)]], GATES).as_cohered()
    result = recovered(radial.with_samples(radial.h, radial.v, **changes))
    assert result.note_codes[-1] == "second_trip_not_recovered"
    assert reason in result.notes[-1]
    assert (result.detection == Detection.OVERLAID).mean() > 0.98


@pytest.mark.parametrize("mistake", ["cohered already", "not to be cohered yet", "wrong sign"])
def test_misused_phases_are_named(rng, mistake):
    raw = magnetron(rng, [[Echo(20)]], GATES)
    cohered = raw.as_cohered()
    radial = {
        "cohered already": raw.with_samples(cohered.h, cohered.v),
        "not to be cohered yet": cohered.with_samples(raw.h, raw.v),
        "wrong sign": raw.with_samples(raw.h, raw.v, tx_phases_deg=np.negative(raw.tx_phases_deg)),
    }[mistake]
    result = processor().process(radial)
    assert not result.significant.any()
    assert any(mistake in note for note in result.notes)


def test_a_measured_sz_code_is_not_taken_for_random_phase(rng):
    code_deg = -22.5 * np.cumsum(np.arange(67) ** 2) % 360 + rng.normal(0, 3, 67)
    assert mode_of(noise_radial(rng, 64, 1, tx_phases_deg=code_deg)) == "SZ-2"
    assert mode_of(noise_radial(rng, 8, 1, tx_phases_deg=rng.uniform(0, 360, 11))) == "random phase"


def test_non_finite_samples_make_both_trips_of_their_gate_unusable(rng):
    radial = magnetron(rng, [[Echo(30, 2, 1)], [Echo(20)]], GATES)
    radial.h[3, 7] = np.nan
    assert np.flatnonzero(recovered(radial).detection == Detection.NON_FINITE).tolist() == [7, GATES + 7]


@pytest.mark.parametrize("fault", ["clipped", "dc_offset"])
def test_faults_of_the_digitiser_are_found_although_cohering_hides_them(rng, fault):
    radial = magnetron(rng, [[Echo(np.where(np.arange(GATES) < 60, 40, -99))]], GATES)
    spoil = {
        "clipped": lambda x: x.view(np.float32).clip(-60, 60).view(np.complex64),
        "dc_offset": lambda x: x + 1,
    }
    assert not processor().process(radial).faults
    assert fault in processor().process(radial.with_samples(*map(spoil[fault], (radial.h, radial.v)))).faults


def test_samples_that_are_not_cohered_need_their_phases(rng):
    with pytest.raises(InputError, match="need tx_phases_deg"):
        noise_radial(rng, 8, 1, cohered=False)
