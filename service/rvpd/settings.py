"""Settings: defaults, then a TOML file, then RVPSIM_* variables, then flags (docs/settings.md)."""

import codecs
import logging
import os
import tomllib
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, create_model
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from rvpd.endpoints import HTTP, INGEST, PUBLISH
from rvpsim.errors import InputError, unknown
from rvpsim.options import Options
from rvpsim.radial import MAX_GATES, MAX_PULSES

PREFIX = "RVPSIM_"
_OTHER_VARIABLES = ("cache_dir", "test_data")
_PATH_KEYS = ("table", "secret_key", "allowed_clients")

Seconds = Annotated[float, Field(gt=0, le=1e6)]

log = logging.getLogger(__name__)


class Settings(BaseSettings):
    """The daemon's keys. `load_settings` adds the fields of `rvpsim.options.Options` to them."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, extra="forbid", frozen=True)

    version: int = Field(1, ge=1, le=1)
    ingest: str = INGEST
    publish: str = PUBLISH
    metrics: str = HTTP
    workers: int = Field(2, ge=1, le=256)
    overload: Literal["block", "drop-oldest"] = "block"
    queue_radials: int = Field(8, ge=1, le=100_000)
    buffer_mb: int = Field(40, ge=1, le=65_536)
    subscriber_queue: int = Field(1000, ge=1, le=1_000_000)
    max_samples: int = Field(2**20, ge=3, le=MAX_PULSES * MAX_GATES)
    max_radars: int = Field(256, ge=1, le=100_000)
    radar_idle_s: Seconds = 600.0
    worker_timeout_s: Seconds = 10.0
    drain_s: Seconds = 10.0
    secret_key: Path | None = None
    allowed_clients: tuple[Path, ...] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_json: bool = False

    def processing(self) -> dict[str, Any]:
        """The keyword arguments of `Processor`."""
        return {field.name: getattr(self, field.name) for field in fields(Options)}


_PROCESSING_KEYS: dict[str, Any] = {field.name: (field.type, field.default) for field in fields(Options)}
_AllSettings = create_model("Settings", __base__=Settings, **_PROCESSING_KEYS)


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge and check every source. Flags that are None were not given."""
    layers = {
        f"{config}: {{key}}": _from_file(config) if config else {},
        PREFIX + "{upper}": _from_environment(),
        "--{dashed}": {key: value for key, value in flags.items() if value is not None},
    }
    values, origins = {}, {}
    for origin, layer in layers.items():
        for key, value in layer.items():
            values[key] = value
            origins[key] = origin
    try:
        settings = _AllSettings(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        where = origins[key].replace("{key}", key).replace("{upper}", key.upper())
        where = where.replace("{dashed}", key.replace("_", "-"))
        raise InputError(f"{where}: {problem['msg'].lower()}, not {values[key]!r}") from None
    Options(**settings.processing())
    if bool(settings.secret_key) != bool(settings.allowed_clients):
        raise InputError("encryption needs both secret_key and allowed_clients")
    return settings


def _from_file(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        text = data.decode(_encoding(data))
        values = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"{path} is neither UTF-8 nor UTF-16: save it as UTF-8 ({error})") from None
    except tomllib.TOMLDecodeError as error:
        hint = "; write Windows paths in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    for key, value in values.items():
        if key not in _AllSettings.model_fields:
            raise InputError(f"{path}: {unknown('setting', key, _AllSettings.model_fields)}")
        if isinstance(value, bool) and _AllSettings.model_fields[key].annotation is not bool:
            raise InputError(f"{path}: {key} cannot be {str(value).lower()}")
        if key in _PATH_KEYS:
            values[key] = _beside(path, value)
    return values


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


def _beside(config: Path, value: object) -> object:
    """A relative path in a settings file starts from that file's folder."""
    if isinstance(value, list):
        return [_beside(config, item) for item in value]
    return config.parent / os.path.expanduser(value) if isinstance(value, str) else value


def _from_environment() -> dict[str, Any]:
    known = [PREFIX + key.upper() for key in (*_AllSettings.model_fields, *_OTHER_VARIABLES)]
    for name in os.environ:
        if name.upper().startswith(PREFIX) and name.upper() not in known:
            # Orchestrators set variables of their own that start with a service's name.
            if get_close_matches(name[len(PREFIX) :].lower(), _AllSettings.model_fields, cutoff=0.7):
                raise unknown("variable", name, known)
            log.warning("ignoring %s, which is not a setting", name)
    try:
        return EnvSettingsSource(_AllSettings)()
    except SettingsError as error:
        raise InputError(f"{error}: write a list in a variable as JSON, like [1, 2]") from None
