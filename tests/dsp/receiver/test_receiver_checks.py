"""Each fault of a receiver is named, on every radial that has it and on no other."""

from collections import deque

import numpy as np
import pytest
from signals import IPIX, NO_HEADER, RSTER, converter_noise, correlated, lake, mountains

from rvpsim import Detection, Processor
from rvpsim.dsp.core_functions import core_functions
from rvpsim.dsp.noise.kurtosis import noise_kurtosis
from rvpsim.emulator import Emulator, load_scene
from rvpsim.model.options import Options
from rvpsim.pipeline.history.radar_memory import Context, RadarMemory
from support import RATIO, data_file, noise_radial, radial, weather, white

UNUSABLE = Detection.NON_FINITE


def unsampled(r, **options):
    """As most radials are processed: with no closer look than the checks themselves ask for."""
    return Processor(**options).process(r, Context())


def storm(rng, pulses=17, gates=600, peak_db=40, **echo):
    x = np.linspace(-1, 3, gates)
    return weather(rng, pulses, gates, np.where(x < 1, peak_db - 45 * x**2, -np.inf), **echo)


def parts(samples, change):
    return change(samples.view(np.float32)).astype(np.float32).view(np.complex64)


def tone(pulses, turns):
    return np.exp(2j * np.pi * turns * np.arange(pulses))[:, None].astype(np.complex64)


@pytest.mark.parametrize("detector", ["hybrid", "matched"])
@pytest.mark.parametrize("dead", ["zero", "stuck", "faint"])
def test_a_dead_v_gives_what_h_alone_does(dead, detector):
    rng = np.random.default_rng(0)
    h, _ = storm(rng)
    v = {"zero": 0 * h, "stuck": np.full_like(h, 3 + 1j), "faint": white(rng, 17, 600, 1e-3)}[dead]
    result, alone = (unsampled(radial(h, other), detector=detector) for other in (v, None))
    assert (result.faults, len(result.notes)) == (("dead_v",), 1)
    assert result.significant.sum() > 200
    np.testing.assert_array_equal(result.moments, alone.moments)


@pytest.mark.parametrize("options", [{}, {"noise": "estimate"}, {"clutter": "range", "despeckle": True}])
@pytest.mark.parametrize(
    ("gain_h", "gain_v", "fault"), [(0, 1, "dead_h"), (1e-4, 1, "dead_h"), (0, 0, "blanked")]
)
def test_a_dead_h_or_a_blanked_sector_is_not_a_clear_sky(gain_h, gain_v, fault, options):
    h, v = storm(np.random.default_rng(1))
    result = unsampled(radial(h * gain_h, v * gain_v), **options)
    assert result.faults == (fault,)
    assert (result.detection == UNUSABLE).all()


def test_an_estimate_still_works_under_a_header_that_is_far_too_high():
    r = radial(*storm(np.random.default_rng(2), peak_db=15), noise_h=1e4, noise_v=1e4)
    estimated, supplied = unsampled(r, noise="estimate"), unsampled(r)
    assert estimated.significant.sum() > 100
    assert "far under its stated noise" in estimated.notes[0]
    assert (supplied.detection == UNUSABLE).all()


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "where", [np.s_[:, :3], np.s_[:, 100:250], np.s_[:, 599:], np.s_[9:, :], np.s_[4:5, :], np.s_[2:4, 300:]]
)
def test_blanked_gates_and_pulses_are_unusable_and_the_rest_stay(where, rounded):
    h, v = (parts(30 * x, np.rint) if rounded else 30 * x for x in storm(np.random.default_rng(3)))
    info = {"noise_h": 900.0, "noise_v": 900 * RATIO}
    expected = unsampled(radial(h, v, **info)).detection
    h[where] = v[where] = 0
    expected[where[1]] = UNUSABLE
    result = unsampled(radial(h, v, **info))
    assert result.faults == ("blanked",)
    np.testing.assert_array_equal(result.detection, expected)
    assert np.isfinite(h).all()


def test_a_doppler_radial_is_left_folded_after_a_blanked_surveillance_radial():
    processor, rng = Processor(), np.random.default_rng(4)
    processor.process(radial(*np.zeros((2, 17, 1862), np.complex64)))
    result = processor.process(radial(*storm(rng, 52, 591), waveform="doppler"))
    assert not result.unfolded
    assert result.significant.sum() > 200


