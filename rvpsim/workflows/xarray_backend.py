"""`engine="rvpsim"`: xarray opens a time-series file as its censored moments.

xarray imports this whenever it lists its engines, so the processor is imported only when a file is opened.
"""

import logging
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset, DataTree
from xarray.backends import BackendEntrypoint

from rvpsim.errors import InputError, unknown

_IDLE_DECODERS = ("decode_coords", "decode_timedelta", "concat_characters")
"""Keywords of xarray's that have nothing to act on in our sweeps."""

log = logging.getLogger(__name__)


class RvpsimBackend(BackendEntrypoint):
    """Options are those of `Processor` and `read_radials`, and `first_dim`. A file is processed whole."""

    description = "Weather radar I/Q time series, processed into censored moments"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group", "decode_times", "mask_and_scale")
    supports_groups = True

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        decode_times: Any = True,
        mask_and_scale: bool = True,
        **options: Any,
    ) -> dict[str, Dataset]:
        """The root and the sweeps, or only the sweep that `group` names, as the root."""
        groups = _processed(filename_or_obj, {k: v for k, v in options.items() if k not in _IDLE_DECODERS})
        if group and (name := group.strip("/")):
            if f"/{name}" not in groups:
                raise unknown("group", group, [path[1:] for path in groups if path != "/"])
            groups = {"/": groups[f"/{name}"]}
        return {
            path: _as_stored(node, not decode_times, not mask_and_scale).drop_vars(
                drop_variables or (), errors="ignore"
            )
            for path, node in groups.items()
        }

    def open_datatree(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> DataTree:
        groups = self.open_groups_as_dict(filename_or_obj, drop_variables=drop_variables, **options)
        return DataTree.from_dict(groups)

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        **options: Any,
    ) -> Dataset:
        """One sweep. A file with several needs `group`, as in "sweep_1"."""
        groups = self.open_groups_as_dict(
            filename_or_obj, drop_variables=drop_variables, group=group, **options
        )
        if group:
            return groups["/"]
        sweeps = [name[1:] for name in groups if name != "/"]
        if len(sweeps) > 1:
            raise InputError(f"{filename_or_obj} has {', '.join(sweeps)}: give group=, or use open_datatree")
        return groups[f"/{sweeps[0]}"]


def _processed(source: Any, options: dict[str, Any]) -> dict[str, Dataset]:
    from rvpsim.formats.read_options import ReadOptions
    from rvpsim.formats.timeseries import read_radials
    from rvpsim.model.options import Options
    from rvpsim.model.values import check_keywords
    from rvpsim.pipeline.processor import Processor
    from rvpsim.workflows.note_warnings import ReadingWarnings
    from rvpsim.workflows.process_sweep import as_groups

    if isinstance(source, str | os.PathLike):
        source = Path(os.path.expanduser(source))
    of_reading = ["progress", *(each.name for each in fields(ReadOptions))]
    of_processor = ["store", *(each.name for each in fields(Options))]
    check_keywords(options, [*of_reading, *of_processor, "warn", "first_dim"])
    reading = {name: options.pop(name) for name in of_reading if name in options}
    warnings = ReadingWarnings(options.pop("warn", None) or log.warning)
    first_dim = options.pop("first_dim", "auto")
    processor = Processor(**options)
    radials = read_radials(source, warn=warnings.from_reader, **reading)
    results = warnings.from_results(map(processor.process, radials))
    name = os.path.basename(str(getattr(source, "name", "an open file")))
    groups = as_groups(results, processor.options, name, first_dim)
    for node in groups.values():
        node.attrs["comment"] = "; ".join(filter(None, [warnings.comment, node.attrs["comment"]]))
    return groups


def _as_stored(node: Dataset, raw_times: bool, raw_gaps: bool) -> Dataset:
    """A node with its times as numbers, or its missing values as fill values, as a file would hold them."""
    for name, variable in node.variables.items():
        if raw_times and variable.dtype.kind == "M":
            start = variable.values.min().astype("datetime64[s]")
            seconds = variable.copy(data=(variable.values - start) / np.timedelta64(1, "s"))
            seconds.attrs["units"] = f"seconds since {start}Z"
            node = node.assign({name: seconds})
        elif raw_gaps and "_FillValue" in variable.encoding:
            filled = variable.copy(data=np.nan_to_num(variable.values, nan=variable.encoding["_FillValue"]))
            filled.attrs, filled.encoding = (
                variable.attrs | {"_FillValue": variable.encoding["_FillValue"]},
                {},
            )
            node = node.assign({name: filled})
    return node
