"""Settings: defaults, then a TOML file, then RVPSIM_* variables, then flags (docs/settings.md)."""

import logging
import os
from collections.abc import Collection
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, create_model
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from rvpd.transport.endpoints import HTTP, INGEST, PUBLISH
from rvpd.transport.wire import MAX_SAMPLES
from rvpsim.errors import InputError, unknown
from rvpsim.model.options import Options
from rvpsim.settings.tables import RADARS, SettingsTables, without_keys
from rvpsim.settings.toml_file import OPERATIONAL as OPERATIONAL
from rvpsim.settings.toml_file import locate, read_settings_file

PREFIX = "RVPSIM_"
_OTHER_VARIABLES = ("cache_dir", "test_data")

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
    max_samples: int = Field(2**20, ge=3, le=MAX_SAMPLES, description="The most pulses × gates.")
    max_radars: int = Field(256, ge=1, le=100_000, description="Radars at once.")
    radar_idle_s: Seconds = Field(600.0, description="A radar is forgotten after this much silence.")
    worker_timeout_s: Seconds = Field(10.0, description="A worker is killed after this long on a radial.")
    drain_s: Seconds = Field(10.0, description="The time to finish accepted radials after SIGTERM.")
    record_dir: Path | None = Field(None, description="A folder in which to keep the newest I/Q, as IWRF.")
    record_mb: int = Field(4096, ge=1, le=10**9, description="The most that the recordings may take.")
    secret_key: Path | None = Field(None, description="The daemon's key file, for encryption.")
    allowed_clients: tuple[Path, ...] = Field(
        (), description="Clients' public key files, or folders of them."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="How much to log.")
    log_json: bool = Field(False, description="Log in JSON.")
    radars: Any = Field(default_factory=dict)
    """The tables for each radar, which only a file can give."""

    def processing(self) -> dict[str, Any]:
        """The general keyword arguments of `Processor`."""
        return {field.name: getattr(self, field.name) for field in fields(Options)}

    def processing_with_tables(self, overridden: Collection[str] = ()) -> dict[str, Any]:
        """The same with any tables, less the keys that a command's reading flags have `overridden`."""
        return self.processing() | ({RADARS: without_keys(self.radars, overridden)} if self.radars else {})

    def tables(self, overridden: Collection[str] = ()) -> SettingsTables:
        return SettingsTables(Options(**self.processing()), without_keys(self.radars, overridden))


# Validating a default would turn a `StandIn` into a plain number.
_PROCESSING_KEYS: dict[str, Any] = {
    field.name: (field.type, Field(field.default, validate_default=False)) for field in fields(Options)
}
_AllSettings = create_model("Settings", __base__=Settings, **_PROCESSING_KEYS)


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge and check every source. Flags that are None were not given."""
    config = config and locate(config)
    layers = {
        f"{config}: {{key}}": read_settings_file(config) if config else {},
        PREFIX + "{upper}": _from_environment(),
        "--{dashed}": {key: value for key, value in flags.items() if value is not None},
    }
    values, origins = {}, {}
    for origin, layer in layers.items():
        for key, value in layer.items():
            values[key] = value
            origins[key] = origin
    _, variables, given_flags = layers.values()
    values[RADARS] = without_keys(values.get(RADARS, {}), [*variables, *given_flags])
    try:
        settings = _AllSettings(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        where = origins[key].replace("{key}", key).replace("{upper}", key.upper())
        where = where.replace("{dashed}", key.replace("_", "-"))
        raise InputError(f"{where}: {problem['msg'].lower()}, not {values[key]!r}") from None
    general = Options(**settings.processing())
    try:
        SettingsTables(general, settings.radars)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    if bool(settings.secret_key) != bool(settings.allowed_clients):
        raise InputError("encryption needs both secret_key and allowed_clients")
    return settings


def _from_environment() -> dict[str, Any]:
    known = [PREFIX + key.upper() for key in (*_AllSettings.model_fields, *_OTHER_VARIABLES)]
    for name in os.environ:
        if name.upper() == PREFIX + RADARS.upper():
            raise InputError(f"{name} is not a setting: tables for each radar go in a settings file")
        if name.upper().startswith(PREFIX) and name.upper() not in known:
            # Orchestrators set variables of their own that start with a service's name.
            if get_close_matches(name[len(PREFIX) :].lower(), _AllSettings.model_fields, cutoff=0.7):
                raise unknown("variable", name, known)
            log.warning("ignoring %s, which is not a setting", name)
    try:
        return EnvSettingsSource(_AllSettings)()
    except SettingsError as error:
        raise InputError(f"{error}: write a list in a variable as JSON, like [1, 2]") from None
