"""The `pooled` detector, on samples that are drawn here. Counts at the default rate are in `make pooled`."""

from functools import cache

import numpy as np
import pytest
from echoes import Echo, clutter, even
from numpy.lib.stride_tricks import sliding_window_view
from signals import IPIX, converter_noise, correlated

from rvpsim import InputError, Processor
from rvpsim.dsp import pooling as ring
from rvpsim.model.fields import Detection
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.steps import pooling as pool
from rvpsim.thresholds.ring import own_threshold
from support import PRT_S, RATIO, WAVELENGTH_M, core_twin, noise_radial, radial, weather, white

QUICK = {"pfa": 1e-3, "edge_pfa": 0.05}
"""Rates at which a million gates tell 15 % from chance."""


@cache
def stream(coefficient, shape):
    rng = np.random.default_rng(0)
    return (
        correlated(rng, 1, 2**21 - 64, coefficient, shape=shape) if coefficient else white(rng, 1, 2**21)
    )[0]


def clear_air(total, pulses=17, gates=1862, single=False, coefficient=0.0, shape=2, **info):
    """Radials of noise. Each pulse is cut from one long stream, which is quicker than drawing it."""
    rng, rows = np.random.default_rng(1), sliding_window_view(stream(coefficient, shape), gates)
    for _ in range(total // gates):
        h, v = rows[rng.choice(len(rows), (2, pulses), replace=False)]
        yield radial(h, None if single else v * np.float32(RATIO**0.5), **info)


def classes(radials, **options):
    processor = Processor("pooled", **options)
    return np.array([processor.process(each, Context()).detection for each in radials])


def passed(found):
    return np.isin(found, (Detection.POWER, Detection.RECOVERED, Detection.POOLED))


def extended(pulses, snr_db, gates=16_000, seed=0):
    """Echo 2 m/s wide, whose velocity walks by 0.5 m/s a gate and φdp by 1°."""
    rng = np.random.default_rng(seed)
    velocity, phidp_deg = rng.normal(0, [[0.5], [1]], (2, gates)).cumsum(axis=1)
    return *weather(rng, pulses, gates, snr_db, velocity, phidp_deg=phidp_deg), velocity


def run(r, detector="pooled", **options):
    return Processor(detector, **options).process(r, Context())


@pytest.mark.parametrize(("pulses", "snr_db"), [(17, -5.2), (52, -9.4)])
def test_half_of_a_weak_extended_echo_is_kept_with_useful_moments(pulses, snr_db):
    h, v, velocity = extended(pulses, snr_db)
    result = run(radial(h, v))
    pooled, nyquist = result.detection == Detection.POOLED, result.nyquist_m_s
    assert result.significant.mean() > 0.5
    assert pooled.mean() > 0.45
    power = np.nan_to_num(10 ** (result.fields["SNRH"][pooled] / 10)).mean()
    assert 10 * np.log10(power) == pytest.approx(snr_db, abs=0.5)
    own = -nyquist / np.pi * np.angle(sum(core_twin(h, v)[2:4]))
    errors = (np.array([result.fields["VRADH"], own]) - velocity + nyquist) % (2 * nyquist) - nyquist
    assert errors[0, pooled].std() < errors[1, pooled].std() / 2


@pytest.mark.parametrize(
    ("pulses", "prt_s", "wavelength_m", "snr_db", "single"),
    [
        (4, 0.003, 0.107, 1, False),
        (17, 0.003, 0.11, -2, True),
        (40, 0.001, 0.053, -7, False),
        (64, 0.0005, 0.032, -6, True),
        (278, 0.001, 0.11, -13, False),
    ],
)
def test_any_dwell_band_and_number_of_channels_gains(pulses, prt_s, wavelength_m, snr_db, single):
    r = even(np.random.default_rng(0), [Echo(snr_db, -3.0)], pulses, 2000, prt_s, wavelength_m, single=single)
    pooled, alone = (run(r, name, pfa=1.2e-6).significant.mean() for name in ("pooled", "uniform-sum"))
    assert pooled > alone + 0.3


@pytest.mark.parametrize(("pulses", "snr_db"), [(17, -0.7), (52, -4.1)])
def test_a_point_target_loses_under_three_tenths_of_a_decibel(pulses, snr_db):
    def found(detector, snr_db):  # The same draws for both.
        h, v = weather(np.random.default_rng(0), pulses, 16_000, np.resize([snr_db] + [-99] * 9, 16_000))
        return run(radial(h, v), detector).significant[::10].mean()

    assert found("pooled", snr_db + 0.3) >= found("uniform-sum", snr_db) > 0.4


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        ({}, {}),
        ({"pulses": 3}, {}),
        ({"pulses": 52, "gates": 591}, {}),
        ({"single": True}, {}),
        ({"pulses": 6, "single": True}, {}),
        ({"noise_h": None, "noise_v": None}, {}),
        ({}, {"clutter": "range"}),
        ({}, {"clutter": "auto", "interference": "filter", "noise": "estimate"}),
        ({"coefficient": 0.24}, {}),
        ({"coefficient": 0.5}, {}),
        ({"coefficient": 0.5, "shape": 1}, {}),
        ({"coefficient": 0.5, "shape": 1}, {"clutter": "range"}),
    ],
    ids=str,
)
def test_clear_air_passes_at_the_rate_asked_for(noise, options):
    assert passed(classes(clear_air(10**6, **noise), **QUICK | options)).mean() == pytest.approx(
        1e-3, rel=0.15
    )


