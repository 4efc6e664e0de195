"""What our writers know of a radial and a format has no field for, as JSON that other readers skip."""

import json
import math
from dataclasses import replace
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats.pulses import Setup
from rvpsim.formats.read_options import check_description
from rvpsim.model import assumed
from rvpsim.model.radial import DEFAULTS, RadialInfo

VERSION = 1

_FROM_PULSES = {"version", "seq", "time_ns", "azimuth_deg", "elevation_deg", "gates", "encoding"}
_FROM_PULSES |= {"end_of_sweep", "polarization", "v_first", "short_gates", "tx_phases_deg", "cohered"}
_NEVER = {"source_notes", "sample_scale"}
_KEYS = [key for key in (*DEFAULTS, "wavelength_m") if key not in _FROM_PULSES | _NEVER]
_OURS_ALONE = {"pulse_width_s": None, "prt_mode": "fixed", "other_prt_s": None}
"""What a supplement means by leaving a key out, whatever the format's own fields hold."""
_SETTLED = (assumed.ZERO_START, assumed.POLAR_BITS)  # Our writers leave no doubt of these.
_ALWAYS = ("waveform", "sweep", "sweep_mode")  # A reader would guess these, and not take their defaults.


def compose(info: RadialInfo, stated: Setup) -> bytes:
    """The keys in which a radial differs from what the format's own fields have `stated`."""
    known = DEFAULTS | stated.header | _OURS_ALONE
    known["pulses"] = (stated.pulses or 0) // (1 + stated.layout.alternating)
    values = {key: getattr(info, key) for key in _KEYS}
    if info.prt_mode == "staggered":  # Which interval comes first is for the pulses to say.
        del values["prt_mode"], values["other_prt_s"]
    kept = {key: value for key, value in values.items() if key in _ALWAYS or not _same(value, known[key])}
    return json.dumps({"version": VERSION} | kept, separators=(",", ":")).encode()


def apply(text: bytes, setup: Setup) -> Setup:
    """The setup with a supplement's keys in place of its own. Unknown keys are ignored."""
    try:
        given = json.loads(text)
        version = given["version"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("is damaged: its rvpsim supplement cannot be parsed") from None
    if version != VERSION:
        raise InputError(f"its rvpsim supplement has version {version!r}, and this release reads {VERSION}")
    values = {key: given[key] for key in _KEYS if key in given}
    check_description(values)
    origins = setup.origins | dict.fromkeys(values, "the rvpsim supplement")
    pulses = int(values.pop("pulses", 0)) * (1 + setup.layout.alternating) or setup.pulses
    notes = tuple(note for note in setup.notes if note not in _SETTLED)
    changes: dict[str, Any] = {"pulses": pulses, "notes": notes, "origins": origins, "index_deg": None}
    return replace(
        setup, header=setup.header | _OURS_ALONE | values, marks_sweeps=True, described=True, **changes
    )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-5)
    return bool(first == second)
