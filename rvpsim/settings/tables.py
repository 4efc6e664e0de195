"""Which settings a radial gets: those of its radar and kind of sweep, of its radar, or the general ones."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, get_args

from rvpsim.errors import InputError, unknown
from rvpsim.model.options import Options, for_detector
from rvpsim.model.radial import RadialInfo, SweepMode, check_radar_name
from rvpsim.settings.calibration import CALIBRATION_KEYS, Calibration

RADARS = "radars"
"""The key under which a settings file holds its tables."""
OPTION_KEYS = tuple(each.name for each in fields(Options))
SWEEP_MODES = get_args(SweepMode)

HISTORY_KEYS = ("noise", "noise_tails", "receiver_checks", "unfold", "replica", "oversampling", "second_trip")
"""The options that a `RadarMemory` is built from. Tables that agree on these share a radar's history."""

RadarTables = Mapping[str, Mapping[str, Any]]
"""By radar: its keys and, under the name of a sweep mode, the keys for those of its sweeps."""


@dataclass(frozen=True, eq=False)
class TableSettings:
    """All that applies to the radials of one table, with what the table inherits."""

    name: str | None
    """As the file spells it, such as `radars.KOUN.rhi`. None for the general settings."""
    options: Options
    options_index: int
    """The place of `options` in `SettingsTables.distinct_options`."""
    calibration: Calibration
    history_key: tuple[Any, ...]


class SettingsTables:
    """Checks every table when it is made. Iterating gives the general settings and then each table's."""

    def __init__(self, general: Options, radars: RadarTables | None = None) -> None:
        self.distinct_options = [general]
        self.general = TableSettings(None, general, 0, Calibration({}), _history_key(general))
        self._tables: dict[str, dict[str | None, TableSettings]] = {}
        if not isinstance(radars, Mapping | None):
            raise InputError("radars must hold a table for each radar, such as [radars.KOUN]")
        for radar, table in (radars or {}).items():
            name = f"{RADARS}.{check_radar_name(radar)}"
            if not isinstance(table, Mapping):
                raise InputError(f"{name} must be a table, such as [{RADARS}.KOUN]")
            sweeps = {mode: keys for mode, keys in table.items() if isinstance(keys, Mapping)}
            own = self._inherit(self.general, name, {key: table[key] for key in table if key not in sweeps})
            self._tables[radar] = {None: own}
            for mode, keys in sweeps.items():
                if mode not in SWEEP_MODES:
                    raise InputError(f"[{name}.{mode}]: {unknown('sweep mode', mode, SWEEP_MODES)}")
                self._tables[radar][mode] = self._inherit(own, f"{name}.{mode}", keys)

    @property
    def radars(self) -> Collection[str]:
        """The names of the radars that have tables."""
        return self._tables.keys()

    def select(self, info: RadialInfo) -> TableSettings:
        tables = self._tables.get(info.radar)
        return self.general if tables is None else tables.get(info.sweep_mode) or tables[None]

    def __iter__(self) -> Iterator[TableSettings]:
        yield self.general
        for tables in self._tables.values():
            yield from tables.values()

    def _inherit(self, parent: TableSettings, name: str, keys: Mapping[str, Any]) -> TableSettings:
        inherited = dict(vars(parent.options))
        if "detector" in keys:
            inherited = for_detector(keys["detector"], inherited)
        calibrated = {key: value for key, value in keys.items() if key in CALIBRATION_KEYS}
        try:
            for key in keys:
                if key not in (known := (*OPTION_KEYS, *CALIBRATION_KEYS)):
                    raise unknown("processing or calibration key", key, dict.fromkeys(known))
            options = Options(**inherited | without_keys(keys, calibrated))
            calibration = Calibration(without_keys(parent.calibration.given, calibrated) | calibrated)
        except InputError as error:
            raise InputError(f"[{name}]: {error}") from None
        if options not in self.distinct_options:
            self.distinct_options.append(options)
        index = self.distinct_options.index(options)
        return TableSettings(name, options, index, calibration, _history_key(options))


def without_keys(table: Any, keys: Collection[str]) -> Any:
    """A table, and those inside it, without some settings. `noise_h` and `noise_h_dbm` count as one."""
    if not isinstance(table, Mapping):
        return table
    left_out = {key.removesuffix("_dbm") for key in keys}
    return {
        key: without_keys(value, keys)
        for key, value in table.items()
        if isinstance(value, Mapping) or key.removesuffix("_dbm") not in left_out
    }


def _history_key(options: Options) -> tuple[Any, ...]:
    return tuple(getattr(options, key) for key in HISTORY_KEYS)
