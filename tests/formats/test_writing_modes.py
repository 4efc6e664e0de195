"""The writers mark each mode as radars do. Offsets and keys here are those of the formats' own documents."""

import re
import struct
from itertools import islice

import numpy as np
import pytest

from rvpsim import InputError
from rvpsim.formats import read_radials, write_timeseries
from rvpsim.workflows.sources import open_emulator, open_source
from support import rvpsim

PROCESSING, CALIBRATION, PULSE = 0x05, 0x08, 0x0C
SZ_DEG = -22.5 * np.cumsum(np.arange(-1, 40) ** 2) + 22.5
"""From the pulse before the first."""


def made(mode, count=2, **options):
    radar = {"radar_model": "c-band", "pulses": 20, "gate_spacing_m": 5000, "fixed_angles_deg": [1]} | options
    emulator = open_emulator("clear-air", mode=mode, **radar)
    return [emulator.radial(index + 360 * (mode == "sz2")) for index in range(count)]


def iwrf(tmp_path, radials, omit="supplement"):
    """A function that gives the values at an offset in each packet of a kind, and the pulses' samples."""
    write_timeseries(tmp_path / "file", radials, "iwrf", omit=[omit], overwrite=True)
    data, at, packets = (tmp_path / "file").read_bytes(), 0, {}
    while at < len(data):
        number, length = struct.unpack_from("<Ii", data, at)
        packets.setdefault(number - 0x77770000, []).append(data[at : at + length])
        at += length
    assert 0x12 not in packets

    def field(kind, offset, code="i"):
        return [struct.unpack_from("<" + code, packet, offset)[0] for packet in packets[kind]]

    return field, [np.frombuffer(packet, "<c8", offset=256) for packet in packets[PULSE]]


def rvp8(tmp_path, radials, omit="supplement"):
    """A function that gives every value of a key."""
    write_timeseries(tmp_path / "file", radials, omit=[omit], overwrite=True)
    data = (tmp_path / "file").read_bytes()
    assert b"rvpsim.sRadial" not in data
    return lambda key: [float(x) for x in re.findall(rb"\n%b=(\S+)" % re.escape(key.encode()), data)]


def turns(degrees):
    return pytest.approx(np.exp(1j * np.radians(degrees)), abs=1e-4)


def test_sz2_is_marked_with_each_pulses_phase_and_its_step(tmp_path):
    radials = made("sz2")
    (field, _), key = iwrf(tmp_path, radials), rvp8(tmp_path, radials)
    assert (field(PROCESSING, 60), set(field(PULSE, 128)), key("iPhaseModSeq")) == ([3], {1}, [3])
    for phases, steps, unit in (
        (field(PULSE, 232, "f"), field(PULSE, 188, "f"), 1),
        (key("iTxPhase"), key("RX[0].iBurstArg"), 360 / 65536),
    ):
        assert np.exp(1j * np.radians(phases) * unit) == turns(SZ_DEG[1:])
        assert np.exp(1j * np.radians(steps) * unit) == turns(SZ_DEG[:-1] - SZ_DEG[1:])


@pytest.mark.parametrize(
    ("ratio", "code", "long_us"), [("2:3", 1, 1500), ("3:4", 2, 4000 / 3), ("4:5", 3, 1250)]
)
def test_dual_prf_is_marked_as_blocks(tmp_path, ratio, code, long_us):
    radials = made("dual-prf", prt_ratio=ratio)
    (field, _), key = iwrf(tmp_path, radials), rvp8(tmp_path, radials)
    assert [field(PROCESSING, at) for at in (64, 100, 156, 168)] == [[6], [20], [2], [20]]
    assert field(PROCESSING, 72, "f") + field(PROCESSING, 76, "f") == pytest.approx([1000, long_us])
    assert key("iUnfoldMode") == [code]
    assert np.divide(key("iNextPRT"), 100) == pytest.approx([1000] * 20 + [long_us] * 20, abs=0.01)


def test_the_staggered_pulse_that_is_labelled_long_has_the_fewer_gates(tmp_path):
    radials = made("staggered", pulses=5)
    (field, samples), key = iwrf(tmp_path, radials), rvp8(tmp_path, radials)
    assert field(PROCESSING, 64) == [2]
    assert field(PULSE, 96, "f") == pytest.approx([1.5e-3, 1e-3] * 5)
    assert (field(PULSE, 108), field(PULSE, 144)) == ([29, 44] * 5, [58, 88] * 5)
    assert np.diff(np.array(field(PULSE, 24, "q")) * 10**9 + field(PULSE, 32)).tolist() == [
        1e6,
        1.5e6,
    ] * 4 + [1e6]
    assert np.array_equal(samples[0], np.r_[radials[0].h[0, :29], radials[0].v[0, :29]])
    assert (key("iPrevPRT"), key("iNumVecs"), key("iUnfoldMode")) == ([15e4, 1e5] * 5, [30, 45] * 5, [0])


