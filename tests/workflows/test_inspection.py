"""`inspect` on noise from a plain generator, whose faults are known."""

import json

import numpy as np
import pytest
from formats.recordings import rvp8, train
from signals import IPIX, converter_noise

from rvpsim import Processor
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.workflows.inspection.report import inspect_radials
from support import RATIO, radial, rvpsim, weather, white


def inspected(spoil=lambda rng, h, v: (h, v), pulses=17, gates=600, count=40, **info):
    rng = np.random.default_rng(1)
    pairs = (spoil(rng, white(rng, pulses, gates), white(rng, pulses, gates, RATIO)) for _ in range(count))
    return inspect_radials(radial(h, v, seq=n, **info) for n, (h, v) in enumerate(pairs))[0]


def stormy(rng, h, v):
    return weather(rng, *h.shape, 30 - 70 * np.linspace(-1, 2, h.shape[1]) ** 2)


def along_range(rng, *channels):
    return [(x + np.roll(x, 1, axis=1)) / 2**0.5 for x in channels]


def hit(rng, h, v):
    pulse = 10 * (rng.random(h.shape) < 1e-3)
    return h + pulse, v + pulse


def stepped(rng, *channels):
    return [x * np.where(np.arange(x.shape[1]) < 200, 0.5**0.5, 1) for x in channels]


def heavy(rng, *channels):
    return [x * np.sqrt(rng.gamma(5, 0.2, x.shape)) for x in channels]


def wlan(rng, h, v):
    bursts = white(rng, *h.shape, 2) * np.repeat(rng.random((len(h), 10)) < 0.1, 200, 1)[:, : h.shape[1]]
    return h + bursts, v + bursts


def jammed(rng, h, v):
    jammer = white(rng, *h.shape, 0.5)
    return h / 2**0.5 + jammer, v / 2**0.5 + 1j * RATIO**0.5 * jammer


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"spoil": stormy},
        {"spoil": stormy, "pulses": 52, "gates": 500},
        {"spoil": along_range, "pulses": 6},
        {"spoil": lambda rng, h, v: (h, None), "gates": 20, "count": 500, "noise_h": None},
    ],
)
def test_clean_noise_passes_and_picking_gates_does_not_bias_the_count(how):
    report = inspected(**how)
    assert (report.verdict, report.settings) == ("good", {})
    assert report.noise.gates > 5000
    assert report.noise.power_db[0] == pytest.approx(0, abs=0.05)
    for alarms in report.noise.false_alarms:
        assert alarms.rate == pytest.approx(alarms.nominal, abs=3 * alarms.error)


@pytest.mark.parametrize(
    ("spoil", "kind", "figure", "value", "setting"),
    [
        (lambda rng, h, v: (h * 10**0.02, v), "noise_level", "over_header_db", 0.4, "noise"),
        (lambda rng, h, v: (h + 0.5j, v), "dc_offset", "dc_share", 0.25, "clutter"),
        (
            lambda rng, h, v: (h * rng.choice([0.5**0.5, 1.5**0.5], h.shape), v),
            "kurtosis",
            "kurtosis",
            2.5,
            "noise_tails",
        ),
        (
            lambda rng, h, v: ((h + np.roll(h, 1, 0)) / 2**0.5, v),
            "pulse_correlation",
            "pulse_correlation",
            0.5,
            None,
        ),
        (along_range, "range_correlation", "range_correlation", 0.5, None),
        (hit, "interference", "interference_share", 1e-3, "interference"),
        (jammed, "common_noise", "hv_correlation", 0.5, "noise"),
    ],
)
def test_each_impairment_is_measured_and_named_alone(spoil, kind, figure, value, setting):
    report = inspected(spoil)
    assert {finding["kind"] for finding in report.findings} - {"false_alarms"} == {kind}
    assert np.ravel(getattr(report.noise, figure))[0] == pytest.approx(value, rel=0.12)
    assert next(iter(report.settings), None) == setting


