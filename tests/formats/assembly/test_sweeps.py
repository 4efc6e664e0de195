"""Sweeps from the path of an antenna that slews, and from what a file says."""

import numpy as np
import pytest
from formats.pedestal import (
    PPI,
    RHI,
    SECTOR,
    VERTICAL,
    Scan,
    faults,
    fixed_deg,
    iwrf_bytes,
    random_recording,
    sweeps_of,
)
from formats.recordings import live, read, rvp8, train

from rvpsim.formats import read_radials
from rvpsim.model import assumed

PRT_S, PULSES = 0.02, 4


def volume(*tilts, rate=24, speed=10):
    scan = Scan(123, tilts[0])
    for elevation in tilts:
        scan.tilt(elevation, speed, rate).turn(rate)
    return scan


def sectors(*tilts, width=90):
    scan = Scan(330, tilts[0])
    for number, elevation in enumerate(tilts):
        scan.slew(0, elevation, 5).turn(15 * (-1) ** number, width, SECTOR)
    return scan


def rhis(*turns, top=30):
    scan = Scan(100, 0).rhi(top, 7.5)
    for number, turn in enumerate(turns):
        scan.slew(turn, scan.points[-1][2], 10).rhi(top * (number % 2), 7.5)
    return scan


SCANS = {
    "climbing": volume(0.5, 1.5, 2.5),
    "descending anticlockwise": volume(19.5, 6, 0.5, rate=-24),
    "close tilts, slowly": volume(0.5, 0.9, 1.3, speed=1),
    "below the horizon": volume(-0.3, 0.3),
    "repeated turns": volume(0.5, 0.5, 0.5),
    "rest, then turn": Scan().move(3).turn(24),
    "stopping to climb": Scan().turn(24).move(1).slew(0, 4, 2).move(2).turn(24),
    "sectors through north": sectors(0.5, 1.5, 2.5, 3.5),
    "narrow sectors at one tilt": sectors(1, 1, 1, width=20),
    "sectors with fly-back": Scan(10, 1)
    .turn(15, 80, SECTOR)
    .slew(-80, 2, 40)
    .move(1)
    .turn(15, 80, SECTOR)
    .slew(-80, 3, 40)
    .turn(15, 80, SECTOR),
    "rhis": rhis(5, 5),
    "rhis far apart": rhis(80, 100),
    "rhis over the top": rhis(0, -20, top=180),
    "ppi, then rhi": volume(0.5).slew(40, 0, 20).move(0.5).rhi(45, 7.5),
    "birdbath": volume(8).slew(0, 90, 15).turn(24, mode=VERTICAL),
}
PEDESTALS = {
    "exact": {},
    "overshooting": {"servo_hz": 1.5, "damping": 0.4},
    "jittering": {"jitter_deg": 0.04, "step_deg": 360 / 4096},
}


def as_rvp8(times_s, azimuths, elevations, pulses, **info):
    return rvp8(
        train(len(times_s), azimuths.item, elevations.item, lambda n: PRT_S), iSampleSize=pulses, **info
    )


@pytest.mark.parametrize("pedestal", PEDESTALS)
@pytest.mark.parametrize("name", SCANS)
def test_the_antennas_path_gives_the_sweeps(tmp_path, name, pedestal):
    flown = SCANS[name].flown(PRT_S, **PEDESTALS[pedestal])
    radials, _ = read(tmp_path, (as_rvp8 if pedestal == "exact" else iwrf_bytes)(*flown, PULSES))
    assert faults(radials, SCANS[name]) == []
    assert len(radials) >= len(flown[0]) // PULSES - 3
    assert sum(radial.end_of_sweep for radial in radials) == len(SCANS[name].sweeps)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_scan_written_without_sweep_numbers_comes_back(tmp_path, seed):
    scan, data = random_recording(seed)
    assert faults(read(tmp_path, data)[0], scan) == []


def test_the_rays_of_a_climb_are_kept_and_marked(tmp_path):
    radials, _ = read(tmp_path, iwrf_bytes(*volume(0.5, 4.5, speed=2).flown(PRT_S), PULSES))
    climbing = [radial.antenna_transition for radial in radials if 0.7 < radial.elevation_deg < 4.3]
    assert climbing == [True] * len(climbing)
    assert len(climbing) == pytest.approx(3.6 / 2 / (PRT_S * PULSES), abs=1)


@pytest.mark.parametrize(
    "name", ["climbing", "stopping to climb", "sectors through north", "sectors with fly-back", "rhis"]
)
def test_a_live_radial_is_not_held_back_to_find_its_sweep(name):
    radials, arrived = zip(*live(iwrf_bytes(*SCANS[name].flown(PRT_S), PULSES)), strict=True)
    assert arrived == tuple(PULSES * (n + 1) for n in range(len(radials)))
    found = sweeps_of(radials)
    assert [fixed_deg(rays) for rays in found] == pytest.approx(
        [s.fixed_deg for s in SCANS[name].sweeps], abs=0.05
    )


