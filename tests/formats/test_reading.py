"""Samples and metadata, against LROSE's decoding and against files built by hand."""

import bz2
import gzip

import numpy as np
import pytest
from formats.recordings import (
    START_S,
    iwrf,
    iwrf_metadata,
    iwrf_pulse,
    packed_value,
    packet,
    read,
    rvp8,
    spans,
    train,
)

from rvpsim import Processor
from rvpsim.formats import read_radials, write_timeseries
from support import data_file

REFERENCES = ["rvp8.ts", "rvp900.ts", "float32.iwrf_ts", "packed16.iwrf_ts", "scaled16.iwrf_ts"]


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("name", REFERENCES)
def test_samples_match_lrose_whatever_the_name_or_the_compression(tmp_path, name, wrap):
    path = data_file("timeseries", name)
    radials, warnings = read(tmp_path, wrap(path.read_bytes()))
    ours = np.concatenate([np.stack([radial.h, radial.v], axis=1) for radial in radials])
    np.testing.assert_allclose(ours, np.load(path.with_suffix(".npy")), rtol=1e-6, atol=1e-19)
    assert warnings == []


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_echo_recedes_at_7_m_s(name):
    for options, expected in (({}, 7), ({"flip_velocity": True}, -7)):
        radial = next(read_radials(data_file("timeseries", name), **options))
        assert np.nanmedian(Processor().process(radial).fields["VRADH"]) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("build", [rvp8, iwrf])
def test_the_description_comes_from_the_file(tmp_path, build):
    (first, second), _ = read(tmp_path, build(train(32)))
    assert (first.radar, first.seq, second.seq, first.dbz0) == ("TEST", 0, 1, -35.5)
    assert (first.prt_s, first.wavelength_m) == (1e-3, 0.1108)
    assert first.ranges_m.tolist() == [500, 1000, 1500, 2000, 2500]
    assert (first.noise_h, first.noise_v) == pytest.approx((1e-8, 10**-8.1), rel=1e-6, abs=0)
    assert second.time_ns == START_S * 10**9 + 16_000_000
    assert (second.azimuth_deg, second.elevation_deg) == pytest.approx((10 + 23.5 / 32, 0.5), abs=0.003)
    assert (first.end_of_sweep, second.end_of_sweep) == (False, True)


def test_options_override_the_file(tmp_path):
    given = {"radar": "X", "first_gate_m": 60, "gate_spacing_m": 30, "latitude_deg": 1, "zdr_offset_db": 0.5}
    given |= {"phidp_offset_deg": 20, "flip_phidp": True, "waveform": "doppler", "dbz0": -30}
    (radial,), _ = read(tmp_path, iwrf(train(16)), noise_h_dbm=-70, **given)
    assert {key: getattr(radial, key) for key in given} == given
    assert radial.noise_h == pytest.approx(1e-7)


def test_a_corrected_noise_leaves_the_calibration_of_strong_echoes_alone(tmp_path):
    strong = train(16, values=lambda n: np.ones((2, 5, 2), "f4"))
    plain, corrected = (read(tmp_path, iwrf(strong), **given)[0][0] for given in ({}, {"noise_h_dbm": -77}))
    dbz = [Processor().process(radial).fields["DBZH"] for radial in (plain, corrected)]
    assert dbz[0][1] == pytest.approx(80 + 10 * np.log10(2) - 35.5, abs=1e-3)
    np.testing.assert_allclose(*dbz, atol=1e-3)


def test_iwrf_calibration_corrections_are_applied(tmp_path):
    calibration = {212: ("f", 0.25), 224: ("f", 60), 280: ("f", 1.5), 124: ("f", np.nan)}
    (radial,), _ = read(tmp_path, iwrf(train(16), calibration=calibration))
    assert (radial.zdr_offset_db, radial.phidp_offset_deg, radial.dbz0) == (0.25, -60, -34)
    assert (radial.latitude_deg, radial.longitude_deg, radial.noise_v) == (35.25, -97.5, None)


def test_every_packed_code_is_read_by_the_formula_and_written_back(tmp_path):
    codes = np.arange(65536, dtype="<u2").reshape(16, 2, 2048)
    values = packed_value(codes)
    pulses = train(16, gates=lambda n: 1024, words=lambda n: np.pad(codes[n], ((0, 0), (4, 0))))
    (radial,), _ = read(tmp_path, rvp8(pulses, iRangeMask="65535 " * 80, fNoiseDBm="-86.5 -86.5"))
    assert np.array_equal(np.stack([radial.h, radial.v], axis=1).view("f4"), values)

    write_timeseries(tmp_path / "again", [radial])
    written = (tmp_path / "again").read_bytes()
    assert all(channel.tobytes() in written for pulse in codes for channel in pulse)


