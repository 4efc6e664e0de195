"""What CfRadial 1 and 2 share: a NetCDF file that appears whole, and variables and fields written into it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.formats.export import metadata
from rvpsim.formats.export.metadata import FILL, Variables
from rvpsim.formats.export.spool import NO_CLASS, Spool
from rvpsim.formats.output_files import NETCDF_LOCK, atomic
from rvpsim.lazy import require
from rvpsim.model.fields import DETECTION

_CHUNK_RAYS, _CHUNK_GATES = 32, 256


@contextmanager
def new_file(path: Path, attributes: Mapping[str, Any], overwrite: bool) -> Iterator[Any]:
    """An open dataset with these global attributes. A failure is an OSError that names the path and cause."""
    netcdf = require("netCDF4", "netcdf")
    with atomic(path, overwrite) as draft, NETCDF_LOCK:
        try:
            with netcdf.Dataset(draft, "w", format="NETCDF4") as file:
                # As bytes, so that text outside ASCII stays a character attribute, which every reader takes.
                file.setncatts({k: v.encode() if isinstance(v, str) else v for k, v in attributes.items()})
                yield file
        except (OSError, RuntimeError, UnicodeError) as error:
            raise OSError(f"cannot write {path}: {_true_cause(draft) or error}") from None


def read_attributes(path: Path) -> dict[str, Any] | None:
    """A file's global attributes, or None if it is not NetCDF."""
    netcdf = require("netCDF4", "netcdf")
    try:
        with NETCDF_LOCK, netcdf.Dataset(path) as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError, AttributeError, UnicodeError):
        return None


def write_variables(group: Any, variables: Variables) -> None:
    for name, (dims, values, attributes) in variables.items():
        if values.dtype.kind == "f":
            values = np.nan_to_num(values, nan=FILL)
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in group.dimensions:
                group.createDimension(dim, size)
        is_text = values.dtype.kind == "U"
        kind = str if is_text else values.dtype
        variable = group.createVariable(name, kind, dims, fill_value=attributes.get("_FillValue"))
        variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
        variable[...] = values.astype(object) if is_text else values


def write_fields(group: Any, spool: Spool) -> None:
    """A chunk that holds nothing is never written. It reads as the fill value, and costs no compression."""
    chunk = min(_CHUNK_RAYS, spool.rays), min(_CHUNK_GATES, spool.gates)
    variables = []
    for name in (*spool.fields, DETECTION):
        kind, fill = ("i1", NO_CLASS) if name == DETECTION else ("f4", FILL)
        storage = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": chunk}
        variable = group.createVariable(name, kind, ("time", "range"), fill_value=fill, **storage)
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


def _true_cause(draft: Path) -> str | None:
    """NetCDF reports a full disk as "HDF error" or "Permission denied", so ask the system itself."""
    try:
        with open(draft, "ab") as file:
            file.write(bytes(1 << 20))
    except OSError as error:
        return error.strerror
    return None
