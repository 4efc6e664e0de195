"""ODIM_H5 2.2, the format of the European radar network OPERA.

Later versions require receiver losses, antenna gains and radar constants, which radials do not carry.
"""

import io
import logging
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim import __version__
from rvpsim.errors import InputError
from rvpsim.formats.export import metadata, odim_metadata, odim_rows
from rvpsim.formats.export.odim_metadata import kind_of
from rvpsim.formats.export.odim_rows import PADDING, Rows
from rvpsim.formats.export.odim_source import SOURCE_ATTRIBUTE, check_source
from rvpsim.formats.export.output_format import OutputFormat
from rvpsim.formats.export.spool import NO_CLASS, Spool, Sweep
from rvpsim.formats.output_files import atomic
from rvpsim.lazy import require
from rvpsim.model.fields import DETECTION, Detection, describe_field
from rvpsim.model.options import Options
from rvpsim.model.result import Result

NODATA = metadata.FILL
"""Where the radar did not look, or could not measure."""
UNDETECT = -8888.0
"""Where it looked, and found no weather."""

_NOTHING_THERE = (Detection.NOISE, Detection.REMOVED)
_CHUNK_RAYS = 32

log = logging.getLogger(__name__)


def write_odim(
    path: str | Path,
    results: Iterable[Result],
    options: Options | Mapping[str, Any] | None = None,
    *,
    odim_source: str | None = None,
    source: str = "",
    overwrite: bool = False,
) -> int:
    """As `write_cfradial`, for one volume of PPIs, of RHIs or of a fixed beam.

    `odim_source` is the radar's identity in its network, such as "NOD:fianj,WMO:02954".
    """
    attributes = metadata.describe(options, source)
    if odim_source is not None:
        attributes[SOURCE_ATTRIBUTE] = check_source(odim_source)
    return ODIM.write_results(Path(path), results, attributes, overwrite)


def _write(path: Path, spool: Spool, attributes: Mapping[str, Any], overwrite: bool) -> None:
    ODIM.check_one_file(spool)
    if spool.spectra():
        raise InputError("ODIM_H5 has no place for spectra: choose --format cfradial, or turn spectra off")
    datasets, omissions = _datasets(spool)
    how = metadata.global_attributes(spool, spool.table(), attributes)
    source = how.get(SOURCE_ATTRIBUTE)
    if source is None:
        source = f"NOD:{spool.sweeps[0].first.radar}"
        log.warning("no ODIM source is given, so the radar's name stands in, as %s (--odim-source)", source)
    own = {name: how[name] for name in attributes if name not in (SOURCE_ATTRIBUTE, "source")}
    own |= {
        "software": "rvpsim",
        "sw_version": __version__,
        "comment": "; ".join(filter(None, [how["comment"], *omissions])),
        "instrument_name": how["instrument_name"],
        "sample_source": how["source"],
        "rvpsim_format_version": metadata.FORMAT_VERSION,
    }
    has_v = any(sweep.dual for sweep in spool.sweeps)
    fields = [name for name in spool.fields if has_v or not describe_field(name).needs_v]
    # HDF5 cannot close a file cleanly on a full disk, so the file is built in memory.
    image = io.BytesIO()
    with require(*ODIM.library).File(image, "w", libver=("v108", "v108")) as file:
        _set_attributes(file, {"Conventions": "ODIM_H5/V2_2"})
        _add_groups(file, odim_metadata.of_file(spool, len(datasets), source, own))
        for number, (sweep, rays, rows) in enumerate(datasets, 1):
            dataset = file.create_group(f"dataset{number}")
            groups = odim_metadata.of_dataset(sweep, rays, rows, attributes)
            groups["how"] |= {"scan_index": number, "scan_count": len(datasets)}
            _add_groups(dataset, groups)
            _write_fields(dataset, sweep, rows, fields)
    with atomic(path, overwrite) as draft:
        draft.write_bytes(image.getbuffer())


def _datasets(spool: Spool) -> tuple[list[tuple[Spool, NDArray[Any], Rows]], list[str]]:
    """The sweep, its rays and the rows of each dataset; and what is said of the rays that have no row."""
    datasets, in_transition, overlapping = [], 0, 0
    has_steady_rays = not all(sweep.first.antenna_transition for sweep in spool.sweeps)
    for sweep in spool.each_sweep():
        rays, kind = sweep.table(), kind_of(sweep.sweeps[0])
        kept = np.flatnonzero((rays["antenna_transition"] == 0) | (not has_steady_rays))
        in_transition += len(rays) - len(kept)
        if not len(kept):
            continue
        if kind == "SCAN":
            passes = odim_rows.scans(kept, rays["azimuth"][kept].astype(float))
        else:
            passes = [odim_rows.as_measured(kept, rays["elevation"][kept].astype(float))]
        overlapping += len(kept) - sum(int((rows.rays != PADDING).sum()) for rows in passes)
        datasets += [(sweep, rays, rows) for rows in passes]
    left_out = {"between sweeps": in_transition, "past a whole turn": overlapping}
    return datasets, [f"{count} rays {why} are left out" for why, count in left_out.items() if count]


def _write_fields(dataset: Any, spool: Spool, rows: Rows, fields: list[str]) -> None:
    """Every dataset of a file has the same fields in the same order, since some readers rely on that."""
    shape, sweep = (len(rows.rays), spool.gates), spool.sweeps[0]
    storage = {"chunks": (min(_CHUNK_RAYS, shape[0]), shape[1]), "compression": "gzip", "compression_opts": 1}
    arrays, counts = {}, {"data": 0, "quality": 0}
    for name in (*fields, DETECTION):
        kind, groups = odim_metadata.of_field(name)
        counts[kind] += 1
        group = dataset.create_group(f"{kind}{counts[kind]}")
        dtype, nodata = ("i1", NO_CLASS) if name == DETECTION else ("f4", NODATA)
        undetect = Detection.NOISE if name == DETECTION else UNDETECT
        groups["what"] |= {"gain": 1.0, "offset": 0.0, "nodata": float(nodata), "undetect": float(undetect)}
        _add_groups(group, groups)
        arrays[name] = group.create_dataset("data", shape, dtype, fillvalue=nodata, **storage)
    measured = [name for name in sweep.fields if sweep.dual or not describe_field(name).needs_v]
    for start in range(0, shape[0], _CHUNK_RAYS):
        chunk = slice(start, start + _CHUNK_RAYS)
        is_ray = rows.rays[chunk] != PADDING
        if not is_ray.any():  # A chunk that is never written reads as nodata.
            continue
        block = spool.read([sweep.offsets[ray] for ray in rows.rays[chunk][is_ray]], spool.gates)
        blank = np.where(np.isin(block.detection, _NOTHING_THERE), np.float32(UNDETECT), np.float32(NODATA))
        for name in (*measured, DETECTION):
            padded = np.full((len(is_ray), shape[1]), arrays[name].fillvalue)
            if name == DETECTION:
                padded[is_ray] = block.detection
            else:
                values = block.moments[sweep.fields.index(name)]
                padded[is_ray] = np.where(np.isfinite(values), values, blank)
            arrays[name][chunk] = padded


def _add_groups(parent: Any, groups: odim_metadata.Groups) -> None:
    for name, attributes in groups.items():
        _set_attributes(parent.create_group(name), attributes)


def _set_attributes(node: Any, attributes: Mapping[str, Any]) -> None:
    """ODIM has only 64-bit numbers, and strings of a fixed length that end in a null. None is left out."""
    h5py = require(*ODIM.library)
    for name, value in attributes.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")
            kind = h5py.h5t.C_S1.copy()
            kind.set_size(len(text) + 1)
            node.attrs.create(name, text, dtype=h5py.Datatype(kind))
        elif value is not None:
            node.attrs[name] = np.asarray(value, "f8" if np.asarray(value).dtype.kind == "f" else "i8")


def _read_attributes(path: Path) -> dict[str, Any] | None:
    try:
        with require(*ODIM.library).File(path) as file:
            how = dict(file["how"].attrs)
    except (OSError, KeyError, RuntimeError):
        return None
    return {key: one.decode(errors="replace") if isinstance(one, bytes) else one for key, one in how.items()}


def _file_key(sweep: Sweep) -> Hashable:
    return sweep.volume, kind_of(sweep)


ODIM = OutputFormat(
    name="odim",
    suffix=".h5",
    library=("h5py", "odim"),
    write=_write,
    read_attributes=_read_attributes,
    file_key=_file_key,
    why_several="an ODIM file holds one volume, and only PPIs, only RHIs or only a fixed beam",
)
