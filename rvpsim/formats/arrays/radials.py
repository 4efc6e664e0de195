"""The radials of an array file."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats.arrays.containers import variables_in
from rvpsim.formats.arrays.coordinates import blocks, coordinates
from rvpsim.formats.arrays.cube import Cube
from rvpsim.formats.arrays.variables import Variable, plain_name
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model import assumed
from rvpsim.model.notes import Note
from rvpsim.model.radial import DEFAULTS, MAX_PULSES, MIN_PULSES, Radial

ARRAY_OPTIONS = ("h_var", "v_var", "axes", "prt_s", "azimuth_var", "elevation_var", "time_var")

_BLOCK_SAMPLES = 1 << 19
"""How many samples of a channel are read at once, unless one radial has more."""
_MOST_RADIALS = 2_000_000
"""A day of radials at 23 a second. The times and angles of so many take about 150 MB to work out."""
_LISTED = 40
_ASSUMED = {
    "gate_spacing_m": assumed.NO_GATE_SPACING,
    "first_gate_m": assumed.NO_FIRST_GATE,
    "azimuth_var": assumed.NO_AZIMUTH,
    "elevation_var": assumed.NO_ELEVATION,
    "time_var": assumed.NO_TIME,
}
_OFFSETS = {
    "azimuth_var": "azimuth_offset_deg",
    "elevation_var": "elevation_offset_deg",
    "time_var": "time_offset_s",
}
"""Without its variable, an offset is the value itself."""


def array_radials(
    path: Path,
    start: bytes,
    options: ReadOptions,
    complaints: Complaints,
    progress: Callable[[int], None] | None,
) -> Iterator[Radial]:
    """The radials of an array file that begins with `start`, with no sweeps marked yet."""
    try:
        with variables_in(path, start, _names(options)) as variables:
            _check_options(variables, options)
            size = path.stat().st_size
            for radial, share in _cut(Cube(variables, options), variables, options, complaints):
                yield radial
                if progress:
                    progress(round(share * size))
    except InputError as error:
        raise complaints.error(f"{error}{_listing(path, start)}") from None


def _names(options: ReadOptions) -> list[str] | None:
    """The variables that will be read. None if the file is to be listed, or has only one."""
    if not options.h_var:
        return None
    if not (options.axes and options.prt_s and options.wavelength_m):
        return []
    given = (options.h_var, options.v_var, options.azimuth_var, options.elevation_var, options.time_var)
    return [plain_name(name) for names in given if names for name in names.split(",")]


def _listing(path: Path, start: bytes) -> str:
    """What the file holds, as the end of an error message. Empty if the file cannot be opened."""
    with suppress(InputError), variables_in(path, start, None) as variables:
        listed = [f"{name} {one.shape} {one.kind}" for name, one in variables.items()]
        more = f", and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
        return " ".join(f". It holds: {', '.join(listed[:_LISTED]) or 'nothing'}{more}".split())
    return ""


def _check_options(variables: dict[str, Variable], options: ReadOptions) -> None:
    needed = {
        "--h-var (a complex variable, or I,Q)": options.h_var or len(variables) == 1,
        "--axes (such as pulse,gate or ray,channel,pulse,gate)": options.axes,
        "--prt-s": options.prt_s,
        "--wavelength-m": options.wavelength_m,
    }
    if missing := [flag for flag, given in needed.items() if not given]:
        raise InputError(f"is an array file, and needs {', '.join(missing)}")
    if options.cohered is False:
        raise InputError("--no-cohered does not apply to arrays, which hold no transmitted phases")
    if options.index_deg is not None or options.legacy_packing:
        raise InputError(
            f"--{'legacy-packing' if options.legacy_packing else 'index-deg'} does not apply to arrays"
        )


def _cut(
    cube: Cube, variables: dict[str, Variable], options: ReadOptions, complaints: Complaints
) -> Iterator[tuple[Radial, float]]:
    """Each radial, and the share of the file that is done."""
    pulses = _pulses_in_a_radial(cube, options, complaints)
    where = coordinates(cube, variables, options, pulses, complaints)
    notes = _assumptions(options) + where.notes
    spacing_m = options.gate_spacing_m or DEFAULTS["gate_spacing_m"]
    header: dict[str, Any] = {"first_gate_m": spacing_m / 2, "prt_s": options.prt_s}
    header |= options.overrides()
    index = 0
    for rays, some_pulses in blocks(cube, pulses, max(_BLOCK_SAMPLES // (pulses * cube.gates), 1)):
        samples = cube.read(rays, some_pulses)
        zeros = sorted(set(cube.zeros.values()) - {0})
        header["source_notes"] = (*notes, *(assumed.UNSIGNED.filled(zero=zero) for zero in zeros))
        for note in header["source_notes"]:
            complaints.note(note)
        for channels in samples:
            for h, *v in np.split(channels, channels.shape[1] // pulses, axis=1):
                if where.usable[index]:
                    own: dict[str, Any] = {"v": v[0]} if v else {"noise_v": None}
                    own |= {
                        key: getattr(where, key)[index].item()
                        for key in ("time_ns", "azimuth_deg", "elevation_deg")
                    }
                    yield Radial(h=h, seq=index, **header | own), (index + 1) / len(where.usable)
                index += 1


def _pulses_in_a_radial(cube: Cube, options: ReadOptions, complaints: Complaints) -> int:
    pulses, most = options.pulses or cube.pulses, min(cube.pulses, MAX_PULSES)
    if cube.pulses < MIN_PULSES:
        raise InputError(f"has {cube.pulses} pulses in a row, and a radial needs {MIN_PULSES}: check --axes")
    if pulses > most:
        raise InputError(f"has {cube.pulses} pulses in a row: give --pulses, at most {most}")
    each, spare = divmod(cube.pulses, pulses)
    if cube.rays * each > _MOST_RADIALS:
        raise InputError(f"has {cube.rays * each:,} radials, and the limit is {_MOST_RADIALS:,}: split it")
    if spare:
        complaints.warn(
            "the last %d of %d pulses belong to no whole radial; see --pulses", spare, cube.pulses
        )
    return pulses


def _assumptions(options: ReadOptions) -> list[Note]:
    return [
        note
        for name, note in _ASSUMED.items()
        if getattr(options, name) is None and getattr(options, _OFFSETS.get(name, name)) is None
    ]
