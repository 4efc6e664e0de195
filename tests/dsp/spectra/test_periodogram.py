"""`doppler_spectra` against SciPy, against real spectra, and against the formulas."""

import gzip

import numpy as np
import pytest
from cloud_echo import KA, from_spectrum, in_noise, peak
from scipy import signal
from scipy.io import loadmat

from rvpsim import InputError, Processor, Radial, doppler_spectra
from support import data_file, white


def centroid(spectra, power):
    return power @ spectra.velocity_m_s / power.sum(axis=-1)


def test_the_spectra_of_real_waves_are_those_of_scipy():
    lake = loadmat(data_file("real-iq", "ipix-lake.mat"))
    h, v = ((lake[f"I{name}"] + 1j * lake[f"Q{name}"]).ravel() for name in ("hh", "hv"))
    dwells = [x.reshape(60, 1000).T for x in (h, v)]  # Each second of the recording is a gate.
    spectra = doppler_spectra(Radial(h=dwells[0], v=dwells[1], prt_s=1e-3, wavelength_m=0.03193), segments=4)
    settings = {"fs": 1000, "nperseg": 250, "noverlap": 0, "detrend": False, "return_onesided": False}
    hertz, cross = signal.csd(h, v, **settings)
    order = np.argsort(np.where(hertz == -500, -1e3, -hertz))
    np.testing.assert_allclose(spectra.velocity_m_s[1:], -hertz[order][1:] * 0.03193 / 2)
    for ours, theirs in [(spectra.h, signal.welch(h, **settings)[1]), (spectra.cross, cross)]:
        np.testing.assert_allclose(ours.mean(axis=0), 4 * theirs[order], rtol=2e-3)
    turns = np.exp(
        1j * np.pi * spectra.velocity_m_s / spectra.info.nyquist_m_s
    )  # Noise adds nothing to this.
    mean_m_s = np.angle(spectra.h.sum(axis=0) @ turns) / np.pi * spectra.info.nyquist_m_s
    assert mean_m_s == pytest.approx(-2.80, abs=0.03)


def test_samples_drawn_from_real_rain_and_snow_give_back_their_shape_noise_and_velocity():
    with gzip.open(data_file("spectra", "0308.raw.gz"), "rt") as file:
        rows = [line[3:].split() for line in file if line.startswith("F")][: 64 * 12]
    # Two minutes of a 24 GHz Metek MRR-2, from 450 m to 3.6 km. Its receiver darkens the outer bins.
    truth = np.array(rows, float).reshape(12, 64, 32).mean(axis=0)[:, 3:25]
    floor = np.sort(truth[4:-4], axis=0)[:12].mean(axis=0)
    truth[:4] = truth[-4:] = floor
    dwell, speeds = {"wavelength_m": 0.0124, "prt_s": 0.0124 / (128 * 0.189)}, (np.arange(64) - 32) * 0.189

    def density(velocity):
        return np.transpose([np.interp(velocity[:, 0], speeds, each) for each in truth.T]) / 0.189

    rng = np.random.default_rng(0)
    radials = [Radial(h=from_spectrum(rng, density, 1024, 22, dwell), **dwell) for _ in range(16)]
    each = [doppler_spectra(radial, segments=16) for radial in radials]
    mean = np.mean([spectra.h for spectra in each], axis=0)
    assert np.sqrt(np.mean((10 * np.log10(mean / truth.T)) ** 2)) < 0.5
    # A spread of up to 3.5 m/s, over about 8000 independent values, has a standard error of 0.04 m/s.
    np.testing.assert_allclose(centroid(each[0], mean), centroid(each[0], truth.T), atol=3 * 0.04)
    errors_db = 10 * np.log10(np.mean([spectra.noise_h for spectra in each], axis=0) / (64 * floor))
    assert abs(np.median(errors_db)) < 0.5
    assert abs(errors_db).max() < 1.5


@pytest.mark.parametrize(("pulses", "segments"), [(64, 1), (51, 1), (51, 3)])
def test_with_no_window_the_bins_sum_to_the_mean_products(pulses, segments):
    radial = in_noise(rng := np.random.default_rng(1), peak(rng, pulses, 5, 10))
    spectra = doppler_spectra(radial, "rectangular", segments)
    np.testing.assert_allclose(spectra.v.sum(axis=1), np.mean(abs(radial.v) ** 2, axis=0), rtol=1e-5)
    np.testing.assert_allclose(
        spectra.cross.sum(axis=1), (radial.h.conj() * radial.v).mean(axis=0), rtol=1e-5
    )


