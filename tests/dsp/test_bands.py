"""Velocity and width follow the radial's own wavelength and PRT."""

import numpy as np
import pytest

from rvpsim import Processor, Radial
from support import white

BANDS = [(0.6892, 1.6e-3, 107.69), (0.0533, 1e-3, 13.325), (0.032, 0.5e-3, 16.0), (0.0086, 0.2e-3, 10.75)]


@pytest.mark.parametrize(("wavelength_m", "prt_s", "nyquist_m_s"), BANDS)
@pytest.mark.parametrize(("true", "folded"), [(0.4, 0.4), (-0.9, -0.9), (1.3, -0.7)])
def test_an_echo_reads_its_velocity_and_width_and_folds_at_a_quarter_wavelength_a_pulse(
    wavelength_m, prt_s, nyquist_m_s, true, folded
):
    """Each gate holds scatterers that move at their own speeds: the phase is −4π·range / λ."""
    rng, width_m_s = np.random.default_rng(0), 0.15 * nyquist_m_s
    speeds = rng.normal(true * nyquist_m_s, width_m_s, (30, 100))
    ranges_m = speeds * prt_s * np.arange(48)[:, None, None] + rng.random(speeds.shape)
    h = 10 * np.exp(-4j * np.pi * ranges_m / wavelength_m).sum(axis=1) + white(rng, 48, 100)
    result = Processor().process(Radial(h=h, prt_s=prt_s, wavelength_m=wavelength_m, noise_h=1.0))
    assert result.nyquist_m_s == pytest.approx(nyquist_m_s, rel=1e-4)
    assert np.median(result.fields["VRADH"]) == pytest.approx(folded * nyquist_m_s, abs=0.02 * nyquist_m_s)
    assert np.median(result.fields["WRADH"]) == pytest.approx(width_m_s, rel=0.15)
