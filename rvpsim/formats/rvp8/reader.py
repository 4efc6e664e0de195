"""Reading the time-series archive of the RVP8 and RVP900, which is also NEXRAD Level I.

A file is a PulseInfo block of `key=value` lines, then for each pulse a PulseHdr block and packed samples.
"""

import re
from collections.abc import Iterator
from itertools import chain, pairwise, repeat

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats import supplement
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import CUT_OFF, Pulse, with_intervals
from rvpsim.formats.rvp8 import pulse_headers
from rvpsim.formats.rvp8.pulse_headers import ABSENT, BAD, KEYS, MAX_BLOCK, SUPPLEMENT, Table
from rvpsim.formats.rvp8.setup import HYBRID, HYBRID_KEY
from rvpsim.formats.rvp8.setup import Acquisition as Acquisition

DEGREES_PER_COUNT = 360 / 65536
MASK_BITS = 8192
SUPPLEMENT_KEY = KEYS[-1]

_TAGS = [b"rvp%sPulse%s start" % (kind, block) for kind in (b"8", b"ts") for block in (b"Info", b"Hdr")]
_START = re.compile(rb"rvp(?:8|ts)Pulse(Info|Hdr) start")
_END = re.compile(rb"\nrvp(?:8|ts)PulseInfo end[ \t\r]*\n")
_VALID, _AFTER_LOSS, _BLANKED = 1, 2, 32
_LONGEST_PRT_S, _LAST_S = 1.0, 2**33


def _columns(keys: str) -> list[int]:
    return [KEYS.index(key) for key in keys.encode().split()]


_KIND = _columns("iNumVecs iVIQPerBin iFlags iAqMode uiqOnce.iLong")
_COUNTERS, _PRTS = _columns("iMSecUTC iTimeUTC iNanoUTC iSeqNum"), _columns("iPrevPRT iNextPRT")
_NEEDED, (_POLAR,) = _columns("iTimeUTC iAz iEl"), _columns("iPolarBits")
_ANGLES, _LOWEST = _columns("iAz iEl iTxPhase RX[0].iBurstArg"), np.array([[0], [32767], [0], [0]])
_UNUSED = [repeat(Pulse._field_defaults[name]) for name in ("scale", "offset", "burst_deg", "ends_sweep")]


def recognises(start: bytes) -> bool:
    return _START.match(start) is not None


class _Headers:
    """Turns the PulseHdr blocks under one PulseInfo into pulses."""

    def __init__(self, acquisition: Acquisition, complaints: Complaints) -> None:
        self._acquisition, self._complaints = acquisition, complaints
        self._shape: tuple[int, int] | None = None
        self._supplement: bytes | None = None
        self._mode, self._flags_seen, self._skipped = ABSENT, 0, False

    def pulses(self, table: Table, data: bytes) -> Iterator[Pulse]:
        """All but those that the radar marked as blanked or not valid, and those with bad headers.

        Archives have millions, so only the first of each run of like headers is looked at in Python.
        """
        milliseconds, seconds, nanoseconds, numbers = table.T[_COUNTERS]
        prts_s = table.T[_PRTS] * self._acquisition.tick_s
        prts_s[(prts_s < 0) | (prts_s > _LONGEST_PRT_S)] = 0
        faulty = (table == BAD).any(axis=1) | (table.T[_NEEDED] == ABSENT).any(axis=0) | ~prts_s.any(axis=0)
        kinds = table.T[_KIND]
        differs = (kinds[:, 1:] != kinds[:, :-1]).any(axis=0) | faulty[1:] | faulty[:-1]
        heads = [0, *(np.flatnonzero(differs | (table[1:, SUPPLEMENT] > 0)) + 1).tolist(), len(table)]
        # LROSE's writer puts nanoseconds where the milliseconds belong.
        coarse_ns = np.where(milliseconds >= 1000, milliseconds, np.maximum(milliseconds, 0) * 10**6)
        times_ns = np.minimum(seconds, _LAST_S) * 10**9 + np.where(nanoseconds > 0, nanoseconds, coarse_ns)
        # An absent key is a multiple of 65536, and so an angle of 0.
        counts = (table.T[_ANGLES] + _LOWEST) % 65536 - _LOWEST
        azimuths, elevations, phases, steps = map(iter, (counts * DEGREES_PER_COUNT).tolist())
        previous, following = map(iter, prts_s.tolist())
        counted = iter([None if number == ABSENT else number for number in numbers.tolist()])
        when, vertical = iter(times_ns.tolist()), iter((table[:, _POLAR] & 1 == 0).tolist())
        samples = map(memoryview(data).__getitem__, map(slice, *table.T[-2:].tolist()))
        if HYBRID_KEY.search(data, *table[0, -3:-1].tolist()):
            raise InputError(HYBRID)
        for head, stop in pairwise(heads):
            row = table[head].tolist()
            gates = self._gates(row, data, faulty[head])
            lost = max(row[2], 0) & _AFTER_LOSS > 0
            fields = zip(
                *(repeat(self._setup, stop - head), counted, when, azimuths, elevations, following, previous),
                *(repeat(gates), samples, chain([self._skipped or lost], repeat(lost)), *_UNUSED),
                *(vertical, phases, steps),
                strict=False,
            )
            self._skipped = not gates
            pulses = list(map(tuple.__new__, repeat(Pulse), fields))
            if gates:
                yield from pulses

    def _gates(self, row: list[int], data: bytes, faulty: bool) -> int:
        """Take up a header's setup. 0 if its pulse is to be skipped."""
        vectors, channels, flags, mode, burst = (row[column] for column in _KIND)
        text = _line(data, row[SUPPLEMENT]) if row[SUPPLEMENT] > 0 else self._supplement
        if burst == BAD:
            raise InputError("is damaged: uiqOnce.iLong has a bad number")
        if reshaped := self._shape != (channels, burst):
            count = None if burst == ABSENT else abs(burst)
            self._stated, self._most_gates = self._acquisition.setup(channels, count)
        if reshaped or text != self._supplement:
            self._setup = self._stated if text is None else supplement.apply(text, self._stated)
            self._shape, self._supplement = (channels, burst), text
        flags, gates = max(flags, 0), vectors - self._setup.layout.burst
        self._flags_seen |= flags
        if flags & _BLANKED or (self._flags_seen & ~flags & _VALID) or gates < 1:
            return 0
        if gates > self._most_gates:
            raise InputError(
                f"a pulse has {gates} gates, but the range mask has {self._most_gates} even ones"
            )
        if faulty:
            self._complaints.skip(_fault(row))
            return 0
        if mode != self._mode and ABSENT not in (mode, self._mode):
            raise InputError("its acquisition settings (iAqMode) change without a new PulseInfo block")
        self._mode = mode
        return gates


