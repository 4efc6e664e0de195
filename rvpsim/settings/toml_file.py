"""Reading a settings file, which the daemon, the commands and `Processor.from_settings` share."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from rvpsim.errors import InputError, unknown
from rvpsim.model.options import Options
from rvpsim.settings.calibration import CALIBRATION_KEYS
from rvpsim.settings.tables import OPTION_KEYS, RADARS, SettingsTables, without_keys

VERSION = 1
OPERATIONAL = Path(__file__).parents[2] / "rvpd" / "data" / "operational.toml"
"""The settings for a live radar. The name `operational` stands for this file."""
if not OPERATIONAL.exists():  # In a clone, the service is not beside the library.
    OPERATIONAL = Path(__file__).parents[2] / "service" / "rvpd" / "data" / "operational.toml"

DAEMON_KEYS = (
    *("version", "ingest", "publish", "metrics", "workers", "overload", "queue_radials", "max_wait_s"),
    *("buffer_mb", "subscriber_queue", "max_samples", "max_radars", "radar_idle_s", "worker_timeout_s"),
    *("drain_s", "record_dir", "record_mb", "secret_key", "allowed_clients", "log_level", "log_json"),
)
"""The keys that only the daemon reads. The library steps over them, so that one file serves both."""

_PATH_KEYS = {each.name for each in fields(Options) if Path in get_args(each.type)}
_PATH_KEYS |= {"record_dir", "secret_key", "allowed_clients"}
_SWITCHES = {each.name for each in fields(Options) if each.type is bool}
_SWITCHES |= {"log_json", "flip_velocity", "flip_phidp"}


def locate(settings: str | os.PathLike[str]) -> Path:
    """The file that a path, or the name `operational`, stands for."""
    is_the_name = os.fspath(settings) == OPERATIONAL.stem and not os.path.isfile(OPERATIONAL.stem)
    return OPERATIONAL if is_the_name else Path(settings)


def read_settings_file(path: Path) -> dict[str, Any]:
    """A file's keys and tables, with relative paths made to start from its folder."""
    values = _parse(path)
    for key in values:
        if key in CALIBRATION_KEYS and key not in OPTION_KEYS:
            raise InputError(f"{path}: {key} belongs to one radar: put it in a table [radars.NAME]")
        if key not in (known := (*DAEMON_KEYS, *OPTION_KEYS, RADARS)):
            raise InputError(f"{path}: {unknown('setting', key, known)}")
    return _resolved(path, values)


def processing_settings(settings: str | os.PathLike[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments of `Processor` that a file gives. `overrides` beat the file and its tables."""
    path = locate(settings)
    values = read_settings_file(path)
    if values.get("version", VERSION) != VERSION:
        raise InputError(f"{path}: it has version {values['version']!r}, and this release reads {VERSION}")
    options = {key: value for key, value in values.items() if key in OPTION_KEYS} | dict(overrides)
    radars = without_keys(values.get(RADARS, {}), overrides)
    try:
        SettingsTables(Options.of(**options), radars)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return options | {RADARS: radars}


def _parse(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        text = data.decode(_encoding(data))
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"{path} is neither UTF-8 nor UTF-16: save it as UTF-8 ({error})") from None
    except tomllib.TOMLDecodeError as error:
        hint = "; write Windows paths in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


def _resolved(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    """A table with its paths resolved. It refuses `true` for a number, which Python would take for 1."""
    resolved = {}
    for key, value in table.items():
        is_known = key in DAEMON_KEYS or key in OPTION_KEYS or key in CALIBRATION_KEYS
        if isinstance(value, bool) and is_known and key not in _SWITCHES:
            raise InputError(f"{path}: {key} cannot be {str(value).lower()}")
        if isinstance(value, dict):
            value = _resolved(path, value)
        resolved[key] = _beside(path, value) if key in _PATH_KEYS else value
    return resolved


def _beside(settings: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(settings, item) for item in value]
    return settings.parent / os.path.expanduser(value) if isinstance(value, str) else value
