"""One pass over a radar's recordings, which measures every calibration offset that they allow."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from rvpsim.calibration.offset import Offset
from rvpsim.calibration.phidp_offset import RainPhidp
from rvpsim.calibration.sun_pointing import SunPointing
from rvpsim.calibration.zenith_zdr import ZenithZdr
from rvpsim.errors import InputError
from rvpsim.formats.read_options import ReadOptions
from rvpsim.formats.timeseries import read_radials
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.pipeline.processor import Processor
from rvpsim.settings.tables import RadarTables, SettingsTables, without_keys

_DECIMALS = {"zdr_offset_db": 3, "phidp_offset_deg": 2, "azimuth_offset_deg": 3, "elevation_offset_deg": 3}
_POINTING_KEYS = ("azimuth_offset_deg", "elevation_offset_deg")


@dataclass(frozen=True)
class CalibrationReport:
    radar: str
    radials: int
    offsets: dict[str, Offset]
    """By the setting that each is for. Each is the whole offset, and takes the place of any that is set."""

    def settings(self) -> str:
        """The offsets that were found, as a table for the settings file. It is empty if there are none."""
        lines = [
            f"{key} = {offset.value:.{_DECIMALS[key]}f}  # ± {offset.error:.{_DECIMALS[key]}f}"
            for key, offset in self.offsets.items()
            if offset.value is not None
        ]
        name = json.dumps(self.radar) if "." in self.radar else self.radar  # A bare dot would nest the table.
        return "\n".join([f"[radars.{name}]", *lines, ""]) if lines else ""

    def as_dict(self) -> dict[str, Any]:
        return {
            "radar": self.radar,
            "radials": self.radials,
            **{key: offset.value for key, offset in self.offsets.items()},
            "errors": {key: offset.error for key, offset in self.offsets.items()},
            "basis": {key: offset.basis for key, offset in self.offsets.items()},
            "settings": self.settings(),
        }


def calibrate_files(
    paths: Iterable[str | Path], *, radars: RadarTables | None = None, **reading: Any
) -> CalibrationReport:
    """Calibrate one radar from its files or folders. `reading` are the options of `read_radials`.

    `radars` are a settings file's tables, of which only the calibration is used.
    """
    added_deg = ReadOptions.of(**reading).angle_offsets_deg
    radials = chain.from_iterable(read_radials(path, **reading) for path in paths)
    return calibrate_radials(radials, without_keys(radars, reading), added_deg)


def calibrate_radials(
    radials: Iterable[Radial], radars: RadarTables | None = None, added_deg: tuple[float, float] = (0, 0)
) -> CalibrationReport:
    """`added_deg` are the offsets that the radials' azimuths and elevations have been given already."""
    tables = SettingsTables(Options(), radars)
    # Rain can fill a radial, so it is measured against the stated noise. The sun is itself noise.
    for_rain = Processor("power", unfold=False)
    for_sun = Processor("power", unfold=False, noise="estimate")
    zdr, phidp, sun = ZenithZdr(), RainPhidp(), SunPointing()
    radar, count = None, 0
    for count, as_read in enumerate(radials, 1):  # noqa: B007
        radar = radar or as_read.radar
        if as_read.radar != radar:
            raise InputError(
                f"the recordings are of {radar} and of {as_read.radar}: calibrate one radar at a time"
            )
        calibration = tables.select(as_read).calibration
        radial = calibration.apply(as_read)
        result = for_rain.process(radial)
        zdr.add(result)
        phidp.add(result)
        azimuth_deg, elevation_deg = (calibration.given.get(key, 0) for key in _POINTING_KEYS)
        in_force_deg = math.remainder(added_deg[0] + azimuth_deg, 360), added_deg[1] + elevation_deg
        if sighting := sun.sight(radial, in_force_deg):
            sun.add(sighting, for_sun.process(radial))
    if radar is None:
        raise InputError("there are no radials to calibrate from")
    offsets = zdr.offset(), phidp.offset(), *sun.offsets()
    return CalibrationReport(radar, count, dict(zip(_DECIMALS, offsets, strict=True)))
