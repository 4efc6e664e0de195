"""The cloud radar, its scene, and the synthesis of long dwells."""

import numpy as np
import pytest

from rvpsim import RadialInfo
from rvpsim.emulator import Echo, Emulator, load_scene
from rvpsim.emulator.pulsing import pulse_times
from rvpsim.emulator.synthesis import echo_samples


def test_the_cloud_scene_is_seen_from_below_by_a_ka_band_radar_unless_another_is_given():
    info = load_scene("cloud").scan[0]
    assert (info.wavelength_m, info.pulses, info.gates, info.elevation_deg) == (0.0086, 1024, 500, 90)
    assert load_scene("cloud", radar_model="x").scan[0].wavelength_m == 0.032
    assert load_scene("cloud", radar_model="ka", sweep_mode="rhi").scan[0].sweep_mode == "rhi"


def test_drizzle_and_cloud_make_two_peaks_whose_joint_moments_are_the_truth():
    emulator = Emulator(load_scene("cloud", gates=60))
    radial = emulator.radial(0)
    cloud, drizzle = emulator.spectral_modes(radial)
    gates = np.flatnonzero((cloud.snr > 0.5) & (drizzle.snr > 0.5))
    velocity = -np.fft.fftfreq(1024, radial.prt_s) * radial.wavelength_m / 2
    spectrum = (abs(np.fft.fft(radial.h[:, gates], axis=0)) ** 2).mean(axis=1) / 1024 / radial.noise_h - 1

    def density_at(m_s):
        return spectrum[abs(velocity - m_s) < 0.1].mean()

    peaks = [mode.velocity_m_s[gates].mean() for mode in (cloud, drizzle)]
    assert len(gates) >= 4
    assert min(map(density_at, peaks)) > 4 * density_at(0.6 * peaks[0] + 0.4 * peaks[1])
    truth = emulator.truth(radial)
    assert spectrum.mean() == pytest.approx(truth.snr[gates].mean(), rel=0.2)
    mean_m_s = np.average(truth.velocity_m_s[gates], weights=truth.snr[gates])
    assert np.average(velocity, weights=spectrum) == pytest.approx(mean_m_s, abs=0.2)


@pytest.mark.parametrize(("width_m_s", "ratio"), [(0.004, 1), (0.3, 1), (0.3, 1.5), (6, 1)])
def test_a_long_dwell_has_the_gaussian_correlation_at_every_lag(width_m_s, ratio):
    stagger = {"prt_mode": "staggered", "other_prt_s": 2e-4 * ratio} if ratio != 1 else {}
    info = RadialInfo(prt_s=2e-4, wavelength_m=0.0086, pulses=600, gates=1, **stagger)
    h, _ = echo_samples(np.random.default_rng(0), info, Echo.of(np.ones(1000), 1.0, width_m_s))
    seconds = pulse_times(600, ratio) * 2e-4
    expected = np.exp(-8 * (np.pi * width_m_s * seconds / 0.0086) ** 2 - 4j * np.pi * seconds / 0.0086)
    np.testing.assert_allclose((h[0].conj() * h).mean(axis=1), expected, atol=4 / np.sqrt(1000))