CUTS = {
    "rails": lambda x, top: parts(x, lambda p: p.clip(-top, top)),
    "16 bits": lambda x, top: parts(x, lambda p: np.rint(p * 32767 / top).clip(-32768, 32767) * top / 32767),
    "8 bits": lambda x, top: parts(x, lambda p: np.rint(p * 127 / top).clip(-128, 127) * top / 127),
    "limiter": lambda x, top: x / np.maximum(abs(x) / top, 1),
}


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize(("pulses", "scale"), [(6, 1.0), (17, 1e-3), (64, 3e4)])
@pytest.mark.parametrize("top", [20, 100])
def test_clipping_is_found_at_any_level(cut, pulses, scale, top):
    rng, info = np.random.default_rng(5), {"noise_h": scale**2, "noise_v": RATIO * scale**2}
    for _ in range(5):
        h, v = (CUTS[cut](x * np.float32(scale), top * scale) for x in storm(rng, pulses, peak_db=45))
        assert unsampled(radial(h, v, **info)).faults == ("clipped",)


def test_one_clipped_gate_is_found():
    h, _ = weather(np.random.default_rng(6), 64, 1, 40)
    assert unsampled(radial(CUTS["rails"](h, 40), None)).faults == ("clipped",)


@pytest.mark.parametrize(("pulses", "gates"), [(6, 1862), (17, 1862), (52, 591), (128, 60)])
@pytest.mark.parametrize("dc_db", [-10, 0, 60])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_dc_offset_marks_every_radial(pulses, gates, dc_db, channel):
    rng = np.random.default_rng(7)
    for _ in range(5):
        samples = storm(rng, pulses, gates)
        samples[channel][:] += 10 ** (dc_db / 20) * np.exp(2j * np.pi * rng.random())
        assert unsampled(radial(*samples)).faults == ("dc_offset",)


