"""The arrays of a classic NetCDF file. NetCDF 4 is HDF5."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from rvpsim.formats.arrays.variables import Variables, Wanted, described, unreadable
from rvpsim.formats.output_files import NETCDF_LOCK
from rvpsim.lazy import require


def netcdf3_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    netcdf = require("netCDF4", "arrays")
    file = _locked(netcdf.Dataset, path)
    stack.callback(_locked, file.close)
    _check_whole(path, file)
    with NETCDF_LOCK:
        file.set_auto_maskandscale(False)
        found = {name: (one, one.shape, vars(one)) for name, one in file.variables.items()}
        dims = {name: one.dimensions for name, one in file.variables.items()}
    for name, (one, shape, attributes) in found.items():
        read, fill = partial(_locked, one.__getitem__), netcdf.default_fillvals.get(one.dtype.str[1:])
        try:
            yield name, described(shape, one.dtype, read, dims[name], attributes, fill)
        except (ValueError, TypeError, IndexError) as error:
            yield name, unreadable(shape, str(one.dtype), f"has an attribute that cannot be read ({error})")


def _locked(action: Callable[..., Any], *arguments: Any) -> Any:
    with NETCDF_LOCK:
        return action(*arguments)


def _check_whole(path: Path, file: Any) -> None:
    """The NetCDF library reads zeros past the end of a file that is cut off."""
    with NETCDF_LOCK:
        declared_bytes = sum(math.prod(one.shape) * one.dtype.itemsize for one in file.variables.values())
    if path.stat().st_size < declared_bytes:
        raise ValueError("it is cut off")
    if file.data_model != "NETCDF3_64BIT_DATA":  # SciPy maps each variable, which finds the slightest cut.
        from scipy.io import netcdf_file

        with open(path, "rb") as raw:
            netcdf_file(raw, mmap=True).close()
