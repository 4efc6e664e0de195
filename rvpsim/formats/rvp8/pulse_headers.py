"""The PulseHdr blocks of an RVP8 file, parsed many at a time into a table of integers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Writes2D
from rvpsim.model.radial import MAX_GATES

Table = NDArray[np.int64]
i64: Any = np.int64

KEYS = (
    *(b"iNumVecs", b"iVIQPerBin", b"iFlags", b"iMSecUTC", b"iTimeUTC", b"iNanoUTC", b"iPrevPRT", b"iNextPRT"),
    *(b"iSeqNum", b"iAqMode", b"iTxPhase", b"RX[0].iBurstArg", b"iPolarBits", b"iAz", b"iEl"),
    *(b"uiqOnce.iLong", b"rvpsim.sRadial"),
)
"""A row has the value of each key, and then the places where the header, its samples and its pulse end.

For `uiqOnce` it has the number after 9999, and for the last key the place of its text.
"""
ABSENT, BAD = -(2**62), -(2**62) - 1
MAX_BLOCK = 1 << 14
MORE, NO_HEADER, NO_END, NOT_TEXT, BAD_SIZE, NO_FOLLOWER = range(6)
"""Why a scan stopped. `MORE` is for more bytes, or more rows."""

_ONCE, SUPPLEMENT, _START, _SAMPLES, _STOP = range(len(KEYS) - 2, len(KEYS) + 3)
_ROWS = 256
_MASK = (1 << 56) - 1


def _hash(text: bytes) -> int:
    value = 0
    for byte in text:
        value = (value * 127 + byte) & _MASK
    return value


_HASHES = np.array([_hash(key) for key in KEYS], np.int64)
_OPENERS = _hash(b"rvp8PulseHdr start"), _hash(b"rvptsPulseHdr start")
_CLOSERS = _hash(b"rvp8PulseHdr end"), _hash(b"rvptsPulseHdr end")


def scan(data: bytes, at: int, ended: bool) -> tuple[Table, int, list[int]]:
    """The rows of the whole pulses from `at`, why there are no more, and what was read of the next."""
    table = np.empty((_ROWS + 1, _STOP + 1), np.int64)
    count, why = _scan(np.frombuffer(data, np.uint8), at, ended, _HASHES, table)
    return table[:count], why, table[count].tolist()


@helper
def _integer(data: NDArray[np.uint8], at: int, stop: int) -> int:
    while at < stop and data[at] <= 32:
        at += 1
    while at < stop and data[stop - 1] <= 32:
        stop -= 1
    sign = -1 if at < stop and data[at] == 45 else 1
    at += at < stop and (data[at] == 45 or data[at] == 43)
    if not 0 < stop - at <= 18:
        return BAD
    value = 0
    for i in range(at, stop):
        if not 48 <= data[i] <= 57:
            return BAD
        value = 10 * value + i64(data[i]) - 48
    return sign * value


@kernel
def _scan(
    data: Reads[NDArray[np.uint8]], at: int, ended: bool, hashes: Reads[Table], table: Writes2D[Table]
) -> tuple[int, int]:
    size = len(data)
    for count in range(len(table)):
        row = table[count]
        row[:] = ABSENT
        row[_START] = start = at
        if count == len(table) - 1:
            return count, MORE
        limit, bits, closed = min(size, start + MAX_BLOCK), 0, False
        while not closed:
            line, name, trimmed = at, 0, 0
            while at < limit and data[at] != 10 and data[at] != 61:  # A line feed, or an equals sign.
                name = (name * 127 + i64(data[at])) & _MASK
                trimmed = name if data[at] > 32 else trimmed
                bits |= i64(data[at])
                at += 1
            value = at + 1
            while at < limit and data[at] != 10:
                bits |= i64(data[at])
                at += 1
            if line == start and at < limit and trimmed != _OPENERS[0] and trimmed != _OPENERS[1]:
                return count, NO_HEADER
            if at == limit:
                return count, NO_HEADER if line == start else MORE if limit == size and bits < 128 else NO_END
            if value > at:
                closed = trimmed == _CLOSERS[0] or trimmed == _CLOSERS[1]
            else:
                for key in range(len(hashes)):
                    if name == hashes[key]:
                        if key < _ONCE:
                            row[key] = _integer(data, value, at)
                        elif key == SUPPLEMENT:
                            row[key] = value
                        elif (
                            value + 5 < at
                            and data[value + 4] == 32
                            and _integer(data, value, value + 4) == 9999
                        ):
                            row[key] = _integer(data, value + 5, at)
                        break
            at += 1
        row[_SAMPLES] = at
        if bits >= 128:
            return count, NOT_TEXT
        if not (0 <= row[0] <= MAX_GATES + 2 and 1 <= row[1] <= 2):
            return count, BAD_SIZE
        at += 4 * row[0] * row[1]
        if at + (0 if ended else 3) > size:
            return count, MORE
        for i in range(min(3, size - at)):
            if data[at + i] != (114, 118, 112)[i]:  # "rvp"
                return count, NO_FOLLOWER
        row[_STOP] = at
    return 0, MORE