@pytest.mark.parametrize(("noise_v_dbm", "receivers"), [(None, 2), (-70, 4)])
def test_alternating_pulses_are_written_in_time_order(tmp_path, noise_v_dbm, receivers):
    (radial,) = made("alternating", 1, v_first=True, noise_v_dbm=noise_v_dbm)
    (field, samples), key = iwrf(tmp_path, [radial]), rvp8(tmp_path, [radial])
    assert [field(PROCESSING, at) for at in (56, 100, 128)] == [[receivers], [40], [3]]
    assert field(PULSE, 120) == key("iPolarBits") == [0, 1] * 20
    assert np.array_equal(np.array(samples)[1::2, :29], radial.h)
    assert np.array_equal(np.array(samples)[::2, -29:], radial.v)
    assert (key("iPolarization"), key("iSampleSize")) == ([2], [40])


def test_widths_are_written_and_what_is_unknown_is_minus_9999(tmp_path):
    (field, _), key = iwrf(tmp_path, made("uniform")), rvp8(tmp_path, made("uniform"))
    widths = (0x02, 72), (0x02, 76), (CALIBRATION, 60), (PROCESSING, 88), (CALIBRATION, 76), (PULSE, 104)
    assert {value for place in widths for value in field(*place, "f")} == {*key("fPWidthUSec")} == {1}
    field, _ = iwrf(tmp_path, islice(open_source("noise", gates=4), 1))
    unknown = *widths, (0x02, 84), (PROCESSING, 76), (CALIBRATION, 80), (CALIBRATION, 108), (PULSE, 84)
    assert {value for place in unknown for value in field(*place, "f")} == {-9999}


@pytest.mark.parametrize(
    ("name", "kind", "offset", "code", "unset", "rvp8_key"),
    [
        ("sweep-numbers", PULSE, 76, "i", -9999, "taskID.iSweep"),
        ("sweeps", PULSE, 64, "i", 0, "taskID.iScanType"),
        ("dbz0", CALIBRATION, 148, "f", -9999, "fDBzCalib"),
        ("noise", CALIBRATION, 124, "f", -9999, "fNoiseDBm"),
        ("prt_next", PULSE, 100, "f", -9999, "iNextPRT"),
        ("pulse-count", PROCESSING, 100, "i", -9999, "iSampleSize"),
        ("modes", PROCESSING, 56, "i", 0, "iUnfoldMode"),
    ],
)
def test_a_field_can_be_left_out(tmp_path, name, kind, offset, code, unset, rvp8_key):
    radials = made("uniform")
    assert unset not in iwrf(tmp_path, radials)[0](kind, offset, code)
    assert set(iwrf(tmp_path, radials, name)[0](kind, offset, code)) == {unset}
    assert rvp8(tmp_path, radials)(rvp8_key)
    assert not rvp8(tmp_path, radials, name)(rvp8_key)


def test_what_cannot_be_left_out_is_refused(tmp_path):
    for name, cause in (("dbzO", "dbz0"), ("start-range", "use the iwrf format")):
        with pytest.raises(InputError, match=cause):
            write_timeseries(tmp_path / "file", made("uniform"), omit=[name])


def test_the_antenna_moves_on_smoothly_from_pulse_to_pulse(tmp_path):
    radials = made("uniform", 400, pulses=8, prt_s=6e-3, gates=2, slew_deg_s=5, fixed_angles_deg=[1, 4])
    field, _ = iwrf(tmp_path, radials)
    climb = np.diff(field(PULSE, 88, "f"))
    assert (climb.min(), climb.sum()) == pytest.approx((0, 3), abs=1e-5)
    assert climb.max() < 2 * 5 * 6e-3
    assert field(PULSE, 124) == [radial.antenna_transition for radial in radials for _ in range(8)]
    batch = open_emulator("noise", gates=2)
    field, _ = iwrf(tmp_path, map(batch.radial, range(1440, 1446)))
    assert 0 < np.diff(field(PULSE, 92, "f")).min() < np.diff(field(PULSE, 92, "f")).max() < 0.06


def test_simulate_converts_an_array_file(tmp_path):
    (radial,) = made("uniform", 1)
    np.save(tmp_path / "iq.npy", np.array([radial.h, radial.v]))
    flags = "--axes channel,pulse,gate --prt-s 1e-3 --wavelength-m 0.053 --pulses 10 --gate-spacing-m 60"
    flags += " --dbz0 -30 --noise-h-dbm -77 --omit supplement,site"
    run = rvpsim("simulate", tmp_path / "iq.npy", "--out", tmp_path / "iq.iwrf", *flags.split())
    assert run.returncode == 0, run.stderr
    first, second = read_radials(tmp_path / "iq.iwrf")
    assert np.array_equal(np.r_[first.v, second.v], radial.v)
    assert (second.dbz0, second.gate_spacing_m, second.first_gate_m) == (-30, 60, 30)
