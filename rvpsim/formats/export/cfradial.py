"""CfRadial 1.4: one number of gates for the whole file, and compressed fields shaped (time, range)."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.formats.export import metadata, netcdf_file
from rvpsim.formats.export.metadata import FILL as FILL
from rvpsim.formats.export.metadata import FORMAT_VERSION as FORMAT_VERSION
from rvpsim.formats.export.metadata import Described, Variables
from rvpsim.formats.export.metadata import describe as describe
from rvpsim.formats.export.netcdf_spectra import write_spectra
from rvpsim.formats.export.output_format import OutputFormat
from rvpsim.formats.export.spool import Spool, layout_of
from rvpsim.model.options import Options
from rvpsim.model.result import Result

_STRING_LENGTH = 32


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
    return CFRADIAL.write_results(Path(path), results, describe(options, source), overwrite)


def write_spool(path: Path, spool: Spool, attributes: Mapping[str, Any], overwrite: bool) -> None:
    """After an OSError, which names the path and the cause, the spool can be written again."""
    CFRADIAL.check_one_file(spool)
    spool.sweeps.sort(key=lambda sweep: sweep.first.time_ns)
    rays = spool.table()
    times = _times_without_overlap(spool, rays)
    counts = np.array([len(sweep.offsets) for sweep in spool.sweeps], np.int32)
    ends = counts.cumsum(dtype=np.int32)
    variables = metadata.of_volume(spool) | times | metadata.of_rays(spool, rays)
    variables |= metadata.of_calibration(spool, rays, attributes) | metadata.of_sweeps(spool, rays)
    variables["sweep_start_ray_index"] = Described(("sweep",), ends - counts, {"long_name": "First ray"})
    variables["sweep_end_ray_index"] = Described(("sweep",), ends - 1, {"long_name": "Last ray"})
    texts = metadata.global_attributes(spool, rays, attributes) | {"n_gates_vary": "false"}
    texts |= metadata.of_contents(spool, times["time"].values)
    with netcdf_file.new_file(path, texts, overwrite) as file:
        netcdf_file.write_variables(file, {name: _as_characters(one) for name, one in variables.items()})
        netcdf_file.write_fields(file, spool)
        write_spectra(file, spool, rays)


def _as_characters(variable: Described) -> Described:
    """Py-ART cannot read NetCDF's string type."""
    dims, values, attributes = variable
    if values.dtype.kind != "U":
        return variable
    characters = values.astype(f"S{_STRING_LENGTH}")[..., None].view("S1")
    return Described((*dims, "string_length"), characters, attributes)


def _times_without_overlap(spool: Spool, rays: NDArray[Any]) -> Variables:
    """xradar sorts a whole file by time before it cuts out the sweeps, so sweeps must not overlap in `time`.

    The two of a batch cut do. Such rays go just after the sweep before, and `pulse_time` keeps the truth.
    """
    times, latest_s, moved = metadata.of_times(rays, spool.start_ns), -1.0, 0
    for sweep_s in metadata.by_sweep(spool, times["time"].values):
        early = sweep_s <= latest_s
        sweep_s[early] = latest_s + 1e-6 * (1 + np.arange(early.sum()))
        latest_s, moved = sweep_s.max(), moved + early.sum()
    if moved:
        comment = f"{moved} rays of overlapping sweeps are given a later time: see pulse_time"
        times["time"].attributes["comment"] = comment
    return times


CFRADIAL = OutputFormat(
    name="cfradial",
    suffix=".nc",
    library=("netCDF4", "netcdf"),
    write=write_spool,
    read_attributes=netcdf_file.read_attributes,
    file_key=layout_of,
    why_several="the gate ranges change, or the extra fields change, and a CfRadial file has one set",
    later_files="geometry",
)
