"""Reading the time-series archive of the RVP8 and RVP900, which is also NEXRAD Level I.

A file is a PulseInfo block of `key=value` lines, then for each pulse a PulseHdr block and packed samples.
"""

import re
from collections.abc import Iterator

from rvpsim.errors import InputError
from rvpsim.formats import rvp8_scan, supplement
from rvpsim.formats.pulses import CUT_OFF, Pulse, with_intervals
from rvpsim.formats.rvp8_scan import ABSENT, BAD, KEYS, MAX_BLOCK
from rvpsim.formats.rvp8_setup import HYBRID, HYBRID_KEY
from rvpsim.formats.rvp8_setup import Acquisition as Acquisition
from rvpsim.formats.stream import Complaints, Stream

DEGREES_PER_COUNT = 360 / 65536
MASK_BITS = 8192
SUPPLEMENT_KEY = KEYS[-1]

_TAGS = [b"rvp%sPulse%s start" % (kind, block) for kind in (b"8", b"ts") for block in (b"Info", b"Hdr")]
_START = re.compile(rb"rvp(?:8|ts)Pulse(Info|Hdr) start")
_END = re.compile(rb"\nrvp(?:8|ts)PulseInfo end[ \t\r]*\n")
_VALID, _AFTER_LOSS, _BLANKED = 1, 2, 32
_LONGEST_PRT_S = 1.0


def recognises(start: bytes) -> bool:
    return _START.match(start) is not None


class _Headers:
    """Turns the PulseHdr blocks under one PulseInfo into pulses."""

    def __init__(self, acquisition: Acquisition, complaints: Complaints) -> None:
        self._acquisition, self._complaints = acquisition, complaints
        self._shape: tuple[int, bytes | None, bytes | None] = 0, None, None
        self._mode, self._flags_seen, self._skipped = ABSENT, 0, False

    def pulses(self, rows: list[list[int]], data: bytes) -> Iterator[Pulse]:
        """All but those that the radar marked as blanked or not valid, and those with bad headers."""
        view, tick_s, new = memoryview(data), self._acquisition.tick_s, tuple.__new__
        if HYBRID_KEY.search(data, rows[0][-3], rows[0][-2]):
            raise InputError(HYBRID)
        for row in rows:
            vectors, channels, flags, milliseconds, seconds, nanoseconds, previous, following = row[:8]
            number, mode, phase, step, polar, azimuth, elevation, once, text, _, start, stop = row[8:]
            if channels != self._shape[0] or text > 0 or once > 0 or self._shape[1]:
                burst = _line(data, once)[5:] if once > 0 else None
                self._reshape(channels, burst, _line(data, text) if text > 0 else self._shape[2])
            flags = flags if flags > 0 else 0
            self._flags_seen |= flags
            gates = vectors - self._setup.layout.burst
            if flags & _BLANKED or (self._flags_seen & ~flags & _VALID) or gates < 1:
                self._skipped = True
                continue
            if gates > self._most_gates:
                raise InputError(
                    f"a pulse has {gates} gates, but the range mask has {self._most_gates} even ones"
                )
            previous_s, next_s = previous * tick_s, following * tick_s
            previous_s = previous_s if 0 < previous_s <= _LONGEST_PRT_S else 0.0
            next_s = next_s if 0 < next_s <= _LONGEST_PRT_S else 0.0
            if BAD in row or ABSENT in (seconds, azimuth, elevation) or not (previous_s or next_s):
                self._complaints.skip(_fault(row))
                self._skipped = True
                continue
            if mode != self._mode and self._mode != ABSENT and mode != ABSENT:
                raise InputError("its acquisition settings (iAqMode) change without a new PulseInfo block")
            if nanoseconds <= 0:  # LROSE's writer puts nanoseconds where the milliseconds belong.
                nanoseconds = milliseconds if milliseconds >= 1000 else max(milliseconds, 0) * 10**6
            after_loss, self._skipped, self._mode = self._skipped or flags & _AFTER_LOSS > 0, False, mode
            # An absent key is a multiple of 65536, and so an angle of 0.
            fields = (
                self._setup,
                None if number == ABSENT else number,
                seconds * 10**9 + nanoseconds,
                azimuth % 65536 * DEGREES_PER_COUNT,
                ((elevation + 32767) % 65536 - 32767) * DEGREES_PER_COUNT,
                next_s,
                previous_s,
                gates,
                view[start:stop],
                after_loss,
                1.0,
                0.0,
                (0.0, 0.0),
                False,
                not polar & 1,
                phase % 65536 * DEGREES_PER_COUNT,
                step % 65536 * DEGREES_PER_COUNT,
            )
            yield new(Pulse, fields)

    def _reshape(self, channels: int, burst: bytes | None, text: bytes | None) -> None:
        if self._shape[:2] != (channels, burst):
            if burst is not None and not burst.strip().lstrip(b"-")[:9].isdigit():
                raise InputError("is damaged: uiqOnce.iLong has a bad number")
            count = None if burst is None else int(burst.strip().lstrip(b"-")[:9])
            self._stated, self._most_gates = self._acquisition.setup(channels, count)
        if self._shape != (channels, burst, text):
            self._setup = self._stated if text is None else supplement.apply(text, self._stated)
            self._shape = channels, burst, text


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
            rows, why, rest = rvp8_scan.scan(data, stream.at, not whole)
            if rows:
                if headers is None:
                    raise InputError("is damaged: it does not start with a PulseInfo block")
                yield from headers.pulses(rows, data)
                stream.at = rest[-3]
            elif why == rvp8_scan.MORE and whole:
                wanted = len(data) - stream.at + 1
            elif why == rvp8_scan.NO_HEADER and (block := _info_block(stream, whole)):
                headers = _Headers(Acquisition(block), complaints)
            elif why in (rvp8_scan.MORE, rvp8_scan.NO_HEADER):
                return complaints.warn(CUT_OFF, stream.offset)
            else:
                raise InputError(_damage(why, rest, data, stream.offset))
    except InputError as error:
        raise complaints.error(error) from None


def _damage(why: int, row: list[int], data: bytes, offset: int) -> str:
    if why == rvp8_scan.BAD_SIZE:
        if HYBRID_KEY.search(data, row[-3], row[-2]):
            return HYBRID
        if min(row[:2]) <= ABSENT:
            return f"is damaged: the pulse at byte {offset} has no usable iNumVecs and iVIQPerBin"
        return f"is damaged: the pulse at byte {offset} claims {row[0]} samples in {row[1]} channels"
    if why == rvp8_scan.NO_FOLLOWER:
        return f"is damaged: no header follows the samples of the pulse at byte {offset}"
    fault = "is not text" if why == rvp8_scan.NOT_TEXT else "does not end"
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