def test_the_rate_holds_at_the_ends_of_a_radial_and_beside_unusable_gates():
    def holed(radials):  # Every ring then lacks up to half of its gates.
        for each in radials:
            each.h[0, np.arange(each.gates) % 24 < 8] = np.nan
            yield each

    found = classes(holed(clear_air(10**6, gates=1200)), **QUICK)
    assert passed(found[found != Detection.NON_FINITE]).mean() == pytest.approx(1e-3, rel=0.15)
    short = classes(clear_air(10**5, gates=16), pfa=0.01, edge_pfa=0.2)
    assert passed(short).mean() == pytest.approx(0.01, rel=0.15)


def test_filtered_clutter_passes_at_the_rate_of_clear_air():
    ground = (
        clutter(40).samples(np.random.default_rng(2), np.arange(17) * PRT_S[17], 1862).astype(np.complex64)
    )
    radials = (each.with_samples(each.h + ground[0], each.v + ground[1]) for each in clear_air(10**6))
    assert passed(classes(radials, clutter="auto", **QUICK)).mean() == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize("cnr_db", [-10, -7, -4])
def test_clutter_too_weak_for_the_filter_to_choose_is_seldom_pooled(cnr_db):
    r = even(np.random.default_rng(0), [clutter(cnr_db)], 17, 4000, PRT_S[17])
    assert run(r, clutter="auto").significant.mean() < 0.015


def test_weak_echo_is_found_under_filtered_clutter():
    r = even(np.random.default_rng(0), [clutter(40), Echo(-7, 14.0)], 52, 2000, PRT_S[52])
    result = run(r, clutter="auto")
    assert result.significant.mean() > 0.7 > 0.2 > run(r, "uniform-sum", clutter="auto").significant.mean()
    assert np.nanmean(result.fields["VRADH"]) == pytest.approx(14, abs=0.3)


@pytest.mark.parametrize(("pulses", "gates"), [(17, 2 * 10**6), (52, 10**6)])
def test_noise_taken_a_tenth_of_a_decibel_low_raises_the_rate_under_fourfold(pulses, gates):
    low = {"noise_h": 10**-0.01, "noise_v": RATIO * 10**-0.01}
    assert 1e-4 < passed(classes(clear_air(gates, pulses, **low), pfa=1e-4)).mean() < 3e-4


