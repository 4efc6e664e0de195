"""The record of its sources and settings that an output carries, by which a resumed batch judges it."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats.export.registry import Output, attributes_of
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model.options import Options

ATTRIBUTE = "rvpsim_provenance"
VERSION = 1

_CHUNK_BYTES = 1 << 21


@dataclass
class SourceRecord:
    path: str
    bytes: int | None
    """None for a pipe, whose content cannot be compared."""
    changed_ns: list[int]
    """The file's times of modification and of status change. If both are the same, so is its content."""
    sha256: str | None = None

    @classmethod
    def of(cls, path: Path) -> "SourceRecord":
        """The file as it is now, without its digest."""
        if not os.path.isfile(path):
            return cls(os.path.realpath(path), None, [])
        status = path.stat()
        return cls(os.path.realpath(path), status.st_size, [status.st_mtime_ns, status.st_ctime_ns])


@dataclass
class Provenance:
    sources: list[SourceRecord]
    settings: dict[str, Any]
    """Only those that differ from their defaults, so that a setting which a release adds changes nothing."""

    def to_json(self) -> str:
        return json.dumps({"version": VERSION} | asdict(self))

    def has_content_of(self, paths: Sequence[Path]) -> bool:
        """Whether these files hold what the sources held. Only one that was moved or touched is read."""
        now = [SourceRecord.of(path) for path in paths]
        if any(one.sha256 is None for one in self.sources):
            return False
        if sorted(one.bytes or 0 for one in now) != sorted(one.bytes or 0 for one in self.sources):
            return False
        known = {(one.path, *one.changed_ns): one.sha256 for one in self.sources}
        digests = [known.get((one.path, *one.changed_ns)) or _sha256(one.path) for one in now]
        return sorted(map(str, digests)) == sorted(str(one.sha256) for one in self.sources)

    def shares_a_path_with(self, paths: Sequence[Path]) -> bool:
        return not {one.path for one in self.sources}.isdisjoint(map(os.path.realpath, paths))

    def settings_changed_in(self, settings: Mapping[str, Any]) -> list[str]:
        names = sorted({*self.settings, *settings})
        return [name for name in names if self.settings.get(name) != settings.get(name)]


def recorded_settings(
    reading: Mapping[str, Any], processing: Mapping[str, Any], output: Output
) -> dict[str, Any]:
    """The settings that are not at their defaults, as JSON holds them, each under the name of its group."""
    recorded = {}
    groups = (
        ("reading", ReadOptions, reading),
        ("processing", Options, processing),
        ("output", Output, vars(output)),
    )
    for group, kind, given in groups:
        defaults = {each.name: _as_json(each.default) for each in fields(kind)}
        for name, value in given.items():
            if value is not None and (plain := _as_json(value)) != defaults.get(name):
                recorded[f"{group}.{name}"] = plain
    return recorded


@contextmanager
def recording_of(paths: Sequence[Path], settings: dict[str, Any]) -> Iterator[Callable[[], Provenance]]:
    """A function that gives the record of the files as they were on entry. A thread works out digests."""
    sources, abandoned = [SourceRecord.of(path) for path in paths], Event()

    def digest_all() -> Provenance:
        for source in sources:
            source.sha256 = _sha256(source.path, abandoned)
        return Provenance(sources, settings)

    with ThreadPoolExecutor(1, "digest") as pool:
        try:
            yield pool.submit(digest_all).result
        finally:
            abandoned.set()


def provenance_of(output: Path) -> Provenance | None:
    """What an output records. None if it has no record, as those of earlier releases have not."""
    attributes = attributes_of(output)
    if attributes is None:
        raise InputError(f"{output} exists, but cannot be read as an output: remove it, or pass --overwrite")
    if ATTRIBUTE not in attributes:
        return None
    try:
        record = json.loads(attributes[ATTRIBUTE])
        if record["version"] == VERSION:
            return Provenance([SourceRecord(**one) for one in record["sources"]], dict(record["settings"]))
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(f"{output} has a record of its source that this release cannot read: pass --overwrite")


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=_stand_in))


def _stand_in(value: Any) -> Any:
    """What is recorded of a setting that JSON has no type for. A file or an array counts by its content."""
    if isinstance(value, os.PathLike):
        return _sha256(os.fspath(value))
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    return value.item() if isinstance(value, np.generic) else repr(value)


def _sha256(path: str, abandoned: Event | None = None) -> str | None:
    """None for what is not a readable file. Whoever reads it for its samples names the cause."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    digest = hashlib.sha256()
    with open(path, "rb", buffering=0) as file:
        while not (abandoned and abandoned.is_set()) and (chunk := file.read(_CHUNK_BYTES)):
            digest.update(chunk)
    return digest.hexdigest()
