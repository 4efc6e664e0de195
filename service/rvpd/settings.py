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

from rvpd.transport.endpoints import HTTP, INGEST, PUBLISH
from rvpsim.errors import InputError, unknown
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES, MAX_PULSES

PREFIX = "RVPSIM_"
OPERATIONAL = Path(__file__).with_name("data") / "operational.toml"
"""The settings for a live radar. The name `operational` stands for this file."""
_OTHER_VARIABLES = ("cache_dir", "test_data")
_PATH_KEYS = ("table", "secret_key", "allowed_clients")

Seconds = Annotated[float, Field(gt=0, le=1e6)]

log = logging.getLogger(__name__)


class Settings(BaseSettings):
    """The daemon's keys. `load_settings` adds the fields of `rvpsim.model.options.Options` to them."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, extra="forbid", frozen=True)

    version: int = Field(1, ge=1, le=1)
    ingest: str = Field(INGEST, description="Where radials come in.")
    publish: str = Field(PUBLISH, description="Where moments go out.")
    metrics: str = Field(HTTP, description="HOST:PORT for metrics and health.")
    workers: int = Field(2, ge=1, le=256, description="Worker processes.")
    overload: Literal["block", "drop-oldest"] = Field("block", description="What to do when behind.")
    queue_radials: int = Field(8, ge=1, le=100_000, description="Radials that may wait for a worker.")
    max_wait_s: Seconds = Field(5.0, description="Under drop-oldest, how far behind a radar may fall.")
    buffer_mb: int = Field(40, ge=1, le=65_536, description="Memory for radials in progress.")
    subscriber_queue: int = Field(1000, ge=1, le=1_000_000, description="Radials held for a slow subscriber.")
    max_samples: int = Field(2**20, ge=3, le=MAX_PULSES * MAX_GATES, description="The most pulses × gates.")
    max_radars: int = Field(256, ge=1, le=100_000, description="Radars at once.")
    radar_idle_s: Seconds = Field(600.0, description="A radar is forgotten after this much silence.")
    worker_timeout_s: Seconds = Field(10.0, description="A worker is killed after this long on a radial.")
    drain_s: Seconds = Field(10.0, description="The time to finish accepted radials after SIGTERM.")
    secret_key: Path | None = Field(None, description="The daemon's key file, for encryption.")
    allowed_clients: tuple[Path, ...] = Field(
        (), description="Clients' public key files, or folders of them."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="How much to log.")
    log_json: bool = Field(False, description="Log in JSON.")

    def processing(self) -> dict[str, Any]:
        """The keyword arguments of `Processor`."""
        return {field.name: getattr(self, field.name) for field in fields(Options)}


_PROCESSING_KEYS: dict[str, Any] = {field.name: (field.type, field.default) for field in fields(Options)}
_AllSettings = create_model("Settings", __base__=Settings, **_PROCESSING_KEYS)


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge and check every source. Flags that are None were not given."""
    if str(config) == OPERATIONAL.stem and not os.path.isfile(OPERATIONAL.stem):
        config = OPERATIONAL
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
