"""RadarKit's .rkc files.

RadarKit's own recorder (commit 0e2ebc6) wrote data/synthetic.rkc. It holds 64 pulses of 24 gates of synthetic
tones in noise, whose phase step grows with the gate, under a calibration with every term set.
"""

import struct
from pathlib import Path

import numpy as np
import pytest
from formats.recordings import read

from rvpsim import Processor
from rvpsim.errors import InputError
from rvpsim.formats import write_timeseries

RECORDED = Path(__file__).with_name("data").joinpath("synthetic.rkc").read_bytes()
PULSE_BYTES = 192 + 24 * 16
FIRST_PULSE = len(RECORDED) - 64 * PULSE_BYTES

GATES = [4, 9, 13, 18]
RADARKITS_MOMENTS = {
    "DBZH": ([3.136, 14.416, 19.949, 25.025], 0.002),
    "VRADH": ([-7.565, -1.235, 3.750, 9.993], 0.05),  # Its velocity is H's, and ours that of H and V.
    "WRADH": ([0.358, 0.618, 0.601, 0.540], 0.002),
    "ZDR": ([1.822, 1.801, 1.816, 1.801], 0.002),
    "PHIDP": ([-1.478, 23.090, 40.371, 60.854], 0.01),
    "RHOHV": ([0.991, 0.990, 0.994, 0.989], 0.001),
}
"""What its pulse-pair moment engine made of the first 16 pulses in those gates, and the tolerance."""


def changed(at, code, value):
    data = bytearray(RECORDED)
    struct.pack_into("<" + code, data, at, value)
    return bytes(data)


def in_older_format(version):
    """Before format 8 there are no sweep numbers. Format 6 has no waveform, and shorter pulse headers."""
    header = changed(128, "I", version)[:4096]
    header = header[:1336] + header[1352:] + bytes(16)
    if version == 7:
        return header + RECORDED[4096:]
    pulses = [RECORDED[at : at + PULSE_BYTES] for at in range(FIRST_PULSE, len(RECORDED), PULSE_BYTES)]
    return header + b"".join(p[:40] + p[44:48] + p[40:44] + p[48:86] + p[88:108] + p[192:] for p in pulses)


def test_the_moments_are_radarkits_own_with_their_signs(tmp_path):
    radials, _ = read(tmp_path, RECORDED, pulses=16)
    fields = Processor().process(radials[0]).fields
    for name, (values, tolerance) in RADARKITS_MOMENTS.items():
        assert fields[name][GATES] == pytest.approx(values, abs=tolerance), name


def test_the_description_is_what_radarkit_was_given(tmp_path):
    radials, _ = read(tmp_path, RECORDED, index_deg=1.0)
    assert [radial.azimuth_deg for radial in radials] == [40.5, 41.5, 42.5, 43.5]
    expected = {
        "radar": "SYN",
        "prt_s": 5e-4,
        "wavelength_m": 0.0314,
        "first_gate_m": 0,
        "gate_spacing_m": 60,
    }
    expected |= {"time_ns": 1_700_000_000_008_000_000, "fixed_angle_deg": 2.4, "volume": 3, "sweep": 2}
    expected |= {"latitude_deg": 35.25, "longitude_deg": -97.5, "altitude_m": None, "noise_v": 1.5}
    assert {key: getattr(radials[1], key) for key in expected} == expected


@pytest.mark.parametrize(("version", "gain_db"), [(7, 0), (6, 4)])
def test_older_formats_give_the_same_samples(tmp_path, version, gain_db):
    (newer, _), (older, warnings) = (read(tmp_path, data) for data in (RECORDED, in_older_format(version)))
    for old, new in zip(older, newer, strict=True):
        assert np.array_equal([old.h, old.v], [new.h, new.v])
        assert old.azimuth_deg == new.azimuth_deg
        assert old.dbz0 == pytest.approx(new.dbz0 + gain_db)
    assert any("lacks its waveform" in warning for warning in warnings) == (version == 6)


def test_each_multiplexed_pulse_has_its_own_calibration(tmp_path):
    """The second filter has a sensitivity gain of 1 dB and no calibration. The first has 4 and 1.5 dB."""
    header = bytearray(changed(4096 + 153, "B", 2)[: 4608 + 64])
    struct.pack_into("<I", header, 4096 + 5, 0x10)
    second = struct.pack("<12x3I4xf32x", 0, 0, 13, 1.0)
    data = bytes(header) + second + RECORDED[len(header) :]
    (plain, *_), ((multiplexed, *_), warnings) = read(tmp_path, RECORDED)[0], read(tmp_path, data)
    before, after = (Processor().process(radial).fields["DBZH"] for radial in (plain, multiplexed))
    assert (after - before)[4:10] == pytest.approx([1.5, 1.5, 1.5, 0, 0, 0], abs=1e-3)
    assert any("own ZDR or phase calibration" in warning for warning in warnings)


def test_a_file_that_is_cut_off_keeps_its_whole_radials(tmp_path):
    radials, warnings = read(tmp_path, RECORDED[:-100], pulses=16)
    assert len(radials) == 3
    assert any("is cut off" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (changed(128, "I", 5), "format 5"),
        (changed(132, "B", 1), r"\.rkr"),
        (changed(1364, "f", 0), "its PRT is 0"),
        (changed(1476, "f", np.nan), "not numbers"),
        (changed(4097, "I", 2**31), "its waveform claims"),
        (changed(4096, "B", 2)[:4101] + changed(4101, "I", 4)[4101:], "hops in frequency"),
        (RECORDED[:4200], "cut off before its first pulse"),
        (RECORDED[: FIRST_PULSE + 1000] + RECORDED[FIRST_PULSE + 1004 :], "no pulse starts at byte"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        read(tmp_path, data)


def test_the_format_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="rkc"):
        write_timeseries(tmp_path / "out.rkc", [], "rkc")