@pytest.mark.parametrize("options", [{"pfa": 0.01, "edge_pfa": 0.2}, QUICK], ids=str)
def test_real_receiver_noise_passes_no_more_often_than_by_the_uniform_sum(options):
    """This converter's heavy tails raise every detector's rate. Its 28 gates are joined end to end."""
    long = converter_noise(17)[:3520].reshape(-1, 40, 17, 28).swapaxes(1, 2).reshape(-1, 17, 1120)
    pairs = [pair for shift in (7, 20) for pair in zip(long, np.roll(long, shift, axis=0), strict=True)]
    radials = [radial(h, v, **IPIX | {"noise_h": 2.0, "noise_v": 2.0}) for h, v in pairs]
    found, pfa, alone = (
        classes(radials, **options),
        options["pfa"],
        Processor("uniform-sum", pfa=options["pfa"]),
    )
    rates = np.mean(found == Detection.POOLED), passed(found).mean()
    usual = np.mean([alone.process(each).significant for each in radials])
    print(f"ring, pooled and sum over {pfa:g}:", np.array([2 * rates[0], rates[1], usual]) / pfa)
    assert pfa < rates[1] < usual
    assert 0.85 * pfa < 2 * rates[0] < (1.15 * pfa if pfa == 0.01 else usual)


def test_noise_correlated_beyond_one_half_gets_a_note():
    notes = [run(next(clear_air(2000, coefficient=each))).notes for each in (0.5, 0.7)]
    assert notes == [(), (pool.CORRELATED,)]


