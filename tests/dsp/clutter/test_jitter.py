import numpy as np
import pytest
from echoes import Echo, mean_db
from ground import DOPPLER, rough, scene

from rvpsim import Processor
from rvpsim.dsp.clutter.jitter import pulse_corrections
from rvpsim.dsp.clutter.regression import polynomials, remove_polynomial

GATES = 48


def with_jitter(radial, rms_deg, rms_db=0.0):
    """The radial, and the gain of each pulse. H and V have their own."""
    phase, level = np.random.default_rng(1).standard_normal((2, 2, radial.pulses, 1))
    gains = np.exp(1j * np.radians(rms_deg) * phase) * 10 ** (rms_db * level / 20)
    return radial.with_samples(radial.h * gains[0], radial.v * gains[1]), gains[..., 0]


def corrections(radial):
    part = np.stack([radial.h, radial.v])
    return pulse_corrections(polynomials(radial.pulses, 7), 4, part, GATES, np.ones(2, np.float32))


def test_the_corrections_undo_each_channels_gains():
    radial, gains = with_jitter(scene(0, DOPPLER, GATES, rough(np.full(GATES, 50))), 1.0, 0.1)
    before, after = (
        remove_polynomial(x.T.astype(np.complex64, order="C"), 3)
        for x in (gains, gains * corrections(radial))
    )
    assert np.std(after) < 0.1 * np.std(before)


@pytest.mark.parametrize("echo", [rough(np.full(GATES, 50)), Echo(40, 0.0, 0.5), Echo(40, 0.0, 2.0)])
def test_a_steady_transmitter_gets_no_correction(echo):
    assert corrections(scene(2, DOPPLER, GATES, echo)) is None


def test_weather_under_jittering_clutter_keeps_its_power_and_width_also_beside_interference():
    rain = Echo(np.where(np.arange(400) % 200 < 100, 12, -99), 12.0)
    radial, _ = with_jitter(scene(3, DOPPLER, 400, rain, rough(np.full(400, 50))), 1.0)
    radial.h[20, 50:150] += 1e4
    radial.v[3, 120] = np.nan
    result = Processor(clutter="auto", interference="filter").process(radial)
    assert mean_db(result.fields["SNRH"][:100]) == pytest.approx(12, abs=0.7)
    assert np.nanmedian(result.fields["WRADH"][:100]) == pytest.approx(2, abs=0.3)
    assert result.significant[100:200].mean() < 0.03
