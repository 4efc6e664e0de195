"""Open files, folders and archives as sources, the checks on options, and the offsets."""

import gzip
import lzma
import tarfile
import zipfile
from io import BytesIO, StringIO

import numpy as np
import pytest
from formats.arrays import saving
from formats.recordings import iwrf, live, read, rvp8, spans, train

from rvpsim import InputError
from rvpsim.formats import read_radials, write_timeseries
from support import tone

both = pytest.mark.parametrize("build", [rvp8, iwrf])
PULSES = train(48)
WHOLE = [(0, 16), (16, 16), (32, 16)]


@both
def test_an_open_file_is_read_from_where_it_stands_and_left_open(tmp_path, build):
    (tmp_path / "x").write_bytes(b"skip" + build(PULSES))
    with open(tmp_path / "x", "rb") as file:
        file.read(4)
        assert (spans(list(read_radials(file))), file.closed) == (WHOLE, False)
    packed = gzip.compress(build(PULSES))
    for file in (BytesIO(packed), gzip.GzipFile(fileobj=BytesIO(packed))):
        assert spans(list(read_radials(file))) == WHOLE


def test_open_files_and_a_folder_are_joined_in_time_order(tmp_path):
    parts = {"a": iwrf(PULSES[24:]), "b": iwrf(PULSES[:24])}
    for name, data in parts.items():
        (tmp_path / name).write_bytes(data)
    for source in (tmp_path, [BytesIO(data) for data in parts.values()]):
        assert spans(list(read_radials(source))) == WHOLE


@pytest.mark.parametrize("source", [StringIO("text"), 3, None, [3], iwrf(PULSES)], ids=type)
def test_what_is_neither_a_path_nor_a_binary_file_is_refused(source):
    with pytest.raises(InputError, match="binary"):
        list(read_radials(source))


def test_an_archive_of_recordings_is_named_as_one(tmp_path):
    (tmp_path / "a.iwrf").write_bytes(iwrf(PULSES))
    for name, mode in (("tar", "w"), ("tgz", "w:gz")):
        with tarfile.open(tmp_path / name, mode) as archive:
            archive.add(tmp_path / "a.iwrf", "a.iwrf")
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.write(tmp_path / "a.iwrf", "a.iwrf")
    (tmp_path / "xz").write_bytes(lzma.compress(iwrf(PULSES), preset=0))
    for name, kind in (("tar", "tar"), ("tgz", "tar"), ("zip", "zip"), ("xz", "xz")):
        with pytest.raises(InputError, match=f"{name}: is an? {kind} .*unpack it"):
            list(read_radials(tmp_path / name))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"super_resolution": "no"}, "True or False"),
        ({"pulses": 8.5}, "whole number"),
        ({"pulses": "32"}, "pulses must be from"),
        ({"axes": ["pulse", "gate"]}, "axes must be one value"),
        ({"time_offset_s": np.nan}, "time_offset_s must be from"),
        ({"pulse": 8}, "did you mean 'pulses'"),
    ],
)
def test_reading_options_are_checked_as_a_processors_are(options, cause):
    with pytest.raises(InputError, match=cause):
        read_radials("never opened", **options)


@pytest.mark.parametrize("source", ["rvp8", "iwrf", "live", "arrays"])
def test_offsets_are_added_to_what_the_source_says(tmp_path, source):
    pulses = train(48, fields=lambda n: {80: ("f", 0.5)})
    saving.save_npz(tmp_path / "x", h=tone((3, 8, 5), 1.0), az=[10, 11, 12], el=0.5, t=1e9)

    def radials(**offsets):
        if source == "live":
            return [radial for radial, _ in live(iwrf(pulses), **offsets)]
        if source == "arrays":
            names = {"h_var": "h", "azimuth_var": "az", "elevation_var": "el", "time_var": "t"}
            return saving.read(tmp_path / "x", **names, **offsets)
        return read(tmp_path, (rvp8 if source == "rvp8" else iwrf)(pulses), **offsets)[0]

    moved = radials(azimuth_offset_deg=-10.5, elevation_offset_deg=0.25, time_offset_s=-18.5)
    assert len(moved) == 3
    for old, new in zip(radials(), moved, strict=True):
        assert new.azimuth_deg == pytest.approx((old.azimuth_deg - 10.5) % 360, abs=1e-4)
        assert new.elevation_deg == pytest.approx(old.elevation_deg + 0.25, abs=1e-4)
        assert new.time_ns == old.time_ns - 18_500_000_000
        assert new.fixed_angle_deg == (0.75 if source in ("iwrf", "live") else None)


def test_a_name_that_suggests_another_format_gets_a_warning(tmp_path, caplog):
    radials, _ = read(tmp_path, iwrf(PULSES))
    write_timeseries(tmp_path / "x.ts", radials)
    write_timeseries(tmp_path / "y.iwrf", radials, "iwrf")
    assert not caplog.messages
    write_timeseries(tmp_path / "x.iwrf", radials)
    assert (tmp_path / "x.iwrf").read_bytes().startswith(b"rvp8")
    assert ["suggests another format" in message for message in caplog.messages] == [True]
