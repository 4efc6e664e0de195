"""Writing moments as compressed CfRadial 1.4, with one number of gates and fields shaped (time, range)."""

import json
import logging
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.export import metadata
from rvpsim.formats.export.metadata import FILL, Described, iso
from rvpsim.formats.export.spool import NO_CLASS, Spool
from rvpsim.formats.output_files import NETCDF_LOCK, atomic, prepare
from rvpsim.lazy import require
from rvpsim.model.assumed import NO_DBZ0, NO_SITE
from rvpsim.model.fields import DETECTION
from rvpsim.model.options import Options
from rvpsim.model.result import Result

FORMAT_VERSION = 1

_CHUNK_RAYS, _CHUNK_GATES = 32, 256
_STRING = 32

log = logging.getLogger(__name__)


def write_cfradial(
    path: str | Path,
    results: Iterable[Result],
    options: Options | Mapping[str, Any] | None = None,
    *,
    source: str = "",
    overwrite: bool = False,
) -> int:
    """Write one radar's results, and return how many. They are not held in memory.

    `options` are the processor's (`Processor.options`), and `source` says where the samples came from.
    """
    require("netCDF4", "netcdf")
    prepare(Path(path), overwrite)
    with closing(Spool(Path(path).parent)) as spool:
        for result in results:
            if spool.is_elsewhere(result.info):
                raise InputError("the site jumps, and a CfRadial file holds one radar: write a file for each")
            spool.add(result)
        if not spool.rays:
            raise InputError(f"{path}: there are no radials to write")
        attributes = describe(options, source)
        write_spool(Path(path), spool, attributes, overwrite)
        for note in metadata.stand_ins(spool, spool.table(), attributes):
            if note == NO_DBZ0 or NO_SITE not in spool.notes:  # Or else a reader has warned of it.
                log.warning("%s: %s", path, note)
        return spool.rays


def describe(options: Options | Mapping[str, Any] | None, source: str) -> dict[str, Any]:
    """The global attributes that say how the moments were made."""
    settings = asdict(options) if isinstance(options, Options) else dict(options or {})
    attributes = {"source": source.encode(errors="replace").decode()}
    if settings:
        attributes["detector"] = settings.get("detector", Options.detector)
        attributes["pfa"] = settings.get("pfa") or "default"
        attributes["processor_settings"] = json.dumps(asdict(Options()) | settings, default=str)
    return attributes


def write_spool(path: Path, spool: Spool, attributes: Mapping[str, Any], overwrite: bool) -> None:
    """After an OSError, which names the path and the cause, the spool can be written again."""
    netcdf = require("netCDF4", "netcdf")
    spool.sweeps.sort(key=lambda sweep: sweep.first.time_ns)
    rays = spool.table()
    times, increasing = _times(spool, rays)
    counts = np.array([len(sweep.offsets) for sweep in spool.sweeps], np.int32)
    ends = counts.cumsum(dtype=np.int32)
    variables = metadata.of_volume(spool) | times | metadata.of_rays(spool, rays)
    variables |= metadata.of_calibration(spool, rays, attributes) | metadata.of_sweeps(spool, rays)
    variables["sweep_start_ray_index"] = Described(("sweep",), ends - counts, {"long_name": "First ray"})
    variables["sweep_end_ray_index"] = Described(("sweep",), ends - 1, {"long_name": "Last ray"})
    texts = metadata.global_attributes(spool, rays, attributes) | {
        "n_gates_vary": "false",
        "ray_times_increase": str(increasing).lower(),
        "field_names": ", ".join([*spool.fields, DETECTION]),
        "time_coverage_start": iso(spool.start_ns),
        "time_coverage_end": iso(spool.end_ns),
        "rvpsim_format_version": np.int32(FORMAT_VERSION),
    }
    with atomic(path, overwrite) as draft, NETCDF_LOCK:
        try:
            with netcdf.Dataset(draft, "w", format="NETCDF4") as file:
                # As bytes, so that text outside ASCII stays a character attribute, which every reader takes.
                file.setncatts({k: v.encode() if isinstance(v, str) else v for k, v in texts.items()})
                for name, variable in variables.items():
                    _put(file, name, *variable)
                _write_fields(file, spool)
        except (OSError, RuntimeError, UnicodeError) as error:
            raise OSError(f"cannot write {path}: {_true_cause(draft) or error}") from None


