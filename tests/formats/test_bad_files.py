import bz2
import gzip
import struct

import pytest
from formats.recordings import iwrf, iwrf_metadata, iwrf_pulse, read, rvp8, spans, train
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rvpsim import InputError, Processor
from rvpsim.formats import write_cfradial, write_timeseries

PULSES = train(48)
BUILDERS = {"rvp8": rvp8, "iwrf": iwrf}
WHOLE = {name: build(PULSES) for name, build in BUILDERS.items()}
STAGGER = train(64, prt=lambda n: (1e-3, 1.25e-3)[n % 2])

seeded = settings(
    max_examples=250, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def pulse_20(**changes):
    return [pulse | changes if pulse["n"] == 20 else pulse for pulse in PULSES]


def with_length(length):
    pulse = iwrf_pulse(PULSES[20])
    return iwrf(PULSES[:20]) + pulse[:4] + struct.pack("<i", length) + pulse[8:]


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]


REFUSED = [
    (b"", "is empty"),
    (gzip.compress(b""), "is empty"),
    (b"\x89HDF\r\n" * 50, "not an RVP8 or IWRF"),
    (b"AR2V0006.001", "Level II"),
    (flipped(gzip.compress(WHOLE["rvp8"], mtime=0), -6), "damaged"),
    (flipped(bz2.compress(WHOLE["iwrf"]), 100), "damaged"),
    (rvp8([]), "no usable pulse"),
    (rvp8(PULSES[:9]), "no whole radial"),
    (rvp8(PULSES, iPolarization=2), "alternating"),
    (rvp8(PULSES, iFlags=2), "hybrid"),
    (rvp8(PULSES, **{"fPWidthUSec[0]": 1.0}), "hybrid"),
    (rvp8(pulse_20(keys={"iNumVecs": None, "iNumVecs[1]": 7})), "hybrid"),
    (rvp8(STAGGER), "staggered"),
    (rvp8(PULSES, fAqClkMHz=None), "clock"),
    (rvp8(PULSES, fWavelengthCM=None), "--wavelength-m"),
    (rvp8(PULSES, fNoiseDBm="1e9 1"), "noise_h"),
    (rvp8(PULSES, iRangeMask="7 65535"), "range mask"),
    (rvp8(pulse_20(keys={"iNumVecs": 2**31})), "claims 2147483648 samples"),
    (rvp8(pulse_20(keys={"iNumVecs": 6})), "no header follows"),
    (rvp8(train(48, keys=lambda n: {"iAz": None})), "48 have no iAz"),
    (rvp8(pulse_20(keys={"rvpsim.sRadial": '{"version":2}'})), "version 2"),
    (iwrf(PULSES, processing={56: ("i", 4)}), "alternating"),
    (iwrf(train(32, fields=lambda n: {120: ("i", n % 2)})), "alternating"),
    (iwrf(train(64, prt=lambda n: (1e-3, 1.2e-3, 1.5e-3)[n % 3])), "staggered"),
    (iwrf(STAGGER), "staggered"),
    (iwrf(pulse_20(fields={116: ("i", 9)})), "unknown encoding 9"),
    (iwrf(pulse_20(fields={108: ("i", 2**30)})), "claims 1073741824 gates"),
    (iwrf(pulse_20(fields={108: ("i", 4)})), "claims 4 gates"),
    (iwrf(train(48, fields=lambda n: {92: ("f", -9999)})), "48 have no valid azimuth"),
    (iwrf(pulse_20(fields={20: ("i", 2)})), "several radars"),
    (with_length(2**31 - 1), "claims 2147483647 bytes"),
    (with_length(0), "claims 0 bytes"),
    (iwrf(PULSES[:20]) + b"rubbish!" * 9 + iwrf(PULSES[20:]), "no packet starts"),
    (iwrf(PULSES[:32])[:-24] + iwrf_metadata(), "shorter than it claims"),
]