@pytest.mark.parametrize("pulses", [3, 17, 128])
def test_the_kurtosis_of_gaussian_noise_is_2_within_its_stated_error(pulses):
    rng = np.random.default_rng(8)
    samples = (white(rng, pulses, 4000 // pulses) for _ in range(200))
    found = [noise_kurtosis(x, core_functions(x, None), 1.0) for x in samples]
    sigmas = np.array([(each.value - 2) / each.error for each in found])
    assert abs(sigmas.mean()) < 0.25
    assert 0.85 < sigmas.std() < 1.15


@pytest.mark.parametrize(("pulses", "settled"), [(64, 30), (256, 12), (1024, 0)])
def test_a_faulty_converter_marks_nearly_every_radial_once_there_is_evidence(pulses, settled):
    processor = Processor()
    faults = [processor.process(radial(h, None, **IPIX)).faults for h in converter_noise(pulses)[:200]]
    assert set(faults) <= {(), ("bad_noise",)}
    assert np.mean([bool(each) for each in faults[settled:]]) > 0.97


def spiky(rng, pulses, gates):
    """Noise with E|x|⁴ / P² = 2.18."""
    return white(rng, pulses, gates) * np.sqrt(rng.choice([0.7, 1.3], (pulses, gates))).astype(np.float32)


def test_the_mark_for_bad_noise_ends_with_the_fault():
    rng, processor = np.random.default_rng(9), Processor()
    bad = [processor.process(radial(spiky(rng, 17, 1862), None)).faults for _ in range(30)]
    good = [processor.process(radial(white(rng, 17, 1862), None)).faults for _ in range(20)]
    assert set(bad) == {("bad_noise",)}
    assert set(good) == {()}


@pytest.mark.parametrize("workers", [3, 40])
def test_marks_do_not_depend_on_how_many_radials_are_in_progress(workers):
    rng = np.random.default_rng(10)
    radials = [radial((spiky if n > 40 else white)(rng, 32, 400), None) for n in range(200)]
    alone, worker, memory, running, marks = Processor(), Processor(), RadarMemory(Options()), deque(), []
    for r in radials:
        while len(running) >= workers or memory.must_wait(r, (each.info for each in running), False):
            memory.remember(running.popleft())
        running.append(worker.process(r, memory.recall(r, False)))
        marks.append(running[-1].faults)
    assert marks == [alone.process(r).faults for r in radials]
    assert set(marks[:41]) == {()}
    assert set(marks[140:]) == {("bad_noise",)}
    assert memory.gauges()["noise_kurtosis", "h"] == pytest.approx(2.18, abs=0.06)


def healthy(rng, pulses, gates):
    """By name, pairs of channels with no fault."""
    h, v = storm(rng, pulses, gates, 60)
    near = np.arange(gates) < gates / 2
    noise = white(rng, pulses, gates), white(rng, pulses, gates, RATIO)
    steady = 300 * white(rng, 1, gates)
    clutter = weather(rng, pulses, gates, np.where(near, 70, -np.inf), 0, 0.1)
    yield "storm", (h, v)
    yield "rain everywhere", weather(rng, pulses, gates, 25, 0, 1)
    yield "clutter", clutter
    yield "clutter with 11 bits", [parts(x / 8, np.float16) * 8 for x in clutter]
    yield "steady clutter", [x + steady for x in noise]
    yield "steady clutter of one phase", [x + 3 * near for x in noise]
    yield "correlated noise", [correlated(rng, pulses, gates, 0.85, power) for power in (1, RATIO)]
    for turns in (0.02, 0.25, 0.5, rng.random()):
        yield f"tone of {turns}", [x + 30 * tone(pulses, turns) for x in noise]
    for turns in (0, 0.125, rng.random()):
        point = tone(pulses, turns) * (np.arange(gates) == gates // 2)
        yield f"point of {turns}", [x + 1000 * point for x in noise]
        yield f"rounded point of {turns}", [parts(x + 40 * point, np.rint) for x in noise]
        yield f"bare point of {turns}", [5 * point, 4 * point]
        yield f"bare tone of {turns}", [tone(pulses, turns).repeat(gates, 1) * 3] * 2
    for step in (0.1, 1, 2) if gates > 1 else (0.1, 1):  # One gate may be all zero in steps of 2.
        yield f"storm in steps of {step}", [parts(x / step, np.rint) * step for x in (h, v)]
        yield f"noise in steps of {step}", [parts(x / step, np.rint) * step for x in noise]


@pytest.mark.parametrize(
    ("pulses", "gates"), [(3, 900), (6, 20), (17, 1862), (17, 1), (52, 591), (64, 5), (256, 40), (512, 1)]
)
def test_no_check_fires_on_a_healthy_radial(pulses, gates):
    rng, fired = np.random.default_rng(pulses + gates), {}
    for name, (h, v) in healthy(rng, pulses, gates):
        for r in (radial(h, v), radial(h, None, **NO_HEADER)):
            if faults := Processor("power").process(r).faults:
                fired[name] = faults
    assert fired == {}


@pytest.mark.parametrize("pulses", [32, 1024])
def test_no_check_fires_on_a_real_lake(pulses):
    processor, (h, v) = Processor(), lake(pulses)
    radials = [radial(*pair, **IPIX) for pair in zip(h[:200], v[:200], strict=True)]
    radials.append(radial(h[..., 0].T, v[..., 0].T, **IPIX))
    assert {processor.process(r).faults for r in radials} == {()}


def test_no_check_fires_on_real_mountains():
    assert Processor().process(radial(*mountains(), **RSTER)).faults == ()


def test_the_checks_can_be_turned_off():
    r = noise_radial(np.random.default_rng(11))
    result = Processor(receiver_checks=False).process(radial(r.h + 1, 0 * r.v))
    assert (result.faults, result.notes) == ((), ())


@pytest.mark.parametrize("dual", [False, True])
def test_noise_that_stays_over_the_header_is_marked_until_it_falls(dual):
    rng, supplied, estimating = np.random.default_rng(12), Processor(), Processor(noise="estimate")
    loud, usual = (
        radial(white(rng, 17, 400, power), white(rng, 17, 400, RATIO) if dual else None) for power in (4, 1)
    )
    results = [supplied.process(r) for r in [loud] * 30 + [usual] * 50]
    assert [r.faults for r in results] == [()] * 10 + [("bad_noise",)] * 59 + [()] * 11
    assert "above the stated" in results[10].notes[0]
    assert {estimating.process(loud).faults for _ in range(30)} == {()}


def test_a_sun_strobe_is_no_fault():
    rng, processor = np.random.default_rng(13), Processor()
    powers = [10 if n in (3, 4) else 1 for n in range(30)]
    assert {processor.process(radial(white(rng, 17, 400, p), None)).faults for p in powers} == {()}


@pytest.mark.parametrize("name", ["KTLX20190525_222419.bin", "KTLX20190715_120037_V06"])
def test_no_check_fires_on_a_real_sky_with_its_folded_echo(name):
    emulator, processor = Emulator(load_scene(data_file("level2", name))), Processor("power", unfold=False)
    radials = map(emulator.radial, range(0, len(emulator.scene.scan), len(emulator.scene.scan) // 40))
    assert {processor.process(r, Context(sample_noise=True)).faults for r in radials} == {()}