def test_a_step_in_the_noise_is_named_with_its_range_and_size():
    report = inspected(stepped)
    assert [finding["kind"] for finding in report.findings] == ["noise_by_range"]
    assert "-3.0 dB from 0.125 to 49.88 km" in report.findings[0]["text"]


def test_weak_wlan_and_samples_that_were_not_cohered_are_named():
    def uncohered(rng, h, v):
        return np.array(stormy(rng, h, v)) * np.exp(2j * np.pi * rng.random((len(h), 1)))

    assert inspected(wlan, count=10).settings["interference"] == "filter"
    assert inspected(uncohered, count=10).findings[0]["kind"] == "not_cohered"


@pytest.mark.parametrize(("pulses", "detector"), [(17, "hybrid"), (52, "uniform-sum"), (256, "uniform-sum")])
def test_it_says_which_detector_suits_the_dwell(pulses, detector):
    report = inspected(pulses=pulses, gates=200, count=5)
    assert (report.verdict, report.sweeps[0]["detector"]) == ("good", detector)
    assert [finding["kind"] for finding in report.findings] == ["detector"] * (detector != "hybrid")


def test_a_dead_channel_is_named_and_too_few_gates_give_no_verdict():
    assert inspected(lambda rng, h, v: (h, 0 * v)).findings[0]["kind"] == "dead_v"
    assert inspected(gates=2).verdict == "unknown"


def test_the_command_says_where_each_value_came_from(tmp_path):
    (tmp_path / "x.ts").write_bytes(rvp8(train(64), fDBzCalib=None))
    report = json.loads(rvpsim("inspect", tmp_path / "x.ts", "--noise-v-dbm", -70, "--json").stdout)
    assert (report["radials"], report["sweeps"][0]["pulses"]) == (4, 16)
    assert report["values"]["noise_h"]["value"] == pytest.approx(1e-8)
    assert "fNoiseDBm" in report["values"]["noise_h"]["from"]
    assert "--noise-v-dbm" in report["values"]["noise_v"]["from"]
    assert report["values"]["dbz0"]["value"] is None
    assert any("dbz0" in warning for warning in report["warnings"])


def test_aircraft_are_not_counted_as_false_alarms():
    def aircraft(rng, h, v):
        echo = 5 * np.exp(1j * np.arange(len(h)))[:, None] * (rng.random(h.shape[1]) < 0.003)
        return h + echo, v + echo

    assert inspected(aircraft).verdict == "good"


@pytest.mark.parametrize(
    "spoil",
    [lambda rng, h, v: (h * 10**0.03, v), lambda rng, h, v: (h + 0.5j, v + 1), hit, jammed, stepped, heavy],
)
def test_the_settings_that_it_suggests_bring_the_rate_back(spoil):
    rng, processor = np.random.default_rng(2), Processor("uniform-sum", pfa=1e-2, **inspected(spoil).settings)
    pairs = (spoil(rng, white(rng, 17, 1862), white(rng, 17, 1862, RATIO)) for _ in range(10))
    assert 0.005 < np.mean([processor.process(radial(*pair)).significant for pair in pairs]) < 0.014


@pytest.mark.parametrize("mode", ["SZ-2", "dual PRF", "staggered", "alternating"])
def test_a_storm_with_clutter_passes_in_every_mode(mode):
    scene = load_scene(radar_model="c", mode=mode.lower().replace("-", "").replace(" ", "-"), gates=300)
    emulator = Emulator(scene, impairments=Impairments(clutter_db=45, clutter_range_m=5000))
    report, _ = inspect_radials(emulator.radial(len(scene.scan) - 350 + n) for n in range(30))
    assert (report.sweeps[0]["mode"], report.verdict) == (mode, "good")


def test_the_real_noise_of_a_faulty_converter_is_named_with_its_false_alarms():
    report, _ = inspect_radials(radial(h, None, seq=n, **IPIX) for n, h in enumerate(converter_noise(128)))
    assert {finding["kind"] for finding in report.findings} >= {"kurtosis", "false_alarms"}
    assert report.noise.kurtosis == [pytest.approx(2.15, abs=0.01)]
