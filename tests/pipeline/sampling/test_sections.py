"""Range sections, on samples whose noise and gain are scaled by hand."""

import numpy as np
import pytest

from qualification import range_waveforms as waves
from qualification.echoes import Echo
from qualification.figures.ranges import S_BAND, SAMPLES, X_BAND
from rvpsim import InputError, Processor, process_sweep
from rvpsim.workflows.inspection.report import inspect_radials

NEAR = 300
SECTIONS = [{"start_gate": 0, "noise_db": 6.0, "dbz0_db": 20.0}, {"start_gate": NEAR}]


def received(rng, echoes=(), gates=1000, pulse=(1.0,), radar=S_BAND):
    """Near gates have 6 dB more noise, and 14 dB less gain."""
    near = np.arange(gates) < NEAR
    noise = waves.oversampled(rng, radar, [], gates, pulse)
    louder = [Echo(**vars(echo) | {"snr_db": echo.snr_db + 100}) for echo in echoes]
    echo = waves.oversampled(rng, radar, louder, gates, pulse) * 1e-5
    return echo * np.where(near, 10 ** (-14 / 20), 1) + noise * np.where(near, 10 ** (6 / 20), 1)


def mean_db(values):
    return 10 * np.log10(np.nanmean(values))


@pytest.mark.parametrize("noise", ["supplied", "estimate"])
def test_noise_passes_at_the_false_alarm_rate_in_each_section(noise):
    rng, processor = np.random.default_rng(0), Processor("uniform-sum", pfa=1e-2, noise=noise)
    made = (waves.as_radial(S_BAND, received(rng, gates=2 * NEAR), sections=SECTIONS) for _ in range(200))
    results = list(map(processor.process, made))
    rates = np.mean([result.significant.reshape(2, NEAR) for result in results], axis=(0, 2))
    assert rates == pytest.approx([1e-2, 1e-2], rel=0.15)
    assert np.mean([result.noise_h for result in results]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("factor", [1, 5])
def test_even_rain_has_one_reflectivity_and_the_snr_of_its_section(factor):
    samples = received(np.random.default_rng(1), [Echo(np.arange(1000), 40, 3.0, 4.0)], pulse=np.ones(factor))
    result = Processor(oversampling=factor).process(waves.as_radial(S_BAND, samples, sections=SECTIONS))
    near, far = np.split(waves.sample_snr(result), [NEAR // factor])
    assert [mean_db(near), mean_db(far)] == pytest.approx([40, 40], abs=0.3)
    near, far = np.split(result.fields["SNRH"], [NEAR // factor])
    assert far.mean() - near.mean() == pytest.approx(20, abs=0.3)


def test_overlaid_trips_are_compared_and_calibrated_at_the_gain_that_received_them():
    rng, processor = np.random.default_rng(2), Processor()
    first, alone = Echo(np.arange(100, 150), 50, 3.0, 2.0), Echo(np.arange(200, 250), 40, -3.0, 2.0)
    under = Echo(first.gates, 35, -3.0, 2.0)
    second_trip = [Echo(**vars(echo) | {"gates": echo.gates + 500}) for echo in (alone, under)]
    processor.process(waves.as_radial(S_BAND, received(rng, [first, *second_trip]), sections=SECTIONS))
    doppler = {"prt_s": 500 / waves.RATE_HZ, "waveform": "doppler", "sections": SECTIONS}
    result = processor.process(waves.as_radial(S_BAND, received(rng, [first, alone, under], 500), **doppler))
    assert result.significant[100:150].all()
    assert not result.significant[600:650].any()
    assert mean_db(waves.sample_snr(result)[700:750]) == pytest.approx(40, abs=0.6)


@pytest.mark.parametrize("own_is_short", [False, True])
def test_a_short_pulse_fills_the_blind_zone_and_its_core_casts_no_sidelobes(own_is_short):
    rng, chirp, taps = np.random.default_rng(3), waves.nonlinear_chirp(), waves.CHIRP_SAMPLES
    echoes = [Echo(np.arange(20, 140), 60, 3.0, 2.0), Echo(np.arange(500, 800), 60, 3.0, 2.0)]
    samples = waves.long_pulse(rng, X_BAND, echoes, chirp, SAMPLES)
    samples[..., :taps] = received(rng, echoes, radar=X_BAND)[..., :taps]
    header = {"sections": [SECTIONS[0], {"start_gate": taps}]}
    if own_is_short:
        header = {"sections": [{"start_gate": taps, "noise_db": -6, "dbz0_db": -20}]}
        header |= {"noise_h": 10**0.6, "noise_v": waves.NOISE_V * 10**0.6, "dbz0": waves.DBZ0 + 20}
    result = Processor(replica=chirp).process(waves.as_radial(X_BAND, samples, **header))
    snr = waves.sample_snr(result)
    assert [mean_db(snr[20:140]), mean_db(snr[505:795])] == pytest.approx([60, 60], abs=0.4)
    assert not result.significant[140:490].any()
    assert not result.notes


def test_sections_may_come_from_a_radars_table_and_serve_a_whole_sweep(tmp_path):
    (tmp_path / "site.toml").write_text(
        f"[radars.radar]\nsections = [{{start_gate = 0, noise_db = 6}}, {{start_gate = {NEAR}}}]"
    )
    h, v = samples = received(np.random.default_rng(4))
    assert Processor().process(waves.as_radial(S_BAND, samples)).significant[:NEAR].mean() > 0.5
    processor = Processor.from_settings(tmp_path / "site.toml")
    assert not processor.process(waves.as_radial(S_BAND, samples)).significant.any()
    sweep = process_sweep(
        [h, h], [v, v], prt_s=3e-3, wavelength_m=0.1, noise_h=1, noise_v=1, sections=SECTIONS
    )
    assert not sweep["DETECTION"].any()


def test_inspect_finds_nothing_wrong_with_noise_that_sections_describe():
    rng = np.random.default_rng(5)
    report, _ = inspect_radials(waves.as_radial(S_BAND, received(rng), sections=SECTIONS) for _ in range(8))
    assert report.verdict == "good"


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ([{"start_gate": 9}, {"start_gate": 9}], "rising order of start_gate, but 9 follows 9"),
        ([{"start_gate": 0, "noise": 3}], "did you mean 'noise_db'"),
        ([{"noise_db": 3}], "needs a start_gate"),
        ([{"start_gate": 1.5}], "whole number"),
        ([{"start_gate": 0, "dbz0_db": np.nan}], "dbz0_db must be from"),
        ({"start_gate": 0}, "list of maps"),
        ([{"start_gate": n} for n in range(129)], "may be 128"),
    ],
)
def test_bad_sections_are_refused_with_their_cause(sections, cause):
    with pytest.raises(InputError, match=cause):
        waves.as_radial(S_BAND, np.ones((2, 3, 4), np.complex64), sections=sections)
