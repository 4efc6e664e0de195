"""Synthetic recordings built byte by byte from the formats' layouts, without the writers under test."""

import itertools
import struct
from io import BytesIO

import numpy as np

from rvpsim.formats import read_radials
from rvpsim.formats.assembly.radials import assemble
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.iwrf.reader import read_pulses
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model.assumed import NO_SITE

START_S, CLOCK_MHZ, GATES = 1_369_079_161, 72.0, 5
ONE = 0xE000


def train(count, azimuth=lambda n: 10 + n / 32, elevation=lambda n: 0.5, prt=lambda n: 1e-3, **columns):
    """Pulses as dicts. Each other keyword is a function of the pulse's index too."""
    pulses, time_s = [], 0.0
    for n in range(count):
        pulse = {"n": n, "number": n, "time_s": time_s, "gates": GATES, "channels": 2}
        pulse |= {"azimuth": azimuth(n), "elevation": elevation(n), "prt": prt(n)}
        pulses.append(pulse | {"previous": prt(max(n - 1, 0))} | {key: f(n) for key, f in columns.items()})
        time_s += prt(n)
    return pulses


def with_echo(pulses, h=100.0, v=100.0, signal=lambda pulse: 1.0):
    """Noise of −80 dBm in H and −81 in V, and from gate 2 an echo of these amplitudes, in H's noise."""
    rng = np.random.default_rng(len(pulses))
    for pulse in pulses:
        iq = rng.normal(size=(2, pulse["gates"], 2)).view(complex)[..., 0] * [
            [0.5**0.5],
            [10**-0.05 * 0.5**0.5],
        ]
        iq[:, 2:5] += np.array([[h], [v]]) * signal(pulse)
        pulse["values"] = (1e-4 * iq[: pulse["channels"]]).astype("<c8")
        numbers = np.pad(pulse["values"], ((0, 0), (2, 0)), constant_values=1).view("<f4")
        pulse["words"] = _CODES[np.searchsorted(_EDGES, numbers)]
    return pulses


def packed_value(codes):
    exponent, sign, mantissa = codes.astype(int) >> 12, codes >> 11 & 1, codes.astype(int) & 0x7FF
    octaves = np.where(sign, mantissa - 4096, mantissa + 2048) * 2.0 ** (exponent - 25)
    return np.where(exponent, octaves, (mantissa - 2048 * sign.astype(int)) * 2.0**-24)


_CODES = np.argsort(packed_value(np.arange(65536))).astype("<u2")
_EDGES = (packed_value(_CODES[1:]) + packed_value(_CODES[:-1])) / 2


def indices(radial):
    """Which pulses of a train a radial holds: pulse n has I = n + 1 in H, and minus that in V."""
    found = np.rint(radial.h.real[:, 0] * 2**24).astype(int) - 1
    assert radial.v is None or np.array_equal(radial.v, -radial.h)
    return found.tolist()


def spans(radials):
    """The first pulse and the number of pulses of each radial, whose pulses must be consecutive."""
    for radial in radials:
        assert np.all(np.diff(indices(radial)) == 1)
    return [(indices(radial)[0], radial.pulses) for radial in radials]


def block(name, keys):
    lines = "".join(f"{key}={value}\n" for key, value in keys.items() if value is not None)
    return f"rvp8Pulse{name} start\n{lines}rvp8Pulse{name} end\n".encode()