def _true_cause(draft: Path) -> str | None:
    """NetCDF reports a full disk as "HDF error" or "Permission denied", so ask the system itself."""
    try:
        with open(draft, "ab") as file:
            file.write(bytes(1 << 20))
    except OSError as error:
        return error.strerror
    return None


def _put(
    file: Any, name: str, dims: tuple[str, ...], values: NDArray[Any], attributes: dict[str, Any]
) -> None:
    if values.dtype.kind == "U":  # Py-ART cannot read NetCDF's string type.
        dims, values = (*dims, "string_length"), values.astype(f"S{_STRING}")[..., None].view("S1")
    elif values.dtype.kind == "f":
        values = np.nan_to_num(values, nan=FILL)
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    variable = file.createVariable(name, values.dtype, dims, fill_value=attributes.get("_FillValue"))
    variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
    variable[...] = values


def _write_fields(file: Any, spool: Spool) -> None:
    """A chunk that holds nothing is never written. It reads as the fill value, and costs no compression."""
    chunk = min(_CHUNK_RAYS, spool.rays), min(_CHUNK_GATES, spool.gates)
    variables = []
    for name in (*spool.fields, DETECTION):
        kind, fill = ("i1", NO_CLASS) if name == DETECTION else ("f4", FILL)
        storage = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": chunk}
        variable = file.createVariable(name, kind, ("time", "range"), fill_value=fill, **storage)
        variable.set_var_chunk_cache(4 * chunk[0] * chunk[1])  # The default keeps megabytes of each field.
        variable.setncatts(metadata.of_field(name) | {"coordinates": "elevation azimuth range"})
        variable.set_auto_maskandscale(False)
        variables.append(variable)
    done = 0
    for block in spool.blocks(chunk[0]):
        rows, known = slice(done, done := done + len(block.rays)), np.isfinite(block.moments)
        variables[-1][rows], reach = block.detection, known.shape[2]
        used = np.logical_or.reduceat(known.any(axis=(0, 1)), np.arange(0, reach, chunk[1]))
        for start, stop in (
            np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2) * chunk[1]
        ):
            gates = slice(start, min(stop, reach))
            filled = np.where(known[..., gates], block.moments[..., gates], np.float32(FILL))
            for variable, values in zip(variables, filled, strict=False):
                variable[rows, gates] = values


def _times(spool: Spool, rays: NDArray[Any]) -> tuple[dict[str, Described], bool]:
    """xradar sorts a whole file by time before it cuts out the sweeps, so sweeps must not overlap in `time`.

    The two of a batch cut do. Such rays go just after the sweep before, and `pulse_time` keeps the truth.
    """
    first_s = (rays["time_ns"] - spool.start_ns // 10**9 * 10**9) / 1e9
    centre_s, latest_s, moved = first_s + rays["dwell_s"] / 2, -1.0, 0
    for sweep_s in metadata.by_sweep(spool, centre_s):
        early = sweep_s <= latest_s
        sweep_s[early] = latest_s + 1e-6 * (1 + np.arange(early.sum()))
        latest_s, moved = sweep_s.max(), moved + early.sum()
    clock = {"units": f"seconds since {iso(spool.start_ns)}", "calendar": "gregorian"}
    about = {"standard_name": "time", "long_name": "Time of the centre of the ray's dwell"} | clock
    if moved:
        about["comment"] = f"{moved} rays of overlapping sweeps are given a later time: see pulse_time"
    return {
        "time": Described(("time",), centre_s, about),
        "pulse_time": Described(("time",), first_s, {"long_name": "Time of the ray's first pulse"} | clock),
    }, bool((np.diff(centre_s) >= 0).all())
