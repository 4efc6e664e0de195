"""The wire protocol (docs/wire.md): the header of a radial going in, and the message coming out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from difflib import get_close_matches
from typing import Annotated, Any, NotRequired

import msgpack
from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from rvpsim.errors import InputError
from rvpsim.model.fields import DETECTION, EXTRA_FIELDS, MOMENTS
from rvpsim.model.fields import Field as FieldInfo
from rvpsim.model.notes import Note
from rvpsim.model.plugins import Named
from rvpsim.model.radial import FIRST_KEYS, LIMITS, RADAR_NAME, RadialInfo

VERSION = 1
STATUS = b"status/"
MAX_HEADER_BYTES = 16 * 1024
MAX_SAMPLES = 2**24
"""The most pulses × gates that `max_samples` may allow."""
SAMPLE_BYTES = {"complex64": 8, "rvp16": 4, "int16": 4}
BYTES_PER_GATE = 4 * len(MOMENTS) + 1

REJECTIONS = ("header", "version", "value", "limit", "frames", "size", "radars", "unprocessable")
"""Every reason for which a message can be rejected."""

SHARED_NAME = Note(
    "shared_name",
    "two or more sources send under this radar's name, so their radials and histories are mixed: "
    "give each its own name",
)

_KEYS = frozenset(field.name for field in fields(RadialInfo))
_SHOWN_KEY_LENGTH = 64
_LATER_KEYS = [field.name for field in fields(RadialInfo) if field.name not in FIRST_KEYS]
_REQUIRED = {"version", "radar", "seq", "time_ns", "azimuth_deg", "elevation_deg"}
_REQUIRED |= {"pulses", "gates", "prt_s", "wavelength_m"}


class RejectedError(Exception):
    """A message that the daemon will not process, with one of `REJECTIONS` and the cause in words."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


def topic(radar: str | None) -> bytes:
    """The topic of one radar, or the prefix of them all."""
    return b"moments/" if radar is None else f"moments/{radar}/".encode()


def field_list(extra_fields: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The `fields` of a published map. A plug-in's field brings its description, which no client can know."""
    floats = [
        {"name": str(name), "dtype": "<f4"}
        | ({"about": asdict(name.value)} if isinstance(name, Named) else {})
        for name in (*MOMENTS, *extra_fields)
    ]
    return [*floats, {"name": DETECTION, "dtype": "|i1"}]


def extra_field_names(listed: list[dict[str, Any]]) -> tuple[str, ...]:
    """The inverse of `field_list`. It leaves out a later release's fields, which this one cannot describe."""
    names: list[str] = []
    for entry in listed:
        if "about" in entry:
            about = {each.name: entry["about"][each.name] for each in fields(FieldInfo)}
            plain: Any = {
                key: tuple(value) if isinstance(value, list) else value for key, value in about.items()
            }
            names.append(Named(entry["name"], FieldInfo(**plain)))
        elif entry["name"] in EXTRA_FIELDS:
            names.append(entry["name"])
    return tuple(names)


FIELDS = field_list()


def _header_type() -> Any:
    """The keys of version 1 and their limits as a TypedDict, which pydantic checks in compiled code."""
    keys: dict[str, Any] = {}
    for field in fields(RadialInfo):
        if field.name not in FIRST_KEYS:
            continue
        kind: Any = field.type
        if field.name in LIMITS:
            low, high = LIMITS[field.name]
            kind = Annotated[int if kind is int else float, Field(strict=True, ge=low, le=high)]
        elif field.name == "radar":
            kind = Annotated[str, Field(strict=True, pattern=f"^{RADAR_NAME.pattern}$")]
        keys[field.name] = kind if field.name in _REQUIRED else NotRequired[kind]
    return TypedDict("Header", keys)  # type: ignore[operator]


_validate = TypeAdapter(_header_type()).validator.validate_python


def decode_header(
    frame: bytes | memoryview, max_samples: int, unknown_keys: list[str] | None = None
) -> RadialInfo:
    """The description in a message's first frame. Raises `RejectedError`, and nothing else.

    The keys that it ignores are added to `unknown_keys`.
    """
    if len(frame) > MAX_HEADER_BYTES:
        raise RejectedError("limit", f"the header is over the limit of {MAX_HEADER_BYTES} bytes")
    try:
        raw = msgpack.unpackb(frame, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise RejectedError("header", f"the header is not msgpack ({type(error).__name__})") from None
    if not isinstance(raw, dict):
        raise RejectedError("header", f"the header is a {type(raw).__name__}, not a map")
    if None in raw.values():
        raw = {key: value for key, value in raw.items() if value is not None}
    try:
        values = _validate(raw)
    except ValidationError as error:
        raise _rejection(error) from None
    usual = len(values) == len(raw) and values["version"] == VERSION
    info = RadialInfo.from_checked(values) if usual else _with_later_keys(values, raw)
    if not usual and unknown_keys is not None:
        unknown_keys += (str(key)[:_SHOWN_KEY_LENGTH] for key in raw if key not in _KEYS)
    if info.pulses * info.gates > max_samples:
        raise RejectedError(
            "limit", f"{info.pulses} pulses × {info.gates} gates is over max_samples ({max_samples})"
        )
    return info


def _with_later_keys(values: dict[str, Any], raw: dict[Any, Any]) -> RadialInfo:
    """Few messages have these, so the library's own, slower checks serve."""
    try:
        info = RadialInfo(**values, **{key: raw[key] for key in _LATER_KEYS if key in raw})
    except InputError as error:
        raise RejectedError("value", str(error)[:200]) from None
    if info.version != values["version"]:
        raise RejectedError("version", f"a header with these keys must say version {info.version}")
    return info


def hint_for_key(key: str) -> str:
    """The end of a message about an unknown header key, which names a known one that is like it."""
    nearest = get_close_matches(key, _KEYS, n=1)
    return f": did you mean {nearest[0]!r}?" if nearest else ""


def radar_of(frame: bytes | memoryview) -> str | None:
    """Whose a rejected header is, if that much can be read. It may be cut short."""
    unpacker = msgpack.Unpacker(max_buffer_size=2 * MAX_HEADER_BYTES, strict_map_key=False)
    with suppress(ValueError, TypeError, OverflowError, msgpack.UnpackException):
        unpacker.feed(frame)
        for _ in range(unpacker.read_map_header()):
            if unpacker.unpack() == "radar":
                name = unpacker.unpack()
                return name if isinstance(name, str) and RADAR_NAME.fullmatch(name) else None
            unpacker.skip()
    return None


def frame_bytes(info: RadialInfo) -> int:
    """The size of each frame of samples."""
    return info.pulses * info.gates * SAMPLE_BYTES[info.encoding]


def _rejection(error: ValidationError) -> RejectedError:
    problems = error.errors()
    problem = next((each for each in problems if each["loc"] == ("version",)), problems[0])
    key = str(problem["loc"][0]) if problem["loc"] else "header"
    if problem["type"] == "missing":
        return RejectedError("version" if key == "version" else "value", f"the header has no {key}")
    given = problem["input"]
    shown = repr(given)[:60] if isinstance(given, str | bytes | float | int) else f"a {type(given).__name__}"
    if key == "version":
        return RejectedError("version", f"protocol version {shown} is not supported, only 1 to 3")
    if problem["type"] in ("greater_than_equal", "less_than_equal"):
        low, high = LIMITS[key]
        reason = "limit" if key in ("pulses", "gates") else "value"
        return RejectedError(reason, f"{key} must be from {low:g} to {high:g}, not {shown}")
    return RejectedError("value", f"{key}: {problem['msg'].replace('Input ', '')}, not {shown}")
