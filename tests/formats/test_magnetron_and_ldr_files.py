"""Random phase and LDR mode in files: as other producers record them, and back from our own."""

import h5py
import netCDF4
import numpy as np
import pytest
from formats.recordings import iwrf, iwrf_metadata, iwrf_pulse, packet, read, rvp8, train, with_echo

from rvpsim import Processor
from rvpsim.formats import read_radials, write_cfradial, write_odim, write_timeseries
from rvpsim.model.assumed import NO_PHASES, TAKEN_AS_COHERED
from rvpsim.pipeline.sampling import sampling_of
from rvpsim.workflows.sources import open_emulator

PULSES = 64
SENT_DEG = np.random.default_rng(3).uniform(0, 360, 2 * PULSES + 1)
"""Pulse n has the phase at n + 1, and the second trip that it receives has the one at n."""
STEPS_DEG = -np.diff(SENT_DEG)
TRIP_GATES = 300
RANDOM = {60: ("i", 2), 100: ("i", PULSES)}

RECORDS = {
    "both channels": lambda n: {172: ("f", SENT_DEG[n + 1]), 176: ("f", SENT_DEG[n + 1])},
    "channel 0": lambda n: {172: ("f", SENT_DEG[n + 1])},
    "channel 0 and a placeholder": lambda n: {172: ("f", SENT_DEG[n + 1]), 176: ("f", -9999)},
    "steps": lambda n: {188: ("f", STEPS_DEG[n])},
    "commanded": lambda n: {232: ("f", SENT_DEG[n + 1])},
    "burst packets": lambda n: {},
    "burst gate of channel 0": lambda n: {212: ("i", 1)},
    "nowhere": lambda n: {},
}


def magnetron_pulses(trip, cohered):
    """An echo that recedes at 9 m/s, in gates 2 to 4 of the first or the second trip."""

    def signal(pulse):
        n = pulse["n"]
        phase_deg = SENT_DEG[n + 2 - trip] - cohered * SENT_DEG[n + 1]
        return np.exp(1j * np.radians(phase_deg) - 4j * np.pi * 9 * pulse["time_s"] / 0.1108)

    return with_echo(train(2 * PULSES), signal=signal)


def magnetron_file(record, trip, cohered, flag=None):
    data = iwrf_metadata(RANDOM)
    for n, pulse in enumerate(magnetron_pulses(trip, cohered)):
        if record == "burst packets":
            data += packet(0x11, 128, {56: ("q", n), 64: ("i", 600), 88: ("f", SENT_DEG[n + 1])}, bytes(4800))
        if record == "burst gate of channel 0":
            burst = [[np.exp(1j * np.radians(SENT_DEG[n + 1]))], [0]]
            pulse["values"] = np.hstack([burst, pulse["values"]]).astype("<c8")
        said = {128: ("i", int(cohered) if flag is None else flag)}
        data += iwrf_pulse(pulse | {"fields": RECORDS[record](n) | said})
    return data


@pytest.fixture(scope="module")
def recovering():
    return Processor(second_trip="recover")


@pytest.mark.parametrize("trip", [1, 2])
@pytest.mark.parametrize(
    ("record", "cohered"),
    [(record, False) for record in list(RECORDS)[:-1]] + [(record, True) for record in list(RECORDS)[:-2]],
)
def test_iwrf_phases_are_found_wherever_they_are_recorded(tmp_path, recovering, record, cohered, trip):
    radials, warnings = read(tmp_path, magnetron_file(record, trip, cohered))
    assert len(radials) == 2
    assert not warnings
    for result in map(recovering.process, radials):
        gates = np.arange(2, 5) + (trip - 1) * TRIP_GATES
        assert np.flatnonzero(result.significant).tolist() == gates.tolist()
        assert result.fields["VRADH"][gates] == pytest.approx(9, abs=0.2)
        assert result.fields["RHOHV"][gates] == pytest.approx(1, abs=0.01)


def test_an_rvp8_files_burst_steps_give_the_second_trip(tmp_path, recovering):
    steps = [{"RX[0].iBurstArg": round(step * 65536 / 360) % 65536} for step in STEPS_DEG]
    pulses = [pulse | {"keys": keys} for pulse, keys in zip(magnetron_pulses(2, True), steps, strict=True)]
    radials, _ = read(tmp_path, rvp8(pulses, iPhaseModSeq=1, iSampleSize=PULSES))
    velocity = recovering.process(radials[0]).fields["VRADH"]
    assert velocity[TRIP_GATES + 2 : TRIP_GATES + 5] == pytest.approx(9, abs=0.2)


@pytest.mark.parametrize("record", ["channel 0", "nowhere"])
def test_a_second_trip_from_a_file_is_overlaid_by_default(tmp_path, record):
    radials, _ = read(tmp_path, magnetron_file(record, 2, True))
    assert Processor().process(radials[1]).detection.tolist() == [0, 0, 3, 3, 3]


def test_an_unset_phase_cohered_is_noted_and_a_flag_settles_it(tmp_path, recovering):
    data = magnetron_file("channel 0", 1, False, flag=-9999)
    (assumed, _), (told, _) = read(tmp_path, data)[0], read(tmp_path, data, cohered=False)[0]
    assert TAKEN_AS_COHERED in assumed.source_notes
    assert not recovering.process(assumed).significant.any()
    assert not told.source_notes
    assert recovering.process(told).significant.sum() == 3


