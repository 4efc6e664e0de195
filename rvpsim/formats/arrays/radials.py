"""The radials of an array file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError, MissingExtraError
from rvpsim.formats.arrays.containers import Variable, opener
from rvpsim.formats.arrays.cube import Cube, find, values_of
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.read_options import ReadOptions
from rvpsim.lazy import require
from rvpsim.model import assumed
from rvpsim.model.radial import DEFAULTS, MAX_PULSES, Radial
from rvpsim.model.values import check_units

ARRAY_OPTIONS = ("h_var", "v_var", "axes", "prt_s", "azimuth_var", "elevation_var", "time_var")

_BLOCK_SAMPLES = 1 << 19
_LISTED = 40
_ASSUMED = {
    "gate_spacing_m": assumed.NO_GATE_SPACING,
    "first_gate_m": assumed.NO_FIRST_GATE,
    "azimuth_var": assumed.NO_AZIMUTH,
    "elevation_var": assumed.NO_ELEVATION,
    "time_var": assumed.NO_TIME,
}


def array_radials(
    path: Path, options: ReadOptions, complaints: Complaints, progress: Callable[[int], None] | None
) -> Iterator[Radial]:
    """The radials of a file that `opener` knows, with no sweeps marked yet."""
    with ExitStack() as stack:
        try:
            variables = dict((opener(path) or _vanished)(path, stack))
        except MissingExtraError:
            raise
        except Exception as error:  # Each library has errors of its own for a damaged file.
            raise complaints.error(f"is damaged or unreadable ({error})") from None
        try:
            _check_options(variables, options)
            cube = Cube(variables, options)
            size = path.stat().st_size
            for radial, share in _cut(cube, variables, options, complaints):
                yield radial
                if progress:
                    progress(round(share * size))
        except InputError as error:
            listed = [f"{name} {one.shape} {one.kind}" for name, one in variables.items()]
            more = f", and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
            raise complaints.error(
                f"{error}. It holds: {', '.join(listed[:_LISTED]) or 'nothing'}{more}"
            ) from None


def _vanished(path: Path, stack: ExitStack) -> Any:
    raise OSError("it is not an array file")


def _check_options(variables: dict[str, Variable], options: ReadOptions) -> None:
    needed = {
        "--h-var (a complex variable, or I,Q)": options.h_var or len(variables) == 1,
        "--axes (such as pulse,gate or ray,channel,pulse,gate)": options.axes,
        "--prt-s": options.prt_s,
        "--wavelength-m": options.wavelength_m,
    }
    if missing := [flag for flag, given in needed.items() if not given]:
        raise InputError(f"is an array file, and needs {', '.join(missing)}")
    if options.index_deg is not None or options.legacy_packing:
        raise InputError(
            f"--{'legacy-packing' if options.legacy_packing else 'index-deg'} does not apply to arrays"
        )


def _cut(
    cube: Cube, variables: dict[str, Variable], options: ReadOptions, complaints: Complaints
) -> Iterator[tuple[Radial, float]]:
    """Each radial, and the share of the file that is done."""
    pulses = options.pulses or cube.pulses
    if pulses > min(cube.pulses, MAX_PULSES):
        raise InputError(
            f"has {cube.pulses} pulses in a row: give --pulses, at most {min(cube.pulses, MAX_PULSES)}"
        )
    each, spare = divmod(cube.pulses, pulses)
    if spare:
        complaints.warn(
            "the last %d of %d pulses belong to no whole radial; see --pulses", spare, cube.pulses
        )
    header = _description(options, complaints)
    columns = _columns(cube, variables, options, pulses, header["prt_s"])
    at_once = max(_BLOCK_SAMPLES // (pulses * cube.gates), 1)
    rays_at_once, seq = max(at_once // each, 1), 0
    for ray in range(0, cube.rays, rays_at_once):
        for first in range(0, each, at_once):
            last = min(first + at_once, each)
            for channels in cube.read(slice(ray, ray + rays_at_once), slice(first * pulses, last * pulses)):
                for h, *v in np.split(channels, last - first, axis=1):
                    own = {key: column[seq] for key, column in columns.items()}
                    own |= {"v": v[0]} if v else {"noise_v": None}
                    yield Radial(h=h, seq=seq, **header | own), (seq := seq + 1) / (cube.rays * each)


def _description(options: ReadOptions, complaints: Complaints) -> dict[str, Any]:
    notes = [note for name, note in _ASSUMED.items() if getattr(options, name) is None]
    for note in notes:
        complaints.note(note)
    spacing_m = options.gate_spacing_m or DEFAULTS["gate_spacing_m"]
    usual = {"first_gate_m": spacing_m / 2, "prt_s": options.prt_s, "source_notes": tuple(notes)}
    return usual | options.overrides()


def _columns(
    cube: Cube, variables: dict[str, Variable], options: ReadOptions, pulses: int, prt_s: float
) -> dict[str, list[Any]]:
    """The values that differ from radial to radial."""
    each = cube.pulses // pulses

    def by_pulse(name: str) -> tuple[NDArray[Any], bool]:
        """Shaped (rays, radials, pulses), and whether each pulse has a value of its own."""
        values = values_of(name, find(variables, name)).squeeze()
        rows = [size for size in (cube.rays, cube.pulses) if size > 1]
        swapped = "ray" in cube.axes and cube.axes.index("pulse") < cube.axes.index("ray")
        if values.shape == tuple(rows[::-1] if swapped else rows):
            values = (values.T if swapped else values).reshape(cube.rays, cube.pulses)
            return values[:, : each * pulses].reshape(cube.rays, each, pulses), True
        if values.shape not in ((), (cube.rays,)):
            wanted = f"{cube.rays} rays or {'their ' * (cube.rays > 1)}{cube.pulses} pulses"
            raise InputError(f"{name} is shaped {values.shape}, which fits neither {wanted}")
        return np.broadcast_to(values.reshape(-1, 1, 1), (cube.rays, each, 1)), False

    steps = np.arange(cube.rays)[:, None] * cube.pulses + np.arange(each) * pulses
    times_ns = np.rint(steps * prt_s * 1e9).astype(np.int64)
    if options.time_var:
        stamps, own = by_pulse(options.time_var)
        stated_ns = _nanoseconds(options.time_var, stamps[..., 0], find(variables, options.time_var).units)
        one_start = not own and find(variables, options.time_var).shape.count(cube.rays) == 0
        times_ns = stated_ns + (0 if own else times_ns if one_start else times_ns[:1])
    columns = {"time_ns": times_ns.ravel().tolist()}
    for key, name in (("azimuth_deg", options.azimuth_var), ("elevation_deg", options.elevation_var)):
        if name:
            check_units(key, find(variables, name).units)
            turns = np.nansum(np.exp(1j * np.radians(by_pulse(name)[0].astype(float))), axis=-1).ravel()
            if not turns.all():
                raise InputError(f"{name} has no value for radial {np.argmin(abs(turns))}")
            degrees = np.angle(turns, deg=True).round(5)
            columns[key] = (degrees % 360 if key == "azimuth_deg" else degrees).tolist()
    return columns


def _nanoseconds(name: str, stamps: NDArray[Any], units: str) -> NDArray[np.int64]:
    if stamps.dtype.kind != "M":
        if not np.isfinite(stamps).all():
            raise InputError(f"{name} has missing times")
        if " since " in units:
            dates = require("netCDF4", "arrays").num2date(stamps, units, only_use_cftime_datetimes=False)
            stamps = np.asarray(dates, "datetime64[ns]")
        else:
            check_units(f"{name}, a time_s", units)
            if abs(stamps).max() > 9e9:
                raise InputError(f"{name} is too large to be in seconds since 1970")
            stamps = np.rint(stamps.astype(float) * 1e6).astype("datetime64[us]")
    return stamps.astype("datetime64[ns]").astype(np.int64)
