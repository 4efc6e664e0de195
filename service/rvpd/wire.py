"""Wire protocol 1 (docs/wire.md): the header of a radial going in, and the message coming out."""

from dataclasses import fields
from typing import Annotated, Any, NotRequired

import msgpack
from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from rvpsim.fields import DETECTION, MOMENTS
from rvpsim.radial import LIMITS, RADAR_NAME, RadialInfo

VERSION = 1
MAX_HEADER_BYTES = 16 * 1024
SAMPLE_BYTES = {"complex64": 8, "rvp16": 4}
FIELDS = [{"name": name, "dtype": "<f4"} for name in MOMENTS] + [{"name": DETECTION, "dtype": "|i1"}]
BYTES_PER_GATE = 4 * len(MOMENTS) + 1

REJECTIONS = ("header", "version", "value", "limit", "frames", "size", "radars", "unprocessable")
"""Every reason for which a message can be rejected."""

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


def _header_type() -> Any:
    """`RadialInfo` and its limits as a TypedDict, which pydantic checks in compiled code."""
    keys: dict[str, Any] = {}
    for field in fields(RadialInfo):
        kind: Any = field.type
        if field.name in LIMITS:
            low, high = LIMITS[field.name]
            kind = Annotated[int if kind is int else float, Field(strict=True, ge=low, le=high)]
        elif field.name == "radar":
            kind = Annotated[str, Field(strict=True, pattern=f"^{RADAR_NAME.pattern}$")]
        keys[field.name] = kind if field.name in _REQUIRED else NotRequired[kind]
    return TypedDict("Header", keys)  # type: ignore[operator]


_validate = TypeAdapter(_header_type()).validator.validate_python


def decode_header(frame: bytes | memoryview, max_samples: int) -> RadialInfo:
    """The description in a message's first frame. Raises `RejectedError`, and nothing else."""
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
        info = RadialInfo.from_checked(_validate(raw))
    except ValidationError as error:
        raise _rejection(error) from None
    if info.pulses * info.gates > max_samples:
        raise RejectedError(
            "limit", f"{info.pulses} pulses × {info.gates} gates is over max_samples ({max_samples})"
        )
    return info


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
        return RejectedError("version", f"protocol version {shown} is not supported, only {VERSION}")
    if problem["type"] in ("greater_than_equal", "less_than_equal"):
        low, high = LIMITS[key]
        reason = "limit" if key in ("pulses", "gates") else "value"
        return RejectedError(reason, f"{key} must be from {low:g} to {high:g}, not {shown}")
    return RejectedError("value", f"{key}: {problem['msg'].replace('Input ', '')}, not {shown}")