def test_samples_that_carry_unrecorded_phases_are_noted(tmp_path):
    radials, _ = read(tmp_path, magnetron_file("nowhere", 1, False))
    assert NO_PHASES in radials[0].source_notes


def test_a_klystrons_drifting_burst_is_not_random_phase(tmp_path):
    jitter_deg = np.random.default_rng(0).normal(40, 8, 32)
    radials, _ = read(tmp_path, iwrf(train(32, fields=lambda n: {172: ("f", jitter_deg[n])})))
    assert [sampling_of(radial) for radial in radials] == [(), ()]


@pytest.mark.parametrize("sent", ["h", "v"])
@pytest.mark.parametrize("format", ["iwrf", "rvp8"])
def test_one_polarisation_into_two_receivers_is_ldr_mode(tmp_path, format, sent):
    amplitudes = {"h": 1000, "v": 100} if sent == "h" else {"h": 100, "v": 1000}
    pulses = with_echo(train(16), signal=lambda pulse: 1j ** pulse["n"], **amplitudes)
    if format == "rvp8":
        data, offset_db, noise_dbm = rvp8(pulses, iPolarization=int(sent == "v")), 0, {"h": -81, "v": -80}
    else:
        calibration = {120: ("f", -79.5), 128: ("f", -81.5), 216: ("f", 1.5), 220: ("f", -0.5)}
        data = iwrf(pulses, processing={56: ("i", 7 + (sent == "v"))}, calibration=calibration)
        offset_db, noise_dbm = {"h": 1.5, "v": -0.5}[sent], {"h": -81.5, "v": -79.5}
    (radial,), _ = read(tmp_path, data)
    assert (radial.polarization, radial.sends_v_alone) == ("ldr", sent == "v")
    assert 10 * np.log10(radial.noise_v) == pytest.approx(noise_dbm[sent])
    assert Processor().process(radial).fields["LDR"][2:] == pytest.approx(offset_db - 20, abs=0.1)


def emulated(**radar):
    emulator = open_emulator(
        "storm", radar_model="c-band", gate_spacing_m=2500, fixed_angles_deg=[1], **radar
    )
    return [emulator.radial(index) for index in range(1, 5)]


@pytest.mark.parametrize("omit", [[], ["supplement"]], ids=["ours", "plain"])
@pytest.mark.parametrize("format", ["rvp8", "iwrf"])
@pytest.mark.parametrize("v_first", [False, True])
def test_a_magnetron_with_dual_prf_and_ldr_comes_back_from_our_files(tmp_path, format, omit, v_first):
    radials = emulated(random_phase=True, ldr=True, mode="dual-prf")
    radials = [each.with_samples(each.h, each.v, v_first=v_first) for each in radials]
    write_timeseries(tmp_path / "file", radials, format, omit=omit)
    for found, radial in zip(read_radials(tmp_path / "file"), radials, strict=True):
        assert sampling_of(found) == ("random phase", "dual PRF", "LDR")
        assert found.v_first == v_first
        for key in ("noise_h", "noise_v", "dbz0"):
            assert getattr(found, key) == pytest.approx(getattr(radial, key), rel=1e-5, abs=0), key
        truth = radial.as_cohered()
        for ours, true in ((found.h, truth.h), (found.v, truth.v)):
            np.testing.assert_allclose(ours, true, rtol=1e-3, atol=0.01 * radial.noise_h**0.5)
        error = np.subtract(found.tx_phases_deg, radial.tx_phases_deg)[3 * (radial is radials[0]) :]
        assert np.exp(1j * np.radians(error - error[-1])) == pytest.approx(1, abs=1e-3)


def test_cfradial_and_odim_describe_ldr_mode(tmp_path):
    radials = [each.with_samples(each.h, each.v, ldr_offset_db=0.5) for each in emulated(ldr=True)]
    results = list(map(Processor().process, radials))
    write_cfradial(tmp_path / "ldr.nc", results)
    with netCDF4.Dataset(tmp_path / "ldr.nc") as file:
        assert netCDF4.chartostring(file["polarization_mode"][:].data).tolist() == ["horizontal"]
        assert file["r_calib_noise_vx"][0] == pytest.approx(10 * np.log10(radials[0].noise_v))
        assert file["r_calib_ldr_correction_h"][0] == 0.5
        assert "r_calib_noise_vc" not in file.variables
        np.testing.assert_array_equal(file["LDR"][0].filled(np.nan), results[0].fields["LDR"])
    write_odim(tmp_path / "ldr.h5", results, odim_source="NOD:xxsyn")
    with h5py.File(tmp_path / "ldr.h5") as file:
        sweep = file["dataset1"]
        quantities = {sweep[name]["what"].attrs["quantity"] for name in sweep if name.startswith("data")}
        assert sweep["how"].attrs["polmode"] == b"LDR-H"
        assert quantities == {
            b"DBZH",
            b"VRADH",
            b"WRADH",
            b"LDR",
        }