def test_legacy_packing_is_an_option(tmp_path):
    words = np.tile(np.array([0, 0, 0, 0, 0xF000, 0xEC00, 0xFC00, 0], "<u2"), 2)
    data = rvp8(train(16, gates=lambda n: 2, words=lambda n: words))
    assert read(tmp_path, data, legacy_packing=True)[0][0].h[0].tolist() == [1 - 1j, -4]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "scalar", "pair", "expected"),
    [
        (1, "f4", (3, -4), 3 - 4j),
        (2, "i2", (6, -8), 4 - 3j),
        (3, "i2", (38, 16383), 10 * np.exp(1j * np.pi * 16383 / 32767)),
        (4, "u2", (0xE000, 0xD800), (1 - 1j) * 10 ** (8 / 20)),
        (5, "i4", (200_000, -8), 100_001 - 3j),
    ],
)
def test_each_iwrf_encoding_in_each_byte_order(tmp_path, order, code, scalar, pair, expected):
    fields = {116: ("i", code), 204: ("f", 0.5), 208: ("f", 1)}
    pulses = train(16, fields=lambda n: fields, values=lambda n: np.array([pair] * 10, order + scalar))
    saturation = packet(0x70, 2048, {200: ("f", 8)}, order=order)
    (radial,), _ = read(tmp_path, saturation + iwrf(pulses, order))
    np.testing.assert_allclose([radial.h, radial.v], expected, rtol=1e-5)


@pytest.mark.parametrize("burst_gates", [0, 2])
def test_iwrf_bursts_are_dropped_and_their_phase_removed(tmp_path, burst_gates):
    phases = np.random.default_rng(0).uniform(-180, 180, (16, 2))
    gates = np.r_[[9j, 9][2 - burst_gates :], 1, 2, 3, 4, 5]

    def fields(n):
        args = {} if burst_gates else {172: ("f", phases[n, 0]), 176: ("f", phases[n, 1])}
        return {128: ("i", 0), 212: ("i", burst_gates)} | args

    def values(n):
        return (np.exp(1j * np.radians(phases[n]))[:, None] * gates).astype("c8")

    (radial,), _ = read(tmp_path, iwrf(train(16, fields=fields, values=values)))
    np.testing.assert_allclose([radial.h, radial.v], np.broadcast_to([1, 2, 3, 4, 5], (2, 16, 5)), atol=1e-5)


def test_a_range_mask_that_starts_beyond_zero_has_one_burst_sample(tmp_path):
    (radial,), _ = read(tmp_path, rvp8(train(16), iRangeMask=str(0xFF00)))
    assert (radial.first_gate_m, radial.gate_spacing_m, radial.gates) == (2000, 250, 6)


def test_unknown_packets_and_repeated_metadata_do_not_break_a_radial(tmp_path):
    between = packet(0x3E0, 60) + packet(0x12, 128, payload=b"<status/>\0") + iwrf_metadata()
    radials, warnings = read(tmp_path, b"".join(between + iwrf_pulse(pulse) for pulse in train(32)))
    assert (spans(radials), warnings) == ([(0, 16), (16, 16)], [])


@pytest.mark.parametrize(
    ("data", "warned"),
    [
        (rvp8(train(16, channels=lambda n: 1), iPolarization=0), False),
        (iwrf(train(16, channels=lambda n: 1), processing={56: ("i", 1)}), False),
        (iwrf(train(16), processing={56: ("i", 1)}), True),
    ],
    ids=["rvp8", "iwrf", "iwrf with an unused channel"],
)
def test_single_polarisation_has_no_v(tmp_path, data, warned):
    (radial,), warnings = read(tmp_path, data)
    assert (spans([radial]), radial.v, radial.noise_v) == ([(0, 16)], None, None)
    assert ["co-polar channel alone" in warning for warning in warnings] == [True] * warned


def test_a_site_name_is_made_safe_for_paths(tmp_path):
    assert read(tmp_path, rvp8(train(16), sSiteName="../../a b/c"))[0][0].radar == "a_b_c"
