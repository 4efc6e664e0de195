"""Reading the pulses of a RadarKit file: each is a header, all of H, and then all of V."""

import math
import struct
from collections.abc import Iterator

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import CUT_OFF, Pulse, Setup
from rvpsim.formats.radarkit.setup import read_header
from rvpsim.model.radial import MAX_GATES

_PULSE_HEADER = struct.Struct("<Q 24x II 4x I qq 24x fff 92x")
_PULSE_HEADER_OF_6 = struct.Struct("<Q 24x II I 4x qq 22x fff 8x")
"""The counter, the raw and the stored gates, the marker, the time, the raw gate size and the two angles."""
_BYTES_A_GATE = 16
_ENDS_SWEEP = 0x04 | 0x10


def recognises(start: bytes) -> bool:
    return start.startswith(b"RadarKit/")


def read_pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    try:
        yield from _pulses(stream, complaints)
    except InputError as error:
        raise complaints.error(error) from None


def _pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    header = read_header(stream)
    layout, prt_s = _PULSE_HEADER_OF_6 if header.version == 6 else _PULSE_HEADER, header.prt_s
    setups: dict[float, Setup] = {}
    while stream.need(1):
        if not stream.need(layout.size):
            return complaints.warn(CUT_OFF, stream.offset)
        number, raw_gates, gates, marker, seconds, microseconds, gate_m, elevation, azimuth = (
            layout.unpack_from(stream.data, stream.at)
        )
        # The format has no sync word, so only implausible values show that the pulses are out of step.
        if not (0 < gates <= raw_gates and 0 < gate_m < math.inf and 0 <= microseconds <= 10**6):
            raise InputError(f"is damaged: no pulse starts at byte {stream.offset}")
        if gates > MAX_GATES:
            raise InputError(f"a pulse has {gates} gates, and the limit is {MAX_GATES}")
        size = layout.size + gates * _BYTES_A_GATE
        if not stream.need(size):
            return complaints.warn(CUT_OFF, stream.offset)
        data = memoryview(stream.data)[stream.at + layout.size : stream.at + size]
        stream.at += size
        if not (abs(azimuth) <= 720 and abs(elevation) <= 720):
            complaints.skip("no valid azimuth and elevation")
            continue
        if gate_m not in setups:
            setups = {gate_m: header.setup(gate_m)}
        time_ns, ends_sweep = seconds * 10**9 + microseconds * 1000, bool(marker & _ENDS_SWEEP)
        yield Pulse(
            setups[gate_m],
            number,
            time_ns,
            azimuth,
            elevation,
            prt_s,
            prt_s,
            gates,
            data,
            ends_sweep=ends_sweep,
        )
    return None