def rvp8(pulses, **info):
    usual = {"iPolarization": 3, "sSiteName": "TEST", "fDBzCalib": -35.5, "iSampleSize": 16}
    usual |= {"fAqClkMHz": CLOCK_MHZ, "fWavelengthCM": 11.08, "fSaturationDBM": 0, "fRangeMaskRes": 250}
    usual |= {"iRangeMask": "21845 " * 62 + "85 0", "fNoiseDBm": "-80 -81", "sUnknownKey": "a b=c"}
    parts = [block("Info", usual | info)]
    for pulse in pulses:
        keys = {
            "iFlags": 1,
            "iMSecUTC": int(pulse["time_s"] % 1 * 1000),
            "iTimeUTC": START_S + int(pulse["time_s"]),
            "iPrevPRT": round(pulse["previous"] * CLOCK_MHZ * 1e6),
            "iNextPRT": round(pulse["prt"] * CLOCK_MHZ * 1e6),
            "iSeqNum": pulse["number"] % 2**32,
            "iAz": round(pulse["azimuth"] * 65536 / 360) % 65536,
            "iEl": round(pulse["elevation"] * 65536 / 360) % 65536,
            "iNumVecs": pulse["gates"] + 2,
            "iVIQPerBin": pulse["channels"],
        }
        words = np.zeros((pulse["channels"], pulse["gates"] + 2, 2), "<u2")
        words[:, :2, 0] = ONE
        words[:, 2:, 0] = np.array([[pulse["n"] + 1], [4095 - pulse["n"]]])[: pulse["channels"]] % 4096
        parts += block("Hdr", keys | pulse.get("keys", {})), pulse.get("words", words).tobytes()
    return b"".join(parts)


def packet(number, size, fields=(), payload=b"", order="<", time_s=0.0):
    """`fields` maps an offset to a `struct` code and a value."""
    data = bytearray(size)
    stamp = START_S + int(time_s), round(time_s % 1 * 1e9)
    struct.pack_into(order + "Iiqiiqi", data, 0, 0x77770000 + number, size + len(payload), 0, 1, 0, *stamp)
    for offset, (code, value) in dict(fields).items():
        struct.pack_into(order + code, data, offset, value)
    return bytes(data) + payload


def iwrf_metadata(processing=(), calibration=(), radar=(), order="<"):
    site = {56: ("f", 35.25), 60: ("f", -97.5), 64: ("f", 370), 80: ("f", 11.08), 192: ("32s", b"TEST")}
    mode = {56: ("i", 5), 64: ("i", 1), 72: ("f", 1000), 92: ("f", 500), 96: ("f", 500), 100: ("i", 16)}
    noise = {116: ("f", -80), 120: ("f", -70), 124: ("f", -81), 148: ("f", -35.5)}
    return (
        packet(0x02, 256, site | dict(radar), order=order)
        + packet(0x05, 256, mode | dict(processing), order=order)
        + packet(0x08, 512, noise | dict(calibration), order=order)
    )


def iwrf_pulse(pulse, order="<"):
    values = np.zeros((pulse["channels"], pulse["gates"], 2), order + "f4")
    values[:, :, 0] = np.array([[1], [-1]])[: pulse["channels"]] * (pulse["n"] + 1) * 2.0**-24
    fields = {56: ("q", pulse["number"]), 76: ("i", -9999), 88: ("f", pulse["elevation"] % 360)}
    fields |= {92: ("f", pulse["azimuth"] % 360), 96: ("f", pulse["previous"]), 100: ("f", pulse["prt"])}
    fields |= {108: ("i", pulse["gates"]), 112: ("i", pulse["channels"]), 116: ("i", 1), 120: ("i", 3)}
    fields |= {128: ("i", 1), 204: ("f", 1)} | pulse.get("fields", {})
    return packet(0x0C, 256, fields, pulse.get("values", values).tobytes(), order, pulse["time_s"])


def iwrf(pulses, order="<", **metadata):
    return iwrf_metadata(order=order, **metadata) + b"".join(iwrf_pulse(pulse, order) for pulse in pulses)


def live(data, **options):
    """Each radial of a live IWRF stream, with how many pulses had arrived when it was given."""
    complaints, arrived = Complaints("live", lambda _: None, live=True), itertools.count(1)
    pulses, last = read_pulses(Stream(BytesIO(data).read), complaints), [0]
    counted = (pulse for pulse, last[0] in zip(pulses, arrived, strict=False))
    return [(radial, last[0]) for radial in assemble(counted, ReadOptions(**options), complaints)]


def read(folder, data, **options):
    """The radials and the warnings of a file with these bytes, but for that on the site, which RVP8 lacks."""
    path, warnings = folder / "recording", []
    path.write_bytes(data)
    radials = list(read_radials(path, warn=warnings.append, **options))
    return radials, [warning for warning in warnings if NO_SITE not in warning]
