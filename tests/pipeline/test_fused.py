"""The one-call path gives just what the steps give one by one."""

import numpy as np
import pytest

from rvpsim import Processor, Radial
from support import weather

CHANGES = [
    {},
    *({"noise_h": 1.3}, {"noise_v": 0.6}, {"noise_h": None}, {"noise_v": None}, {"snr_threshold_db": -1.0}),
    *({"prt_s": 3e-3}, {"wavelength_m": 0.032}, {"dbz0": -40.0}, {"first_gate_m": -300.0}),
    *(
        {"gate_spacing_m": 100.0},
        {"gas_db_per_km": 0.02},
        {"zdr_offset_db": 1.0},
        {"phidp_offset_deg": 170.0},
    ),
    *({"flip_velocity": True}, {"flip_phidp": True}, {"waveform": "doppler"}),
    {"prt_mode": "dual", "other_prt_s": 1.5e-3},
]


def radials():
    rng = np.random.default_rng(0)
    for pulses, gates in ((17, 300), (52, 300), (17, 256), (100, 33), (17, 5)):
        h, v = weather(rng, pulses, gates, np.linspace(20, -30, gates), 7.0)
        plain = Radial(h=h, v=v, prt_s=1e-3, wavelength_m=0.11, noise_h=1.0, noise_v=0.83)
        yield from (plain.with_samples(h, v, **change) for change in CHANGES)
        spoilt = h.copy()
        spoilt[1, 3] = np.nan
        for samples in ((h, None), (h, 0 * v), (h + 2, v), (spoilt, v)):
            yield plain.with_samples(*samples)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"detector": "power"},
        {"unfold": False},
        {"receiver_checks": False, "dbz0": -20, "pfa": 1e-3},
        {"gas_model": True, "estimators": "multi-lag"},
    ],
    ids=str,
)
def test_every_value_is_the_same(options):
    fused, stepped = Processor(**options), Processor(**options)
    assert fused.plan().fused
    for mode in ("uniform", "dual PRF"):
        stepped.plan(mode).wrap_steps(lambda step: step.run)
    for radial in [*radials()] * 2:  # The second time, none is among the first, whose noise is sampled.
        found, expected = fused.process(radial), stepped.process(radial)
        np.testing.assert_equal(
            vars(found) | {"info": vars(found.info)}, vars(expected) | {"info": vars(expected.info)}
        )


@pytest.mark.parametrize(
    "options", [{"noise": "estimate"}, {"despeckle": True}, {"clutter": "auto"}], ids=str
)
def test_other_settings_go_through_the_steps(options):
    assert Processor(**options).plan().fused is None
