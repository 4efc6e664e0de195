"""Published radials with known values, written out from docs/wire.md, and a clock that tests can set."""

import numpy as np

from rvpd.client.subscriber import Message

GATES = 100
"""Of 1 km, the first centred on 0.5 km."""
VALUES = {"DBZH": 30.0, "VRADH": 5.0, "WRADH": 2.0, "ZDR": 1.0, "PHIDP": 40.0, "RHOHV": 0.98, "SNRH": 25.0}
DOPPLER = {"waveform": "doppler", "prt_s": 1e-3, "pulses": 52}
"""Its Nyquist velocity is 25 m/s. The default waveform's is 8 m/s."""


class Clock:
    def __init__(self):
        self.now_s = 1000.0

    def __call__(self):
        return self.now_s


def beam(azimuth_deg=90.0, values=(), classes=1, gates=GATES, echo=slice(40, 80), timing=(), **header):
    """A radial with an echo from 40 to 80 km. `values` changes or adds fields, for the gates of the echo."""
    fields = {}
    for name, value in (VALUES | dict(values)).items():
        fields[name] = np.full(gates, np.nan, "<f4")
        fields[name][echo] = value
    fields["DETECTION"] = np.zeros(gates, "|i1")
    fields["DETECTION"][echo] = classes
    usual = {
        "radar": "A",
        "time_ns": 0,
        "azimuth_deg": azimuth_deg,
        "elevation_deg": 0.5,
        "sweep_mode": "azimuth_surveillance",
        "waveform": "surveillance",
        "pulses": 16,
        "prt_s": 3.125e-3,
        "wavelength_m": 0.1,
        "first_gate_m": 500.0,
        "gate_spacing_m": 1000.0,
        "gas_db_per_km": 0.0,
        "detector": "hybrid",
        "noise_h": 1e-3,
        "noise_v": 2e-3,
        "notes": [],
        "faults": [],
        "timing": {"total_s": 0.002, "budget_s": 0.05, "late": False} | dict(timing),
        "fields": [{"name": name, "dtype": array.dtype.str} for name, array in fields.items()],
    }
    return Message(usual | header, [array.tobytes() for array in fields.values()])


def with_field(message, name, array, **entry):
    """The same radial with one more field, which may have any type and length."""
    fields = [*message.header["fields"], {"name": name, "dtype": array.dtype.str, **entry}]
    return Message(message.header | {"fields": fields}, [*message.frames, array.tobytes()])


def sector(centre_deg, **options):
    """Seven radials, 3° apart, around a centre."""
    return [beam((centre_deg + offset) % 360, **options) for offset in range(-9, 10, 3)]


def turn(**options):
    return [beam(azimuth_deg, **options) for azimuth_deg in range(0, 360, 3)]


def status(**streams):
    """The daemon's status, from each radar's `stream`."""
    counts = {"published": 0, "ended": 0, "seq": None}
    return {"radars": {radar: {"stream": stream, **counts} for radar, stream in streams.items()}}
