"""The emulator's random phases and cross-polar echo."""

import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.errors import InputError
from rvpsim.workflows.sources import open_emulator

RADAR = {"radar_model": "c-band", "gate_spacing_m": 1000, "fixed_angles_deg": [0.5], "pulses": 64}


def test_a_magnetrons_phases_run_on_and_its_far_echo_is_recovered_where_it_is():
    emulator, processor = (
        open_emulator(random_phase=True, scene_scale=1, **RADAR),
        Processor(second_trip="recover"),
    )
    assert emulator.radial(8).tx_phases_deg[:3] == emulator.radial(7).tx_phases_deg[-3:]
    right = []
    for index in range(0, 360, 15):
        result = processor.process(emulator.radial(index))
        truth, far = emulator.truth(result.info), result.info.ranges_m > result.info.unambiguous_range_m
        turns = np.exp(1j * np.pi * (result.fields["VRADH"] - truth.velocity_m_s) / result.nyquist_m_s)
        right += ((truth.snr > 0) & (turns.real > 0.7))[far & result.significant].tolist()
    assert len(right) > 100
    assert np.mean(right) > 0.98


def test_ldr_is_the_scenes():
    emulator, processor, errors_db = open_emulator(ldr=True, **RADAR), Processor(), []
    for index in range(0, 360, 5):
        result = processor.process(emulator.radial(index))
        truth = emulator.truth(result.info)
        errors_db += (result.fields["LDR"] - truth.ldr_db)[
            truth.snr > 10 ** (0.5 - truth.ldr_db / 10)
        ].tolist()
    assert len(errors_db) > 50
    assert np.mean(errors_db) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("radar", [{"random_phase": True, "mode": "sz2"}, {"ldr": True, "dual": False}])
def test_a_radar_that_cannot_exist_is_refused(radar):
    with pytest.raises(InputError, match=r"random_phase goes with|no cross-polar channel"):
        open_emulator(**radar)
