"""Pulse compression and its sidelobe censor, against a direct correlation and echoes of known place."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from qualification import range_waveforms as waves
from qualification.echoes import Echo, white
from qualification.figures.ranges import CORE_GATE, SAMPLES, X_BAND, beside_core, core
from rvpsim import InputError, Processor
from rvpsim.dsp.compression import correlate_with
from rvpsim.model.fields import Detection
from rvpsim.model.replica import load_replica

CHIRP, TAPS = waves.nonlinear_chirp(), waves.CHIRP_SAMPLES


def raw(echoes, seed=0, sent=CHIRP, count=SAMPLES):
    return waves.long_pulse(np.random.default_rng(seed), X_BAND, echoes, sent, count)


def process(samples, header=None, **options):
    return Processor(**{"replica": CHIRP} | options).process(waves.as_radial(X_BAND, samples, **header or {}))


def test_the_transform_gives_the_direct_correlation_and_a_bad_sample_spoils_only_its_own_gates():
    rng = np.random.default_rng(0)
    samples, replica = white(rng, 11, 70), white(rng, 9)
    samples[2, 30], samples[5, 0] = np.nan, np.inf
    with np.errstate(invalid="ignore"):
        direct = np.array([np.correlate(row, waves.unit(replica * np.hamming(9)), "full") for row in samples])
    found, usable = correlate_with(samples, load_replica(replica), "hamming"), np.isfinite(direct)
    assert (np.isfinite(found) == usable).all()
    assert np.allclose(found[usable], direct[usable], atol=1e-5)


def test_a_gate_is_the_echo_that_starts_at_its_sample_and_eclipsed_gates_are_unusable():
    result = process(raw([core(30)]))
    assert result.info.gates == SAMPLES - TAPS + 1
    assert np.nanargmax(result.fields["SNRH"]) == CORE_GATE
    assert (result.detection == Detection.NON_FINITE).nonzero()[0].tolist() == list(range(TAPS))
    assert result.note_codes == ("compression_eclipsed",)
    assert not result.faults


def test_sidelobes_pass_as_weather_unless_they_are_censored():
    samples = raw([core(55)])
    assert beside_core(process(samples, sidelobe_pfa=1)).mean() > 0.6
    result = process(samples)
    assert not beside_core(result).any()
    assert (result.detection == Detection.REMOVED).sum() > TAPS


@pytest.mark.parametrize("gate", [15, 70, 155, SAMPLES - 150, SAMPLES - 70, SAMPLES - 15])
def test_the_sidelobes_of_a_core_outside_the_usable_gates_are_censored_too(gate):
    samples = raw([Echo(np.array([gate]), 75, 3.0, 0.3)])
    assert process(samples, sidelobe_pfa=1).significant.sum() > 8
    assert not process(samples).significant.any()


def test_a_core_among_unusable_gates_still_casts_its_sidelobes():
    samples = raw([core(60)])
    samples[:, 3, CORE_GATE + 20] = np.nan
    assert not process(samples).significant.any()


def test_a_pulse_whose_own_sidelobes_censor_even_rain_is_named():
    barker = waves.unit(np.repeat([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], 3))
    samples = raw([Echo(np.arange(SAMPLES), 30, 3.0, 2.0)], sent=barker)
    assert "sidelobes_too_high" in process(samples, replica=barker).note_codes
    result = process(samples, replica=barker, sidelobe_pfa=0.03)
    assert "sidelobes_too_high" not in result.note_codes
    assert result.significant[len(barker) :].mean() > 0.98


def test_a_stated_error_of_the_replica_is_allowed_for():
    settings = waves.FILTERS["linear, Hamming"]
    sent = settings["replica"] * (1 + 0.05 * white(np.random.default_rng(1), TAPS))
    samples = raw([core(60)], sent=sent)
    assert beside_core(process(samples, **settings)).mean() > 0.2
    assert not beside_core(process(samples, replica_error=0.05, **settings)).any()


def test_compressed_noise_passes_at_the_false_alarm_rate():
    rng, processor = np.random.default_rng(2), Processor("uniform-sum", pfa=1e-2, replica=CHIRP)
    radar = replace(X_BAND, pulses=8)
    made = (waves.oversampled(rng, radar, [], 16_000, [1]) for _ in range(8))
    rate = np.mean([processor.process(waves.as_radial(radar, each)).significant for each in made])
    assert rate == pytest.approx(1e-2, rel=0.15)


def test_clipping_is_found_before_compression_hides_it():
    samples = raw([Echo(np.arange(400, 600), 45, 3.0, 2.0)])
    assert not process(samples).faults
    assert "clipped" in process(samples.view(np.float32).clip(-200, 200).view(np.complex64)).faults


def test_oversampling_after_compression_keeps_the_calibration_and_the_sidelobe_censor():
    result = process(raw([core(60), Echo(np.arange(680, SAMPLES), 20, 3.0, 2.0)]), oversampling=4)
    assert result.info.gate_spacing_m == pytest.approx(4 * waves.SPACING_M)
    assert set(np.flatnonzero(result.significant[:168])) <= {119, 120, 121}
    assert 10 * np.log10(np.mean(waves.sample_snr(result)[172:])) == pytest.approx(20, abs=0.4)


def test_a_staggered_radial_is_compressed_without_its_unread_samples():
    samples = raw([core(55, 0.0, 0.1)])
    samples[:, ::2, 800:] = 1e30
    result = process(samples, {"prt_mode": "staggered", "other_prt_s": 1.5e-3, "short_gates": 800})
    assert result.info.short_gates == 800 - TAPS + 1
    assert abs(np.flatnonzero(result.significant) - CORE_GATE).max() <= waves.MAIN_LOBE


def test_a_replica_is_the_same_from_an_array_and_from_either_kind_of_file(tmp_path):
    np.save(tmp_path / "chirp.npy", 3 * CHIRP)
    np.savetxt(tmp_path / "chirp.csv", np.c_[CHIRP.real, CHIRP.imag], delimiter=",", header="I, Q")
    for given in (CHIRP.tolist(), tmp_path / "chirp.npy", str(tmp_path / "chirp.csv")):
        options = pickle.loads(pickle.dumps(Processor(replica=given).options))
        assert np.allclose(options.replica.value, CHIRP)
    assert Processor(replica=CHIRP).options != Processor(replica=CHIRP.conj()).options


@pytest.mark.parametrize(
    ("replica", "cause"),
    [
        (np.ones(SAMPLES + 1), "longer than the radial"),
        (np.zeros(8), "not all zero"),
        ([1, np.nan], "finite"),
        (np.ones((3, 3)), "one row"),
        ({"a": 1}, "array of numbers"),
        ("absent.npy", "cannot read the replica"),
        (__file__, "columns of I and Q"),
    ],
)
def test_a_bad_replica_is_refused_with_its_cause(replica, cause):
    with pytest.raises(InputError, match=cause):
        process(raw([]), replica=replica)
