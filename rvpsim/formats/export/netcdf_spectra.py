"""Doppler spectra in a NetCDF file. They lie in groups of their own, which readers of moments pass over."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.formats.export import metadata
from rvpsim.formats.export.metadata import Described, Variables
from rvpsim.formats.export.netcdf_file import write_variables
from rvpsim.formats.export.spool import Spool
from rvpsim.formats.export.spooled_spectra import LONG_NAMES, Group

SPECTRA_VERSION = 1
TIME, RANGE, VELOCITY = "spectrum_time", "spectrum_range", "spectrum_velocity"
"""The names differ from those of the moments, since xarray would align a group's axes with its parent's."""


def axes_of(group: Group, ending: str = "") -> Variables:
    about_range = {"long_name": "Range of the gate's centre", "units": "meters"}
    about_velocity = {"long_name": "Velocity of the bin's centre, away from the radar", "units": "m/s"}
    return {
        RANGE + ending: Described((RANGE + ending,), group.ranges_m, about_range),
        VELOCITY + ending: Described((VELOCITY + ending,), group.velocity_m_s, about_velocity),
    }


def write_spectra(file: Any, spool: Spool, rays: NDArray[Any]) -> None:
    """Write the group `spectra`, and `spectra_2` and so on for rays with other gates or bins."""
    for ending, group in spool.spectra().items():
        own, node = rays[group.rays], file.createGroup("spectra" + ending)
        node.setncatts(
            {"window": group.axes.window, "segments": group.axes.segments, "version": SPECTRA_VERSION}
        )
        about_ray = {"long_name": "Place of the ray among all the file's rays, sweep after sweep"}
        variables = axes_of(group) | {
            TIME: metadata.of_times(own, spool.start_ns)["time"]._replace(dims=(TIME,)),
            "spectrum_ray": Described((TIME,), np.array(group.rays, np.int32), about_ray),
        }
        for name in ("azimuth", "elevation"):
            about = {"long_name": f"The ray's {name}", "units": "degrees"}
            variables[f"spectrum_{name}"] = Described((TIME,), own[name], about)
        write_variables(node, variables)
        for name, shape in group.shapes.items():
            # Noise does not compress, so they are stored as they are.
            variable = node.createVariable(
                name, "f4", (TIME, RANGE, VELOCITY)[: 1 + len(shape)], fill_value=False
            )
            variable.long_name = LONG_NAMES[name]
        for row, values in enumerate(group.each_ray()):
            for name, array in values.items():
                node[name][row] = array
