"""Recordings as other producers write them: blocks, a file for each sweep, and fields left out."""

import netCDF4
import numpy as np
import pytest
from formats.recordings import START_S, iwrf, live, packet, read, rvp8, spans, train, with_echo

from rvpsim import InputError, Processor
from rvpsim.formats import read_radials
from rvpsim.model import assumed
from rvpsim.workflows.batch import Job, run

both = pytest.mark.parametrize("build", [rvp8, iwrf])
MISSING = ("f", -9999)
DBZ = 40 - 35.5 + 20 * np.log10(2)
"""Of the echo in gate 3, at 2 km."""


def processed(folder, *files, **reading):
    """What `process` writes for these files, as one recording, and what it says."""
    paths = [folder / f"part{number}" for number in range(len(files))]
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
    outcome = run(Job(paths[0], folder / "out.nc", reading, {"detector": "power"}, joined=tuple(paths[1:])))
    assert outcome.error is None
    return netCDF4.Dataset("out", memory=(folder / "out.nc").read_bytes()), outcome


def blocks(prts_s, counts, repeats, skip=0, **columns):
    """Blocks of two PRTs by turns, each pulse with gates in proportion to its interval."""
    prts = np.tile(np.repeat(prts_s, counts), repeats)[skip:].tolist()
    return train(len(prts), prt=prts.__getitem__, gates=lambda n: round(prts[n] * 8e3), **columns)


def no_next(n):
    return {100: MISSING}


BATCHES = {
    "rvp8": lambda *pattern: rvp8(blocks(*pattern), iSampleSize=6),
    "iwrf blocks": lambda *pattern: iwrf(blocks(*pattern), processing={64: ("i", 6), 100: ("i", 6)}),
    "iwrf unstated": lambda *pattern: iwrf(blocks(*pattern)),
    "iwrf without prt_next": lambda *pattern: iwrf(
        blocks(*pattern, fields=no_next), processing={100: ("i", 64)}
    ),
}


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize(
    ("prts_s", "counts"),
    [((3106.7e-6, 986.7e-6), (6, 41)), ((1553.3e-6, 1166.7e-6), (8, 70)), ((0.6e-3, 2e-3), (50, 3))],
    ids=["low tilt", "high tilt, at a ratio of dual PRF", "Doppler first"],
)
def test_a_batch_cut_is_read_by_its_blocks(tmp_path, kind, prts_s, counts):
    radials, _ = read(tmp_path, BATCHES[kind](prts_s, counts, 5))
    waveforms = ["doppler" if prt_s == min(prts_s) else "surveillance" for prt_s in prts_s]
    expected = [(n, round(s * 8e3), w, "fixed") for n, s, w in zip(counts, prts_s, waveforms, strict=True)]
    assert [(r.pulses, r.gates, r.waveform, r.prt_mode) for r in radials] == expected * 5
    assert [r.prt_s for r in radials] == pytest.approx(prts_s * 5, rel=1e-4)


def test_a_batch_cut_is_unfolded(tmp_path):
    out, _ = processed(tmp_path, rvp8(with_echo(blocks((3e-3, 1e-3), (6, 41), 5)), iSampleSize=6))
    assert out["n_samples"][:].tolist() == [6] * 5 + [41] * 5
    assert out["unfolded"][:].tolist() == [0] * 5 + [1] * 5


def test_a_live_block_is_given_with_the_pulse_after_it():
    found = live(BATCHES["iwrf blocks"]((3e-3, 1e-3), (6, 41), 3))
    assert [(radial.pulses, arrived) for radial, arrived in found[:4]] == [
        (6, 7),
        (41, 48),
        (6, 54),
        (41, 95),
    ]


@both
@pytest.mark.parametrize(
    ("prts_s", "counts", "skip"),
    [((1 / 600, 1 / 900), (32, 32), 0), ((0.75e-3, 1e-3), (40, 30), 0), ((0.5e-3, 0.4e-3), (25, 25), 19)],
    ids=["2:3", "3:4", "4:5, from within a block"],
)
def test_dual_prf_is_one_sweep_and_no_batch_cut(tmp_path, build, prts_s, counts, skip):
    out, _ = processed(tmp_path, build(with_echo(blocks(prts_s, counts, 4, skip))))
    assert netCDF4.chartostring(out["prt_mode"][:]).tolist() == ["dual"]
    assert out["n_samples"][:].tolist() == list(counts * 4)[bool(skip) :]
    np.testing.assert_allclose(out["prt_ratio"][:], min(prts_s) / max(prts_s), rtol=1e-4)


def sweep(prt_s, start_s, elevation=0.5):
    pulses = train(
        64, lambda n: n / 16, lambda n: elevation, lambda n: prt_s, gates=lambda n: round(prt_s * 8e3)
    )
    return with_echo([pulse | {"time_s": pulse["time_s"] + start_s} for pulse in pulses])


