"""Noise that changes along range is found, made level, and remembered for where echo hides it."""

import pickle

import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.model.options import Options
from rvpsim.pipeline.history.radar_memory import RadarMemory
from support import RATIO, radial, weather, white

GATES = np.arange(600)
SHAPES_DB = {
    "quiet near gates": np.where(GATES < 100, -3.0, 0),
    "loud near gates": np.where(GATES < 150, 4.0, 0),
    "a small step": np.where(GATES < 300, -1.2, 0),
    "three pulses": np.select([GATES < 40, GATES < 200], [6.0, 2.0], 0),
    "STC": 20 * np.log10((GATES / 200).clip(0.2, 1)),
}


def uneven(rng, noise_db, pulses=52, snr_db=-np.inf, dual=True, **info):
    """`snr_db` is over the noise of the far gates."""
    h, v = (x * 10 ** (noise_db / 20) for x in weather(rng, pulses, len(GATES), snr_db - noise_db))
    return radial(h, v if dual else None, **info)


@pytest.mark.parametrize("shape", SHAPES_DB)
@pytest.mark.parametrize(("pulses", "dual"), [(17, True), (52, True), (52, False)])
def test_the_rate_holds_at_every_range_and_even_the_first_radial_does_not_flood(shape, pulses, dual):
    rng, processor = np.random.default_rng(0), Processor("uniform-sum", pfa=1e-2, noise="estimate")
    results = [processor.process(uneven(rng, SHAPES_DB[shape], pulses, dual=dual)) for _ in range(30)]
    passed = np.array([result.significant for result in results])
    assert passed[0].mean() < 0.05
    assert [part.mean() for part in np.split(passed[5:], [200], axis=1)] == pytest.approx(
        [0.01] * 2, abs=0.005
    )
    assert {result.note_codes for result in results[5:]} == {("noise_by_range",)}


def test_echo_in_every_gate_keeps_its_reflectivity_and_gets_its_own_gates_noise():
    rng, noise_db = np.random.default_rng(1), SHAPES_DB["loud near gates"]
    processor = Processor(noise="estimate", extra_fields=["DBTH"])
    for _ in range(6):
        processor.process(uneven(rng, noise_db))
    fields = processor.process(uneven(rng, noise_db, snr_db=9.0, dbz0=0.0)).fields
    range_db = 20 * np.log10(0.125 + 0.25 * GATES)
    for part in (np.s_[:150], np.s_[150:]):
        for name, truth_db in (("DBZH", 9 + range_db), ("DBTH", 9 + range_db), ("SNRH", 9 - noise_db)):
            assert np.nanmean(10 ** ((fields[name] - truth_db)[part] / 10)) == pytest.approx(1, abs=0.08), (
                name
            )
        assert np.nanmedian(fields["RHOHV"][part]) == pytest.approx(0.96, abs=0.02)


def test_a_second_trip_gets_back_the_gain_of_the_gate_that_it_was_measured_in():
    rng, trip = np.random.default_rng(2), 600
    short = {"prt_s": 2 * 250 * trip / 299_792_458, "waveform": "doppler", "dbz0": 0.0}
    far = np.arange(1800) - trip
    surveillance = radial(*weather(rng, 17, 1800, np.where((far >= 20) & (far < 60), 40, -np.inf)), dbz0=0.0)
    doppler = uneven(
        rng, SHAPES_DB["loud near gates"], snr_db=np.where(abs(GATES - 39.5) < 20, 40, -np.inf), **short
    )
    results = []
    for processor in (Processor(noise="estimate"), Processor()):
        processor.process(surveillance)
        results.append(processor.process(doppler))
    assert results[0].note_codes == ("noise_by_range",)
    levelled, plain = (result.fields["DBZH"][trip + 22 : trip + 58] for result in results)
    np.testing.assert_allclose(levelled, plain, atol=0.02, equal_nan=False)


def test_a_profile_that_has_gone_is_not_used_and_is_then_forgotten():
    rng, processor = np.random.default_rng(3), Processor(noise="estimate")
    for _ in range(20):
        processor.process(uneven(rng, SHAPES_DB["quiet near gates"]))
    later = [processor.process(uneven(rng, 0.0 * GATES)) for _ in range(15)]
    later.append(processor.process(uneven(rng, 0.0 * GATES, snr_db=10.0)))
    assert {result.notes for result in later} == {()}
    assert not any(result.significant.any() for result in later[:-1])


@pytest.mark.parametrize("dual", [True, False])
@pytest.mark.parametrize(
    ("first", "last", "snr_db", "width"),
    [(0, 200, -6, 2), (0, 300, -12, 1), (300, 600, -3, 4), (100, 400, 3, 40)],
)
def test_faint_or_wide_echo_is_not_taken_for_noise(first, last, snr_db, width, dual):
    rng, processor = np.random.default_rng(4), Processor(noise="estimate")
    for _ in range(10):
        h, v = weather(
            rng, 52, 600, np.where((first <= GATES) & (last > GATES), snr_db, -np.inf), width=width
        )
        assert "noise_by_range" not in processor.process(radial(h, v if dual else None)).note_codes


def test_the_context_fits_its_room_and_workers_share_no_state():
    rng, options = np.random.default_rng(5), {"noise": "estimate", "noise_tails": "limit"}
    alone, memory = Processor(**options), RadarMemory(Options(**options))
    for number in range(25):
        r = uneven(rng, SHAPES_DB["STC"], snr_db=np.where(20 * number > GATES, 15, -np.inf))
        if number in (20, 21):
            jammer = white(rng, 52, 600, 4 * RATIO)
            r = r.with_samples(r.h + jammer, r.v + jammer)
        assert memory.must_wait(r, [r])
        context = pickle.dumps(memory.recall(r))
        assert len(context) < 1024 + memory.room(r)[0]
        result = Processor(**options).process(r, pickle.loads(context))
        memory.remember(result)
        np.testing.assert_array_equal(result.moments, alone.process(r).moments)
