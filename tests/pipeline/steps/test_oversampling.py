"""Range oversampling, against the scatter that theory gives and the power that the samples were made with."""

import numpy as np
import pytest

from qualification import range_waveforms as waves
from qualification.echoes import Echo
from qualification.figures.ranges import S_BAND, even_rain, scatter_of
from rvpsim import InputError, Processor


def rain(rng, snr_db, first, last, gates=600, pulse=waves.ROUNDED_PULSE, **header):
    echoes = [Echo(np.arange(5 * first, 5 * last), snr_db, 3.0, 2.0)]
    samples = waves.oversampled(rng, S_BAND, echoes, 5 * gates, pulse, waves.SMOOTHING_RECEIVER)
    return waves.as_radial(S_BAND, samples, **header)


@pytest.mark.parametrize(
    ("matched_db", "expected"),
    [
        (5, {"DBZH": 1.24, "VRADH": 0.56, "ZDR": 1.36, "PHIDP": 8.6}),
        (10, {"DBZH": 0.98, "VRADH": 0.41, "ZDR": 0.72, "PHIDP": 4.8, "RHOHV": 0.033}),
        (20, {"DBZH": 0.72, "VRADH": 0.30, "ZDR": 0.34, "PHIDP": 2.3, "RHOHV": 0.010}),
        (30, {"DBZH": 0.70, "VRADH": 0.27, "ZDR": 0.24, "PHIDP": 1.6, "RHOHV": 0.006}),
    ],
)
def test_each_field_scatters_as_little_as_a_reference_simulation_found(matched_db, expected):
    radial, snr = even_rain(np.random.default_rng(0), matched_db, 5, 1500)
    found = scatter_of(Processor("uniform-sum", oversampling=5).process(radial), snr)
    assert abs(found["bias"]) < 0.2
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.15)


def test_a_gate_lies_at_the_middle_of_its_samples_and_leftover_samples_are_dropped():
    radial = rain(np.random.default_rng(0), 20, 10, 20, gates=40)
    info = Processor(oversampling=3).process(radial).info
    assert np.allclose(info.ranges_m, radial.ranges_m[:198].reshape(66, 3).mean(axis=1))


@pytest.mark.parametrize("header", [{}, {"window": "hann"}, {"noise_h": None, "noise_v": None}])
def test_the_shape_of_the_pulse_is_measured_and_is_remembered_for_a_small_echo(header):
    rng, processor = np.random.default_rng(1), Processor(oversampling=5)
    assert processor.process(rain(rng, 30, 0, 0, **header)).note_codes == ("oversampling_pulse_assumed",)
    processor.process(rain(rng, 30, 0, 300, **header))
    results = [processor.process(rain(rng, 30, 100, 114, **header)) for _ in range(12)]
    ratios = np.array([waves.sample_snr(result)[102:113] / 1000 for result in results])
    assert not any(result.notes for result in results)
    assert abs(10 * np.log10(ratios.mean())) < 0.25
    assert ratios.std() < (0.3 if "window" in header else 0.23)  # One sample's is 0.38, and 0.5 windowed.


@pytest.mark.parametrize("receiver", [(1.0,), waves.SMOOTHING_RECEIVER])
def test_noise_passes_at_the_false_alarm_rate_however_it_is_correlated(receiver):
    rng, processor = np.random.default_rng(2), Processor("uniform-sum", pfa=1e-2, oversampling=3)
    made = (waves.oversampled(rng, S_BAND, [], 15_000, [1], receiver) for _ in range(12))
    rate = np.mean([processor.process(waves.as_radial(S_BAND, each)).significant for each in made])
    assert rate == pytest.approx(1e-2, rel=0.15)


def test_interference_that_only_whitening_would_bring_out_leaves_reflectivity_alone():
    radial, snr = even_rain(np.random.default_rng(3), 30, 5, 400)
    for samples in (radial.h, radial.v):
        samples[4, 502::100] += 150
    result = Processor(oversampling=5, interference="filter").process(radial)
    assert np.mean(waves.sample_snr(result)[100::20]) / snr < 1.5


def test_a_doppler_radial_is_unfolded_by_the_gates_of_its_surveillance_radial():
    rng, processor = np.random.default_rng(4), Processor(oversampling=5)
    trip = {"prt_s": 1000 / waves.RATE_HZ, "waveform": "doppler"}
    processor.process(rain(rng, 25, 250, 300))
    result = processor.process(rain(rng, 25, 50, 100, gates=200, **trip))
    assert result.unfolded
    assert result.info.gates == 600
    assert result.significant[252:298].all()
    assert not result.significant[:245].any()


def test_a_mode_with_lags_of_its_own_gets_the_matched_filter_and_says_so():
    radial = rain(np.random.default_rng(5), 25, 0, 300, polarization="hv_alt")
    result = Processor(oversampling=5).process(radial)
    assert "oversampling_matched_only" in result.note_codes
    assert 10 * np.log10(np.mean(waves.sample_snr(result)[2:298])) == pytest.approx(25, abs=0.3)


@pytest.mark.parametrize("value", [0, np.nan, 1e30])
@pytest.mark.parametrize("gates", [1, 60])
def test_samples_that_show_nothing_give_no_echo(value, gates):
    samples = np.full((2, 17, 5 * gates), value, np.complex64)
    radial = waves.as_radial(S_BAND, samples, noise_h=None, noise_v=None)
    assert not Processor.from_settings("operational", oversampling=5).process(radial).significant.any()


def test_a_radial_shorter_than_one_gate_is_refused():
    with pytest.raises(InputError, match="a gate of 8 samples, and the radial has only 5"):
        Processor(oversampling=8).process(rain(np.random.default_rng(0), 0, 0, 0, gates=1))