@pytest.mark.parametrize(
    "files",
    [
        (rvp8(sweep(1e-3, 4), **{"taskID.iSweep": 2}), rvp8(sweep(3e-3, 0), **{"taskID.iSweep": 1})),
        (rvp8(sweep(1e-3, 1)), rvp8(sweep(3e-3, 0))),
        (iwrf(sweep(1e-3, 0.3)), iwrf(sweep(3e-3, 0))),
    ],
    ids=["numbered", "unnumbered", "iwrf"],
)
def test_joined_files_are_put_in_time_order_and_unfolded(tmp_path, files):
    out, _ = processed(tmp_path, *files)
    assert out["unfolded"][:].tolist() == [0] * 4 + [1] * 4
    assert out["sweep_start_ray_index"][:].tolist() == [0, 4]
    assert "folded (" not in out.comment


def test_a_doppler_sweep_alone_is_said_to_be_folded(tmp_path):
    out, _ = processed(tmp_path, rvp8(sweep(1e-3, 4), **{"taskID.iSweep": 2}))
    assert assumed.MAYBE_FOLDED in out.comment


def test_a_file_given_twice_is_refused(tmp_path):
    (tmp_path / "one").write_bytes(rvp8(train(16)))
    with pytest.raises(InputError, match="given twice"):
        next(read_radials([tmp_path / "one"] * 2))


def test_each_gate_geometry_has_its_own_output(tmp_path):
    out, outcome = processed(tmp_path, rvp8(sweep(1e-3, 0)) + rvp8(sweep(1e-3, 1, 2.5), fRangeMaskRes=125))
    with netCDF4.Dataset(*outcome.others) as other:
        assert [one["range"][:2].tolist() for one in (out, other)] == [[500, 1000], [250, 500]]


@pytest.mark.parametrize("unset", [-9999, np.nan, 0])
def test_dbz0_is_derived_from_the_radar_constant(tmp_path, unset):
    calibration = {108: ("f", 69.73), 132: ("f", 39.05), 148: ("f", unset)}
    out, outcome = processed(tmp_path, iwrf(with_echo(train(16)), calibration=calibration))
    assert out["DBZH"][0, 3] == pytest.approx(DBZ + 35.5 - 80 - 39.05 + 69.73, abs=0.05)
    assert outcome.messages == []


PLAIN = with_echo(train(48))
NOTED = [
    (rvp8(PLAIN), assumed.NO_SITE),
    (iwrf(PLAIN, radar={56: MISSING, 60: MISSING}), assumed.NO_SITE),
    (rvp8(PLAIN, fDBzCalib=None), assumed.NO_DBZ0),
    (iwrf(PLAIN, calibration={148: MISSING, 108: ("f", 70), 132: MISSING}), assumed.NO_DBZ0),
    (rvp8(PLAIN, fNoiseDBm=None), assumed.NO_NOISE),
    (iwrf(PLAIN, calibration={116: ("f", 0), 124: ("f", 0)}), assumed.NO_NOISE),
    (iwrf(PLAIN, calibration={124: MISSING}), assumed.NO_NOISE_V),
    (rvp8(PLAIN, fGdrOffset=1.5), assumed.GAIN_RATIO),
    (
        iwrf(with_echo(train(48, fields=lambda n: {120: ("i", 0)})), processing={56: ("i", 0)}),
        assumed.NO_POLARISATION,
    ),
    *((iwrf(PLAIN, radar={68: ("i", platform)}), assumed.MOVING) for platform in (2, 3, 4)),
    (packet(0x111, 256) + iwrf(PLAIN), assumed.MOVING),
    (iwrf(PLAIN, processing={92: ("f", 0)}), assumed.ZERO_START),
    (iwrf(PLAIN, processing={100: ("i", -9999)}), assumed.NO_PULSE_COUNT),
]


@pytest.mark.parametrize(("data", "note"), NOTED, ids=[note[:32] for _, note in NOTED])
def test_an_assumption_is_one_warning_and_a_comment_in_the_file(tmp_path, data, note):
    out, outcome = processed(tmp_path, data)
    assert sum(note in message for _, message in outcome.messages) == 1
    assert note in out.comment


def test_a_fact_that_the_user_gives_needs_no_note(tmp_path):
    given = {"dbz0": -40, "noise_h_dbm": -80, "noise_v_dbm": -80, "zdr_offset_db": 0.0}
    given |= {"latitude_deg": 0.0, "longitude_deg": 0.0, "altitude_m": 0.0}
    radials, _ = read(tmp_path, rvp8(PLAIN, fDBzCalib=None, fNoiseDBm=None, fGdrOffset=1.5), **given)
    assert radials[0].source_notes == ()


