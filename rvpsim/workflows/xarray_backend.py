"""`engine="rvpsim"`: xarray opens a time-series file as its censored moments.

xarray imports this whenever it lists its engines, so the processor is imported only when a file is opened.
"""

import logging
import os
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from xarray import Dataset, DataTree
from xarray.backends import BackendEntrypoint

from rvpsim.errors import InputError, unknown

log = logging.getLogger(__name__)


class RvpsimBackend(BackendEntrypoint):
    """Options are those of `Processor` and `read_radials`, and `first_dim`. A file is processed whole."""

    description = "Weather radar I/Q time series, processed into censored moments"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group")
    supports_groups = True

    def open_groups_as_dict(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> dict[str, Dataset]:
        from rvpsim.formats.read_options import ReadOptions
        from rvpsim.formats.timeseries import read_radials
        from rvpsim.model.options import Options
        from rvpsim.model.values import check_keywords
        from rvpsim.pipeline.processor import Processor
        from rvpsim.workflows.note_warnings import warned
        from rvpsim.workflows.process_sweep import as_groups

        if not isinstance(filename_or_obj, str | os.PathLike):
            raise InputError(f"the rvpsim engine opens a path, not a {type(filename_or_obj).__name__}")
        path = os.path.expanduser(filename_or_obj)
        of_reading = ["warn", "progress", *(each.name for each in fields(ReadOptions))]
        reading = {name: options.pop(name) for name in of_reading if name in options}
        first_dim = options.pop("first_dim", "auto")
        known = [each.name for each in fields(Options)]
        check_keywords(options, [*known, *of_reading, "first_dim", "store"])
        processor = Processor(**options)
        results = warned(
            map(processor.process, read_radials(path, **reading)), reading.get("warn") or log.warning
        )
        groups = as_groups(results, processor.options, os.path.basename(path), first_dim)
        return {name: node.drop_vars(drop_variables or (), errors="ignore") for name, node in groups.items()}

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
        groups = self.open_groups_as_dict(filename_or_obj, drop_variables=drop_variables, **options)
        sweeps = [name[1:] for name in groups if name != "/"]
        if group is None and len(sweeps) > 1:
            raise InputError(f"{filename_or_obj} has {', '.join(sweeps)}: give group=, or use open_datatree")
        name = sweeps[0] if group is None else group.strip("/")
        if f"/{name}" not in groups:
            raise unknown("group", group, sweeps)
        return groups[f"/{name}"]
