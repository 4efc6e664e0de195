"""The time and the angles of each radial of an array file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.arrays.cube import Cube
from rvpsim.formats.arrays.times import MISSING_NS, times_ns
from rvpsim.formats.arrays.variables import Variable, find, values_of
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model import assumed
from rvpsim.model.arrays import Doubles
from rvpsim.model.notes import Note
from rvpsim.model.values import check_units

_BLOCK_VALUES = 1 << 19
_FILL_VALUES = (-999, -9999, -999.9, -9999.9, -999.99)
_LARGEST_DEG = 720
"""A larger angle is a fill value, unless many are: then they count either turns or an encoder's steps."""
_LARGEST_WOUND_DEG = 1e8
"""An azimuth that counts its turns takes a month to get so far."""
_COUNTS_IN_A_TURN = 65_536
_FASTEST_STEP_DEG = 10
"""No antenna moves further between radials. In 16-bit counts, one that scans usually does."""


class Coordinates(NamedTuple):
    """Each array has one value for each radial, and `usable` says which radials have all three."""

    time_ns: NDArray[np.int64]
    azimuth_deg: Doubles
    elevation_deg: Doubles
    usable: NDArray[np.bool_]
    notes: list[Note]


def blocks(cube: Cube, pulses: int, most_radials: int) -> Iterator[tuple[slice, slice]]:
    """The rays and the pulses of each block of whole radials, in the order of the radials."""
    each = cube.pulses // pulses
    rays_at_once = max(most_radials // each, 1)
    for ray in range(0, cube.rays, rays_at_once):
        for first in range(0, each, most_radials):
            yield (
                slice(ray, ray + rays_at_once),
                slice(first * pulses, min(first + most_radials, each) * pulses),
            )


def coordinates(
    cube: Cube, variables: dict[str, Variable], options: ReadOptions, pulses: int, complaints: Complaints
) -> Coordinates:
    """With the offsets added. A radial that lacks a value is not usable, and is counted in a warning."""
    time, azimuth, elevation = (
        _Column(name, find(variables, name), cube, pulses) if name else None
        for name in (options.time_var, options.azimuth_var, options.elevation_var)
    )
    each = cube.pulses // pulses
    first_pulses = np.arange(cube.rays)[:, None] * cube.pulses + np.arange(each) * pulses
    stamps_ns, notes = np.zeros(first_pulses.size, np.int64), list[Note]()
    if time:
        stamps_ns, notes = times_ns(time.name, time.variable, time.firsts(), pulses * (options.prt_s or 0))
        if time.by_pulse:  # Pulses are counted from the last stamp before them.
            first_pulses[:] = 0
        elif time.by_ray:
            first_pulses %= cube.pulses
    elapsed_ns = np.rint(first_pulses.ravel() * (options.prt_s or 0) * 1e9).astype(np.int64)

    angles_deg, encoder = [], False
    columns = {"azimuth_deg": azimuth, "elevation_deg": elevation}
    for (key, column), offset_deg in zip(columns.items(), options.angle_offsets_deg, strict=True):
        degrees = np.zeros(len(stamps_ns))
        if column:
            degrees, counted = _mean_angles_deg(key, column, encoder)
            encoder |= counted
        angles_deg.append((180 - (180 - degrees - offset_deg) % 360).round(5))
    if encoder:
        notes.append(assumed.BINARY_ANGLES)

    lacking = {
        "time": stamps_ns == MISSING_NS,
        "azimuth": np.isnan(angles_deg[0]),
        "elevation": np.isnan(angles_deg[1]),
    }
    usable = ~np.any(list(lacking.values()), axis=0)
    causes = [what for what, lacks in lacking.items() if lacks.any()]
    if not usable.any():
        raise InputError(f"no radial has a valid {' and '.join(causes)}")
    if causes:
        message = "%d of %d radials are skipped for having no valid %s"
        complaints.warn(message, np.count_nonzero(~usable), len(usable), " or ".join(causes))
    return Coordinates(
        stamps_ns + elapsed_ns + options.time_offset_ns, angles_deg[0] % 360, angles_deg[1], usable, notes
    )


class _Column:
    """A variable with one value for the whole file, for each ray, or for each pulse."""

    def __init__(self, name: str, variable: Variable, cube: Cube, pulses: int) -> None:
        self.name, self.variable, self._cube, self._pulses = name, variable, cube, pulses
        places = [place for place, size in enumerate(variable.shape) if size != 1]
        shape = tuple(variable.shape[place] for place in places)
        sizes = {"ray": cube.rays, "pulse": cube.pulses}
        axes = [axis for axis in cube.axes if sizes.get(axis, 1) > 1]
        if variable.dims and [variable.dims[at] for at in places] == [cube.dims.get(a) for a in axes[::-1]]:
            axes.reverse()
        if shape not in ((), (cube.rays,), tuple(sizes[axis] for axis in axes)):
            wanted = f"{cube.rays} rays or {'their ' if cube.rays > 1 else ''}{cube.pulses} pulses"
            raise InputError(f"{name} is shaped {shape}, which fits neither {wanted}")
        self._axes = dict(zip(places, axes if len(shape) == len(axes) else ["ray"], strict=False))
        self.by_ray, self.by_pulse = (axis in self._axes.values() for axis in ("ray", "pulse"))

    def pieces(self) -> Iterator[NDArray[Any]]:
        """Blocks shaped (radials, values), in which a radial has one value or one for each pulse."""
        for rays, pulses in blocks(self._cube, self._pulses, max(_BLOCK_VALUES // self._pulses, 1)):
            along = {place: rays if axis == "ray" else pulses for place, axis in self._axes.items()}
            slices = tuple(along.get(place, slice(None)) for place in range(len(self.variable.shape)))
            values = values_of(self.name, self.variable, slices)
            if list(self._axes.values()) == ["pulse", "ray"]:
                values = values.T
            if self.by_pulse:
                yield values.reshape(-1, self._pulses)
            else:
                shape = len(range(self._cube.rays)[rays]), (pulses.stop - pulses.start) // self._pulses
                yield np.broadcast_to(values.reshape(-1, 1), shape).reshape(-1, 1)

    def firsts(self) -> NDArray[Any]:
        """The value at each radial's first pulse."""
        return np.concatenate([piece[:, 0].copy() for piece in self.pieces()])


def _mean_angles_deg(key: str, column: _Column, encoder: bool) -> tuple[Doubles, bool]:
    """Each radial's mean angle, NaN if it has none, and whether the angles were an encoder's counts.

    `encoder` says that the azimuths were. An elevation's counts may be too small to tell by themselves.
    """
    firsts, units = column.firsts(), column.variable.units
    if firsts.dtype.kind not in "iuf":
        raise InputError(f"{column.name} holds {firsts.dtype}, not angles")
    counted = units.lower() in ("count", "counts")
    if not counted:
        check_units(key, units)
    fills = [*_FILL_VALUES, *filter(None, [column.variable.packing.unwritten])]
    known = _without_fills(firsts, fills, _LARGEST_WOUND_DEG)
    known = known[~np.isnan(known)]
    runs_high = _runs_high(known)
    if _fit_an_encoder(known):
        sixteen_bits = firsts.dtype.kind in "iu" and firsts.dtype.itemsize == 2
        counted |= (runs_high and (sixteen_bits or not _move_like_degrees(known))) or (encoder and not units)
    means = []
    for piece in column.pieces():
        values = _without_fills(piece, fills, _LARGEST_WOUND_DEG if counted or runs_high else _LARGEST_DEG)
        direction = np.nansum(np.exp(2j * np.pi * values / (_COUNTS_IN_A_TURN if counted else 360)), axis=1)
        means.append(np.where(direction == 0, np.nan, np.angle(direction, deg=True)))
    return np.concatenate(means), counted


def _runs_high(angles: Doubles) -> bool:
    """Whether values too large for degrees are the antenna's path, and not a few fill values."""
    large, steps = abs(angles) > _LARGEST_DEG, abs(np.diff(angles))
    moves_on = large[1:] & large[:-1] & (steps > 0) & (steps < _COUNTS_IN_A_TURN / 8)
    mostly = 2 * np.count_nonzero(large) > len(large) and (large.all() or np.ptp(angles[large]) > 0)
    return bool(moves_on.any() or mostly)


def _fit_an_encoder(angles: Doubles) -> bool:
    """Whether all are whole numbers that 16 bits hold, with or without a sign."""
    return bool(np.all((angles % 1 == 0) & (angles >= -_COUNTS_IN_A_TURN / 2) & (angles < _COUNTS_IN_A_TURN)))


def _move_like_degrees(angles: Doubles) -> bool:
    steps = abs(np.diff(angles))
    return bool(steps.any() and np.median(steps[steps > 0]) <= _FASTEST_STEP_DEG)


def _without_fills(stored: NDArray[Any], fills: list[float], largest: float) -> Doubles:
    """NaN for what is too large, or is a fill value within the rounding of a float32."""
    values = stored.astype(float)
    filled = np.any([np.isclose(values, fill, rtol=1e-6, atol=0) for fill in fills], axis=0)
    return np.where(filled | (abs(values) > largest), np.nan, values)
