"""The one place where a source's name becomes radials."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any, Literal

from rvpsim.emulator import SCENES, Emulator, Impairments, load_scene
from rvpsim.emulator.level2 import is_level2
from rvpsim.emulator.scenes import LEVEL2_OPTIONS, RADAR_OPTIONS
from rvpsim.errors import InputError, unknown
from rvpsim.formats.read_options import ReadOptions, flag_of
from rvpsim.model.radial import Radial

SourceKind = Literal["scene", "level2", "timeseries"]

_IMPAIRMENTS = {field.name for field in fields(Impairments)}
_EMULATED = {"radar", "seed", "loss_db"} | _IMPAIRMENTS
_FLAGS = {"dual": "single-pol", "noise_header": "no-noise-header", "phase_code": "no-phase-code"}
_KINDS: dict[SourceKind, tuple[str, set[str]]] = {
    "scene": ("a built-in scene", _EMULATED | {"vcp"} | RADAR_OPTIONS),
    "level2": ("a Level II file", _EMULATED | LEVEL2_OPTIONS),
    "timeseries": ("a time series", {field.name for field in fields(ReadOptions)}),
}


def source_kind(source: str | Path) -> SourceKind:
    """A file is judged by its content. One that is not Level II is left to the time-series readers."""
    if isinstance(source, str) and source in SCENES:
        return "scene"
    path = Path(source)
    if not path.exists():
        raise InputError(f"{source} is neither a file nor a scene ({', '.join(SCENES)})")
    return "level2" if path.is_file() and is_level2(path) else "timeseries"


def open_source(source: str | Path = "storm", *, loop: bool = False, **options: Any) -> Iterator[Radial]:
    """The radials of a built-in scene, a Level II file or a time-series file: once, or with `loop` for ever.

    Options that are None are ignored, and one that does not apply to the source is an error. A scene takes
    `vcp`, `seed`, `loss_db`, `radar` and the fields of `Impairments` and `RadarSetup`; a Level II file
    `seed`, `loss_db`, `radar`, `phase_code` and the impairments; and a time series or an array file the
    fields of `rvpsim.formats.read_options.ReadOptions`.
    """
    if source_kind(source) != "timeseries":
        return open_emulator(source, **options).radials(loop)
    from rvpsim.formats.timeseries import read_radials  # Only this path needs numba.

    given = _given(source, options)
    first = read_radials(source, **given)
    return _repeated(first, (read_radials(source, warn=_said, **given) for _ in count())) if loop else first


def open_emulator(source: str | Path = "storm", **options: Any) -> Emulator:
    """The emulator behind `open_source` for a scene or a Level II file, which also knows the truth."""
    if source_kind(source) == "timeseries":
        raise InputError(f"{source} is neither a Level II file nor a scene ({', '.join(SCENES)})")
    given = _given(source, options)
    impairments = Impairments(**{name: given.pop(name) for name in _IMPAIRMENTS & set(given)})
    radar = {name: given.pop(name) for name in RADAR_OPTIONS & set(given)}
    scene = load_scene(source, given.pop("vcp", None), given.get("seed", 0), **radar)
    return Emulator(scene, impairments=impairments, **given)


def _given(source: str | Path, options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    check_options(source, source_kind(source), given)
    return given


def check_options(source: str | Path, kind: SourceKind, names: Iterable[str]) -> None:
    """Refuse any option that this kind of source would ignore."""
    description, accepted = _KINDS[kind]
    for name in names:
        if not any(name in known for _, known in _KINDS.values()):
            raise unknown("option", name, sorted(accepted))
        if name not in accepted:
            flag = flag_of(_FLAGS.get(name, name))
            raise InputError(f"{flag} does not apply to {source}, which is read as {description}")


def _repeated(radials: Iterator[Radial], again: Iterator[Iterator[Radial]]) -> Iterator[Radial]:
    """Each pass carries on the times, the numbers and the volumes of the one before."""
    first = last = next(radials)
    yield first
    for last in radials:
        yield last
    steps = {
        "seq": last.seq + 1,
        "volume": abs(last.volume - first.volume) + 1,
        "time_ns": max(last.time_ns - first.time_ns, 0) + round(last.dwell_s * 1e9),
    }
    for passes, radials in enumerate(again, 1):
        for radial in radials:
            later = {key: getattr(radial, key) + passes * step for key, step in steps.items()}
            yield radial.with_samples(radial.h, radial.v, **later)


def _said(warning: str) -> None:
    """The first pass has given this warning already."""
