"""What a radar's table says of the radar itself, in place of what its source says."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from rvpsim.errors import InputError
from rvpsim.model import assumed
from rvpsim.model import values as plain
from rvpsim.model.radial import LIMITS, SECTIONS_VERSION, RadialInfo, checked

_REPLACED_KEYS = (
    *("dbz0", "zdr_offset_db", "phidp_offset_deg", "flip_velocity", "flip_phidp", "noise_h", "noise_v"),
    *("snr_threshold_db", "gas_db_per_km", "wavelength_m", "first_gate_m", "gate_spacing_m"),
    *("latitude_deg", "longitude_deg", "altitude_m", "beam_width_deg", "pulse_width_s", "sections"),
    "ldr_offset_db",
)
"""The keys of a radial's description that a table can replace."""

CONVERTED_LIMITS = {
    "noise_h_dbm": (-240, 240),
    "noise_v_dbm": (-240, 240),
    "azimuth_offset_deg": (-360, 360),
    "elevation_offset_deg": (-180, 180),
    "time_offset_s": (-9e9, 9e9),
}
"""The keys that a description does not hold as they are, with their ranges."""

CALIBRATION_KEYS = (*_REPLACED_KEYS, *CONVERTED_LIMITS)

_SUPPLIED_BY = assumed.REMEDIES | {
    assumed.NO_GATE_SPACING.code: "gate_spacing_m",
    assumed.NO_FIRST_GATE.code: "first_gate_m",
}
"""By a reader's note, the key that makes the note untrue."""
_LACKS = {note.code for note in (assumed.NO_DBZ0, assumed.NO_NOISE, assumed.NO_NOISE_V, assumed.NO_SITE)}
SETTLED_CODES = {*_LACKS, *_SUPPLIED_BY}
"""The codes of all the readers' notes that a calibration can make untrue."""

Described = TypeVar("Described", bound=RadialInfo)


class Calibration:
    """Each key means what the reading flag of the same name does. One that holds no key is false."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = dict(given)
        self._replaced = {key: checked(key, value) for key, value in given.items() if key in _REPLACED_KEYS}
        numbers = {
            key: plain.number(key, given[key], *limits)
            for key, limits in CONVERTED_LIMITS.items()
            if key in given
        }
        for key in ("noise_h", "noise_v"):
            if f"{key}_dbm" in numbers:
                if key in given:
                    raise InputError(f"give {key} or {key}_dbm, not both")
                self._replaced[key] = 10 ** (numbers[f"{key}_dbm"] / 10)
        self._azimuth_deg = numbers.get("azimuth_offset_deg", 0.0)
        self._elevation_deg = numbers.get("elevation_offset_deg", 0.0)
        self._time_ns = round(numbers.get("time_offset_s", 0) * 1e6) * 1000

    def __bool__(self) -> bool:
        return bool(self.given)

    def apply(self, radial: Described) -> Described:
        """A radial, or a description, with this calibration. The samples are not copied."""
        if not self.given:
            return radial
        replaced = self._replaced
        values = vars(radial) | replaced
        if "noise_h" in replaced and "dbz0" not in replaced and radial.noise_h and radial.dbz0 is not None:
            # The source's dbz0 is the reflectivity of an echo as strong as the source's noise.
            values["dbz0"] = radial.dbz0 + 10 * math.log10(replaced["noise_h"] / radial.noise_h)
        if replaced.get("sections"):
            values["version"] = max(radial.version, SECTIONS_VERSION)
        if self._azimuth_deg:
            values["azimuth_deg"] = (radial.azimuth_deg + self._azimuth_deg) % 360
        if self._elevation_deg:
            values["elevation_deg"] = math.remainder(radial.elevation_deg + self._elevation_deg, 360)
        if radial.fixed_angle_deg is not None:
            if radial.sweep_mode != "rhi":
                values["fixed_angle_deg"] += self._elevation_deg
            elif self._azimuth_deg:
                values["fixed_angle_deg"] = (radial.fixed_angle_deg + self._azimuth_deg) % 360
        if self._time_ns:
            values["time_ns"] += self._time_ns
            earliest_ns, latest_ns = LIMITS["time_ns"]
            if not earliest_ns <= values["time_ns"] <= latest_ns:
                raise InputError("time_offset_s takes the radial's time outside the years 1970 to 2262")
        if radial.source_notes:
            values["source_notes"] = self._notes_still_true(radial.source_notes, values)
        return type(radial).from_checked(values)

    def _notes_still_true(self, notes: tuple[str, ...], values: dict[str, Any]) -> tuple[str, ...]:
        lacking = {assumed.source_note(note).code for note in assumed.missing(values, dual=True)}

        def is_true(code: str) -> bool:
            return code in lacking if code in _LACKS else _SUPPLIED_BY.get(code) not in self._replaced

        return tuple(note for note in notes if is_true(assumed.source_note(note).code))
