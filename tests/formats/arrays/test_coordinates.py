"""The angles and the times of an array file's rays."""

import numpy as np
import pytest
from formats.arrays.saving import read, save_hdf5, save_npz

from rvpsim import InputError
from rvpsim.model import assumed
from support import tone

H = tone((4, 8, 5), 4.0)
STEPS = np.arange(4)
MAY_1_S = 1_714_521_600


def with_times(folder, stamps, **attributes):
    save_hdf5(folder / "x", {"t": attributes}, h=H, t=stamps)
    return read(folder / "x", h_var="h", time_var="t")


@pytest.mark.parametrize(
    ("stamps", "units", "first_s"),
    [
        (STEPS * 10**9, "nanoseconds since 2024-05-01 00:00:00.25", 0.25),
        (STEPS * 1000, "ms since 2024-5-1", 0),
        (STEPS, "seconds since 2024-05-01  12:30:00", 45_000),
        (STEPS, "Seconds since 2024-05-01T12:30Z", 45_000),
        (STEPS, "seconds since 2024-05-01 12:30:00 -6:00", 66_600),
        (STEPS, "seconds since 2024-05-01 00:00:00 0:00", 0),
        (STEPS / 3600 + 24, "hours since 2024-04-30 UTC", 0),
        # The standard calendar is Julian before 1582, as cftime.date2num confirms.
        (STEPS + 739_008 * 86_400, "seconds since 0001-01-01", 0),
    ],
)
def test_times_are_read_in_their_units(tmp_path, stamps, units, first_s):
    found_ns = [radial.time_ns for radial in with_times(tmp_path, stamps, units=units)]
    assert found_ns == [MAY_1_S * 10**9 + int((first_s + step) * 1e9) for step in range(4)]


@pytest.mark.parametrize(
    ("stamps", "attributes", "cause"),
    [
        (STEPS, {"units": "seconds since the start"}, "cannot be understood"),
        (STEPS, {"units": "fortnights since 2024-05-01"}, "cannot be understood"),
        (STEPS, {"units": "seconds since 2024-13-01"}, "cannot be understood"),
        (STEPS, {"units": "seconds since 2024-05-01 12:00:00 EST"}, "cannot be understood"),
        (STEPS, {"units": "days since 2024-05-01", "calendar": "360_day"}, "360_day"),
        (STEPS, {"units": "seconds since 2599-01-01"}, "from 1970 to 2261"),
        (STEPS, {"units": "seconds since 1904-01-01"}, "from 1970 to 2261"),
        (STEPS + 1.7e12, {}, "from 1970 to 2261"),
        (STEPS * np.nan, {}, "no radial has a valid time"),
    ],
)
def test_times_that_cannot_be_right_are_refused(tmp_path, stamps, attributes, cause):
    with pytest.raises(InputError, match=cause):
        with_times(tmp_path, stamps, **attributes)


def test_a_numpy_date_beyond_the_range_of_nanoseconds_does_not_wrap(tmp_path):
    save_npz(tmp_path / "x", h=H, t=np.datetime64("2599-01-01T00:00:00") + STEPS)
    with pytest.raises(InputError, match="from 1970 to 2261"):
        read(tmp_path / "x", h_var="h", time_var="t")


@pytest.mark.parametrize(
    ("stamps", "first_s", "note"),
    [
        (739_373 + STEPS / 86_400, MAY_1_S, assumed.DATENUM),
        ((86_398.0 + STEPS) % 86_400, 86_398, assumed.PAST_MIDNIGHT),
        (739_373.0 + STEPS, 739_373, None),
    ],
    ids=["datenum", "midnight", "seconds that only look like a datenum"],
)
def test_times_without_units_are_recognised_with_a_note(tmp_path, stamps, first_s, note):
    radials = with_times(tmp_path, stamps)
    assert [radial.time_ns / 1e9 - first_s for radial in radials] == pytest.approx(STEPS, abs=2e-5)
    assert {assumed.DATENUM, assumed.PAST_MIDNIGHT} & set(radials[0].source_notes) == {note} - {None}


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        *(("az", bad) for bad in (-9999, np.nan, np.inf, 65_535, 9.97e36)),
        ("el", -999),
        *(("t", bad) for bad in (np.nan, -9999, 0)),
    ],
)
@pytest.mark.parametrize("place", [0, 2])
def test_a_ray_with_a_missing_angle_or_time_is_skipped_with_a_warning(tmp_path, name, bad, place):
    columns, warnings = {"az": 80.0 + STEPS, "el": np.ones(4), "t": MAY_1_S + STEPS * 1.0}, []
    columns[name][place] = bad
    save_npz(tmp_path / "x", h=H, **columns)
    names = {"h_var": "h", "azimuth_var": "az", "elevation_var": "el", "time_var": "t"}
    radials = read(tmp_path / "x", warnings=warnings, **names)
    np.testing.assert_array_equal([radial.h for radial in radials], np.delete(H, place, axis=0))
    assert [radial.azimuth_deg for radial in radials] == np.delete(80 + STEPS, place).tolist()
    assert sum("1 of 4 radials are skipped" in warning for warning in warnings) == 1


def test_one_pulse_without_an_angle_does_not_move_its_radial(tmp_path):
    azimuths = np.repeat(10.0 + STEPS, 8).reshape(4, 8)
    azimuths[1, 3] = -9999
    save_npz(tmp_path / "x", h=H, az=azimuths)
    assert [r.azimuth_deg for r in read(tmp_path / "x", h_var="h", azimuth_var="az")] == [10, 11, 12, 13]


@pytest.mark.parametrize("kind", ["u2", "i2", "f8"])
def test_angles_in_sixteen_bit_counts_are_converted_with_a_warning(tmp_path, kind):
    counts, warnings = (49_152 + 256 * STEPS).astype(kind), []
    save_npz(tmp_path / "x", h=H, az=counts, el=np.full(4, 128, kind))
    radials = read(tmp_path / "x", warnings=warnings, h_var="h", azimuth_var="az", elevation_var="el")
    assert [radial.azimuth_deg for radial in radials] == pytest.approx(270 + 1.40625 * STEPS)
    assert radials[0].elevation_deg == pytest.approx(0.703125, abs=1e-4)
    assert any(warning.endswith(assumed.BINARY_ANGLES) for warning in warnings)


def test_an_azimuth_that_counts_its_turns_stays_in_degrees(tmp_path):
    save_npz(tmp_path / "x", h=H, az=1079.0 + STEPS)
    assert [r.azimuth_deg for r in read(tmp_path / "x", h_var="h", azimuth_var="az")] == [359, 0, 1, 2]


def test_two_kinds_of_fill_value_are_not_taken_for_counts(tmp_path):
    save_npz(tmp_path / "x", h=H, az=[1.0, 9999, 32_767, 4])
    assert [r.azimuth_deg for r in read(tmp_path / "x", h_var="h", azimuth_var="az")] == [1, 4]


def test_dates_in_single_precision_get_a_note(tmp_path):
    assert assumed.COARSE_TIMES in with_times(tmp_path, np.float32(MAY_1_S + STEPS))[0].source_notes
