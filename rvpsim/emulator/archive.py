"""The bytes of a NEXRAD Level II archive: whether a file is one, and how much of it is whole."""

import bz2
import gzip
import io
import logging
import struct
import zlib
from pathlib import Path
from typing import Any

from rvpsim.errors import InputError
from rvpsim.lazy import require

_STARTS = (b"AR2V", b"ARCHIVE2")
_VOLUME_HEADER, _FRAME, _BEFORE_MESSAGE = 24, 2432, 12
_MESSAGE = struct.Struct(">HxB8xI")
_JOIN = "join all the chunks of its volume in order, as with cat"


def is_level2(path: Path) -> bool:
    """Whether a file starts as a Level II archive or one of its chunks does, compressed or not."""
    try:
        start = _unpacked(path, 14)[0]
    except (OSError, zlib.error):  # The file's reader names the damage.
        return False
    return start.startswith(_STARTS) or _is_record(start, 0)


def read_archive(path: Path) -> tuple[Any, bool]:
    """MetPy's reading of the whole records of a file, and whether there was more, cut off."""
    reader = require("metpy.io", "level2").Level2File
    data, cut = _unpacked(path)
    if not data.startswith(_STARTS):
        raise InputError(f"it is a lone chunk of a real-time volume, without the scan strategy: {_JOIN}")
    end = _whole(data)
    cut |= end < len(data)
    metpy_log = logging.getLogger("metpy.io.nexrad")
    metpy_log.addFilter(_is_news)
    try:
        file = reader(io.BytesIO(data[:end])) if end > _VOLUME_HEADER else None
    finally:
        metpy_log.removeFilter(_is_news)
    if file is None or not any(file.sweeps):
        raise InputError(
            "it is cut off before its first radial"
            if cut
            else f"it has no radials, like the first chunk of a real-time volume: {_JOIN}"
        )
    return file, cut


def _is_news(record: logging.LogRecord) -> bool:
    """Older archives pad their metadata with messages of type 0."""
    return record.getMessage() != "Unknown message: 0"


def _unpacked(path: Path, most: float = float("inf")) -> tuple[bytes, bool]:
    """The content, from inside gzip or bzip2 if need be, and whether that wrapping is cut off."""
    with open(path, "rb") as plain:
        start = plain.read(3)
    opener: Any = gzip.open if start.startswith(b"\x1f\x8b") else bz2.open if start == b"BZh" else open
    data = bytearray()
    with opener(path, "rb") as file:
        try:
            while len(data) < most and (part := file.read1(1 << 16)):
                data += part
        except EOFError:
            return bytes(data), True
    return bytes(data), False


def _is_record(data: bytes, at: int) -> bool:
    """Whether a length and a bzip2 stream start here."""
    return data[at + 4 : at + 7] == b"BZh" and data[at + 8 : at + 14] == b"1AY&SY"


def _whole(data: bytes) -> int:
    """Where the last whole record ends, or in an uncompressed archive the last whole message."""
    at, compressed = _VOLUME_HEADER, _is_record(data, _VOLUME_HEADER)
    while at + _BEFORE_MESSAGE + _MESSAGE.size <= len(data):
        if compressed:
            size = 4 + abs(int.from_bytes(data[at : at + 4], "big", signed=True))
        else:
            words, kind, long_size = _MESSAGE.unpack_from(data, at + _BEFORE_MESSAGE)
            own = long_size if words == 0xFFFF else 2 * words if kind in (29, 31) else 0
            size = _BEFORE_MESSAGE + own if own else _FRAME
        if at + size > len(data):
            break
        at += size
    return at