@pytest.mark.parametrize(("pulses", "edge_pfa"), [(17, 0.01), (17, 0.1), (52, 0.01)])
def test_beside_a_sharp_echo_noise_passes_at_the_edge_rate_and_takes_none_of_its_power(pulses, edge_pfa):
    place = np.arange(16_000) % 32  # Eight gates of echo, eight beside it, eight clear and eight beside it.
    echo = Echo(np.where(place < 8, 35, -99)).samples(
        np.random.default_rng(2), np.arange(pulses) * PRT_S[pulses], 16_000
    )
    processor = Processor("pooled", edge_pfa=edge_pfa)
    results = [
        processor.process(each.with_samples(each.h + echo[0], each.v + echo[1]), Context())
        for each in clear_air(160_000, pulses, 16_000)
    ]
    kept, snr_db = np.array([r.significant for r in results]), np.array([r.fields["SNRH"] for r in results])
    assert kept[:, place < 8].all()
    assert kept[:, place // 8 == 2].sum() <= 1
    assert 0.85 * edge_pfa < kept[:, place // 8 % 2 == 1].mean() < edge_pfa + 2 * (edge_pfa / 80_000) ** 0.5
    assert np.nanmax(snr_db[:, place // 8 % 2 == 1]) < -3


def test_pooled_means_are_those_of_the_weak_gates_within_eight():
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 2, (5, 600)).astype(np.float32)
    detection = rng.choice(7, 600).astype(np.int8)
    detection[100:300][detection[100:300] == Detection.POOLED] = Detection.NOISE
    detection[[0, 200, -1]], rows[3, 203] = Detection.POOLED, np.nan
    weak, expected = np.isin(detection, (0, 5, 6)) & np.isfinite(rows[3]), rows.copy()
    for g in np.flatnonzero(detection == Detection.POOLED):
        expected[:, g] = rows[:, weak & (abs(np.arange(600) - g) <= 8)].mean(axis=1)
    ring.pool_rows(rows, detection, 3, rows)
    np.testing.assert_allclose(rows, expected, rtol=1e-5)


def test_the_two_tests_are_the_formulas():
    h, v, _ = extended(17, -6, 3000)
    rates = pool.pooled_rates(Processor("pooled").options, 17)
    _, _, rh, rv, rhv = core_twin(h, v)
    around = np.arange(-8, 9) != 0
    lag, cross = (np.convolve(x, around, "same") for x in ((rh + rv / RATIO) / 2, rhv / RATIO**0.5))
    levels = pool.ring_thresholds(17, True, rates.ring, pool.RangeNoise())
    in_ring = 1.25 * abs(lag) + abs(cross) >= levels[np.convolve(np.ones(3000, int), around, "same")]
    pole = pool.filter_pole(WAVELENGTH_M / 4 / PRT_S[17])
    joined = (h + v / RATIO**0.5 * np.exp(-1j * np.angle(cross))) / 2**0.5
    still = joined * np.exp(-1j * np.angle(lag) * np.arange(17)[:, None])
    form = pole ** abs(np.subtract.outer(np.arange(17), np.arange(17))) / (1 - pole**2)
    own = np.sum(still.conj() * (form @ still), axis=0).real >= own_threshold(17, pole, rates.own)
    found = run(radial(h, v)).detection
    weak = np.isin(found, (Detection.NOISE, Detection.POOLED))
    np.testing.assert_array_equal(found[weak] == Detection.POOLED, (in_ring & own)[weak])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_the_samples_does_not_matter(scale):
    h, v, _ = extended(17, -5, 2000)
    scaled = radial(h * scale, v * scale, noise_h=scale**2, noise_v=RATIO * scale**2)
    assert np.mean(run(scaled).detection != run(radial(h, v)).detection) < 0.002


def test_blanked_samples_do_not_lower_pooled_power():
    h, v, _ = extended(52, -6, 4000)
    clean = run(radial(h, v))
    for x, hits in zip((h, v), white(np.random.default_rng(3), 12, 4000).reshape(2, 6, -1), strict=True):
        x[::9] += 30 * hits / abs(hits)
    struck = run(radial(h, v), interference="filter")
    powers = [
        np.nanmean(10 ** (r.fields["SNRH"][r.detection == Detection.POOLED] / 10)) for r in (clean, struck)
    ]
    # The strongest gates pass alone, so pooled ones read under the truth. With blanks, fewer pass alone.
    assert powers[0] <= powers[1] <= 10 ** (-6 / 10)


def test_despeckling_keeps_runs_of_pooled_gates_and_removes_lone_ones():
    r = radial(*extended(17, -6, 2000)[:2])
    before, after = run(r), run(r, despeckle=True)
    lone = np.convolve(before.significant, [1, 0, 1], "same") == 0
    pooled = before.detection == Detection.POOLED
    assert set(after.detection[pooled & lone]) == {Detection.REMOVED}
    assert set(after.detection[pooled & ~lone]) == {Detection.POOLED}


def test_a_weak_second_trip_is_unfolded_to_its_true_range():
    rng, processor = np.random.default_rng(0), Processor("pooled")
    place = np.arange(1862)
    processor.process(radial(*weather(rng, 17, 1862, np.where((place > 700) & (place < 1000), -3, -99))))
    folded = np.where((place[:591] > 108) & (place[:591] < 408), -6, -99)
    result = processor.process(radial(*weather(rng, 52, 591, folded, 20.0), waveform="doppler"))
    pooled = np.flatnonzero(result.detection == Detection.POOLED)
    assert result.unfolded
    assert len(pooled) > 120
    assert 690 < pooled.min() < pooled.max() < 1010
    assert result.fields["VRADH"][pooled].mean() == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize(
    ("gates", "offset", "options", "note"),
    [(8, 0, {}, pool.TOO_FEW), (500, 0, {"pfa": 0.01}, pool.NO_ROOM), (1862, 0.5, {}, pool.COHERENT)],
)
def test_where_pooling_cannot_work_a_note_says_why(gates, offset, options, note):
    r = noise_radial(np.random.default_rng(0), 17, gates)
    result = run(r.with_samples(r.h + offset, r.v + offset), **options)
    assert note in result.notes
    assert Detection.POOLED not in result.detection


@pytest.mark.parametrize("pulses", [3, 17, 45, 500])
def test_no_threshold_has_to_be_solved(pulses):
    r = noise_radial(np.random.default_rng(0), pulses, 20)
    assert Processor("pooled", pfa=3e-7, clutter="auto").cases(r) == []


def test_a_table_of_thresholds_is_refused():
    with pytest.raises(InputError, match="table does not apply to pooled"):
        Processor("pooled", table="mine.csv")
