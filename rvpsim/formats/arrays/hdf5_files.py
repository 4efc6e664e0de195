"""The arrays of an HDF5 file, which NetCDF 4 and MATLAB 7.3 files are too. No other file is ever opened."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.formats.arrays.packing import Packing, text
from rvpsim.formats.arrays.variables import (
    Variable,
    Variables,
    Wanted,
    described,
    expansion_fault,
    one_line,
    stacked,
    unreadable,
)
from rvpsim.lazy import require

_CHUNK_CACHE_BYTES = 32 << 20
"""For each dataset. A chunk that spans many rays is otherwise decompressed again for each piece."""
_LARGEST_CHUNK_BYTES = 256 << 20
"""A compressed chunk is held in memory whole."""
_MOST_LINK_HOPS = 16
"""The HDF5 library's own limit."""
_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_RENAMED = "_nc4_non_coord_"
"""NetCDF's prefix for a variable that has the name of a dimension, but not its shape."""


class _BadLinkError(Exception):
    """Its message is a `Variable.fault`."""


def hdf5_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    file = _opened(path, stack)
    yield from _of_group(file, "", wanted, [file])


def mat73_variables(path: Path, stack: ExitStack, wanted: Wanted) -> Variables:
    file = _opened(path, stack)
    for name in file:
        if not name.startswith("#") and wanted.leads_to_a_name(name):
            yield from _of_matlab_member(file, name, name, wanted, 0)


def _opened(path: Path, stack: ExitStack) -> Any:
    return stack.enter_context(require("h5py", "arrays").File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES))


def _followed(group: Any, path: str, hops: Iterator[int] | None = None) -> Any:
    """What a path leads to. The library would follow a link into another file, so each step is taken here."""
    h5py, hops = require("h5py", "arrays"), hops or iter(range(_MOST_LINK_HOPS))
    node = group.file if path.startswith("/") else group
    for step in (step for step in path.split("/") if step not in ("", ".")):
        link = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise _BadLinkError(f"is a link to another file, {link.filename}: read that file itself")
        if link is None or (isinstance(link, h5py.SoftLink) and next(hops, None) is None):
            raise _BadLinkError("is a link that leads nowhere")
        node = _followed(node, link.path, hops) if isinstance(link, h5py.SoftLink) else node[step]
    return node


def _of_group(group: Any, prefix: str, wanted: Wanted, ancestors: list[Any]) -> Variables:
    h5py = require("h5py", "arrays")
    for key in group:
        if isinstance(key, bytes):
            yield prefix + text(key), unreadable((), "unreadable", "has a name that is not UTF-8: rename it")
            continue
        name = prefix + key.removeprefix(_RENAMED)
        if not wanted.leads_to_a_name(name):
            continue
        try:
            node = _followed(group, key)
            if isinstance(node, h5py.Group) and node not in ancestors:
                if fault := wanted.fault_in_opening(len(node), len(ancestors)):
                    yield name, unreadable((), "group", fault)
                else:
                    yield from _of_group(node, f"{name}/", wanted, [*ancestors, node])
            elif isinstance(node, h5py.Dataset) and node.shape is not None and not _is_only_a_dimension(node):
                variable = described(
                    node.shape, node.dtype, node.__getitem__, _dims(node), node.attrs, _fill(node)
                )
                yield name, variable._replace(fault=_storage_fault(node))
        except _BadLinkError as error:
            yield name, unreadable((), "link", str(error))
        except Exception as error:  # One odd dataset, of whatever kind, does not spoil the others.
            yield name, unreadable((), "unreadable", f"cannot be read ({one_line(error)})")


def _is_only_a_dimension(dataset: Any) -> bool:
    return text(dataset.attrs.get("NAME")).startswith(_ONLY_A_DIMENSION)


def _dims(dataset: Any) -> tuple[str, ...]:
    if "DIMENSION_LIST" in dataset.attrs:
        paths = (
            dataset.file[scales[0]].name if len(scales) else "" for scales in dataset.attrs["DIMENSION_LIST"]
        )
        return tuple((path or "").rpartition("/")[2] for path in paths)
    return ()


def _fill(dataset: Any) -> Any:
    return dataset.fillvalue if dataset.dtype.kind in "iuf" else None


def _storage_fault(dataset: Any) -> str:
    """Why the data are not where they should be, or would take too much memory. Empty if all is well."""
    sources = dataset.virtual_sources() if dataset.is_virtual else ()
    files = [name for name, _, _ in dataset.external or ()] + [source.file_name for source in sources]
    if elsewhere := [name for name in files if name != "."]:
        return f"keeps its data in another file, {elsewhere[0]}: read that file itself"
    stored_bytes = dataset.file.id.get_filesize() if sources else dataset.id.get_storage_size()
    chunk_bytes = math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize
    if chunk_bytes > _LARGEST_CHUNK_BYTES and dataset.id.get_create_plist().get_nfilters():
        return f"is compressed in chunks of {chunk_bytes >> 20} MB: the limit is {_LARGEST_CHUNK_BYTES >> 20}"
    fault = expansion_fault(math.prod(dataset.shape) * dataset.dtype.itemsize, stored_bytes)
    return fault or ("was never written" if dataset.size and not stored_bytes else "")


def _of_matlab_member(group: Any, key: str, name: str, wanted: Wanted, depth: int) -> Variables:
    try:
        yield from _of_matlab(_followed(group, key), name, wanted, depth)
    except _BadLinkError as error:
        yield name, unreadable((), "link", str(error))


def _of_matlab(node: Any, name: str, wanted: Wanted, depth: int) -> Variables:
    """A struct is a group. A cell, or a struct array's field, refers to its elements. Axes are reversed."""
    h5py, kind = require("h5py", "arrays"), text(node.attrs.get("MATLAB_class"))
    is_group = isinstance(node, h5py.Group)
    shape = () if is_group else (node.shape or ())[::-1]
    if "MATLAB_empty" in node.attrs:
        yield name, unreadable((0, 0), kind, "is empty")
    elif is_group and kind in ("struct", ""):
        if fault := wanted.fault_in_opening(len(node), depth):
            yield name, unreadable((), "struct", fault)
            return
        for key in node:
            if wanted.leads_to_a_name(f"{name}.{key}"):
                yield from _of_matlab_member(node, key, f"{name}.{key}", wanted, depth + 1)
    elif is_group:
        yield name, unreadable((), "sparse" if "MATLAB_sparse" in node.attrs else kind)
    elif fault := _storage_fault(node):
        yield name, unreadable(shape, kind, fault)
    elif h5py.check_ref_dtype(node.dtype) and node.size:
        if fault := wanted.fault_in_opening(node.size, depth):
            yield name, unreadable(shape, "cell", fault)
            return
        file = node.file
        yield from stacked(
            shape, [dict(_of_matlab(file[one], name, wanted, depth + 1)) for one in node[()].flat]
        )
    elif kind in ("double", "single", "") or kind.removeprefix("u") in ("int8", "int16", "int32", "int64"):
        kind = f"complex {node.dtype[0]}" if node.dtype.names else str(node.dtype)
        packing = Packing.of(node.dtype, {})
        yield (
            name,
            Variable(
                shape,
                kind,
                lambda slices: np.asarray(node[slices[::-1]]).T,
                packing=packing,
                trims_shape=True,
            ),
        )
    else:
        yield name, unreadable(shape, kind)