@pytest.mark.parametrize("flip_velocity", [False, True])
@pytest.mark.parametrize(
    "mode", [{}, {"polarization": "hv_alt"}, {"polarization": "hv_alt", "v_first": True}]
)
def test_a_receding_tone_has_its_velocity_and_its_differential_phase(mode, flip_velocity):
    pulses = np.arange(43)[:, None] * (2 if mode else 1)
    delays = (0, 0) if not mode else (1, 0) if mode.get("v_first") else (0, 1)
    h, v = (np.exp(-4j * np.pi * 3.0 * (pulses + delay) * 2e-4 / 0.0086) for delay in delays)
    spectra = doppler_spectra(Radial(h=h, v=v * np.exp(0.7j), flip_velocity=flip_velocity, **KA | mode))
    assert spectra.velocity_m_s[spectra.h.argmax()] == pytest.approx(-3 if flip_velocity else 3)
    assert np.angle(spectra.cross[0, spectra.h.argmax()]) == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize("snr_db", [-20, 10, 40])
def test_the_noise_level_holds_under_a_strong_peak(snr_db):
    spectra = doppler_spectra(in_noise(rng := np.random.default_rng(2), peak(rng, 256, 200, snr_db)))
    assert np.mean(10 * np.log10(spectra.noise_h)) == pytest.approx(0, abs=0.25)


def test_two_peaks_each_have_their_own_zdr_and_rhohv_also_in_xarray():
    pytest.importorskip("xarray")
    rng = np.random.default_rng(3)
    echo = peak(rng, 512, 60, 10, -4, 0.4, 3.0, 0.9) + peak(rng, 512, 60, 10, 1, 0.4, 0.0, 0.99)
    dataset = doppler_spectra(in_noise(rng, echo, zdr_offset_db=0.5), segments=4).to_xarray()
    found = dataset.sel(velocity=[-4, 1, 7], method="nearest").mean("range")
    np.testing.assert_allclose(found.SPECTRUM_ZDR, [3.5, 0.5, np.nan], atol=0.3)
    np.testing.assert_allclose(found.SPECTRUM_RHOHV, [0.9, 0.99, np.nan], atol=0.02)


def test_ldr_mode_gives_a_spectral_ldr_and_no_zdr():
    rng = np.random.default_rng(6)
    spectra = doppler_spectra(in_noise(rng, peak(rng, 256, 60, 30, 2, 0.5, 20, 0), polarization="ldr"))
    assert list(spectra.ratios()) == ["LDR"]
    assert np.nanmedian(spectra.ldr_db()[:, abs(spectra.velocity_m_s - 2) < 0.5]) == pytest.approx(
        -20, abs=0.7
    )
    with pytest.raises(InputError, match="gives LDR"):
        spectra.zdr_db()


def test_the_setting_keeps_the_spectra_of_a_range_of_gates_and_changes_no_moment():
    radial = in_noise(rng := np.random.default_rng(4), peak(rng, 64, 40, 5))
    result = Processor(spectra=True, spectra_start_m=1000, spectra_range_m=2125).process(radial)
    np.testing.assert_array_equal(result.spectra.ranges_m, [1125, 1375, 1625, 1875, 2125])
    np.testing.assert_allclose(result.spectra.h, doppler_spectra(radial).h[4:9], rtol=1e-3)
    np.testing.assert_array_equal(result.moments, Processor().process(radial).moments)
    beyond = Processor(spectra=True, spectra_start_m=1e5).process(radial)
    assert (beyond.spectra, beyond.note_codes[-1]) == (None, "spectra_no_gates")


def test_what_has_no_spectrum_is_refused_by_name():
    radial = Radial(h=white(np.random.default_rng(5), 32, 20), noise_h=1.0, **KA)
    staggered = radial.with_samples(radial.h, None, prt_mode="staggered", other_prt_s=3e-4)
    assert "spectra_staggered" in Processor(spectra=True).process(staggered).note_codes
    for call, cause in [
        (lambda: doppler_spectra(staggered), "staggered"),
        (lambda: doppler_spectra(radial, "han"), "hann"),
        (lambda: doppler_spectra(radial, segments=11), "segments"),
        (lambda: doppler_spectra(radial, range_m=10), "no gate"),
        (lambda: doppler_spectra(radial).rhohv(), "two channels"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
