import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.calibration.system_phidp import NO_RAIN, first_rain
from support import noise_radial, radial, weather

GATE = np.arange(200)


def measured(h, v, **info):
    return first_rain(Processor().process(radial(h, v, dbz0=-35.0, **info)))


@pytest.mark.parametrize(("system_deg", "offset_deg"), [(60, 0), (60, -60), (179.5, 25), (-100, 0)])
def test_the_first_rain_gives_the_system_phase_whatever_offset_is_in_force(system_deg, offset_deg):
    rng = np.random.default_rng(1)
    snr_db = np.where(GATE < 40, -30, 25)
    phidp_deg = system_deg + (GATE - 60).clip(0)
    found = [
        measured(*weather(rng, 52, 200, snr_db, rhohv=0.99, phidp_deg=phidp_deg), phidp_offset_deg=offset_deg)
        for _ in range(20)
    ]
    assert sum(each.gates for each in found) == 200
    total = sum(each.phasor for each in found)
    assert abs(np.angle(total * np.exp(-1j * np.radians(system_deg)), deg=True)) < 0.6


def test_noise_insects_clutter_heavy_rain_and_one_channel_give_no_phase():
    rng = np.random.default_rng(2)
    assert first_rain(Processor().process(noise_radial(rng))) == NO_RAIN
    assert measured(*weather(rng, 52, 200, 25, rhohv=0.7)) == NO_RAIN
    assert measured(*weather(rng, 52, 200, 30, rhohv=0.999, phidp_deg=rng.uniform(0, 360, 200))) == NO_RAIN
    assert measured(*weather(rng, 52, 200, 75, rhohv=0.99)) == NO_RAIN
    assert measured(weather(rng, 52, 200, 25, rhohv=0.99)[0], None, noise_v=None) == NO_RAIN
