"""What the emulator makes comes back from a file, with our supplement and without."""

import numpy as np
import pytest

from rvpsim.formats import read_radials, write_timeseries
from rvpsim.workflows.sources import open_emulator, open_source

MODES = [
    {"mode": "sz2", "pulses": 50},
    {"mode": "dual-prf"},
    {"mode": "dual-prf", "prt_ratio": "3:4", "prt_s": 1.2e-3},
    {"mode": "dual-prf", "prt_ratio": "4:5", "radar_model": "x-band"},
    {"mode": "staggered"},
    {"mode": "staggered", "pulses": 21},
    {"mode": "alternating"},
    {"mode": "alternating", "v_first": True},
]
SAME = ("version", "pulses", "gates", "prt_mode", "short_gates", "polarization", "v_first")
CLOSE = ("prt_s", "other_prt_s", "noise_h", "noise_v", "dbz0", "pulse_width_s")


@pytest.mark.parametrize("omit", [[], ["supplement"]], ids=["ours", "plain"])
@pytest.mark.parametrize("format", ["rvp8", "iwrf"])
@pytest.mark.parametrize("options", MODES, ids=lambda options: "-".join(map(str, options.values())))
def test_each_mode_is_recognised_with_no_flag(tmp_path, options, format, omit):
    radar = {"radar_model": "c-band", "gate_spacing_m": 5000, "fixed_angles_deg": [1]} | options
    emulator = open_emulator("clear-air", **radar)
    radials = [emulator.radial(index + 360 * (options["mode"] == "sz2")) for index in range(1, 7)]
    write_timeseries(tmp_path / "file", radials, format, omit=omit)
    for found, radial in zip(read_radials(tmp_path / "file"), radials, strict=True):
        for key in SAME:
            assert getattr(found, key) == getattr(radial, key), key
        for key in CLOSE:
            assert (getattr(found, key) or 0) == pytest.approx(getattr(radial, key) or 0, rel=1e-5, abs=0), (
                key
            )
        assert found.time_ns == radial.time_ns
        ours, truth = np.hstack([found.h, found.v]), np.hstack([radial.h, radial.v])
        np.testing.assert_allclose(ours, truth, rtol=1e-3, atol=0.01 * radial.noise_h**0.5)
        if radial.tx_phases_deg:
            # Only differences matter, and a file does not hold the pulses before its first.
            error = np.subtract(found.tx_phases_deg, radial.tx_phases_deg)[2 * (radial is radials[0]) :]
            assert np.exp(1j * np.radians(error - error[-1])) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("omit", [[], ["supplement"], ["sweeps", "prt-next"]], ids=["ours", "plain", "bare"])
@pytest.mark.parametrize("format", ["rvp8", "iwrf"])
@pytest.mark.parametrize("sweep_mode", ["azimuth_surveillance", "sector", "rhi"])
def test_a_slewing_antennas_sweeps_come_back(tmp_path, sweep_mode, format, omit):
    radar = {
        "pulses": 4,
        "prt_s": 12e-3,
        "gates": 2,
        "slew_deg_s": 10,
        "overshoot_deg": 0.1,
        "jitter_deg": 0.01,
    }
    radar["fixed_angles_deg"] = {"rhi": [100, 105, 110], "sector": [0.5, 1.5, 3]}.get(sweep_mode, [2, 0.5])
    radials = list(open_source("noise", sweep_mode=sweep_mode, **radar))
    while (
        omit and radials[-1].antenna_transition
    ):  # Unmarked, the long way home at one elevation is a sector.
        radials.pop()
    write_timeseries(tmp_path / "file", radials, format, omit=omit)

    def sweeps(radials):
        found = {}
        for radial in radials:
            if not radial.antenna_transition:
                angle = radial.azimuth_deg if sweep_mode == "rhi" else radial.elevation_deg
                assert radial.sweep_mode == sweep_mode
                found.setdefault((radial.volume, radial.sweep), []).append(angle)
        return [np.median(angles) for angles in found.values()], [len(angles) for angles in found.values()]

    (angles, counts), (true_angles, true_counts) = sweeps(read_radials(tmp_path / "file")), sweeps(radials)
    assert angles == pytest.approx(true_angles, abs=0.02)
    assert counts == pytest.approx(true_counts, abs=12 if omit else 0)
