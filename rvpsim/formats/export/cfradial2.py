"""CfRadial 2.0: a NetCDF group for each sweep, with its own gates and true times."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.formats.export import metadata, netcdf_file
from rvpsim.formats.export.metadata import Described, Variables
from rvpsim.formats.export.netcdf_spectra import write_spectra
from rvpsim.formats.export.output_format import OutputFormat
from rvpsim.formats.export.spool import Spool
from rvpsim.model.options import Options
from rvpsim.model.result import Result


def write_cfradial2(
    path: str | Path,
    results: Iterable[Result],
    options: Options | Mapping[str, Any] | None = None,
    *,
    source: str = "",
    overwrite: bool = False,
) -> int:
    """As `write_cfradial`, but each sweep may have its own gate ranges and fields."""
    return CFRADIAL2.write_results(Path(path), results, metadata.describe(options, source), overwrite)


def _write(path: Path, spool: Spool, attributes: Mapping[str, Any], overwrite: bool) -> None:
    spool.sweeps.sort(key=lambda sweep: sweep.first.time_ns)
    rays = spool.table()
    of_sweeps = metadata.of_sweeps(spool, rays)
    of_sweeps["sweep_fixed_angle"] = of_sweeps.pop("fixed_angle")
    calibration = metadata.of_calibration(spool, rays, attributes)
    times = metadata.of_times(rays, spool.start_ns)
    of_rays = times | metadata.of_rays(spool, rays) | {"calib_index": calibration.pop("r_calib_index")}
    names = [f"sweep_{number}" for number in range(len(spool.sweeps))]

    root = metadata.of_volume(spool)
    del root["range"]
    parameters = {name: root.pop(name) for name in list(root) if name.startswith("radar_")}
    root["sweep_group_name"] = Described(("sweep",), np.array(names), {"long_name": "Group of the sweep"})
    root["sweep_fixed_angle"] = of_sweeps["sweep_fixed_angle"]
    texts = metadata.global_attributes(spool, rays, attributes)
    texts |= metadata.of_contents(spool, times["time"].values)
    texts |= {"Conventions": "Cf/Radial", "version": "2.0", "field_names": texts["field_names"].split(", ")}

    with netcdf_file.new_file(path, texts, overwrite) as file:
        netcdf_file.write_variables(file, root)
        for name, variables in (
            ("radar_parameters", parameters),
            ("radar_calibration", _renamed(calibration)),
        ):
            if variables:
                netcdf_file.write_variables(file.createGroup(name), variables)
        first_ray = 0
        for number, sweep in enumerate(spool.each_sweep()):
            rows = slice(first_ray, first_ray := first_ray + sweep.rays)
            variables = {name: one._replace(values=one.values[rows]) for name, one in of_rays.items()}
            variables["range"] = metadata.of_volume(sweep)["range"]
            for name, one in of_sweeps.items():
                variables[name] = Described((), np.array(one.values[number]), one.attributes)
            group = file.createGroup(names[number])
            netcdf_file.write_variables(group, variables)
            netcdf_file.write_fields(group, sweep)
        write_spectra(file, spool, rays)


def _renamed(calibration: Variables) -> Variables:
    """CfRadial 1's calibration under the names of CfRadial 2."""
    return {
        name.removeprefix("r_calib_").replace("base_dbz_", "base_"): one._replace(dims=("calib",))
        for name, one in calibration.items()
    }


CFRADIAL2 = OutputFormat(
    name="cfradial2",
    suffix=".nc",
    library=("netCDF4", "netcdf"),
    write=_write,
    read_attributes=netcdf_file.read_attributes,
)
