"""The emulator's samples have the statistics that were asked for."""

import numpy as np
import pytest

from rvpsim import InputError, Processor, RadialInfo
from rvpsim.emulator import Echo, Emulator, Impairments, load_scene
from rvpsim.emulator.scans import VCPS, cuts
from rvpsim.emulator.synthesis import echo_samples, noise_samples
from support import radial


def test_every_lag_has_the_gaussian_autocorrelation():
    info = RadialInfo(prt_s=1e-3, wavelength_m=0.1, pulses=16, gates=1)
    h, _ = echo_samples(np.random.default_rng(1), info, Echo.of(np.full(40_000, 3.0), 6.0, 1.0))
    lags = np.arange(16) * 1e-3 / 0.1
    expected = 3 * np.exp(-8 * (np.pi * 1.0 * lags) ** 2 - 4j * np.pi * 6.0 * lags)
    assert np.mean(h[0].conj() * h, axis=1) == pytest.approx(expected, abs=4 * 3 / 200)


@pytest.mark.parametrize(
    ("velocity", "width", "zdr_db", "rhohv", "phidp_deg"), [(12, 3, 2.5, 0.97, 70), (-20, 5, -1, 0.8, -130)]
)
def test_the_processor_recovers_what_was_put_in(velocity, width, zdr_db, rhohv, phidp_deg):
    rng, pulses, gates = np.random.default_rng(2), 256, 1000
    info = RadialInfo(prt_s=1e-3, wavelength_m=0.1108, pulses=pulses, gates=gates)
    h, v = echo_samples(rng, info, Echo.of(np.full(gates, 100.0), velocity, width, zdr_db, rhohv, phidp_deg))
    noisy = radial(h + noise_samples(rng, pulses, gates), v + noise_samples(rng, pulses, gates), noise_v=1.0)
    mean = {name: values.mean() for name, values in Processor().process(noisy).fields.items()}
    assert mean["SNRH"] == pytest.approx(20, abs=0.15)
    assert mean["VRADH"] == pytest.approx(velocity, abs=0.05)
    assert mean["WRADH"] == pytest.approx(width, rel=0.025)
    assert mean["ZDR"] == pytest.approx(zdr_db, abs=0.05)
    assert mean["RHOHV"] == pytest.approx(rhohv, abs=0.005)
    assert mean["PHIDP"] == pytest.approx(phidp_deg, abs=0.4)


@pytest.fixture(scope="module")
def storm():
    return load_scene("storm")


def test_vcp_11_starts_with_the_dissertations_split_cut(storm):
    shapes = [(i.waveform, i.pulses, i.gates, i.threshold_db) for i in (storm.scan[0], storm.scan[360])]
    assert shapes == [("surveillance", 17, 1862, 2.0), ("doppler", 52, 591, 3.5)]
    assert storm.scan[0].nyquist_m_s == pytest.approx(8.92, abs=0.005)


@pytest.mark.parametrize("vcp", VCPS)
def test_every_dwell_of_a_scan_strategy_can_be_processed(vcp):
    emulator, processor = Emulator(load_scene("clear-air", vcp)), Processor()
    scan = emulator.scene.scan
    assert sum(info.end_of_sweep for info in scan) == len(cuts(vcp))
    for index in {(info.pulses, info.prt_s): info.seq for info in scan}.values():
        assert processor.process(emulator.radial(index)).significant.any()


def test_a_storm_beyond_the_doppler_range_folds_back(storm):
    doppler = Emulator(storm).radial(360 + 120)
    snr_db = np.nan_to_num(Processor(unfold=False).process(doppler).fields["SNRH"])
    centre_km = np.average(doppler.ranges_m, weights=snr_db.clip(0) ** 4) / 1000
    assert centre_km == pytest.approx(200 - 147.9, abs=3)


def test_time_runs_on_by_each_dwell_across_volumes(storm):
    emulator = Emulator(storm, start_ns=5)
    last, following = emulator.radial(len(storm.scan) - 1), emulator.radial(len(storm.scan))
    assert following.time_ns - last.time_ns == round(last.pulses * last.prt_s * 1e9)
    assert (last.volume, following.volume, following.sweep) == (0, 1, 0)


def test_a_seed_fixes_the_samples(storm):
    first, again, other = (Emulator(storm, seed).radial(40).h for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_loss_weakens_the_echo_and_not_the_noise(storm):
    strong, weak = (Emulator(storm, loss_db=loss) for loss in (0, 10))
    info = storm.scan[40]
    core, free = strong.truth(info).snr > 1000, strong.echo_free(info)
    power = [np.mean(abs(each.radial(40).h) ** 2, axis=0) / info.noise_h for each in (strong, weak)]
    assert power[0][core].sum() / power[1][core].sum() == pytest.approx(10, rel=0.01)
    assert power[1][free].mean() == pytest.approx(1, abs=4 / np.sqrt(17 * free.sum()))


def test_impairments_change_the_noise_but_not_as_the_header_says():
    faults = Impairments(noise_ripple_db=1, noise_header_error_db=-0.35, sun_azimuth_deg=60.5)
    emulator = Emulator(load_scene("noise"), impairments=faults)
    for index, factor in ((30, 10**0.1), (90, 10**-0.1), (60, 11)):
        sample = emulator.radial(index)
        assert np.mean(abs(sample.h) ** 2) / 3.4174e-6 == pytest.approx(factor, rel=0.025)
        assert sample.noise_h == pytest.approx(3.4174e-6 * 10**-0.035)


def test_an_unknown_scene_or_vcp_is_named():
    with pytest.raises(InputError, match="storm, clear-air, noise"):
        load_scene("strom")
    with pytest.raises(InputError, match="11, 12, 21, 31, 32"):
        load_scene("storm", vcp=13)
