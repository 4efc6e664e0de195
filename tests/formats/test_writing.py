import re
import struct
import tracemalloc

import numpy as np
import pytest

from rvpsim import InputError
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.formats import read_radials, write_timeseries
from support import noise_radial

# The error allowed, as a share of each sample and as a share of the largest in its pulse. The packed floats'
# smallest step is under a thousandth of the noise, and so under 4e-4 of the largest noise sample.
ENCODINGS = {
    ("rvp8", None): (2**-11, 4e-4),
    ("iwrf", "float32"): (0, 0),
    ("iwrf", "scaled16"): (0, 2**-15),
    ("iwrf", "dbm-phase"): (3e-4, 0),
    ("iwrf", "packed16"): (2**-11, 1e-4),
    ("iwrf", "scaled32"): (2e-7, 1e-9),
}
SPLIT_AND_BATCH = [*range(357, 363), *range(1440, 1446)]


def scene(indices, **impairments):
    emulator = Emulator(load_scene("storm"), impairments=Impairments(**impairments))
    return [emulator.radial(index) for index in indices]


def assert_same_description(found, radial):
    expected, header = radial.header(), found.header()
    for key in ("seq", "end_of_sweep"):
        del expected[key], header[key]
    header.pop("source_notes", None)
    assert header.pop("time_ns") == expected.pop("time_ns")
    for key in ("azimuth_deg", "elevation_deg"):
        assert header.pop(key) == pytest.approx(expected.pop(key), abs=360 / 65536 / 2)
    close = {key: pytest.approx(x, rel=1e-5, abs=0) for key, x in expected.items() if isinstance(x, float)}
    assert header == expected | close


@pytest.mark.parametrize(("format", "encoding"), ENCODINGS)
def test_split_and_batch_cuts_come_back_within_quantisation(tmp_path, caplog, format, encoding):
    radials, (relative, absolute) = scene(SPLIT_AND_BATCH), ENCODINGS[format, encoding]
    assert write_timeseries(tmp_path / "file", radials, format, encoding=encoding) == len(radials)
    for found, radial in zip(read_radials(tmp_path / "file"), radials, strict=True):
        assert_same_description(found, radial)
        ours, truth = np.hstack([found.h, found.v]), np.hstack([radial.h, radial.v])
        peak = abs(truth).max(axis=1, keepdims=True)
        assert np.all(abs(ours - truth) <= relative * abs(truth) + absolute * peak)
    assert not caplog.records


@pytest.mark.parametrize("format", ["rvp8", "iwrf"])
def test_what_a_format_has_no_field_for_comes_back_too(tmp_path, format):
    odd = {"sweep_mode": "rhi", "gas_db_per_km": 0.01, "flip_phidp": True, "volume": 3, "dbz0": None}
    odd |= {"radar": "a-name-of-thirty-two-characters.", "first_gate_m": 75, "gate_spacing_m": 75}
    bare = scene([0, 1, 2], dual=False, noise_header=False)
    radials = [r.with_samples(r.h, None, azimuth_deg=20.0, elevation_deg=r.seq - 1.0, **odd) for r in bare]
    radials += [noise_radial(np.random.default_rng(0), 8, 9, noise_v=v, sweep=1) for v in (1.0, 0.5)]
    write_timeseries(tmp_path / "file", radials, format)
    for found, radial in zip(read_radials(tmp_path / "file"), radials, strict=True):
        assert_same_description(found, radial)


def test_an_rvp8_file_is_whole_without_our_supplement(tmp_path):
    radials = scene(range(3))
    write_timeseries(tmp_path / "file", radials)
    data = (tmp_path / "file").read_bytes()
    blocks = re.findall(rb"rvp8Pulse\w+ start\n.*?rvp8Pulse\w+ end ?\n", data, re.DOTALL)
    assert [len(block) % 2 for block in blocks] == [0] * (1 + 3 * 17)
    assert b"fAqClkMHz=100.0\nfSyClkMHz=100.0\n" in blocks[0]
    azimuths_deg = [int(count) * 360 / 65536 for count in re.findall(rb"\niAz=(\d+)", data)]
    np.testing.assert_allclose(azimuths_deg, (np.arange(51) + 0.5) / 17, atol=0.003)

    (tmp_path / "plain").write_bytes(data.replace(b"rvpsim.sRadial", b"sUnknownToUs.."))
    for found, radial in zip(read_radials(tmp_path / "plain"), radials, strict=True):
        for key in ("prt_s", "wavelength_m", "noise_h", "noise_v", "dbz0", "first_gate_m", "pulses", "gates"):
            assert getattr(found, key) == pytest.approx(getattr(radial, key), rel=1e-6)


def test_an_iwrf_file_has_its_fields_at_the_published_offsets(tmp_path):
    (radial,) = scene([0])
    write_timeseries(tmp_path / "file", [radial], "iwrf")
    data, packets = (tmp_path / "file").read_bytes(), {}
    while data:
        number, length = struct.unpack_from("<Ii", data)
        packets[number - 0x77770000], data = data[:length], data[length:]
    assert list(packets) == [0x01, 0x02, 0x03, 0x05, 0x08, 0x12, 0x0C]
    assert [len(packets[number]) for number in (1, 2, 3, 5, 8)] == [64, 256, 4096, 256, 512]
    assert struct.unpack_from("<3i4xf", packets[0x05], 56) == pytest.approx((5, 1, 1, 3106.7))
    noise_dbm = 10 * np.log10([radial.noise_h, radial.noise_v])
    assert struct.unpack_from("<f4xf", packets[0x08], 116) == pytest.approx(noise_dbm)
    assert struct.unpack_from("<6i4x3i", packets[0x0C], 108) == (1862, 2, 1, 3, 0, 1, 4 * 1862, 0, 2 * 1862)
    assert packets[0x0C][256:] == radial.h[-1].tobytes() + radial.v[-1].tobytes()


def test_saturation_is_warned_of_once(tmp_path, caplog):
    write_timeseries(tmp_path / "file", scene(range(3), clutter_db=100))
    assert ["saturate" in record.message for record in caplog.records] == [True]


def test_a_failed_write_leaves_no_file_and_harms_none(tmp_path):
    (radial,) = scene([0])
    with pytest.raises(InputError, match="use the iwrf format"):
        write_timeseries(tmp_path / "file", [radial, radial.with_samples(radial.h, None, first_gate_m=0)])
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_timeseries(tmp_path / "file", [radial])
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize("format", ["rvp8", "iwrf"])
def test_memory_does_not_grow_with_the_file(tmp_path, format):
    radial, peaks = noise_radial(np.random.default_rng(0), 17, 1000), []
    for count in (40, 200):
        tracemalloc.start()
        write_timeseries(tmp_path / "file", (radial for _ in range(count)), format, overwrite=True)
        assert sum(1 for _ in read_radials(tmp_path / "file")) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1e6