@pytest.mark.parametrize(("data", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_file_that_cannot_be_used_is_refused_by_name_and_cause(tmp_path, data, cause):
    with pytest.raises(InputError) as caught:
        read(tmp_path, data)
    name, _, message = str(caught.value).partition(": ")
    assert name == str(tmp_path / "recording")
    assert cause in message
    assert name not in message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (rvp8(pulse_20(keys={"iAz": None})), "no iAz"),
        (rvp8(pulse_20(keys={"iEl": "high"})), "a bad number in iEl"),
        (rvp8(pulse_20(keys={"iPrevPRT": 0, "iNextPRT": 0})), "no valid PRT"),
        (iwrf(pulse_20(fields={92: ("f", -9999)})), "no valid azimuth and elevation"),
        (iwrf(pulse_20(fields={88: ("f", float("nan"))})), "no valid azimuth and elevation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_pulse_is_skipped_and_counted(tmp_path, data, cause):
    radials, warnings = read(tmp_path, data)
    assert spans(radials) == [(0, 16), (21, 16)]
    assert any(warning.endswith(f"pulses skipped for having {cause}: 1") for warning in warnings)


@pytest.mark.parametrize(
    "data",
    [
        rvp8(PULSES, iPhaseModSeq=3),
        rvp8(train(48, keys=lambda n: {"iTxPhase": n * n * 4096 % 65536})),
        iwrf(PULSES, processing={60: ("i", 3)}),
        iwrf(train(48, fields=lambda n: {232: ("f", n * n * 22.5 % 360)})),
    ],
    ids=["rvp8 declared", "rvp8 observed", "iwrf declared", "iwrf observed"],
)
def test_phase_coded_pulses_are_first_trip_with_one_warning(tmp_path, data):
    radials, (warning,) = read(tmp_path, data)
    assert spans(radials) == [(0, 16), (16, 16), (32, 16)]
    assert "first trip" in warning


@pytest.mark.parametrize("name", BUILDERS)
@seeded
@given(share=st.floats(0, 1))
def test_a_file_cut_anywhere_gives_every_whole_radial(tmp_path, name, share):
    ends = ENDS[name]
    size = round(share * ends[-1])
    whole = sum(end <= size for end in ends[1:]) // 16
    if not whole:
        with pytest.raises(InputError):
            read(tmp_path, WHOLE[name][:size])
        return
    radials, warnings = read(tmp_path, WHOLE[name][:size])
    assert spans(radials) == [(16 * n, 16) for n in range(whole)]
    assert ["is cut off" in warning for warning in warnings] == [True] * (size not in ends)


ENDS = {name: [len(build(PULSES[:count])) for count in range(49)] for name, build in BUILDERS.items()}


def test_a_cut_gzip_file_gives_the_radials_before_the_cut(tmp_path):
    packed = gzip.compress(WHOLE["rvp8"], compresslevel=0)
    radials, warnings = read(tmp_path, packed[: len(packed) * 5 // 6])
    assert spans(radials) == [(0, 16), (16, 16)]
    assert "cut off" in warnings[0]


@pytest.fixture(scope="module")
def victims(tmp_path_factory):
    """Small files, so that most changes land in a header. Those of our writers have supplements."""
    folder, files = tmp_path_factory.mktemp("victims"), [rvp8(PULSES[:8], iSampleSize=4), iwrf(PULSES[:16])]
    radials, _ = read(folder, WHOLE["iwrf"], pulses=3)
    for format, encoding in (("rvp8", None), ("iwrf", "scaled16"), ("iwrf", "dbm-phase")):
        write_timeseries(folder / "out", radials[:2], format, encoding=encoding, overwrite=True)
        files.append((folder / "out").read_bytes())
    return [*files, gzip.compress(files[0], mtime=0), bz2.compress(files[1])]


ODD = [b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\xc0\x7f", b"\0\0\x80\x7f", b"\0\0\0\0", b"\0\x3c\x1c\xc6"]
ODD += [b"nan", b"inf", b"-", b"9" * 400, b"1e308", b"\n", b"=", b"null", b"[]", b"true"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**20),
        st.sampled_from([None, None, 0, 1, 9]),
        st.binary(max_size=4) | st.sampled_from(ODD),
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(seeded, max_examples=1000)
@given(which=st.integers(0, 6), edits=EDITS, index_deg=st.sampled_from([None, None, 0.1]))
def test_a_mutated_file_is_read_or_refused_but_never_crashes(tmp_path, victims, which, edits, index_deg):
    data = bytearray(victims[which])
    for at, removed, new in edits:
        at = at * 2_654_435_761 % len(data)
        data[at : at + (len(new) if removed is None else removed)] = new
    radials, refusal = [], None
    try:
        radials, _ = read(tmp_path, data, index_deg=index_deg)
    except InputError as error:
        refusal = str(error)
    assert radials or (refusal.startswith(str(tmp_path)) and "\n" not in refusal)
    results = list(map(Processor("power").process, radials))
    if len({(r.first_gate_m, r.gate_spacing_m) for r in radials}) == 1 and sum(data) % 16 == 0:
        assert write_cfradial(tmp_path / "out.nc", results, overwrite=True) == len(radials)