def test_a_files_first_radial_comes_before_the_file_is_read(tmp_path):
    (tmp_path / "long").write_bytes(data := iwrf_bytes(*volume(*range(40)).flown(PRT_S), PULSES))
    sizes = []
    next(read_radials(tmp_path / "long", progress=sizes.append))
    assert sizes[-1] < len(data) / 3


@pytest.mark.parametrize("options", [{"index_deg": 2}, {"super_resolution": True}])
@pytest.mark.parametrize("name", ["climbing", "sectors through north", "rhis"])
def test_indexed_radials_have_the_same_sweeps(tmp_path, name, options):
    radials, _ = read(tmp_path, iwrf_bytes(*SCANS[name].flown(PRT_S / 4), 16), **options)
    found = [(rays[0].sweep_mode, round(fixed_deg(rays), 1)) for rays in sweeps_of(radials)]
    assert found == [sweep[:2] for sweep in SCANS[name].sweeps]


def test_a_files_own_numbers_and_flags_are_used(tmp_path):
    times_s, *angles = volume(0.5, 0.5).flown(PRT_S)
    fields = {76: ("i4", 7 + (times_s >= 8)), 124: ("i4", (times_s >= 8) & (times_s < 8.8))}
    radials, _ = read(tmp_path, iwrf_bytes(times_s, *angles, PULSES, fields=fields))
    assert [(rays[0].sweep, len(rays)) for rays in sweeps_of(radials)] == [(7, 100), (8, 265)]
    assert sum(radial.antenna_transition for radial in radials) == 10


@pytest.mark.parametrize("number", [0, 1])
def test_a_sweep_number_that_never_changes_does_not_hide_the_tilts(tmp_path, number):
    scan = volume(0.5, 1.5, 2.5)
    radials, _ = read(tmp_path, iwrf_bytes(*scan.flown(PRT_S), PULSES, fields={76: ("i4", number)}))
    assert faults(radials, scan) == []


def test_a_change_of_the_fixed_angle_is_a_new_sweep_however_small(tmp_path):
    times_s, azimuths, _ = Scan().turn(24, 192).flown(PRT_S)
    tilts = np.where(times_s < 4, 0.5, 0.7)
    data = iwrf_bytes(times_s, azimuths, tilts + 0.01, PULSES, fields={80: ("f4", tilts)})
    assert [rays[0].fixed_angle_deg for rays in sweeps_of(read(tmp_path, data)[0])] == [0.5, 0.7]


@pytest.mark.parametrize(("code", "mode"), [(1, SECTOR), (2, RHI), (4, PPI)])
def test_the_rvp8s_scan_type_names_the_scan(tmp_path, code, mode):
    radials, _ = read(tmp_path, rvp8(train(48, lambda n: 10), **{"taskID.iScanType": code}))
    assert {radial.sweep_mode for radial in radials} == {mode}


def test_a_path_that_is_mostly_no_sweep_is_warned_of(tmp_path):
    radials, (warning,) = read(tmp_path, iwrf_bytes(*Scan().move(10, 720, 2.5).flown(PRT_S), PULSES))
    assert f"{sum(radial.antenna_transition for radial in radials)} of 125 radials fit no sweep" in warning


def test_angles_that_are_updated_ten_times_a_second_make_no_more_sweeps(tmp_path):
    scan = volume(0.5, 1.5)
    times_s, *angles = scan.flown(PRT_S)
    held = (np.repeat(angle[::5], 5)[: len(times_s)] for angle in angles)
    assert faults(read(tmp_path, iwrf_bytes(times_s, *held, PULSES))[0], scan) == []


def test_a_beam_that_sways_in_the_wind_is_one_stare(tmp_path):
    times_s = np.arange(0, 40, PRT_S)
    radials, _ = read(tmp_path, iwrf_bytes(times_s, 45 + 0.21 * np.cos(times_s), 0 * times_s, PULSES))
    assert {(r.sweep, r.sweep_mode, r.antenna_transition) for r in radials} == {(0, "pointing", False)}


def test_a_sun_scan_is_said_to_be_one(tmp_path):
    data = iwrf_bytes(*sectors(20, 20.2, width=4).flown(PRT_S), PULSES, fields={64: ("i4", 11)})
    radials, warnings = read(tmp_path, data)
    assert {(radial.sweep_mode, radial.source_notes) for radial in radials} == {(SECTOR, (assumed.SUN_SCAN,))}
    assert len(warnings) == 1


def test_an_array_file_gets_sweeps_and_notes(tmp_path):
    scan = volume(0.5, 1.5)
    _, azimuths, elevations = scan.flown(PRT_S)
    np.savez(tmp_path / "iq.npz", h=np.ones((len(azimuths), 2), "c8"), az=azimuths % 360, el=elevations)
    options = {
        "h_var": "h",
        "azimuth_var": "az",
        "elevation_var": "el",
        "axes": "pulse,gate",
        "pulses": PULSES,
    }
    radials = list(read_radials(tmp_path / "iq.npz", prt_s=PRT_S, wavelength_m=0.03, **options))
    assert faults(radials, scan) == []
    assert {assumed.NO_DBZ0, assumed.NO_NOISE, assumed.NO_SITE} <= set(radials[0].source_notes)