def _line(data: bytes, at: int) -> bytes:
    return data[at : data.index(b"\n", at)]


def _fault(row: list[int]) -> str:
    values = dict(zip((key.decode() for key in KEYS), row, strict=False))
    bad = (f"a bad number in {key}" for key, value in values.items() if value == BAD)
    absent = (f"no {key}" for key in ("iTimeUTC", "iAz", "iEl") if values[key] == ABSENT)
    return next(bad, None) or next(absent, "no valid PRT")


def read_pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    """The pulses of a file, or of several files joined end to end."""
    return with_intervals(_pulses(stream, complaints))


def _pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    headers: _Headers | None = None
    wanted = MAX_BLOCK
    try:
        while (whole := stream.need(wanted)) or stream.at < len(stream.data):
            data, wanted = stream.data, MAX_BLOCK
            table, why, rest = pulse_headers.scan(data, stream.at, not whole)
            if len(table):
                if headers is None:
                    raise InputError("is damaged: it does not start with a PulseInfo block")
                yield from headers.pulses(table, data)
                stream.at = rest[-3]
            elif why == pulse_headers.MORE and whole:
                wanted = len(data) - stream.at + 1
            elif why == pulse_headers.NO_HEADER and (block := _info_block(stream, whole)):
                headers = _Headers(Acquisition(block), complaints)
            elif why in (pulse_headers.MORE, pulse_headers.NO_HEADER):
                return complaints.warn(CUT_OFF, stream.offset)
            else:
                raise InputError(_damage(why, rest, data, stream.offset))
    except InputError as error:
        raise complaints.error(error) from None


def _damage(why: int, row: list[int], data: bytes, offset: int) -> str:
    if why == pulse_headers.BAD_SIZE:
        if HYBRID_KEY.search(data, row[-3], row[-2]):
            return HYBRID
        if min(row[:2]) <= ABSENT:
            return f"is damaged: the pulse at byte {offset} has no usable iNumVecs and iVIQPerBin"
        return f"is damaged: the pulse at byte {offset} claims {row[0]} samples in {row[1]} channels"
    if why == pulse_headers.NO_FOLLOWER:
        return f"is damaged: no header follows the samples of the pulse at byte {offset}"
    fault = "is not text" if why == pulse_headers.NOT_TEXT else "does not end"
    return f"is damaged: the pulse header at byte {offset} {fault}"


def _info_block(stream: Stream, whole: bool) -> bytes | None:
    """The PulseInfo block that comes next, or None if the file ends in a header."""
    data, at = stream.data, stream.at
    start = _START.match(data, at)
    if not start or start[1] != b"Info":
        if not whole and any(tag.startswith(data[at:].rstrip(b" \r")) for tag in _TAGS):
            return None
        raise InputError(f"is damaged: no header starts at byte {stream.offset}")
    end = _END.search(data, at, at + MAX_BLOCK)
    if end is None:
        if not whole and data[at:].isascii():
            return None
        raise InputError(f"is damaged: the header at byte {stream.offset} does not end")
    stream.at = end.end()
    return data[at : end.start()]