@pytest.mark.parametrize(
    ("processing", "channels"),
    [
        ({56: ("i", 8), 128: ("i", 2)}, 2),
        ({56: ("i", 1), 128: ("i", 2)}, 1),
        ({56: ("i", 10)}, 1),
        ({56: ("i", 10)}, 2),
        (None, 2),
    ],
    ids=["both receivers", "by pol_mode", "V only", "V only beside an idle channel", "rvp8"],
)
def test_v_alone_has_its_own_channel_and_calibration(tmp_path, processing, channels):
    pulses = train(16, channels=lambda n: channels, fields=lambda n: {120: ("i", 0)})
    in_first = channels == 1 or processing == {56: ("i", 10)}
    pulses = with_echo(pulses, *((100, 3) if in_first else (3, 100)))
    if processing:
        data = iwrf(pulses, processing=processing, calibration={156: ("f", -30)})
    else:
        data = rvp8(pulses, iPolarization=1, fDBzCalibCx=-30)
    out, _ = processed(tmp_path, data)
    assert out["DBZH"][0, 3] == pytest.approx(DBZ + 1 + 5.5, abs=0.05)
    assert "only V is transmitted" in out.comment


@pytest.mark.parametrize(("prt_s", "jitter_us"), [(1 / 1200, 0), (1 / 4900, 0), (1 / 3000, 1.5)])
def test_a_prt_worked_out_from_time_stamps_is_steadied(tmp_path, prt_s, jitter_us):
    noise_us = np.random.default_rng(0).uniform(-jitter_us, jitter_us, 160)
    intervals_s = np.diff(np.floor(START_S * 1e6 + np.arange(160) * prt_s * 1e6 + noise_us), prepend=0) / 1e6
    pulses = train(160, prt=lambda n: prt_s, previous=intervals_s.item, fields=no_next)
    radials, _ = read(tmp_path, iwrf(pulses))
    assert spans(radials) == [(16 * n, 16) for n in range(10)]
    assert [radial.prt_s for radial in radials] == pytest.approx([prt_s] * 10, rel=1e-3)


@pytest.mark.parametrize("stated_us", [800, -9999])
def test_pulses_with_no_prt_take_the_stated_one_or_that_of_their_stamps(tmp_path, stated_us):
    pulses = train(48, prt=lambda n: 0.8e-3, fields=lambda n: {96: MISSING, 100: MISSING})
    radials, _ = read(tmp_path, iwrf(pulses, processing={72: ("f", stated_us)}))
    assert [radial.prt_s for radial in radials] == pytest.approx([0.8e-3] * 3)


def test_a_missing_start_range_is_asked_for(tmp_path):
    data = iwrf(train(16, fields=lambda n: {216: MISSING}), processing={92: MISSING})
    with pytest.raises(InputError, match="--first-gate-m"):
        read(tmp_path, data)
    assert read(tmp_path, data, first_gate_m=75)[0][0].first_gate_m == 75


def test_a_tilt_below_the_horizon_is_negative(tmp_path):
    pulses = with_echo(train(32, elevation=lambda n: -0.2, fields=lambda n: {80: ("f", 359.8)}))
    out, _ = processed(tmp_path, iwrf(pulses))
    np.testing.assert_allclose([*out["fixed_angle"][:], *out["elevation"][:]], -0.2, atol=1e-4)


@pytest.mark.parametrize(("spacing", "width", "rays"), [(1, 1, 10), (0.5, 0.5, 20), (0.5, 1, 19)])
def test_beams_that_the_file_indexes_are_indexed(tmp_path, spacing, width, rays):
    processing = {140: ("i", 1), 144: ("i", 1), 148: ("f", width), 152: ("f", spacing)}
    radials, _ = read(
        tmp_path, iwrf(train(400, lambda n: (n + 0.5) / 40 + (spacing - width) / 2), processing=processing)
    )
    assert [r.azimuth_deg for r in radials] == [spacing * (n + 0.5) for n in range(rays)]
    assert {r.pulses for r in radials} == {40 * width}


@pytest.mark.parametrize(("scale", "dbm"), [(10 ** (8 / 20), 8), (1, 6), (-9999, 6)])
def test_packed_samples_with_no_ops_packet_take_the_pulses_scale(tmp_path, scale, dbm):
    ones = np.array([0xE000, 0] * 10, "<u2")
    pulses = train(16, fields=lambda n: {116: ("i", 4), 204: ("f", scale)}, values=lambda n: ones)
    np.testing.assert_allclose(read(tmp_path, iwrf(pulses))[0][0].h, 10 ** (dbm / 20), rtol=1e-6)


def test_a_result_carries_the_readers_notes(tmp_path):
    radial = read(tmp_path, rvp8(PLAIN, fDBzCalib=None))[0][0]
    assert assumed.NO_DBZ0 in Processor("power").process(radial).notes


def test_origins_say_what_was_stated_given_derived_and_assumed(tmp_path):
    origins = {}
    read(tmp_path, rvp8(PLAIN, fDBzCalib=None), origins=origins, first_gate_m=10)
    assert (origins["noise_h"], origins["first_gate_m"]) == ("fNoiseDBm", "--first-gate-m")
    assert origins["dbz0"].startswith("not stated")
    assert origins["sweep"].startswith("derived")
