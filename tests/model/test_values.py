"""Arrays and values as Python users hold them. What `Radial` takes, the wire takes."""

import os
import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rvpsim
from rvpd.client.sender import encode
from rvpd.transport.wire import decode_header
from rvpsim import Detection, InputError, Processor, Radial
from support import tone

H = tone((16, 16), np.linspace(-8, 8, 16))
USUAL = {"prt_s": 1e-3, "wavelength_m": 0.05, "noise_h": 1.0}
NOON_NS = 1_700_000_000 * 10**9


def fields(h):
    return Processor().process(Radial(h=h, **USUAL)).fields


@pytest.mark.parametrize("wrap", [lambda masked: masked, list])
def test_a_masked_sample_makes_its_gate_unusable(wrap):
    h = H.copy()
    h[3, 5] = -9999
    found = fields(wrap(np.ma.masked_equal(h, -9999)))
    assert found["DETECTION"].tolist() == [1] * 5 + [Detection.NON_FINITE] + [1] * 10
    assert h[3, 5] == -9999


@pytest.mark.parametrize(
    "dims", [("range", "pulse"), ("n_gates", "time"), ("x", "pulses"), ("Range", "sample")]
)
def test_named_axes_are_honoured(dims):
    for array in (xr.DataArray(H.T, dims=dims), xr.DataArray(H, dims=dims[::-1]), xr.DataArray(H)):
        np.testing.assert_allclose(fields(array)["VRADH"], np.linspace(-8, 8, 16), atol=0.1)


@pytest.mark.parametrize("dims", [("x", "y"), ("range", "gate"), ("azimuth", "range")])
def test_names_that_say_nothing_or_something_else_are_refused(dims):
    with pytest.raises(InputError, match="do not say where pulse, gate are"):
        fields(xr.DataArray(H, dims=dims))


@pytest.mark.parametrize(
    ("key", "given", "plain"),
    [
        ("prt_s", np.array(2e-3), 2e-3),
        ("prt_s", np.array([[2e-3]]), 2e-3),
        ("prt_s", [[2e-3]], 2e-3),
        ("prt_s", xr.DataArray(2e-3, attrs={"units": "seconds"}), 2e-3),
        ("prt_s", np.timedelta64(2, "ms"), 2e-3),
        ("time_ns", np.datetime64(1_700_000_000, "s"), NOON_NS),
        ("time_ns", xr.DataArray(np.datetime64(NOON_NS + 1, "ns")), NOON_NS + 1),
        ("time_ns", datetime.fromtimestamp(1_700_000_000, UTC), NOON_NS),
        ("time_ns", pd.Timestamp(NOON_NS, tz="Europe/Oslo"), NOON_NS),
        ("time_ns", 1.7e18, NOON_NS),
        ("seq", np.uint64(2**64 - 1), 2**64 - 1),
        ("sweep", np.float64(1), 1),
        ("sweep", True, 1),
        ("azimuth_deg", np.longdouble(3), 3.0),
        ("azimuth_deg", np.int16(3), 3.0),
        ("end_of_sweep", np.True_, True),
        ("flip_velocity", np.array([[1]], np.uint8), True),
        ("flip_phidp", None, False),
        ("noise_h", np.ma.masked, None),
        ("radar", np.array(["KOUN"]), "KOUN"),
        ("radar", b"KOUN", "KOUN"),
        ("waveform", np.str_("doppler"), "doppler"),
        ("beam_width_deg", np.float32(1), 1.0),
        ("source_notes", ["a"], ("a",)),
        ("tx_phases_deg", np.zeros(19, int), (0.0,) * 19),
        ("version", 2, 1),
    ],
)
def test_whatever_a_radial_takes_arrives(key, given, plain):
    radial = Radial(h=H, **USUAL | {key: given})
    for value in (getattr(radial, key), getattr(decode_header(encode(radial)[0], 2**20), key)):
        assert (value, type(value)) == (plain, type(plain))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"prt_s": [1e-3, 2e-3]}, "one value, not 2"),
        ({"prt_s": xr.DataArray(0.8, attrs={"units": "ms"})}, "its units are 'ms'"),
        ({"azimuth_deg": xr.DataArray(0.8, attrs={"units": "radians"})}, "its units are"),
        ({"prt_s": "1e-3"}, "prt_s must be from"),
        ({"prt_s": 1e-3j}, "prt_s must be from"),
        ({"prt_s": None}, "prt_s must be from"),
        ({"sweep": 1.5}, "whole number"),
        ({"seq": 2**64}, "whole number up to"),
        ({"seq": 10**400}, "seq must be from"),
        ({"time_ns": np.datetime64("NaT")}, "cannot be"),
        ({"time_ns": datetime(2024, 1, 1)}, "no time zone"),
        ({"end_of_sweep": "false"}, "True or False"),
        ({"azimuth": 3}, "did you mean 'azimuth_deg'"),
        ({"pulses": 9}, "the samples have 16"),
        ({"prt_mode": "dual"}, "other_prt_s"),
        ({"polarization": "hv_alt"}, "does not fit"),
    ],
)
def test_a_value_that_cannot_be_used_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        Radial(h=H, **USUAL | given)


def test_the_clock_as_a_float_is_a_time():
    assert abs(Radial(h=H, time_ns=time.time() * 1e9, **USUAL).time_ns - time.time_ns()) < 60e9


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"despeckle": "false"}, "despeckle must be True or False"),
        ({"despekle": True}, "did you mean 'despeckle'"),
        ({"pfa": "1e-5"}, "pfa must be from"),
        ({"clutter_order": 2.5}, "whole number"),
        ({"clutter": True}, "unknown clutter"),
        ({"weights": 1}, "must be a list"),
        ({"table": 3}, "must be a path"),
        ({"extra_fields": ["KPD"]}, "did you mean 'KDP'"),
    ],
)
def test_an_option_that_cannot_be_used_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        Processor(**given)


def test_an_array_is_not_a_radial():
    with pytest.raises(InputError, match="takes a Radial, not ndarray"):
        Processor().process(H)


def test_dir_lists_what_is_loaded_on_demand():
    assert set(rvpsim.__all__) <= set(dir(rvpsim))


def test_without_the_compiler_a_command_says_so_in_one_line():
    command = [sys.executable, "-m", "rvpd", "serve", "--check"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr
